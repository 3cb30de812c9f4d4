//! Removes a receiver's DC offset.
//!
//! A notch filter needs time to settle and rings after a burst. Instead the mean of each block is
//! measured before the block is passed on, and is subtracted only if the signal cannot explain it.

use super::vector::append;
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::units::SampleRate;

/// Chips in a block. The first block's estimate errs by 36 dB less than the signal.
const BLOCK_CHIPS: f64 = 4096.0;
/// Blocks that the estimate settles over, which brings its error to -51 dB.
const MEMORY_BLOCKS: f32 = 16.0;
/// The power of a mean over its variance, from which it is an offset. A signal without one reaches
/// this once in e²⁰ blocks.
const MIN_SIGNIFICANCE: f32 = 20.0;
/// A block is measured in so many pieces, so that one with a click can be left out.
const PIECES: usize = 8;
/// The power of such a piece over the median piece's: 20 dB, beyond any power control step.
const CLICK_RATIO: f32 = 100.0;
/// An I or Q above this is corrupt; a block of such values would overflow a sum of powers.
const MAX_PART: f32 = 1e15;

/// A running mean, and the variance that the signal gives it.
#[derive(Clone, Copy, Debug, Default)]
struct Estimate {
    mean: Complex32,
    variance: f32,
    blocks: f32,
}

impl Estimate {
    fn add(&mut self, block: Self) {
        if (block.mean - self.mean).norm_sqr() > MIN_SIGNIFICANCE * (block.variance + self.variance)
        {
            // The offset has stepped, as it does when a radio's gain changes.
            *self = block;
            return;
        }
        self.blocks = (self.blocks + block.blocks).min(MEMORY_BLOCKS);
        let weight = block.blocks / self.blocks;
        self.mean += (block.mean - self.mean) * weight;
        self.variance = (1.0 - weight).powi(2) * self.variance + weight.powi(2) * block.variance;
    }

    fn offset(&self) -> Option<Complex32> {
        (self.mean.norm_sqr() > MIN_SIGNIFICANCE * self.variance).then_some(self.mean)
    }
}

/// Cuts a stream into blocks, and removes their offset and any samples that are not finite.
#[derive(Clone, Debug)]
pub(super) struct DcRemover {
    block: Vec<Complex32>,
    length: usize,
    estimate: Estimate,
}

impl DcRemover {
    pub fn new(rate: SampleRate) -> Self {
        let length = (BLOCK_CHIPS * rate.per_chip()) as usize;
        Self { block: Vec::new(), length, estimate: Estimate::default() }
    }

    /// Hands each block that `input` completes to `pass`.
    pub fn process(&mut self, mut input: &[Complex32], mut pass: impl FnMut(&mut [Complex32])) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.length - self.block.len()));
            append(&mut self.block, now);
            input = later;
            if self.block.len() == self.length {
                self.flush(&mut pass);
            }
        }
    }

    /// Hands on all of `input` at once, less the offset that the blocks before it showed.
    pub fn process_promptly(
        &mut self,
        mut input: &[Complex32],
        mut pass: impl FnMut(&mut [Complex32]),
    ) {
        let mut piece = [Complex32::ZERO; 256];
        while !input.is_empty() {
            let count = input.len().min(self.length - self.block.len()).min(piece.len());
            let (offset, now) = (self.estimate.offset().unwrap_or_default(), &input[..count]);
            for (clean, &sample) in piece.iter_mut().zip(now) {
                *clean = if is_valid(sample) { sample - offset } else { Complex32::ZERO };
            }
            pass(&mut piece[..count]);
            self.process(now, |_| {});
            input = &input[count..];
        }
    }

    /// Hands what has been gathered to `pass`.
    pub fn flush(&mut self, pass: impl FnOnce(&mut [Complex32])) {
        if !self.block.is_empty() {
            self.clean();
            pass(&mut self.block);
            self.block.clear();
        }
    }

    fn clean(&mut self) {
        let mut block = self.measure();
        if block.variance.is_nan() || block.variance > MAX_PART || !is_valid(block.mean) {
            self.repair();
            block = self.measure();
        }
        // The last block of a stream may be too short to estimate its own variance.
        if block.blocks > 0.01 {
            if block.variance == 0.0 {
                // A constant block is silence or fill for lost samples, and must not move the
                // estimate.
                return self.block.fill(Complex32::ZERO);
            }
            self.estimate.add(block);
        }
        if let Some(offset) = self.estimate.offset() {
            self.block.iter_mut().for_each(|sample| *sample -= offset);
        }
    }

    fn measure(&self) -> Estimate {
        // Sums lose their precision unless they are taken around a typical sample.
        let probes = [0, 1, 2].map(|half| self.block[half * (self.block.len() - 1) / 2]);
        let origin = Complex32::new(median(probes.map(|x| x.re)), median(probes.map(|x| x.im)));
        let mut pieces = self.block.chunks(self.block.len().div_ceil(PIECES));
        let pieces: [_; PIECES] = std::array::from_fn(|_| {
            pieces
                .next()
                .map(|piece| (moments(piece, origin), piece.len() as f32))
                .unwrap_or_default()
        });
        let typical = median(pieces.map(|((_, power), _)| power));
        let (mut sum, mut power, mut count) = (Complex32::ZERO, 0.0, 0.0);
        for (moments, length) in pieces {
            // A piece that is not finite must stay in, so that the block is repaired.
            let is_click =
                typical > 0.0 && moments.1 > CLICK_RATIO * typical && moments.1 < MAX_PART;
            if !is_click {
                (sum, power, count) = (sum + moments.0, power + moments.1, count + length);
            }
        }
        let spread = power / count - (sum / count).norm_sqr();
        let blocks = count / self.length as f32;
        // Samples are independent only a chip apart.
        let variance = spread.abs() / (blocks * BLOCK_CHIPS as f32);
        Estimate { mean: origin + sum / count, variance, blocks }
    }

    /// Replaces the invalid samples by the mean of the valid ones.
    fn repair(&mut self) {
        let valid = self.block.iter().filter(|&&sample| is_valid(sample));
        let mean = valid.clone().sum::<Complex32>() / valid.count().max(1) as f32;
        self.block
            .iter_mut()
            .filter(|sample| !is_valid(**sample))
            .for_each(|sample| *sample = mean);
    }
}

fn median<const N: usize>(mut values: [f32; N]) -> f32 {
    *values.select_nth_unstable_by(N / 2, f32::total_cmp).1
}

fn is_valid(sample: Complex32) -> bool {
    sample.re.abs() < MAX_PART && sample.im.abs() < MAX_PART
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk, rate};

    #[test]
    fn a_sample_80_db_up_does_not_move_the_estimate() {
        let signal = qpsk(1, 30_000);
        for (at, offset) in [(0, 0.0), (0, 3.0), (4095, 3.0), (8192, 3.0), (20_000, 3.0)] {
            let mut input: Vec<_> = signal.iter().map(|x| x + offset).collect();
            input[at].re = 14e3;
            let (mut remover, mut output) = (DcRemover::new(rate(7.68)), Vec::new());
            remover.process(&input, |block| output.extend_from_slice(block));
            output[at] = signal[at];
            assert_close(&output, signal[..output.len()].to_vec(), -30.0);
        }
    }
}
