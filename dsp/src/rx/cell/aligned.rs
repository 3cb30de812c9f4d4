//! One frame of the stream, resampled to a cell's own clock and carrier.
//!
//! A lag is a delay in half chips. In an aligned frame every path stays at its lag, so a rake
//! finger is no more than an offset into a buffer.

use super::timing::{PAIR, PAIRS, SYMBOL, chips_in, diversity_sign};
use crate::Complex32;
use crate::kernel::filter::rotate;
use crate::kernel::search::correlate;
use crate::signal::{TimeBase, energy, interpolate_chips};
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// Chips kept before and after the frame, for the paths that are early or late.
pub(super) const MARGIN: usize = 128;
/// Chips of each of the two sampling phases.
pub(super) const LENGTH: usize = FRAME_CHIPS + 2 * MARGIN;
/// Chips that share one interpolating filter. At 25 ppm its delay errs by 0.003 chips.
pub(super) const BLOCK: usize = 256;

#[derive(Clone)]
pub(super) struct AlignedFrame {
    /// The samples on the chips, then those between them.
    values: Vec<Complex32>,
    /// The pairs that the stream holds. The rest are silent.
    pub pairs: Range<usize>,
}

impl AlignedFrame {
    pub fn new() -> Self {
        Self { values: vec![Complex32::ZERO; 2 * LENGTH], pairs: 0..0 }
    }

    /// Takes the frame that starts at `timing` from `samples`.
    pub fn load(&mut self, samples: &[Complex32], timing: TimeBase) {
        self.load_phases(samples, timing, 2);
    }

    /// The same for the samples on the chips alone, which are at the even lags.
    pub fn load_chips(&mut self, samples: &[Complex32], timing: TimeBase) {
        self.load_phases(samples, timing, 1);
    }

    fn load_phases(&mut self, samples: &[Complex32], timing: TimeBase, phases: usize) {
        self.pairs = timing.pairs_in(samples);
        let phasors: [_; BLOCK] = std::array::from_fn(|chip| timing.carrier(chip as f64).conj());
        let half_chip_phasor = timing.carrier(0.5).conj();
        let (on, between) = self.values.split_at_mut(LENGTH);
        let blocks = on.chunks_exact_mut(BLOCK).zip(between.chunks_exact_mut(BLOCK));
        for (index, (on, between)) in blocks.enumerate() {
            let half = (BLOCK / 2) as f64;
            let first = timing.time((index * BLOCK) as f64 - MARGIN as f64 + half) - half;
            let carrier = timing.carrier(first).conj();
            let both = [(on, first, carrier), (between, first + 0.5, carrier * half_chip_phasor)];
            for (block, first, carrier) in both.into_iter().take(phases) {
                if first + BLOCK as f64 > 0.0 && first < chips_in(samples) {
                    interpolate_chips(samples, first, block);
                    rotate(block, carrier, &phasors);
                } else {
                    block.fill(Complex32::ZERO);
                }
            }
        }
    }

    /// Sets this to `frame` minus `replica`, which has 2 samples a chip from [`MARGIN`] before the
    /// frame.
    pub fn set_difference(&mut self, frame: &Self, replica: &[Complex32]) {
        self.pairs = frame.pairs.clone();
        let phases = self.values.chunks_exact_mut(LENGTH).zip(frame.values.chunks_exact(LENGTH));
        for (phase, (to, from)) in phases.enumerate() {
            let terms = from.iter().zip(replica.as_chunks::<2>().0);
            to.iter_mut().zip(terms).for_each(|(to, (from, known))| *to = from - known[phase]);
        }
    }

    pub fn values(&self) -> &[Complex32] {
        &self.values
    }

    /// Where [`Self::values`] has chip `chip` of the path at `lag`.
    pub fn offset(lag: isize, chip: usize) -> usize {
        ((lag & 1) as usize * LENGTH + MARGIN + chip).wrapping_add_signed(lag >> 1)
    }

    /// The chips of `pairs` on the path at `lag`.
    pub fn chips(&self, lag: isize, pairs: Range<usize>) -> &[Complex32] {
        &self.values[Self::offset(lag, pairs.start * PAIR)..][..pairs.len() * PAIR]
    }

    /// The sum of the powers of the received chips at `lag`.
    pub fn energy(&self, lag: isize) -> f32 {
        energy(self.chips(lag, self.pairs.clone()))
    }

    /// The mean power of the received samples, estimated from a third of them.
    pub fn rough_power(&self) -> f32 {
        let pairs = self.pairs.clone().step_by(3);
        let of_pair = |pair| [0, 1].map(|lag| energy(self.chips(lag, pair..pair + 1)));
        pairs.clone().flat_map(of_pair).sum::<f32>() / (2 * PAIR * pairs.len()) as f32
    }

    /// Correlates `template`, laid from chip `first` on, with each of `lags`. `sums` becomes one row
    /// of lags for each `span` chips.
    pub fn correlate(
        &self,
        lags: &[isize],
        first: usize,
        template: &[Complex32],
        span: usize,
        sums: &mut Vec<Complex32>,
    ) {
        let offsets: Vec<_> = lags.iter().map(|&lag| Self::offset(lag, first)).collect();
        sums.clear();
        correlate(&self.values, &offsets, template, span, sums);
    }

    /// Correlates the received pairs with the scrambling code.
    pub fn despread(&self, lags: &[isize], code: &[Complex32], span: usize) -> Vec<Complex32> {
        let (chips, mut sums) = (self.pairs.start * PAIR..self.pairs.end * PAIR, Vec::new());
        self.correlate(lags, chips.start, &code[chips], span, &mut sums);
        sums
    }

    /// For each of `lags`, the power of each antenna's pilot, summed coherently over `pairs`.
    pub fn pilot_powers(
        &self,
        lags: &[isize],
        code: &[Complex32],
        pairs: Range<usize>,
    ) -> Vec<[f32; 2]> {
        let (chips, mut symbols) = (pairs.start * PAIR..pairs.end * PAIR, Vec::new());
        self.correlate(lags, chips.start, &code[chips], SYMBOL, &mut symbols);
        let mut sums = vec![[Complex32::ZERO; 2]; lags.len()];
        for (row, symbol) in symbols.chunks_exact(lags.len()).zip(2 * pairs.start..) {
            for (sum, value) in sums.iter_mut().zip(row) {
                sum[0] += value;
                sum[1] += value * diversity_sign(symbol);
            }
        }
        sums.iter().map(|sum| sum.map(|antenna| antenna.norm_sqr())).collect()
    }
}

/// The chips of both sampling phases of the frame that starts at `timing`.
pub(super) fn phases(samples: &[Complex32], timing: TimeBase) -> [Vec<Complex32>; 2] {
    let mut aligned = AlignedFrame::new();
    aligned.load(samples, timing);
    [0, 1].map(|lag| aligned.chips(lag, 0..PAIRS).to_vec())
}
