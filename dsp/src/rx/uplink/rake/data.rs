//! The data part: its soft bits, and what those say of the channel in turn.

use super::channel::Channel;
use super::combiner::Combiner;
use super::sounding::{Observed, Sounding, ln_cosh_half, mean_level};
use super::tuning::Tuning;
use super::{CELL_CHIPS, CELL_SYMBOLS, CELLS};
use crate::Complex32;
use crate::kernel::filter::rotate;
use crate::kernel::rake::{despread, multiply};
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::rx::uplink::history::History;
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
pub(super) fn is_in_doubt(soft: &[f32]) -> bool {
    /// The log-likelihood ratio of a bit that is wrong once in 10⁷.
    const SURE: f32 = 16.0;
    soft.iter().any(|soft| soft.abs() < SURE)
}

/// The share of these `soft` bits that have more than one chance in eight of being wrong.
pub(super) fn doubtful_share(soft: &[f32]) -> f32 {
    soft.iter().filter(|soft| soft.abs() < 2.0).count() as f32 / soft.len() as f32
}

/// The log-likelihood of a data part of `format`, whose bits would be `soft`, against none.
pub(super) fn fit(combiner: &Combiner, frame: &Sounding, format: FrameFormat, soft: &[f32]) -> f64 {
    let precision: f64 = frame.cells().map(|cell| f64::from(combiner.precisions[cell])).sum();
    let power = format.data_channels as f64 * f64::from(format.amplitudes().1).powi(2);
    soft.iter().copied().map(ln_cosh_half).sum::<f64>() - power * precision * CELL_CHIPS as f64
}

/// Spreads the means of the `soft` bits again, and uses them as pilots for `frame`, which is number
/// `place` of those that `channel` covers. Their doubt must be due to noise if they are `calibrated`.
pub(super) fn observe(
    (history, tuning, channel): (&History, &Tuning, &Channel),
    (frame, place): (&mut Sounding, usize),
    (soft, calibrated): (&[f32], bool),
) {
    let format = frame.format;
    let (amplitude, factor) = (format.amplitudes().1, format.data_code.factor().chips());
    let conjugate = |code: Vec<Complex32>| code.iter().map(Complex32::conj).collect();
    let codes: Vec<Vec<Complex32>> = codes(format, amplitude).map(conjugate).collect();
    let (cell_bits, code_bits) = (CELL_CHIPS / factor, soft.len() / codes.len());
    let bit_weight = amplitude * amplitude * (CELL_SYMBOLS as f32 / cell_bits as f32);
    frame.lanes.iter_mut().for_each(|lane| lane.data = Observed::NONE);
    for (index, cell) in frame.cells().enumerate() {
        let (mut chips, mut known) = ([Complex32::ZERO; CELL_CHIPS], 0.0);
        for (code, soft) in codes.iter().zip(soft.chunks_exact(code_bits)) {
            for (chips, &soft) in chips.chunks_exact_mut(factor).zip(&soft[index * cell_bits..]) {
                let mean = mean_level(soft);
                chips.iter_mut().zip(code).for_each(|(chip, code)| *chip += code * mean);
                known += mean * mean;
            }
        }
        let mut code = [Complex32::ZERO; CELL_CHIPS];
        multiply(&chips, tuning.code.cell(cell), &mut code);
        rotate(&mut code, Complex32::ONE, &tuning.carrier.turns);
        frame.data_weights[cell] = bit_weight * known;
        // As for the control part, the pull of doubtful bits towards the old gain is taken out.
        let doubt = f32::from(calibrated) * bit_weight * ((cell_bits * codes.len()) as f32 - known);
        tuning.despread(history, &tuning.fingers, (frame.frame, cell), &code, |lane, symbols| {
            let expected = channel.lanes[lane].expected[place * CELLS + cell];
            let data = &mut frame.lanes[lane].data;
            data.values[cell] =
                symbols.iter().map(|s| s.value).sum::<Complex32>() - expected * doubt;
            data.slopes[cell] = symbols.iter().map(|s| s.slope).sum();
        });
    }
}
