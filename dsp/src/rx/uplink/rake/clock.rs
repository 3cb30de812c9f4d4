//! Tracks where a signal's chips lie in the stream, by a Kalman filter on their delay and its
//! drift.
//!
//! A *chip* here counts from the start of the signal's frame 0.

use super::layout::FRAME;

/// Standard deviations of 0.3 chip, and of 0.35 chip a frame, which is 9 ppm.
const INITIAL_COVARIANCE: Symmetric = Symmetric([0.09, 0.0, 0.12]);
/// What each frame adds to the variances of delay and drift: 0.005 chip and 0.05 ppm RMS.
const PROCESS_NOISE: [f64; 2] = [2.5e-5, 4e-6];
/// No measurement counts as better than 0.01 chip RMS, since the model of the paths is not exact.
const MAX_WEIGHT: f64 = 1e4;
/// Chips in a frame: 100 ppm.
pub(in crate::rx::uplink) const MAX_DRIFT: f64 = 3.84;

/// The upper triangle of a 2 by 2 matrix.
#[derive(Clone, Copy, Debug, Default)]
struct Symmetric([f64; 3]);

impl Symmetric {
    fn inverse(self) -> Self {
        let [a, b, c] = self.0;
        Self([c, -b, a].map(|entry| entry / (a * c - b * b)))
    }

    fn times(self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.0[0] * x + self.0[1] * y, self.0[1] * x + self.0[2] * y]
    }
}

/// A measurement of how many `chips` later than predicted the signal came, at one `chip`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TimingError {
    pub chip: f64,
    pub chips: f64,
    /// The inverse of its variance.
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Clock {
    /// The chip at which `delay` holds.
    epoch: f64,
    delay: f64,
    /// Chips of delay a frame.
    drift: f64,
    /// The drift that is expected without any measurement, and its variance.
    expected: (f64, f64),
    covariance: Symmetric,
    /// Whether the filter has just been reset.
    is_reset: bool,
}

impl Clock {
    pub fn new(start_chip: f64) -> Self {
        Self {
            epoch: FRAME / 2.0,
            delay: start_chip,
            drift: 0.0,
            expected: (0.0, INITIAL_COVARIANCE.0[2]),
            covariance: INITIAL_COVARIANCE,
            is_reset: false,
        }
    }

    /// Starts from a `drift` that is known to a few ppm.
    pub fn expect_drift(&mut self, drift: f64) {
        (self.drift, self.expected) = (drift, (drift, 0.015));
    }

    /// Where `chip` lies in the stream.
    pub fn position(&self, chip: f64) -> f64 {
        chip + self.delay + self.drift * (chip - self.epoch) / FRAME
    }

    /// How fast the signal's clock runs.
    pub fn ppm(&self) -> f64 {
        -1e6 * self.drift / FRAME
    }

    /// The delay in the middle of the present frame, and its drift.
    pub fn state(&self) -> (f64, f64) {
        (self.delay, self.drift)
    }

    /// The variance of the position of `chip`.
    pub fn variance(&self, chip: f64) -> f64 {
        let frames = (chip - self.epoch) / FRAME;
        let [first, second] = self.covariance.times([1.0, frames]);
        first + second * frames
    }

    /// The prediction step: moves on, or back, to the middle of `frame`.
    pub fn predict(&mut self, frame: i64) {
        let epoch = (frame as f64 + 0.5) * FRAME;
        let (frames, [_, cross, drift]) = ((epoch - self.epoch) / FRAME, self.covariance.0);
        let [more_delay, more_drift] = PROCESS_NOISE.map(|wander| wander * frames.abs());
        let delay = self.variance(epoch) + more_delay;
        self.covariance = Symmetric([delay, cross + frames * drift, drift + more_drift]);
        (self.epoch, self.delay) = (epoch, self.delay + self.drift * frames);
    }

    /// Resets the covariance, and keeps the present delay as the starting point.
    pub fn reset(&mut self) {
        (self.covariance, self.is_reset) = (INITIAL_COVARIANCE, true);
        // Most clocks are good, but a bad one may be far out.
        self.covariance.0[2] = self.expected.1.max((self.drift - self.expected.0).powi(2));
    }

    /// Restores the covariance of `earlier`, so that the same chips can be measured again.
    pub fn restore_covariance(&mut self, earlier: &Self) {
        self.covariance = earlier.covariance;
    }

    /// The update step. Returns the largest correction at any of the measurements, in chips.
    pub fn correct(&mut self, measurements: &[TimingError]) -> f64 {
        let (mut information, mut gradient) = (Symmetric::default(), [0.0; 2]);
        let scale = 1.0 / scatter(measurements).max(1.0);
        for error in measurements {
            let frames = (error.chip - self.epoch) / FRAME;
            let weight = (error.weight * scale).min(MAX_WEIGHT);
            for (power, entry) in (0..).zip(&mut information.0) {
                *entry += weight * frames.powi(power);
            }
            gradient[0] += weight * error.chips;
            gradient[1] += weight * error.chips * frames;
        }
        // An innovation of over three standard deviations shows that the covariance was too small.
        let [weight, ..] = information.0;
        let innovation =
            gradient[0].powi(2) / (9.0 * weight * (1.0 + weight * self.covariance.0[0]));
        let prior = self.covariance.inverse().0.map(|entry| entry / innovation.max(1.0));
        self.covariance = Symmetric([0, 1, 2].map(|i| prior[i] + information.0[i])).inverse();
        if std::mem::take(&mut self.is_reset) {
            gradient[1] -= prior[2] * (self.drift - self.expected.0);
        }
        let [delay, drift] = self.covariance.times(gradient);
        self.delay += delay;
        self.drift = (self.drift + drift).clamp(-MAX_DRIFT, MAX_DRIFT);
        let moved = |error: &TimingError| (delay + drift * (error.chip - self.epoch) / FRAME).abs();
        measurements.iter().map(moved).fold(0.0, f64::max)
    }
}

/// The variance of the measurements' second differences, over what their weights predict.
fn scatter(measurements: &[TimingError]) -> f64 {
    let curvature = |three: &[TimingError]| {
        let variance = 1.0 / three[0].weight + 4.0 / three[1].weight + 1.0 / three[2].weight;
        (three[0].chips - 2.0 * three[1].chips + three[2].chips).powi(2) / variance
    };
    measurements.windows(3).map(curvature).sum::<f64>()
        / measurements.len().saturating_sub(2).max(1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drift_is_learnt_and_holds_backwards() {
        let truth = |chip: f64| 100.2 + chip * (1.0 - 25e-6);
        let mut clock = Clock::new(100.0);
        for frame in 0..3 {
            clock.predict(frame);
            let measurements = [0.1, 0.5, 0.9].map(|part| {
                let chip = (frame as f64 + part) * FRAME;
                TimingError { chip, chips: truth(chip) - clock.position(chip), weight: 1e3 }
            });
            clock.correct(&measurements);
        }
        assert!((clock.ppm() - 25.0).abs() < 0.1);
        assert!((clock.position(-5.0 * FRAME) - truth(-5.0 * FRAME)).abs() < 0.02);
    }
}
