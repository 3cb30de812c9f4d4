//! Decision feedback: cancels the interference between paths in the combined chips.
//!
//! A linear equaliser cannot undo a null in the channel's spectrum. So the bits are decided softly
//! and spread again, and only the error of those chips is left to the equaliser. Once the decisions
//! are reliable, the residual is the noise.
//!
//! Only extrinsic information is fed back (expectation propagation), or wrong decisions would
//! reinforce themselves.

use super::combiner::{Combiner, MARGIN_BLOCKS, RakeInput};
use super::data;
use super::dpcch::{SLOT_BLOCKS, mean_level};
use super::equaliser::NEAR_TAPS;
use super::layout::{BLOCK_CHIPS, BLOCKS};
use super::quality::FrameQuality;
use crate::Complex32;
use crate::kernel::filter::multiply;
use crate::kernel::rake::despread;
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::{energy, median};
use std::ops::Range;

/// Iterations. Most blocks converge in two or three.
const MAX_ROUNDS: usize = 16;
/// The variance of a block's decisions, over the signal's power, below which none is in question.
const RELIABLE: f32 = 1e-5;
/// The same, below which the residual is a measure of the noise (empirical).
const NEARLY_RELIABLE: f32 = 1e-3;
/// The share of a neighbouring block's variance that reaches a block: paths 20 µs apart overlap by
/// 77 of 512 chips.
const OVERLAP: f32 = 0.15;
/// The largest share of a decision that is attributed to the equaliser's output. It bounds the gain
/// of the feedback to 5 (empirical).
const MAX_INTRINSIC: f32 = 0.8;
/// The noise is measured again once so many blocks are reliable (empirical).
const MIN_RELIABLE_BLOCKS: usize = 5;
/// The measured noise is at least this share of the assumed noise: -20 dB.
const MIN_NOISE: f32 = 0.01;
/// A residual of so many times the expected one shows that the decisions are wrong (empirical).
const DIVERGENCE_RATIO: f32 = 2.0;
/// Over more chips than this, a symbol's gain is close to the channel's mean.
const MAX_SHORT_SYMBOL: usize = 16;
/// A block with less of the format's power than this lies in a gap, or beyond the burst.
const MIN_BLOCK_POWER: f32 = 0.2;

/// The state of one block's decisions.
#[derive(Clone, Copy, Debug, Default)]
struct BlockState {
    /// The variance of their error.
    variance: f32,
    /// Whether neither its decisions nor a neighbour's changed when they were last made.
    settled: bool,
    /// The power of the residual, over the noise that was assumed.
    residual: f32,
}

impl Combiner {
    /// Improves the chips of a frame of `format` that has been combined through the equaliser.
    pub fn cancel(&mut self, input: RakeInput, format: FrameFormat) {
        // The blocks beside the frame reach into it.
        self.iterate(input, format, -1..BLOCKS as i64 + 1);
    }

    /// The noise over that of `quality`, measured in one slot. This overwrites the chips.
    pub fn measure_noise(&mut self, input: RakeInput, quality: &FrameQuality) -> Option<f32> {
        let format = input.frame.format;
        let first = (format.gap.sent().nth(format.gap.sent_count() / 2)? * SLOT_BLOCKS) as i64;
        let blocks = first..first + SLOT_BLOCKS as i64;
        self.choose_branches(input, quality, true);
        self.prepare_equaliser(input, blocks.start - 1..blocks.end + 1);
        let states = self.iterate(input, format, blocks);
        let inner = &states[2..SLOT_BLOCKS];
        let is_reliable =
            inner.iter().all(|state| state.variance < NEARLY_RELIABLE * format.power());
        let residual = inner.iter().map(|state| state.residual).sum::<f32>() / inner.len() as f32;
        (is_reliable && residual.is_normal() && residual < 2.0).then_some(residual)
    }

    /// Equalises and decides `blocks` in turn, until the decisions hold. The result has one more
    /// block to each side, which is never decided.
    fn iterate(
        &mut self,
        input: RakeInput,
        format: FrameFormat,
        blocks: Range<i64>,
    ) -> Vec<BlockState> {
        let (power, (control, amplitude)) = (format.power(), format.amplitudes());
        let pilots =
            format.control_code.chips().map(|sign| Complex32::I * sign * control).collect();
        let codes: Vec<_> = data::codes(format, amplitude).chain([pilots]).collect();
        self.decided.resize(self.combined.len(), Complex32::ZERO);
        self.decided[place(blocks.start - 1).start..place(blocks.end).end].fill(Complex32::ZERO);
        let unknown = BlockState { variance: power, ..BlockState::default() };
        let mut states = vec![unknown; blocks.clone().count() + 2];
        // The noise over what the combiner assumed, which errs high where the paths mask it.
        let mut noise = 1.0;
        for _ in 0..MAX_ROUNDS {
            for (index, block) in (1..).zip(blocks.clone()) {
                let near = &mut states[index - 1..=index + 1];
                if !near[1].settled {
                    let outer = OVERLAP * near[0].variance.max(near[2].variance);
                    let variances = (near[1].variance.max(outer).min(power), noise);
                    near[1] = self.decide_block(input, block, (&codes, power), variances);
                    if !near[1].settled {
                        near.iter_mut().for_each(|state| state.settled = false);
                    }
                }
            }
            let is_reliable = |state: &BlockState| state.variance <= RELIABLE * power;
            let reliable =
                states.iter().filter(|state| is_reliable(state)).map(|state| state.residual);
            if reliable.clone().count() >= MIN_RELIABLE_BLOCKS {
                let measured = median(reliable).max(MIN_NOISE);
                if measured < noise / 2.0 {
                    noise = measured;
                    states.iter_mut().for_each(|state| state.settled &= is_reliable(state));
                }
            }
        }
        states
    }

    /// Equalises and decides one block, whose present decisions have an error of this `variance`.
    fn decide_block(
        &mut self,
        input: RakeInput,
        block: i64,
        (codes, power): (&[Vec<Complex32>], f32),
        (mut variance, noise): (f32, f32),
    ) -> BlockState {
        let [mut chips, mut plain, mut old, mut new] = [[Complex32::ZERO; BLOCK_CHIPS]; 4];
        let mut equalise = |combiner: &mut Self, variance: f32| {
            // A stronger equaliser than the linear one would be longer than the block's margins.
            let noise = noise.max(variance / power);
            let gain = combiner.equalise(input, block, (variance / noise, true), &mut chips);
            (gain, energy(&chips) / (gain * BLOCK_CHIPS as f32), noise)
        };
        let (mut gain, mut residual, mut noise) = equalise(self, variance);
        if variance < power && residual > DIVERGENCE_RATIO * (noise + variance * gain) {
            variance = ((residual - noise) / gain).min(power);
            if variance > power / 2.0 {
                variance = power;
                self.decided[place(block)].fill(Complex32::ZERO);
            }
            (gain, residual, noise) = equalise(self, variance);
        }
        let code = input.sync.code.block(block.rem_euclid(BLOCKS as i64) as usize);
        multiply(&chips, code, &mut plain);
        multiply(&self.decided[place(block)], code, &mut old);
        plain.iter_mut().zip(&old).for_each(|(chip, old)| *chip += old * gain);
        restore_symbols((&old, code), self.equaliser.near_taps(), codes, &mut plain);
        // What the noise and the decisions' variance do not explain is channel estimation error.
        let scale = ((noise + variance * gain) / residual).min(1.0) / noise;
        plain.iter_mut().for_each(|chip| *chip *= scale);
        let precision = gain * scale;
        let variance = decide(&plain, (precision, power), codes, &mut new);
        let own = variance.min(MAX_INTRINSIC / precision);
        let (extrinsic, mut change) = ((1.0 - own * precision).recip(), 0.0);
        for (n, decided) in self.decided[place(block)].iter_mut().enumerate() {
            let new = (new[n] - plain[n] * own) * extrinsic;
            change += (new - old[n]).norm_sqr();
            *decided = new * code[n].conj();
        }
        if let Some(block) = usize::try_from(block).ok().filter(|&block| block < BLOCKS) {
            self.chips[block * BLOCK_CHIPS..][..BLOCK_CHIPS].copy_from_slice(&plain);
            self.weigh(input.frame, block, precision);
        }
        let settled = change <= RELIABLE * power * BLOCK_CHIPS as f32;
        BlockState { variance: variance * extrinsic, settled, residual }
    }
}

/// Where the chips of `block` lie among those with margins.
fn place(block: i64) -> Range<usize> {
    let first = (block + MARGIN_BLOCKS) as usize * BLOCK_CHIPS;
    first..first + BLOCK_CHIPS
}

/// Adds back to `chips` what the `decided` chips of each symbol have cancelled within that same
/// symbol, through these `taps`. A short symbol can lie in a null of the channel, and a wrong
/// decision on it would then outweigh what was received.
fn restore_symbols(
    (decided, descrambling): (&[Complex32; BLOCK_CHIPS], &[Complex32]),
    taps: [Complex32; NEAR_TAPS],
    codes: &[Vec<Complex32>],
    chips: &mut [Complex32; BLOCK_CHIPS],
) {
    let mut couplings = [[0.0; NEAR_TAPS]; BLOCK_CHIPS];
    for (n, couplings) in couplings.iter_mut().enumerate() {
        for ((coupling, tap), later) in couplings.iter_mut().zip(taps).zip(&descrambling[n + 1..]) {
            *coupling = 2.0 * (later * tap * descrambling[n].conj()).re;
        }
    }
    let mut levels = [0.0; BLOCK_CHIPS / 4];
    for code in codes.iter().filter(|code| code.len() <= MAX_SHORT_SYMBOL) {
        let energy = code[0].norm_sqr() * code.len() as f32;
        let mut pairs = [[0.0; NEAR_TAPS]; MAX_SHORT_SYMBOL];
        for (n, (pairs, chip)) in pairs.iter_mut().zip(code).enumerate() {
            pairs
                .iter_mut()
                .zip(&code[n + 1..])
                .for_each(|(pair, later)| *pair = (later.conj() * chip).re);
        }
        despread(decided, code, &mut levels);
        let symbols = chips.chunks_exact_mut(code.len()).zip(couplings.chunks_exact(code.len()));
        for ((chips, couplings), level) in symbols.zip(levels) {
            let own: f32 =
                couplings.as_flattened().iter().zip(pairs.as_flattened()).map(|(a, b)| a * b).sum();
            let restored = level / energy * own / energy;
            chips.iter_mut().zip(code).for_each(|(chip, code)| *chip += code * restored);
        }
    }
}

/// Sets `sent` to the mean of what was sent on `codes`, given `chips` of this precision and a
/// signal of this power. Returns the variance about that mean.
fn decide(
    chips: &[Complex32; BLOCK_CHIPS],
    (precision, power): (f32, f32),
    codes: &[Vec<Complex32>],
    sent: &mut [Complex32; BLOCK_CHIPS],
) -> f32 {
    sent.fill(Complex32::ZERO);
    if energy(chips) / BLOCK_CHIPS as f32 <= MIN_BLOCK_POWER * power * precision * precision {
        return 0.0;
    }
    let (mut soft, mut variance) = ([0.0; BLOCK_CHIPS / 4], 0.0);
    for code in codes {
        despread(chips, code, &mut soft);
        for (symbol, soft) in sent.chunks_exact_mut(code.len()).zip(soft) {
            let mean = mean_level(4.0 * soft);
            symbol.iter_mut().zip(code).for_each(|(chip, code)| *chip += code * mean);
            variance += (1.0 - mean * mean) * code[0].norm_sqr() * code.len() as f32;
        }
    }
    variance.max(0.0) / BLOCK_CHIPS as f32
}
