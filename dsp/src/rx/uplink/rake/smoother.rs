//! A low-pass filter for weighted samples, which needs nothing beyond their ends.
//!
//! It finds the curve `g` with the least `Σ weight · |sample - g|² + λ · Σ |third difference of
//! g|²` (Whittaker's smoother). With equal weights that is a Butterworth filter run both ways.

use crate::Complex32;
use crate::signal::{narrow, widen};
use num_complex::Complex64;

const DIFFERENCE: [f64; 4] = [-1.0, 3.0, -3.0, 1.0];

/// The gain at `frequency` of the filter with this `cutoff`, both in cycles a sample.
pub(super) fn response(frequency: f64, cutoff: f64) -> f64 {
    1.0 / (1.0 + roughness(frequency) / roughness(cutoff))
}

/// The power gain of the third difference.
fn roughness(frequency: f64) -> f64 {
    (2.0 * (std::f64::consts::PI * frequency).sin()).powi(6)
}

#[derive(Clone, Debug, Default)]
pub(super) struct Smoother {
    /// The factors L·D·Lᵀ of the equations: 1/D, then the three entries of L below the diagonal.
    columns: Vec<[f64; 4]>,
    scratch: Vec<Complex64>,
}

impl Smoother {
    /// Prepares for samples of these `weights`, whose usual size is `typical`.
    pub fn plan(&mut self, weights: &[f32], typical: f32, cutoff: f64) {
        let stiffness = f64::from(typical) / roughness(cutoff);
        let columns = &mut self.columns;
        columns.clear();
        // A trace of weight keeps the equations solvable where nothing is known.
        columns.extend(weights.iter().map(|&w| [f64::from(w + 1e-6 * typical), 0.0, 0.0, 0.0]));
        for first in 0..weights.len().saturating_sub(3) {
            for (i, column) in columns[first..first + 4].iter_mut().enumerate() {
                (i..4).for_each(|j| column[j - i] += stiffness * DIFFERENCE[i] * DIFFERENCE[j]);
            }
        }
        columns.extend([[0.0; 4]; 3]);
        for first in 0..weights.len() {
            let entries = columns[first];
            let scale = 1.0 / entries[0];
            for (i, column) in (1..).zip(&mut columns[first + 1..first + 4]) {
                (i..4).for_each(|j| column[j - i] -= entries[i] * entries[j] * scale);
            }
            columns[first] = [scale, entries[1] * scale, entries[2] * scale, entries[3] * scale];
        }
        columns.truncate(weights.len());
    }

    /// Turns samples times their weights into the curve.
    pub fn smooth(&mut self, samples: &mut [Complex32]) {
        self.scratch.clear();
        let mut carried = [Complex64::ZERO; 3];
        for (sample, [scale, a, b, c]) in samples.iter().zip(&self.columns) {
            let value = widen(*sample) - carried[0];
            carried = [carried[1] + value * a, carried[2] + value * b, value * c];
            self.scratch.push(value * scale);
        }
        let mut later = [Complex64::ZERO; 3];
        let steps = samples.iter_mut().zip(&self.scratch).zip(&self.columns);
        for ((sample, value), [_, a, b, c]) in steps.rev() {
            let value = value - later[2] * c - later[1] * b - later[0] * a;
            later = [value, later[0], later[1]];
            *sample = narrow(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, tone};

    #[test]
    fn a_tone_is_scaled_by_the_response() {
        let (mut smoother, mut samples) = (Smoother::default(), tone(0.05, 600));
        smoother.plan(&[1.0; 600], 1.0, 0.045);
        smoother.smooth(&mut samples);
        let expected = tone(0.05, 400).into_iter().map(|x| x * response(0.05, 0.045) as f32);
        assert_close(&samples[200..400], expected.skip(200), -80.0);
    }

    #[test]
    fn a_gap_is_bridged_and_the_ends_are_kept() {
        let weights: Vec<_> = (0..300).map(|n| f32::from(!(100..170).contains(&n))).collect();
        let curve = tone(0.0005, 300);
        let mut samples: Vec<_> = curve.iter().zip(&weights).map(|(x, w)| x * w).collect();
        let mut smoother = Smoother::default();
        smoother.plan(&weights, 1.0, 0.0033);
        smoother.smooth(&mut samples);
        assert_close(&samples, curve, -40.0);
    }
}
