//! Receives the channels of one known cell, and counts their errors.

mod broadcast;
mod demodulator;
mod despreader;
mod finder;
mod tally;
#[cfg(test)]
mod tests;

pub use broadcast::BroadcastCount;
pub use demodulator::ChannelCount;

use super::SlotPilot;
use super::cell::{Acquisition, Frame, FrameReader};
use crate::physical::Cell;
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS, Sfn};
use crate::{Complex32, InvalidValue};
use demodulator::Demodulator;
use finder::Finder;

/// The tracker can lock on the ramp of a burst, but that does not reach this share of the power.
const LEAST_ECIO_DB: f64 = -33.0;

/// Where a cell was first heard, and how well.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CellLock {
    /// The first frame boundary at which it was on, in chips from the start of the stream.
    pub frame_start_chips: f64,
    /// Where its carrier lies, as a mean over its frames.
    pub freq_offset_hz: f64,
    /// The P-CPICH's share of the power, likewise.
    pub cpich_ecio_db: f64,
}

/// A whole frame in which the cell was on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CellFrame {
    /// Where it starts, in chips from the start of the stream.
    pub start_chips: f64,
    /// Its number, once a block of the BCH has told.
    pub sfn: Option<Sfn>,
    /// The P-CPICH of each slot.
    pub slot_pilots: [SlotPilot; FRAME_SLOTS],
    /// The transmit antennas whose pilot shows.
    pub antennas: usize,
}

/// Is told of each frame that a [`CellReceiver`] hears. `()` takes every frame, and keeps nothing.
pub trait FrameObserver {
    /// Whether the frame that starts here is to be read. Another cell may have the code at times.
    fn wants(&mut self, _start_chips: f64) -> bool {
        true
    }

    /// Takes a frame that was wanted.
    fn take(&mut self, _frame: &CellFrame) {}
}

impl FrameObserver for () {}

/// What came of a cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CellReport {
    /// `None` if it was not found.
    pub lock: Option<CellLock>,
    /// The whole frames in which its pilot showed.
    pub frames: u64,
    /// The P-CCPCH first, then the cell's channels in their order.
    pub channels: Vec<ChannelCount>,
}

/// Takes the output of a [`FrontEnd`](crate::signal::FrontEnd), finds a cell in it by its SCH or by
/// its pilot, and finds it again whenever it is lost.
///
/// It is told the codes and formats. Where those change from frame to frame, it finds each frame's
/// from the signal. The OCNS stands for noise, and is not received.
pub struct CellReceiver {
    finder: Finder,
    /// Only while the cell is heard: in the silence between bursts a tracker would learn nonsense.
    following: Option<Following>,
    heard: Heard,
}

struct Following {
    cursor: FrameReader,
    /// The cell as it was in the latest frame, in the time of the whole stream.
    latest: Acquisition,
    /// The sample at which the cursor's own stream starts, and the first one that it still needs.
    origin: u64,
    needed: u64,
}

/// What is kept of the frames in which the cell was on.
struct Heard {
    demodulator: Demodulator,
    first_start: Option<f64>,
    whole: u64,
    /// Their chips, and the sums by those of the frequency and of the pilot's share.
    sums: [f64; 3],
}

impl CellReceiver {
    /// The cell must have a P-CPICH.
    pub fn new(cell: &Cell) -> Result<Self, InvalidValue> {
        let allowed = "on, since the receiver takes its phase from the P-CPICH";
        cell.config().cpich_db.ok_or_else(|| InvalidValue::new("cpich_db", "off", allowed))?;
        let demodulator = Demodulator::new(cell);
        let heard = Heard { demodulator, first_start: None, whole: 0, sums: [0.0; 3] };
        Ok(Self { finder: Finder::new(cell), following: None, heard })
    }

    /// Takes the next samples.
    pub fn process(&mut self, mut samples: &[Complex32], observer: &mut dyn FrameObserver) {
        while !samples.is_empty() {
            // Decisions fall on a fixed grid, so the cutting of the stream plays no part in them.
            let room = finder::STEP - (self.finder.end() % finder::STEP as u64) as usize;
            let (now, later) = samples.split_at(room.min(samples.len()));
            self.finder.keep(now);
            samples = later;
            if now.len() == room {
                self.step(false, observer);
            }
        }
    }

    /// Where the cell's latest frame starts, in chips from the start of the stream, while it is
    /// heard. A cell that is on from the start is heard after 20 ms.
    pub fn frame_start_chips(&self) -> Option<f64> {
        Some(self.following.as_ref()?.latest.frame_start_chips)
    }

    /// Whether that frame's SFN is even, once a block of the BCH has told.
    pub fn is_even_frame(&self) -> Option<bool> {
        self.heard.demodulator.sfn().map(|sfn| sfn.get().is_multiple_of(2))
    }

    /// Ends the stream.
    pub fn finish(mut self, observer: &mut dyn FrameObserver) -> CellReport {
        self.step(true, observer);
        let Heard { demodulator, first_start, whole, sums: [chips, freq, ecio] } = self.heard;
        let lock = first_start.map(|frame_start_chips| CellLock {
            frame_start_chips,
            freq_offset_hz: freq / chips,
            cpich_ecio_db: ecio / chips,
        });
        CellReport { lock, frames: whole, channels: demodulator.finish() }
    }

    fn step(&mut self, ends: bool, observer: &mut dyn FrameObserver) {
        if !self.follow(ends, observer) && self.finder.search(ends) {
            self.follow(ends, observer);
        }
    }

    /// Receives every frame so far in which the cell is on, and says whether it still is.
    fn follow(&mut self, ends: bool, observer: &mut dyn FrameObserver) -> bool {
        while let Some(mut following) = self.following.take().or_else(|| self.resume(ends)) {
            let samples = self.finder.since(following.needed);
            let is_on = following.feed(samples, ends, &mut self.heard, observer);
            if is_on {
                self.finder.rest(&following.latest, following.needed);
                self.following = Some(following);
                return true;
            }
            self.heard.demodulator.interrupt();
            self.finder.lose(&following.latest);
        }
        false
    }

    fn resume(&mut self, ends: bool) -> Option<Following> {
        let (latest, origin) = self.finder.next_on(ends)?;
        let frame_start_chips = latest.frame_start_chips - origin as f64 / 2.0;
        let cursor = self.finder.cursor(&Acquisition { frame_start_chips, ..latest });
        Some(Following { cursor, latest, origin, needed: origin })
    }
}

impl Following {
    /// False once a frame lacks the cell.
    fn feed(
        &mut self,
        samples: &[Complex32],
        ends: bool,
        heard: &mut Heard,
        observer: &mut dyn FrameObserver,
    ) -> bool {
        let (latest, origin, mut is_on) = (&mut self.latest, self.origin as f64 / 2.0, true);
        let take = |frame: &Frame| {
            is_on &= frame.locked && frame.cpich_ecio_db > LEAST_ECIO_DB;
            if is_on {
                latest.frame_start_chips = origin + frame.start_chips;
                latest.freq_offset_hz = frame.freq_offset_hz;
                latest.clock_error_ppm = frame.clock_error_ppm;
                heard.take(frame, latest.frame_start_chips, observer);
            }
        };
        self.needed += self.cursor.advance(samples, ends, take) as u64;
        is_on
    }
}

impl Heard {
    fn take(&mut self, frame: &Frame, start: f64, observer: &mut dyn FrameObserver) {
        if !observer.wants(start) {
            return self.demodulator.interrupt();
        }
        self.demodulator.push(frame);
        // A frame that starts with the stream may be measured to lie just before it.
        let next = start + finder::frame_chips(frame.clock_error_ppm);
        self.first_start.get_or_insert(if start < -0.5 { next } else { start });
        if frame.received.len() == FRAME_CHIPS {
            self.whole += 1;
            let slot_pilots = std::array::from_fn(|slot| slot_pilot(frame, slot));
            observer.take(&CellFrame {
                start_chips: start,
                sfn: self.demodulator.sfn(),
                slot_pilots,
                antennas: frame.chips.len(),
            });
        }
        let values = [1.0, frame.freq_offset_hz, frame.cpich_ecio_db];
        for (sum, value) in self.sums.iter_mut().zip(values) {
            *sum += value * frame.received.len() as f64;
        }
    }
}

/// That of the first antenna's pilot.
fn slot_pilot(frame: &Frame, slot: usize) -> SlotPilot {
    let Some(chips) = frame.chips.first() else { return SlotPilot::default() };
    let chips = &chips[slot * SLOT_CHIPS..][..SLOT_CHIPS];
    // Eight sums side by side, so that the loop is vectorised.
    let (mut sums, mut energies) = ([Complex32::ZERO; 8], [0.0f32; 8]);
    for run in chips.as_chunks::<8>().0 {
        for ((sum, energy), chip) in sums.iter_mut().zip(&mut energies).zip(run) {
            *sum += chip;
            *energy += chip.norm_sqr();
        }
    }
    let (power, energy) = (sums.iter().sum::<Complex32>().norm_sqr(), energies.iter().sum::<f32>());
    SlotPilot { power, snr: if energy.is_normal() { power / energy } else { 0.0 } }
}
