//! The pilots' power at every lag of the delay profile, by FFT correlation.

use super::profile::REACH;
use crate::Complex32;
use crate::kernel::search::multiply_conjugate;
use crate::rx::cell::aligned::AlignedFrame;
use crate::rx::cell::timing::{DWELL, PAIR, SYMBOL, diversity_sign};
use crate::signal::Fft;
use std::ops::Range;

/// A dwell and all the lags fit in one transform.
const SIZE: usize = (DWELL * PAIR + REACH as usize).next_power_of_two();

#[derive(Clone)]
pub(super) struct DelayCorrelator {
    /// The spectra of the two antennas' pilots and of one sampling phase, and a product.
    bins: Vec<Complex32>,
    fft: Fft,
}

impl DelayCorrelator {
    pub fn new() -> Self {
        Self { bins: vec![Complex32::ZERO; 4 * SIZE], fft: Fft::new(SIZE) }
    }

    /// [`AlignedFrame::pilot_powers`] for all lags within [`REACH`], over at most a dwell.
    pub fn powers(
        &mut self,
        frame: &AlignedFrame,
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
        self.fft.forward(pilots);
        let mut powers = vec![[0.0; 2]; 2 * REACH as usize + 1];
        for phase in [0, 1] {
            let chips = &frame.values()[AlignedFrame::offset(phase as isize - REACH, first)..];
            fill(signal, &chips[..length + REACH as usize]);
            self.fft.forward(signal);
            for (antenna, pilot) in pilots.chunks_exact(SIZE).enumerate() {
                // The forward transform of the conjugate product has the powers of the inverse.
                multiply_conjugate(pilot, signal, products);
                self.fft.forward(products);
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
    use crate::signal::TimeBase;
    use crate::signal::testing::qpsk;

    #[test]
    fn transforms_give_what_the_plain_sums_do() {
        let (mut frame, code) = (AlignedFrame::new(), qpsk(1, 38_400));
        frame.load(&qpsk(2, 78_000), TimeBase { start: 200.0, ..TimeBase::default() });
        let lags: Vec<_> = (-REACH..=REACH).collect();
        for pairs in [0..15, 61..75] {
            let plain = frame.pilot_powers(&lags, &code, pairs.clone());
            let quick = DelayCorrelator::new().powers(&frame, &code, pairs);
            let same = |(a, b): (&f32, &f32)| (a.sqrt() - b.sqrt()).abs() < 0.01;
            assert!(plain.as_flattened().iter().zip(quick.as_flattened()).all(same));
        }
    }
}
