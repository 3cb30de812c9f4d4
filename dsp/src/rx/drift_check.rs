//! A check on the clock's drift where paths lie close together.
//!
//! Closely spaced fingers capture the signal wherever it lies among them, so a wrong drift causes
//! little timing error. The centroid of the paths' power does show it, if fading is fast enough to
//! keep that steady from frame to frame.

use crate::signal::argmax;
use std::collections::VecDeque;

/// The frames over which the drift is measured: at least, and at most.
const FRAMES: [usize; 2] = [5, 16];
/// Paths within this of the strongest count in the centroid: case 3 of TS 25.104 spans 3 chips.
const CLUSTER_CHIPS: f64 = 4.5;
/// Paths within this of each other are closely spaced (empirical).
const CLOSE_CHIPS: f64 = 1.5;
/// The minimum standard deviation that fading is assumed to give the centroid (empirical).
const MIN_JITTER_CHIPS: f64 = 0.2;
/// Standard deviations, beyond 0.5 ppm, by which the measured drift must differ from the clock's.
const MIN_DEVIATIONS: f64 = 4.0;

/// The delay of the centroid in successive frames.
#[derive(Clone, Debug, Default)]
pub(super) struct DriftCheck(VecDeque<f64>);

impl DriftCheck {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes the next frame, which the clock puts at `delay`, with its paths' `delays` and `powers`.
    /// Returns the drift if it is clearly not the clock's `drift`.
    pub fn check(
        &mut self,
        delays: impl Iterator<Item = f64> + Clone,
        powers: &[f32],
        (delay, drift): (f64, f64),
    ) -> Option<f64> {
        let strongest = delays.clone().nth(argmax(powers))?;
        let paths = delays.zip(powers).map(|(delay, &power)| (delay, f64::from(power)));
        let near = paths.filter(|(delay, _)| (delay - strongest).abs() < CLUSTER_CHIPS);
        let total: f64 = near.clone().map(|(_, power)| power).sum();
        let neighbours = near.clone().filter(|(delay, _)| (delay - strongest).abs() < CLOSE_CHIPS);
        let crowded = neighbours.filter(|(_, power)| *power > 0.02 * total).count() > 1;
        let centre = delay + near.map(|(delay, power)| delay * power / total).sum::<f64>();
        // A centroid that jumps belongs to other paths.
        if !crowded || self.0.back().is_some_and(|last| (centre - last - drift).abs() > CLOSE_CHIPS)
        {
            self.clear();
        } else if self.0.len() == FRAMES[1] {
            self.0.pop_front();
        }
        self.0.push_back(centre);
        let (slope, deviation) = (self.0.len() >= FRAMES[0]).then(|| self.line())?;
        ((slope - drift).abs() > MIN_DEVIATIONS * deviation + 0.02).then_some(slope)
    }

    /// The slope of the best line, and its deviation.
    fn line(&self) -> (f64, f64) {
        let count = self.0.len() as f64;
        let mean = self.0.iter().sum::<f64>() / count;
        let points =
            (0..).zip(&self.0).map(|(n, delay)| (f64::from(n) - (count - 1.0) / 2.0, delay - mean));
        let spread: f64 = points.clone().map(|(x, _)| x * x).sum();
        let slope = points.clone().map(|(x, y)| x * y).sum::<f64>() / spread;
        let variance = points.map(|(x, y)| (y - slope * x).powi(2)).sum::<f64>() / (count - 2.0);
        (slope, (variance.max(MIN_JITTER_CHIPS * MIN_JITTER_CHIPS) / spread).sqrt())
    }
}
