//! A channel estimate for fast fading, at every lag of a span.
//!
//! Over a frame, each lag's gain is a sum of orthogonal polynomials. The Doppler spread decides how
//! the power is shared among their orders, and the delay profile how it is shared among the lags.
//! Both are measured, and each coefficient is shrunk by its own SNR: a Wiener filter, which needs no
//! neighbouring frame.

use super::rows::FingerRows;
use crate::Complex32;
use crate::rx::cell::aligned::AlignedFrame;
use crate::rx::cell::timing::{PAIR, PAIRS};

/// A Doppler shift f needs about π f T orders in a time T: 15 at 250 km/h and 2 GHz.
const ORDERS: usize = 18;
/// The frames over which the orders' shares are averaged.
const MEMORY_FRAMES: f32 = 8.0;

pub(super) struct WienerEstimator {
    /// Orthonormal over the pairs of a frame.
    polynomials: [[f32; PAIRS]; ORDERS],
    /// The share of a path's power in each order.
    shares: [f32; ORDERS],
    frames: f32,
}

impl WienerEstimator {
    pub fn new() -> Self {
        let mut polynomials = [[0.0; PAIRS]; ORDERS];
        for order in 0..ORDERS {
            let (lower, rest) = polynomials.split_at_mut(order);
            let time = |pair: usize| pair as f32 - (PAIRS / 2) as f32;
            let mut new: [f32; PAIRS] =
                std::array::from_fn(|pair| lower.last().map_or(1.0, |p| p[pair] * time(pair)));
            for other in lower {
                let along: f32 = new.iter().zip(&*other).map(|(a, b)| a * b).sum();
                new.iter_mut().zip(other).for_each(|(value, other)| *value -= along * *other);
            }
            let norm = new.iter().map(|value| value * value).sum::<f32>().sqrt();
            rest[0] = new.map(|value| value / norm);
        }
        Self { polynomials, shares: [1.0 / ORDERS as f32; ORDERS], frames: 0.0 }
    }

    /// The gains at `lags` in each pair of a whole frame, from its P-CPICH.
    pub fn estimate(
        &mut self,
        frame: &AlignedFrame,
        code: &[Complex32],
        lags: &[isize],
    ) -> FingerRows {
        let mut raw = frame.despread(lags, code, PAIR);
        // A chip of the code has a power of 2.
        raw.iter_mut().for_each(|gain| *gain /= (2 * PAIR) as f32);
        let mut coefficients = vec![[Complex32::ZERO; ORDERS]; lags.len()];
        for (pair, gains) in raw.chunks_exact(lags.len()).enumerate() {
            let values = self.polynomials.each_ref().map(|polynomial| polynomial[pair]);
            for (sums, gain) in coefficients.iter_mut().zip(gains) {
                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += gain * value);
            }
        }
        let energy = crate::signal::energy;
        let noise = (energy(&raw) - energy(coefficients.as_flattened())).max(0.0)
            / (lags.len() * (PAIRS - ORDERS)) as f32;
        self.update_shares(&coefficients, noise);
        for sums in &mut coefficients {
            let power = self.power(sums, noise);
            for (sum, share) in sums.iter_mut().zip(self.shares) {
                *sum *= power * share / (power * share + noise + f32::MIN_POSITIVE);
            }
        }
        FingerRows::from_fn(0..PAIRS, lags.len(), |pair, row| {
            let values = self.polynomials.each_ref().map(|polynomial| polynomial[pair]);
            for (gain, sums) in row.iter_mut().zip(&coefficients) {
                *gain = sums.iter().zip(values).map(|(sum, value)| sum * value).sum();
            }
        })
    }

    /// The energy of one lag over the frame: the least-squares fit of the shares to its orders.
    fn power(&self, sums: &[Complex32; ORDERS], noise: f32) -> f32 {
        let along: f32 =
            sums.iter().zip(self.shares).map(|(sum, share)| share * (sum.norm_sqr() - noise)).sum();
        (along / self.shares.iter().map(|share| share * share).sum::<f32>()).max(0.0)
    }

    fn update_shares(&mut self, coefficients: &[[Complex32; ORDERS]], noise: f32) {
        let mut excess = [0.0; ORDERS];
        for sums in coefficients {
            // Strong lags tell the most, but the weight must not favour the orders that they fill.
            let weight = (crate::signal::energy(sums) - ORDERS as f32 * noise).max(0.0);
            excess
                .iter_mut()
                .zip(sums)
                .for_each(|(excess, sum)| *excess += weight * (sum.norm_sqr() - noise));
        }
        let total: f32 = excess.iter().map(|excess| excess.max(0.0)).sum();
        if total.is_normal() {
            self.frames = (self.frames + 1.0).min(MEMORY_FRAMES);
            for (share, excess) in self.shares.iter_mut().zip(excess) {
                *share = (*share + (excess / total - *share) / self.frames).max(0.0);
            }
        }
    }
}
