//! The pilots' power at every lag of the delay profile, by transforms.

use super::profile::REACH;
use crate::Complex32;
use crate::kernel::search::multiply_conjugate;
use crate::rx::cell::aligned::Aligned;
use crate::rx::cell::timing::{DWELL, PAIR, SYMBOL, diversity_sign};
use rustfft::{Fft, FftPlanner};
use std::ops::Range;
use std::sync::{Arc, LazyLock};

/// A dwell and all the lags fit in one transform.
const SIZE: usize = (DWELL * PAIR + REACH as usize).next_power_of_two();

static FFT: LazyLock<Arc<dyn Fft<f32>>> =
    LazyLock::new(|| FftPlanner::new().plan_fft_forward(SIZE));

/// The buffers of the transforms.
#[derive(Clone)]
pub(super) struct Delays {
    /// The spectra of the two antennas' pilots and of one sampling phase, and a product.
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Delays {
    pub fn new() -> Self {
        let zeros = |count| vec![Complex32::ZERO; count];
        Self { bins: zeros(4 * SIZE), scratch: zeros(FFT.get_inplace_scratch_len()) }
    }

    /// [`Aligned::pilot_powers`] for all lags within [`REACH`], over at most a dwell.
    pub fn powers(
        &mut self,
        frame: &Aligned,
        code: &[Complex32],
        pairs: Range<usize>,
    ) -> Vec<[f32; 2]> {
        let (first, length) = (pairs.start * PAIR, pairs.len() * PAIR);
        let (pilots, rest) = self.bins.split_at_mut(2 * SIZE);
        let (signal, products) = rest.split_at_mut(SIZE);
        pilots.chunks_exact_mut(SIZE).for_each(|pilot| fill(pilot, &code[first..][..length]));
        for (chips, symbol) in pilots[SIZE..].chunks_exact_mut(SYMBOL).zip(2 * pairs.start..) {
            if diversity_sign(symbol) < 0.0 {
                chips.iter_mut().for_each(|chip| *chip = -*chip);
            }
        }
        FFT.process_with_scratch(pilots, &mut self.scratch);
        let mut powers = vec![[0.0; 2]; 2 * REACH as usize + 1];
        for phase in [0, 1] {
            let chips = &frame.values()[Aligned::offset(phase as isize - REACH, first)..];
            fill(signal, &chips[..length + REACH as usize]);
            FFT.process_with_scratch(signal, &mut self.scratch);
            for (antenna, pilot) in pilots.chunks_exact(SIZE).enumerate() {
                // The forward transform of the conjugate product has the powers of the inverse.
                multiply_conjugate(pilot, signal, products);
                FFT.process_with_scratch(products, &mut self.scratch);
                for (powers, sum) in powers[phase..].iter_mut().step_by(2).zip(&*products) {
                    powers[antenna] = (sum / SIZE as f32).norm_sqr();
                }
            }
        }
        powers
    }
}

fn fill(bins: &mut [Complex32], chips: &[Complex32]) {
    let (head, tail) = bins.split_at_mut(chips.len());
    head.copy_from_slice(chips);
    tail.fill(Complex32::ZERO);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rx::cell::timing::Timing;
    use crate::signal::testing::qpsk;

    #[test]
    fn transforms_give_what_the_plain_sums_do() {
        let (mut frame, code) = (Aligned::new(), qpsk(1, 38_400));
        frame.load(&qpsk(2, 78_000), Timing { start: 200.0, ..Timing::default() });
        let lags: Vec<_> = (-REACH..=REACH).collect();
        for pairs in [0..15, 61..75] {
            let plain = frame.pilot_powers(&lags, &code, pairs.clone());
            let quick = Delays::new().powers(&frame, &code, pairs);
            let same = |(a, b): (&f32, &f32)| (a.sqrt() - b.sqrt()).abs() < 0.01;
            assert!(plain.as_flattened().iter().zip(quick.as_flattened()).all(same));
        }
    }
}
