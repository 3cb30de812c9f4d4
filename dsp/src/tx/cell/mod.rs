//! The transmitter of a cell: spreading, scrambling and summing (TS 25.213 5.1).

mod sender;
#[cfg(test)]
mod tests;

use super::{Burst, Peak, Piece, Schedule, Waveform, Writer};
use crate::codes::{DownlinkScrambling, SCH_CHIPS, psc};
use crate::physical::Cell;
use crate::physical::downlink::Antennas;
use crate::physical::downlink::layout::{BLOCK_CHIPS, Payload, Plan};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS, Sfn, common_period};
use crate::{Complex32, InvalidValue};
use sender::Sender;

/// Frames from one MIB to the next.
const BROADCAST_FRAMES: u64 = 8;

impl Waveform for Cell {
    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue> {
        schedule.check_grid(FRAME_CHIPS, FRAME_CHIPS, "frames")
    }

    fn layout(&self, frames: Option<u32>) -> Vec<Burst> {
        vec![Burst::frames(0, frames)]
    }

    fn cycle_frames(&self) -> u64 {
        /// Longer than any loop that can be made, and short enough not to overflow.
        const BEYOND: u64 = 1 << 32;
        let cycle = |plan: &Plan| match (&plan.payload, plan.schedule.order.len()) {
            (Payload::Broadcast(_), _) => BROADCAST_FRAMES,
            // A PICH follows the SFN, which goes back with each loop.
            (_, frames) if frames > usize::from(Sfn::MAX.get()) => 1,
            (_, frames) => frames as u64,
        };
        self.plans().iter().map(cycle).fold(1, |all, one| common_period(all, one).min(BEYOND))
    }

    fn peak(&self) -> Peak {
        let CellWriter { steady, changing, scale } = CellWriter::new(self, 1.0);
        let most = |span: usize| {
            steady.chunks(span).map(|run| energy(run) / span as f64).fold(0.0, f64::max)
        };
        let fixed = Peak { power: most(BLOCK_CHIPS), amplitude: most(1).sqrt() };
        let peaks = changing.senders.iter().map(|sender| sender.peak().amplified(scale * scale));
        peaks.fold(fixed, |sum, peak| Peak {
            power: sum.power + peak.power,
            amplitude: sum.amplitude + peak.amplitude,
        })
    }

    fn writer(&self, amplitude: f32) -> Box<dyn Writer> {
        Box::new(CellWriter::new(self, amplitude))
    }
}

/// Makes a cell's frames. The cell keeps counting between bursts, and each burst begins with the
/// end of an earlier frame of every channel that has a timing offset.
struct CellWriter {
    /// The sum of all that is the same in every frame.
    steady: Vec<Complex32>,
    changing: Mixer,
    /// What brings the channels' levels to the amplitude asked for.
    scale: f64,
}

impl CellWriter {
    fn new(cell: &Cell, amplitude: f32) -> Self {
        let senders: Vec<_> = cell.plans().iter().map(|plan| Sender::new(cell, plan)).collect();
        let mut steady = sch(cell);
        let channels: f64 = senders.iter().map(Sender::mean_power).sum();
        let scale = f64::from(amplitude) / (channels + energy(&steady) / FRAME_CHIPS as f64).sqrt();
        steady.iter_mut().for_each(|chip| *chip *= scale as f32);
        let (fixed, changing) = senders.into_iter().partition(Sender::is_steady);
        Mixer::new(fixed, scale as f32).add_frame(0, &mut steady);
        Self { steady, changing: Mixer::new(changing, scale as f32), scale }
    }
}

impl Writer for CellWriter {
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]) {
        chips.copy_from_slice(&self.steady);
        self.changing.add_frame((piece.earlier_frames + piece.index as u64) as i64, chips);
    }
}

/// Channels, and the scrambling codes that they use.
struct Mixer {
    senders: Vec<Sender>,
    scramblers: Vec<(DownlinkScrambling, Vec<Complex32>)>,
    /// The frame that the senders are in.
    latest: Option<i64>,
}

impl Mixer {
    fn new(senders: Vec<Sender>, scale: f32) -> Self {
        let mut codes: Vec<_> = senders.iter().flat_map(Sender::scrambling_codes).collect();
        codes.sort_unstable();
        codes.dedup();
        let scaled = |code: DownlinkScrambling| code.frame().iter().map(|c| c * scale).collect();
        let scramblers = codes.into_iter().map(|code| (code, scaled(code))).collect();
        Self { senders, scramblers, latest: None }
    }

    fn add_frame(&mut self, number: i64, chips: &mut [Complex32]) {
        if self.latest.replace(number) != Some(number - 1) {
            self.senders.iter_mut().for_each(|sender| sender.begin_frame(number - 1));
        }
        for (block, chips) in chips.as_chunks_mut::<BLOCK_CHIPS>().0.iter_mut().enumerate() {
            let starting = self.senders.iter_mut().filter(|sender| sender.offset() == block);
            starting.for_each(|sender| sender.begin_frame(number));
            for (scrambling, code) in &self.scramblers {
                let mut sum = [Complex32::ZERO; BLOCK_CHIPS];
                self.senders.iter().for_each(|sender| sender.spread(*scrambling, block, &mut sum));
                let terms = sum.iter().zip(&code[block * BLOCK_CHIPS..]);
                chips.iter_mut().zip(terms).for_each(|(chip, (sum, code))| *chip += sum * code);
            }
        }
    }
}

fn energy(chips: &[Complex32]) -> f64 {
    chips.iter().map(|chip| f64::from(chip.norm_sqr())).sum()
}

/// One frame of the P-SCH and the S-SCH (TS 25.211 5.3.3.5).
fn sch(cell: &Cell) -> Vec<Complex32> {
    let config = cell.config();
    let sign = if config.diversity.is_some() { 1.0 } else { -1.0 };
    let [primary, secondary] = cell.sch_powers().map(|power| sign * (power / 2.0).sqrt() as f32);
    let (psc, sscs) = (psc(), config.primary_code.group().sscs());
    let is_sent = |slot: &usize| match config.diversity {
        Some(Antennas::First) => slot.is_multiple_of(2),
        Some(Antennas::Second) => !slot.is_multiple_of(2),
        Some(Antennas::Both) | None => true,
    };
    let mut chips = vec![Complex32::ZERO; FRAME_CHIPS];
    for slot in (0..FRAME_SLOTS).filter(is_sent) {
        let codes = psc.into_iter().zip(sscs[slot].chips());
        for (chip, (p, s)) in chips[slot * SLOT_CHIPS..][..SCH_CHIPS].iter_mut().zip(codes) {
            *chip = Complex32::new(1.0, 1.0) * (primary * p + secondary * s);
        }
    }
    chips
}
