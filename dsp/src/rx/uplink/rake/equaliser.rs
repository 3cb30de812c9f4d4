//! A frequency-domain linear MMSE equaliser for the combined chips.
//!
//! Behind the combiner the chips have passed a filter G, and the noise has the spectrum G. So for
//! chips of power P the equaliser is 1 / (1 + P·G), block by block. With decision feedback it is
//! applied to the error of the decided chips, and P is that error's variance.

use super::fingers::{Finger, PULSE_REACH, pulse};
use super::layout::BLOCK_CHIPS;
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::signal::{Fft, append};

/// A block, and half a block to each side.
pub(super) const FFT_CHIPS: usize = 2 * BLOCK_CHIPS;
/// The distances between the chips of a symbol at spreading factor 4.
pub(super) const NEAR_TAPS: usize = 3;
const SPAN: usize = 2 * PULSE_REACH as usize;

/// The interference that one finger receives from another's path.
#[derive(Clone, Debug)]
struct CrossTerm {
    fingers: (usize, usize),
    first_lag: i64,
    taps: [f32; SPAN],
}

#[derive(Clone, Debug)]
pub(super) struct Equaliser {
    cross_terms: Vec<CrossTerm>,
    /// The longest of their lags, within a block's margin.
    reach: usize,
    response: Vec<Complex32>,
    bins: Vec<Complex32>,
    feedback: Vec<Complex32>,
    fft: Fft,
}

impl Default for Equaliser {
    fn default() -> Self {
        let fft = Fft::new(FFT_CHIPS);
        let [response, bins, feedback] = Default::default();
        Self { cross_terms: Vec::new(), reach: 0, response, bins, feedback, fft }
    }
}

impl Equaliser {
    /// The response of the last block at delays of 1, 2 and 3 chips.
    pub fn near_taps(&mut self) -> [Complex32; NEAR_TAPS] {
        let sum = moments(&self.response, Complex32::ZERO).0.re;
        self.bins.clear();
        self.bins.extend(self.response.iter().map(|response| Complex32::from(response.im)));
        self.fft.inverse(&mut self.bins);
        std::array::from_fn(|tap| self.bins[1 + tap] / sum)
    }

    pub fn prepare(&mut self, fingers: &[Finger]) {
        self.cross_terms.clear();
        for (i, finger) in fingers.iter().enumerate() {
            for (j, other) in fingers[..i].iter().enumerate() {
                let apart = finger.delay - other.delay;
                let first_lag = (-apart - PULSE_REACH).ceil() as i64;
                let taps =
                    std::array::from_fn(|k| pulse((first_lag + k as i64) as f64 + apart) as f32);
                self.cross_terms.push(CrossTerm { fingers: (i, j), first_lag, taps });
            }
        }
        let lags =
            self.cross_terms.iter().map(|term| term.first_lag.unsigned_abs() as usize + SPAN);
        self.reach = lags.max().unwrap_or(0).min(BLOCK_CHIPS / 2);
    }

    /// Equalises the middle of `input`, less the response to the `decided` chips, into `chips`.
    /// `product` gives, for two fingers, the first's weight times the second's gain; `direct` is
    /// the sum of that over each finger with itself. Each comes with its change over a block.
    /// Returns the gain of the chips, which is also the variance of their noise.
    pub fn apply(
        &mut self,
        (input, decided): (&[Complex32], Option<&[Complex32]>),
        (direct, product): ([f32; 2], impl Fn(usize, usize) -> [Complex32; 2]),
        power: f32,
        chips: &mut [Complex32],
    ) -> f32 {
        // G is Hermitian and its spectrum real, which leaves the imaginary part to G's change.
        self.response.clear();
        self.response.resize(FFT_CHIPS, Complex32::ZERO);
        self.response[0] = Complex32::new(direct[0], direct[1]);
        for term in &self.cross_terms {
            let [value, change] = product(term.fingers.0, term.fingers.1);
            let ahead = value + Complex32::I * change;
            let behind = value.conj() + Complex32::I * change.conj();
            for (lag, tap) in (term.first_lag..).zip(term.taps) {
                self.response[lag.rem_euclid(FFT_CHIPS as i64) as usize] += ahead * tap;
                self.response[(-lag).rem_euclid(FFT_CHIPS as i64) as usize] += behind * tap;
            }
        }
        self.fft.forward(&mut self.response);
        self.bins.clear();
        append(&mut self.bins, input);
        self.fft.forward(&mut self.bins);
        if let Some(decided) = decided {
            let time = |n: usize| (n as f32 - FFT_CHIPS as f32 / 2.0) / BLOCK_CHIPS as f32;
            self.feedback.clear();
            append(&mut self.feedback, decided);
            self.feedback.extend(decided.iter().enumerate().map(|(n, chip)| chip * time(n)));
            self.fft.forward(&mut self.feedback);
            let (steady, ramped) = self.feedback.split_at(FFT_CHIPS);
            let sent = steady.iter().zip(ramped).zip(&self.response);
            for (bin, ((steady, ramped), response)) in self.bins.iter_mut().zip(sent) {
                *bin -= steady * response.re + ramped * response.im;
            }
            // The chips beyond the block have not been cancelled, and the filter would spread them.
            self.fft.inverse(&mut self.bins);
            self.bins[..self.reach].fill(Complex32::ZERO);
            self.bins[FFT_CHIPS - self.reach..].fill(Complex32::ZERO);
            self.bins.iter_mut().for_each(|chip| *chip *= (FFT_CHIPS as f32).recip());
            self.fft.forward(&mut self.bins);
        }
        // The real part becomes the filter, and the imaginary part the filter times G.
        for (bin, response) in self.bins.iter_mut().zip(&mut self.response) {
            let gain = response.re.max(0.0);
            let filter = 1.0 / (1.0 + power * gain);
            (*bin, *response) = (*bin * filter, Complex32::new(filter, filter * gain));
        }
        self.fft.inverse(&mut self.bins);
        let Complex32 { re: sum, im: gain } = moments(&self.response, Complex32::ZERO).0;
        chips
            .iter_mut()
            .zip(&self.bins[BLOCK_CHIPS / 2..])
            .for_each(|(chip, bin)| *chip = bin * sum.recip());
        gain / sum
    }
}
