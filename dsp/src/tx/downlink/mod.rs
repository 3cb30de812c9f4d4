//! The downlink modulator: spreading, scrambling and summing (TS 25.213 5.1).

mod channel;

pub(crate) use channel::{Commands, FrameCommand, SlotCommand};

use crate::Complex32;
use crate::codes::{DownlinkScrambling, SCH_CHIPS, psc};
use crate::physical::Cell;
use crate::physical::downlink::Antennas;
use crate::physical::downlink::layout::BLOCK_CHIPS;
use crate::tap::{Taps, Values};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use channel::{ChannelModulator, energy};

/// Makes a cell's chips, in blocks of 256. It asks for each channel's commands as that channel's
/// frames and slots begin.
pub(crate) struct CellModulator {
    /// One frame of all that is the same in every frame.
    steady: Vec<Complex32>,
    changing: Mixer,
    /// What brings the channels' levels to the amplitude asked for.
    scale: f64,
}

impl CellModulator {
    /// With every channel at its level, the chips have a mean power of `amplitude` squared.
    pub fn new(cell: &Cell, amplitude: f32) -> Self {
        Self::tapped(cell, amplitude, &Taps::default())
    }

    /// One that shows its slots to `taps`.
    pub fn tapped(cell: &Cell, amplitude: f32, taps: &Taps) -> Self {
        let channels: Vec<_> =
            (0..cell.plans().len()).map(|index| ChannelModulator::new(cell, index, taps)).collect();
        for code in channels.iter().flat_map(ChannelModulator::scrambling_codes) {
            taps.code(format_args!("scrambling_{code}"), "25.213 5.2.2", || {
                Values::Levels(code.frame())
            });
        }
        let mut steady = sch(cell);
        taps.code("sch", "25.213 5.2.3", || Values::Levels(steady.clone()));
        let power: f64 = channels.iter().map(ChannelModulator::mean_power).sum();
        let scale = f64::from(amplitude) / (power + energy(&steady) / FRAME_CHIPS as f64).sqrt();
        steady.iter_mut().for_each(|chip| *chip *= scale as f32);
        let (fixed, changing) =
            channels.into_iter().partition(|channel| channel.is_steady() && !taps.is_on());
        let mut fixed = Mixer::new(fixed, scale as f32);
        fixed.add_blocks(0, &mut (), &mut steady);
        Self { steady, changing: Mixer::new(changing, scale as f32), scale }
    }

    /// Sets `chips` to whole blocks from `first` on, which counts from the start of frame 0. They end
    /// within its frame.
    pub fn blocks(&mut self, first: i64, commands: &mut impl Commands, chips: &mut [Complex32]) {
        let start = (first * BLOCK_CHIPS as i64).rem_euclid(FRAME_CHIPS as i64) as usize;
        chips.copy_from_slice(&self.steady[start..][..chips.len()]);
        self.changing.add_blocks(first, commands, chips);
    }

    /// The power of a channel whose level is 0 dB.
    pub fn unit_power(&self) -> f64 {
        self.scale * self.scale
    }

    /// The highest power over a symbol and the largest magnitude of a chip, at the channels' levels.
    pub fn peak(&self) -> (f64, f64) {
        let highest = |span: usize| {
            self.steady.chunks(span).map(|run| energy(run) / span as f64).fold(0.0, f64::max)
        };
        let steady = (highest(BLOCK_CHIPS), highest(1).sqrt());
        self.changing.channels.iter().map(ChannelModulator::peak).fold(steady, |sum, peak| {
            (sum.0 + self.unit_power() * peak.0, sum.1 + self.scale * peak.1)
        })
    }
}

/// Channels, and the scrambling codes that they use.
struct Mixer {
    channels: Vec<ChannelModulator>,
    scramblers: Vec<(DownlinkScrambling, Vec<Complex32>)>,
}

impl Mixer {
    fn new(channels: Vec<ChannelModulator>, scale: f32) -> Self {
        let mut codes: Vec<_> = channels.iter().flat_map(|c| c.scrambling_codes()).collect();
        codes.sort_unstable();
        codes.dedup();
        let scaled = |code: DownlinkScrambling| code.frame().iter().map(|c| c * scale).collect();
        let scramblers = codes.into_iter().map(|code| (code, scaled(code))).collect();
        Self { channels, scramblers }
    }

    fn add_blocks(&mut self, first: i64, commands: &mut impl Commands, chips: &mut [Complex32]) {
        let blocks = chips.as_chunks_mut::<BLOCK_CHIPS>().0;
        for (block, chips) in (first..).zip(blocks) {
            self.channels.iter_mut().for_each(|channel| channel.move_to(block, commands));
            let first = (block * BLOCK_CHIPS as i64).rem_euclid(FRAME_CHIPS as i64) as usize;
            for (scrambling, code) in &self.scramblers {
                let mut sum = [Complex32::ZERO; BLOCK_CHIPS];
                self.channels.iter().for_each(|channel| channel.spread(*scrambling, &mut sum));
                let terms = sum.iter().zip(&code[first..]);
                chips.iter_mut().zip(terms).for_each(|(chip, (sum, code))| *chip += sum * code);
            }
        }
    }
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
