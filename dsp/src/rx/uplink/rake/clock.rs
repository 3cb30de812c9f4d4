//! Where a signal's chips lie in the stream, by a Kalman filter on their delay and its drift.
//!
//! A *chip* here counts from the start of the signal's frame 0.

use crate::time::FRAME_CHIPS;

const FRAME: f64 = FRAME_CHIPS as f64;
/// The variances of a first guess: 0.3 chip, and 0.35 chip a frame, which is 9 ppm.
const FIRST_DOUBT: Symmetric = Symmetric([0.09, 0.0, 0.12]);
/// What each frame adds to the variances of delay and drift.
const WANDER: [f64; 2] = [2.5e-5, 4e-6];
/// No measurement is trusted to better than 0.01 chip, since the paths' model is not exact.
const MOST_WEIGHT: f64 = 1e4;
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

/// How much later than the clock says the signal came at one chip.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Lateness {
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
    doubt: Symmetric,
    /// Whether the next measurements are all there is to go by.
    fresh: bool,
}

impl Clock {
    pub fn new(start_chip: f64) -> Self {
        Self {
            epoch: FRAME / 2.0,
            delay: start_chip,
            drift: 0.0,
            expected: (0.0, FIRST_DOUBT.0[2]),
            doubt: FIRST_DOUBT,
            fresh: false,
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
        let [first, second] = self.doubt.times([1.0, frames]);
        first + second * frames
    }

    /// Moves on, or back, to the middle of `frame`.
    pub fn visit(&mut self, frame: i64) {
        let epoch = (frame as f64 + 0.5) * FRAME;
        let (frames, [_, cross, drift]) = ((epoch - self.epoch) / FRAME, self.doubt.0);
        let [more_delay, more_drift] = WANDER.map(|wander| wander * frames.abs());
        let delay = self.variance(epoch) + more_delay;
        self.doubt = Symmetric([delay, cross + frames * drift, drift + more_drift]);
        (self.epoch, self.delay) = (epoch, self.delay + self.drift * frames);
    }

    /// Forgets all measurements: the present delay is a guess, and so is the expected drift.
    pub fn distrust(&mut self) {
        (self.doubt, self.fresh) = (FIRST_DOUBT, true);
        // Most clocks are good, but a bad one may be far out.
        self.doubt.0[2] = self.expected.1.max((self.drift - self.expected.0).powi(2));
    }

    /// Takes back the certainty gained since `earlier`, to weigh the same chips afresh.
    pub fn reconsider(&mut self, earlier: &Self) {
        self.doubt = earlier.doubt;
    }

    /// Takes in measurements, and returns the most that this moves one of their chips.
    pub fn correct(&mut self, measurements: &[Lateness]) -> f64 {
        let (mut information, mut pull) = (Symmetric::default(), [0.0; 2]);
        let trust = 1.0 / scatter(measurements).max(1.0);
        for lateness in measurements {
            let frames = (lateness.chip - self.epoch) / FRAME;
            let weight = (lateness.weight * trust).min(MOST_WEIGHT);
            for (power, entry) in (0..).zip(&mut information.0) {
                *entry += weight * frames.powi(power);
            }
            pull[0] += weight * lateness.chips;
            pull[1] += weight * lateness.chips * frames;
        }
        // A surprise of over three deviations shows that the clock was too sure of itself.
        let [weight, ..] = information.0;
        let surprise = pull[0].powi(2) / (9.0 * weight * (1.0 + weight * self.doubt.0[0]));
        let prior = self.doubt.inverse().0.map(|entry| entry / surprise.max(1.0));
        self.doubt = Symmetric([0, 1, 2].map(|i| prior[i] + information.0[i])).inverse();
        if std::mem::take(&mut self.fresh) {
            pull[1] -= prior[2] * (self.drift - self.expected.0);
        }
        let [delay, drift] = self.doubt.times(pull);
        self.delay += delay;
        self.drift = (self.drift + drift).clamp(-MAX_DRIFT, MAX_DRIFT);
        let moved =
            |lateness: &Lateness| (delay + drift * (lateness.chip - self.epoch) / FRAME).abs();
        measurements.iter().map(moved).fold(0.0, f64::max)
    }
}

/// How many times more the measurements bend away from a line than their weights let them.
fn scatter(measurements: &[Lateness]) -> f64 {
    let bend = |three: &[Lateness]| {
        let variance = 1.0 / three[0].weight + 4.0 / three[1].weight + 1.0 / three[2].weight;
        (three[0].chips - 2.0 * three[1].chips + three[2].chips).powi(2) / variance
    };
    measurements.windows(3).map(bend).sum::<f64>()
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
            clock.visit(frame);
            let measurements = [0.1, 0.5, 0.9].map(|part| {
                let chip = (frame as f64 + part) * FRAME;
                Lateness { chip, chips: truth(chip) - clock.position(chip), weight: 1e3 }
            });
            clock.correct(&measurements);
        }
        assert!((clock.ppm() - 25.0).abs() < 0.1);
        assert!((clock.position(-5.0 * FRAME) - truth(-5.0 * FRAME)).abs() < 0.02);
    }
}
