//! Turns the combined paths into the estimate of the chips with the least mean square error.
//!
//! Behind the combiner the chips have passed a filter G, and the noise has the spectrum G. So for
//! chips of power P all that is left to do is to divide by 1 + P·G, cell by cell.

use super::CELL_CHIPS;
use super::fingers::{Finger, PULSE_REACH, pulse};
use super::transform::Transform;
use crate::Complex32;
use crate::signal::append;

/// A cell, and half a cell to each side.
pub(super) const BLOCK_CHIPS: usize = 2 * CELL_CHIPS;
const SPAN: usize = 2 * PULSE_REACH as usize;

/// The chips that one finger takes from another's path.
#[derive(Clone, Debug)]
struct Echo {
    fingers: (usize, usize),
    first_lag: i64,
    taps: [f32; SPAN],
}

#[derive(Clone, Debug)]
pub(super) struct Equaliser {
    echoes: Vec<Echo>,
    response: Vec<Complex32>,
    bins: Vec<Complex32>,
    transform: Transform,
}

impl Default for Equaliser {
    fn default() -> Self {
        let transform = Transform::new(BLOCK_CHIPS);
        Self { echoes: Vec::new(), response: Vec::new(), bins: Vec::new(), transform }
    }
}

impl Equaliser {
    pub fn prepare(&mut self, fingers: &[Finger]) {
        self.echoes.clear();
        for (i, finger) in fingers.iter().enumerate() {
            for (j, other) in fingers[..i].iter().enumerate() {
                let apart = finger.delay - other.delay;
                let first_lag = (-apart - PULSE_REACH).ceil() as i64;
                let taps =
                    std::array::from_fn(|k| pulse((first_lag + k as i64) as f64 + apart) as f32);
                self.echoes.push(Echo { fingers: (i, j), first_lag, taps });
            }
        }
    }

    /// Equalises the middle of `block` into `chips`. `product` gives, for two fingers, the first's
    /// weight times the second's gain; `direct` is the sum of that over each finger with itself.
    /// Returns the gain of the chips, which is also the variance of their noise.
    pub fn apply(
        &mut self,
        block: &[Complex32],
        (direct, product): (f32, impl Fn(usize, usize) -> Complex32),
        power: f32,
        chips: &mut [Complex32],
    ) -> f32 {
        self.response.clear();
        self.response.resize(BLOCK_CHIPS, Complex32::ZERO);
        // G is Hermitian, so half of its terms give half of its spectrum's real part.
        for echo in &self.echoes {
            let product = product(echo.fingers.0, echo.fingers.1);
            for (lag, tap) in (echo.first_lag..).zip(echo.taps) {
                self.response[lag.rem_euclid(BLOCK_CHIPS as i64) as usize] += product * tap;
            }
        }
        self.transform.forward(&mut self.response);
        self.bins.clear();
        append(&mut self.bins, block);
        self.transform.forward(&mut self.bins);
        for (bin, response) in self.bins.iter_mut().zip(&mut self.response) {
            response.re = 1.0 / (1.0 + power * (direct + 2.0 * response.re).max(0.0));
            *bin *= response.re;
        }
        self.transform.inverse(&mut self.bins);
        let sum: f32 = self.response.iter().map(|response| response.re).sum();
        chips
            .iter_mut()
            .zip(&self.bins[CELL_CHIPS / 2..])
            .for_each(|(chip, bin)| *chip = bin * sum.recip());
        (BLOCK_CHIPS as f32 / sum - 1.0) / power
    }
}
