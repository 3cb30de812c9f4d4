//! The data part: its soft bits, and their use as pilots for the channel estimate.

use super::channel::ChannelEstimate;
use super::combiner::Combiner;
use super::dpcch::{DespreadDpcch, RawGains, ln_cosh_half, mean_level};
use super::layout::{BLOCK_CHIPS, BLOCK_SYMBOLS, BLOCKS};
use super::sync::Synchronisation;
use crate::Complex32;
use crate::kernel::filter::{multiply, rotate};
use crate::kernel::rake::despread;
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::signal::History;
use crate::time::SLOT_CHIPS;

/// The chips of one symbol of each data channel, at this `amplitude`.
pub(super) fn codes(format: FrameFormat, amplitude: f32) -> impl Iterator<Item = Vec<Complex32>> {
    format.data().map(move |(code, branch)| {
        let unit = if branch == Branch::I { Complex32::ONE } else { Complex32::I };
        code.chips().map(|sign| unit * (sign * amplitude)).collect()
    })
}

/// The soft bits of the frame that `combiner` holds, if it has `format`.
pub(super) fn soft_bits(combiner: &Combiner, format: FrameFormat) -> Vec<f32> {
    let mut soft = vec![0.0; format.data_bits()];
    let mut slots = soft.chunks_exact_mut(format.slot_bits());
    for code in codes(format, 4.0 * format.amplitudes().1) {
        for (slot, soft) in format.gap.sent().zip(&mut slots) {
            despread(&combiner.chips[slot * SLOT_CHIPS..][..SLOT_CHIPS], &code, soft);
        }
    }
    soft
}

/// Whether any of these `soft` bits may be wrong.
pub(super) fn has_unreliable_bits(soft: &[f32]) -> bool {
    /// The log-likelihood ratio of a bit that is wrong once in 10⁷.
    const RELIABLE_LLR: f32 = 16.0;
    soft.iter().any(|soft| soft.abs() < RELIABLE_LLR)
}

/// The share of these `soft` bits that have more than one chance in eight of being wrong.
pub(super) fn unreliable_share(soft: &[f32]) -> f32 {
    soft.iter().filter(|soft| soft.abs() < 2.0).count() as f32 / soft.len() as f32
}

/// The log-likelihood of a data part of `format`, whose bits would be `soft`, against none.
pub(super) fn fit(
    combiner: &Combiner,
    frame: &DespreadDpcch,
    format: FrameFormat,
    soft: &[f32],
) -> f64 {
    let precision: f64 = frame.blocks().map(|block| f64::from(combiner.precisions[block])).sum();
    let power = format.data_channels as f64 * f64::from(format.amplitudes().1).powi(2);
    soft.iter().copied().map(ln_cosh_half).sum::<f64>() - power * precision * BLOCK_CHIPS as f64
}

/// Spreads the means of the `soft` bits again, and uses them as pilots for `frame`, which is number
/// `place` of those that `channel` covers. They are `calibrated` if noise alone makes them
/// uncertain.
pub(super) fn observe(
    (history, sync, channel): (&History, &Synchronisation, &ChannelEstimate),
    (frame, place): (&mut DespreadDpcch, usize),
    (soft, calibrated): (&[f32], bool),
) {
    let format = frame.format;
    let (amplitude, factor) = (format.amplitudes().1, format.data_code.factor().chips());
    let conjugate = |code: Vec<Complex32>| code.iter().map(Complex32::conj).collect();
    let codes: Vec<Vec<Complex32>> = codes(format, amplitude).map(conjugate).collect();
    let (block_bits, code_bits) = (BLOCK_CHIPS / factor, soft.len() / codes.len());
    let bit_weight = amplitude * amplitude * (BLOCK_SYMBOLS as f32 / block_bits as f32);
    frame.branches.iter_mut().for_each(|branch| branch.data = RawGains::NONE);
    for (index, block) in frame.blocks().enumerate() {
        let (mut chips, mut known) = ([Complex32::ZERO; BLOCK_CHIPS], 0.0);
        for (code, soft) in codes.iter().zip(soft.chunks_exact(code_bits)) {
            for (chips, &soft) in chips.chunks_exact_mut(factor).zip(&soft[index * block_bits..]) {
                let mean = mean_level(soft);
                chips.iter_mut().zip(code).for_each(|(chip, code)| *chip += code * mean);
                known += mean * mean;
            }
        }
        let mut code = [Complex32::ZERO; BLOCK_CHIPS];
        multiply(&chips, sync.code.block(block), &mut code);
        rotate(&mut code, Complex32::ONE, &sync.carrier.phasors);
        frame.data_weights[block] = bit_weight * known;
        // As for the control part, the bias of uncertain bits towards the old gain is removed.
        let bias = f32::from(calibrated) * bit_weight * ((block_bits * codes.len()) as f32 - known);
        sync.despread(history, &sync.fingers, (frame.frame, block), &code, |branch, symbols| {
            let expected = channel.branches[branch].expected[place * BLOCKS + block];
            let data = &mut frame.branches[branch].data;
            data.values[block] =
                symbols.iter().map(|s| s.value).sum::<Complex32>() - expected * bias;
            data.slopes[block] = symbols.iter().map(|s| s.slope).sum();
        });
    }
}
