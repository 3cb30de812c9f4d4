//! A check on the clock where paths crowd together.
//!
//! Close fingers catch the signal wherever it lies among them, so a wrong drift gives them little
//! to pull against. The centre of the paths' power does show it, if fading is fast enough for that
//! to keep its place from frame to frame.

use super::fingers::Finger;
use crate::rx::peak::highest;
use std::collections::VecDeque;

/// The frames that a drift is judged by: at least, and at most.
const FRAMES: [usize; 2] = [5, 16];
/// Chips from the strongest path within which others count.
const CLUSTER: f64 = 4.5;
/// Chips within which two paths crowd each other.
const CLOSE: f64 = 1.5;
/// The least that fading is taken to move the centre, in chips.
const JITTER: f64 = 0.2;

/// The delays of the centre in successive frames.
#[derive(Clone, Debug, Default)]
pub(super) struct Creep(VecDeque<f64>);

impl Creep {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes the next frame, which the clock puts at `delay`, with the `powers` of its paths.
    /// Returns the drift if it is clearly not the clock's `drift`.
    pub fn check(
        &mut self,
        fingers: &[Finger],
        powers: &[f32],
        (delay, drift): (f64, f64),
    ) -> Option<f64> {
        let strongest = fingers[highest(&powers[..fingers.len()])].delay;
        let paths =
            fingers.iter().zip(powers).map(|(finger, &power)| (finger.delay, f64::from(power)));
        let near = paths.filter(|(delay, _)| (delay - strongest).abs() < CLUSTER);
        let total: f64 = near.clone().map(|(_, power)| power).sum();
        let neighbours = near.clone().filter(|(delay, _)| (delay - strongest).abs() < CLOSE);
        let crowded = neighbours.filter(|(_, power)| *power > 0.02 * total).count() > 1;
        let centre = delay + near.map(|(delay, power)| delay * power / total).sum::<f64>();
        // A centre that leaps is that of other paths.
        if !crowded || self.0.back().is_some_and(|last| (centre - last - drift).abs() > CLOSE) {
            self.clear();
        } else if self.0.len() == FRAMES[1] {
            self.0.pop_front();
        }
        self.0.push_back(centre);
        let (slope, deviation) = (self.0.len() >= FRAMES[0]).then(|| self.line())?;
        ((slope - drift).abs() > 4.0 * deviation + 0.02).then_some(slope)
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
        (slope, (variance.max(JITTER * JITTER) / spread).sqrt())
    }
}
