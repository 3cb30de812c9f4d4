//! Maximal-ratio combining of the paths and antennas of one frame, chip by chip.

use super::channel::ChannelEstimate;
use super::dpcch::{DespreadDpcch, SLOT_BLOCKS};
use super::equaliser::{Equaliser, FFT_CHIPS};
use super::fingers::MAX_FINGERS;
use super::layout::{BLOCK_CHIPS, BLOCK_SYMBOLS, BLOCKS};
use super::quality::FrameQuality;
use super::sync::Synchronisation;
use crate::Complex32;
use crate::codes::Ovsf;
use crate::kernel::filter::{add_ramped, multiply, rotate};
use crate::kernel::rake::despread;
use crate::signal::History;
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// A path with less of the power than this would gain under 0.005 dB, and is not combined.
const MIN_COMBINED_SHARE: f32 = 1e-3;
/// The blocks to each side of a frame that the equaliser reads.
pub(super) const MARGIN_BLOCKS: i64 = 2;
/// The most by which the noise estimate of a frame is lowered: 30 dB.
const MAX_NOISE_CORRECTION: f32 = 1e3;

/// One frame, with its samples, synchronisation and channel estimate.
#[derive(Clone, Copy)]
pub(super) struct RakeInput<'a> {
    pub history: &'a History,
    pub sync: &'a Synchronisation,
    pub channel: &'a ChannelEstimate,
    pub frame: &'a DespreadDpcch,
    /// The frame's number among those that `channel` covers.
    pub place: usize,
}

impl RakeInput<'_> {
    /// The gain of `branch` in `block`, which may lie beside the frame.
    fn gain(&self, branch: usize, block: i64) -> Complex32 {
        let gains = &self.channel.branches[branch].gains;
        gains[((self.place * BLOCKS) as i64 + block).clamp(0, gains.len() as i64 - 1) as usize]
    }
}

/// Descrambled chips, each the one sent times its precision, plus noise of that variance.
#[derive(Clone, Debug, Default)]
pub(crate) struct CombinedChips {
    pub chips: Vec<Complex32>,
    /// One for each 256 chips.
    pub precisions: Vec<f32>,
}

#[derive(Clone, Debug)]
pub(super) struct Combiner {
    /// The descrambled chips. Those of a block are the sent chips times the block's precision, or
    /// inverse noise variance, plus noise whose variance is that precision too.
    pub chips: Vec<Complex32>,
    pub precisions: [f32; BLOCKS],
    /// The branches that are combined, each with the inverse of its antenna's noise.
    branches: Vec<(usize, f32)>,
    /// The chips before the equaliser, with a margin to each side.
    pub(super) combined: Vec<Complex32>,
    /// The chips that were sent in the same places, as far as they have been decided.
    pub(super) decided: Vec<Complex32>,
    pub(super) equaliser: Equaliser,
}

impl Default for Combiner {
    fn default() -> Self {
        let (chips, branches, combined, decided, equaliser) = Default::default();
        Self { chips, precisions: [0.0; BLOCKS], branches, combined, decided, equaliser }
    }
}

impl Combiner {
    /// Fills the slots that were sent, for a signal whose format has this `power`.
    pub fn combine(&mut self, input: RakeInput, quality: &FrameQuality, power: f32) {
        let equalise = quality.wants_equaliser();
        self.choose_branches(input, quality, equalise);
        if equalise {
            self.prepare_equaliser(input, -MARGIN_BLOCKS..BLOCKS as i64 + MARGIN_BLOCKS);
        }
        let mut chips = [Complex32::ZERO; BLOCK_CHIPS];
        for block in input.frame.blocks() {
            let precision = if equalise {
                self.equalise(input, block as i64, (power, false), &mut chips)
            } else {
                add_branches(input, &self.branches, block as i64, &mut chips);
                let gain = |&(branch, weight): &(usize, f32)| {
                    let expected =
                        input.channel.branches[branch].expected[input.place * BLOCKS + block];
                    weight * (input.gain(branch, block as i64).conj() * expected).re
                };
                self.branches.iter().map(gain).sum()
            };
            multiply(&chips, input.sync.code.block(block), &mut self.chips[block * BLOCK_CHIPS..]);
            self.weigh(input.frame, block, precision);
        }
    }

    /// A copy of the frame that was combined.
    pub fn output(&self) -> CombinedChips {
        let precisions = self.precisions.iter().flat_map(|&precision| [precision; BLOCK_SYMBOLS]);
        CombinedChips { chips: self.chips.clone(), precisions: precisions.collect() }
    }

    /// Scales the chips to the noise on the quietest of some `unused` codes, if that is less than
    /// was assumed.
    pub fn rescale(&mut self, frame: &DespreadDpcch, unused: impl Iterator<Item = Ovsf>) {
        let assumed: f32 = frame.blocks().map(|block| self.precisions[block]).sum();
        let noise = |code: Ovsf| {
            let code: Vec<_> = code.chips().map(Complex32::from).collect();
            let mut soft = vec![0.0; BLOCK_CHIPS / code.len()];
            let of_block = |block: usize| -> f32 {
                despread(&self.chips[block * BLOCK_CHIPS..][..BLOCK_CHIPS], &code, &mut soft);
                soft.iter().map(|soft| soft * soft).sum()
            };
            // The real part has half of the noise.
            2.0 * frame.blocks().map(of_block).sum::<f32>() / BLOCK_CHIPS as f32
        };
        let scale = (assumed / unused.map(noise).fold(assumed, f32::min)).min(MAX_NOISE_CORRECTION);
        self.chips.iter_mut().for_each(|chip| *chip *= scale);
        self.precisions.iter_mut().for_each(|precision| *precision *= scale);
    }

    pub(super) fn choose_branches(
        &mut self,
        input: RakeInput,
        quality: &FrameQuality,
        equalise: bool,
    ) {
        let antennas = quality.antennas.len();
        let min = MIN_COMBINED_SHARE * quality.paths.iter().sum::<f32>();
        let branches = (0..input.channel.branches.len())
            .filter(|branch| quality.paths[branch / antennas] > min);
        self.branches.clear();
        self.branches.extend(branches.map(|branch| {
            let antenna = quality.antennas[branch % antennas];
            (branch, if equalise { antenna.noise } else { antenna.disturbance }.recip())
        }));
        self.chips.resize(FRAME_CHIPS, Complex32::ZERO);
    }

    /// Adds up the paths of `blocks` for the equaliser.
    pub(super) fn prepare_equaliser(&mut self, input: RakeInput, blocks: Range<i64>) {
        self.combined.resize((BLOCKS + 2 * MARGIN_BLOCKS as usize) * BLOCK_CHIPS, Complex32::ZERO);
        for block in blocks {
            let chips = &mut self.combined.as_chunks_mut().0[(block + MARGIN_BLOCKS) as usize];
            add_branches(input, &self.branches, block, chips);
        }
        self.equaliser.prepare(&input.sync.fingers);
    }

    /// Sets the `precision` of the chips of `block`, which count for less in a burst of interference.
    pub(super) fn weigh(&mut self, frame: &DespreadDpcch, block: usize, precision: f32) {
        let weight = frame.slot_weights[block / SLOT_BLOCKS];
        if weight < 1.0 {
            self.chips[block * BLOCK_CHIPS..][..BLOCK_CHIPS]
                .iter_mut()
                .for_each(|chip| *chip *= weight);
        }
        self.precisions[block] = weight * precision;
    }

    /// Sets `chips` to those of `block` times their precision, which it returns. They have this
    /// `power`; with `feedback`, both are of their difference from the decided chips.
    pub(super) fn equalise(
        &mut self,
        input: RakeInput,
        block: i64,
        (power, feedback): (f32, bool),
        chips: &mut [Complex32],
    ) -> f32 {
        let antennas = input.history.antennas();
        let [mut gains, mut changes] = [[[Complex32::ZERO; 2]; MAX_FINGERS]; 2];
        for &(branch, weight) in &self.branches {
            let [before, middle, after] =
                [-1, 0, 1].map(|n| input.gain(branch, block + n) * weight.sqrt());
            gains[branch / antennas][branch % antennas] = middle;
            changes[branch / antennas][branch % antennas] = (after - before) / 2.0;
        }
        let dot = |a: [Complex32; 2], b: [Complex32; 2]| a[0].conj() * b[0] + a[1].conj() * b[1];
        let product = |i: usize, j: usize| {
            [dot(gains[i], gains[j]), dot(changes[i], gains[j]) + dot(gains[i], changes[j])]
        };
        let direct = [0, 1].map(|n| (0..gains.len()).map(|i| product(i, i)[n].re).sum());
        let first = (block + MARGIN_BLOCKS) as usize * BLOCK_CHIPS - BLOCK_CHIPS / 2;
        let window = &self.combined[first..][..FFT_CHIPS];
        let decided = feedback.then(|| &self.decided[first..][..FFT_CHIPS]);
        self.equaliser.apply((window, decided), (direct, product), power, chips)
    }
}

/// Sets `sum` to the chips of `block` on all `branches`, each by its conjugate gain over its noise.
fn add_branches(
    input: RakeInput,
    branches: &[(usize, f32)],
    block: i64,
    sum: &mut [Complex32; BLOCK_CHIPS],
) {
    let RakeInput { history, sync, frame, .. } = input;
    let first_chip = sync.first_chip(frame.frame, block, BLOCK_CHIPS);
    let mut chips = [Complex32::ZERO; BLOCK_CHIPS];
    sum.fill(Complex32::ZERO);
    for &(branch, weight) in branches {
        let delay = sync.fingers[branch / history.antennas()].delay;
        if history.read_chips(branch % history.antennas(), first_chip + delay, &mut chips) {
            let phasor = sync.carrier.delayed(delay) * weight;
            let [before, middle, after] =
                [-1, 0, 1].map(|n| input.gain(branch, block + n).conj() * phasor);
            let change = (after - before) / 2.0;
            add_ramped(&chips, middle - change / 2.0, change / BLOCK_CHIPS as f32, sum);
        }
    }
    rotate(sum, sync.carrier.start(frame.frame, block), &sync.carrier.phasors);
}
