//! Finds a cell, and tracks it while it is on.

use super::demodulator::Demodulator;
use super::event::{CellEvent, CellFrame};
use super::finder::{self, Finder};
use super::pilot::slot_pilot;
use crate::physical::Cell;
use crate::rx::cell::{Acquisition, Frame, FrameReader};
use crate::time::Sfn;
use crate::{Complex32, InvalidValue};

/// The tracker can lock on the ramp of a burst, but that does not reach this share of the power.
const MIN_ECIO_DB: f64 = -33.0;

/// Takes the output of a [`FrontEnd`](crate::signal::FrontEnd), finds a cell in it by its SCH or by
/// its pilot, and finds it again whenever it is lost.
///
/// It is told the codes and formats. Where those change from frame to frame, it finds each frame's
/// from the signal. The OCNS stands for noise, and is not received.
pub struct CellReceiver {
    finder: Finder,
    /// Only while the cell is on: in the silence between bursts a tracker would drift away.
    track: Option<Track>,
    demodulator: Demodulator,
}

struct Track {
    reader: FrameReader,
    /// The cell as it was in the latest frame, in the time of the whole stream.
    latest: Acquisition,
    /// The sample at which the reader's own stream starts, and the first one that it still needs.
    origin: u64,
    needed: u64,
}

impl CellReceiver {
    /// The cell must have a P-CPICH.
    pub fn new(cell: &Cell) -> Result<Self, InvalidValue> {
        let allowed = "on, since the receiver takes its phase from it";
        cell.config().cpich_db.ok_or_else(|| InvalidValue::new("the P-CPICH", "off", allowed))?;
        Ok(Self { finder: Finder::new(cell), track: None, demodulator: Demodulator::new(cell) })
    }

    /// Takes the next samples, and gives out what they complete.
    pub fn process(&mut self, mut samples: &[Complex32], emit: &mut dyn FnMut(CellEvent)) {
        while !samples.is_empty() {
            // Decisions fall on a fixed grid, so the cutting of the stream plays no part in them.
            let room = finder::STEP - (self.finder.end() % finder::STEP as u64) as usize;
            let (now, later) = samples.split_at(room.min(samples.len()));
            self.finder.keep(now);
            samples = later;
            if now.len() == room {
                self.step(false, emit);
            }
        }
    }

    /// Where the cell's latest frame starts, while it is tracked, and its SFN once a block of the BCH
    /// has told. A cell that is on from the start is tracked after 20 ms.
    pub fn timing(&self) -> Option<(f64, Option<Sfn>)> {
        Some((self.track.as_ref()?.latest.frame_start_chips, self.demodulator.sfn()))
    }

    /// Ends the stream.
    pub fn finish(mut self, emit: &mut dyn FnMut(CellEvent)) {
        self.step(true, emit);
        self.interrupt(emit);
    }

    fn step(&mut self, ends: bool, emit: &mut dyn FnMut(CellEvent)) {
        if !self.receive(ends, emit) && self.finder.search(ends) {
            self.receive(ends, emit);
        }
    }

    /// Receives every frame so far in which the cell is on, and says whether it still is.
    fn receive(&mut self, ends: bool, emit: &mut dyn FnMut(CellEvent)) -> bool {
        while let Some(mut track) = self.track.take().or_else(|| self.resume(ends)) {
            let (latest, origin, mut is_on) = (&mut track.latest, track.origin as f64 / 2.0, true);
            let take = |frame: &Frame| {
                is_on &= frame.locked && frame.cpich_ecio_db > MIN_ECIO_DB;
                if is_on {
                    latest.frame_start_chips = origin + frame.start_chips;
                    latest.freq_offset_hz = frame.freq_offset_hz;
                    latest.clock_error_ppm = frame.clock_error_ppm;
                    emit(CellEvent::Frame(describe(frame, latest.frame_start_chips)));
                    self.demodulator.push(frame, latest.frame_start_chips, emit);
                }
            };
            track.needed +=
                track.reader.advance(self.finder.since(track.needed), ends, take) as u64;
            if is_on {
                self.finder.rest(&track.latest, track.needed);
                self.track = Some(track);
                return true;
            }
            self.interrupt(emit);
            self.finder.lose(&track.latest);
        }
        false
    }

    fn interrupt(&mut self, emit: &mut dyn FnMut(CellEvent)) {
        self.demodulator.interrupt();
        emit(CellEvent::End);
    }

    fn resume(&mut self, ends: bool) -> Option<Track> {
        let (latest, origin) = self.finder.next_on(ends)?;
        let frame_start_chips = latest.frame_start_chips - origin as f64 / 2.0;
        let reader = self.finder.reader(&Acquisition { frame_start_chips, ..latest });
        Some(Track { reader, latest, origin, needed: origin })
    }
}

fn describe(frame: &Frame, start_chips: f64) -> CellFrame {
    CellFrame {
        start_chips,
        received_chips: frame.received.len(),
        freq_offset_hz: frame.freq_offset_hz,
        clock_error_ppm: frame.clock_error_ppm,
        cpich_ecio_db: frame.cpich_ecio_db,
        slot_pilots: std::array::from_fn(|slot| slot_pilot(frame, slot)),
        antennas: frame.chips.len(),
    }
}
