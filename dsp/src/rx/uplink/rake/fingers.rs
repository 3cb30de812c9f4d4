//! The fingers' delays, and the correlation between fingers that the pulse causes.

use crate::signal::pulse::raised_cosine;

pub(super) const MAX_FINGERS: usize = 10;
/// Chips beyond which the pulse is 55 dB down.
pub(super) const PULSE_REACH: f64 = 8.0;

/// The raised cosine that a chip becomes behind the matched filter.
pub(super) fn pulse(chips: f64) -> f64 {
    if chips.abs() > PULSE_REACH { 0.0 } else { raised_cosine(chips) }
}

pub(super) fn pulse_slope(chips: f64) -> f64 {
    const STEP: f64 = 1e-3;
    if chips.abs() > PULSE_REACH - 1.0 {
        return 0.0;
    }
    (pulse(chips + STEP) - pulse(chips - STEP)) / (2.0 * STEP)
}

/// One path that is tracked.
#[derive(Clone, Copy, Debug)]
pub(super) struct Finger {
    /// Chips behind the clock.
    pub delay: f64,
    variance: f64,
    /// The frames for which it is kept while its path is not detected.
    lifetime: u32,
}

impl Finger {
    /// 120 ms. Few fades last longer, and after those the path search finds the path again.
    const MAX_LIFETIME: u32 = 12;
    /// What each frame adds to the variance. The moving path of TS 25.104 B.3 moves 0.004 chip.
    const PROCESS_NOISE: f64 = 1e-4;

    pub fn new(delay: f64) -> Self {
        Self { delay, variance: 0.04, lifetime: 3 }
    }

    /// A Kalman update with a timing error of so many `chips` and the inverse variance `weight`.
    pub fn correct(&mut self, chips: f64, weight: f64) {
        let predicted = self.variance + Self::PROCESS_NOISE;
        let gain = predicted * weight / (1.0 + predicted * weight);
        self.delay += (gain * chips).clamp(-0.12, 0.12);
        self.variance = (1.0 - gain) * predicted;
    }

    /// Counts a frame, and returns whether to keep the finger.
    pub fn age(&mut self, seen: bool) -> bool {
        self.lifetime = if seen {
            (self.lifetime + 1).min(Self::MAX_LIFETIME)
        } else {
            self.lifetime.saturating_sub(1)
        };
        self.lifetime > 0
    }
}

/// A real matrix with a row and a column for each finger.
#[derive(Clone, Copy, Debug)]
pub(super) struct Matrix {
    size: usize,
    pub rows: [[f32; MAX_FINGERS]; MAX_FINGERS],
}

impl Matrix {
    /// `shape` of each finger's delay less each other's.
    pub fn of(fingers: &[Finger], shape: fn(f64) -> f64) -> Self {
        let mut rows = [[0.0; MAX_FINGERS]; MAX_FINGERS];
        for (row, finger) in rows.iter_mut().zip(fingers) {
            for (entry, other) in row.iter_mut().zip(fingers) {
                *entry = shape(finger.delay - other.delay) as f32;
            }
        }
        Self { size: fingers.len(), rows }
    }

    /// The inverse of this matrix with `loading` added to its diagonal, which must make it positive
    /// definite. A little more is added for fingers that crowd together.
    pub fn inverse(mut self, loading: impl Fn(usize) -> f32) -> Self {
        (0..self.size).for_each(|i| self.rows[i][i] += loading(i) + 1e-3);
        for i in 0..self.size {
            let scale = 1.0 / std::mem::replace(&mut self.rows[i][i], 1.0);
            let pivot = self.rows[i].map(|entry| entry * scale);
            for row in &mut self.rows[..self.size] {
                let factor = std::mem::take(&mut row[i]);
                row.iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
            self.rows[i] = pivot;
        }
        self
    }

    /// The entries of a row that matter, with their columns.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f32)> + use<> {
        self.rows[row].into_iter().enumerate().take(self.size).filter(|(_, entry)| *entry != 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::pulse::CURVATURE;
    use crate::signal::pulse::sinc;
    use std::f64::consts::PI;

    #[test]
    fn the_pulse_is_a_raised_cosine() {
        for t in [0.3, 1.0, 1.5, 3.7] {
            let textbook = sinc(t) * (PI * 0.22 * t).cos() / (1.0 - (0.44 * t).powi(2));
            assert!((pulse(t) - textbook).abs() < 1e-12);
        }
        assert!((pulse_slope(0.01) / 0.01 + CURVATURE).abs() < 1e-2);
    }

    #[test]
    fn the_inverse_undoes_the_overlap() {
        let overlap = Matrix::of(&[0.0, 0.6, 1.7].map(Finger::new), pulse);
        let inverse = overlap.inverse(|_| 0.0);
        for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
            let product: f32 = inverse.row(i).map(|(k, entry)| entry * overlap.rows[k][j]).sum();
            assert!((product - f32::from(i == j)).abs() < 3e-3);
        }
    }
}
