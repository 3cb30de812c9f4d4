//! Finds the level at which an error rate falls to a target, with few trials.
//!
//! A point far above the target is cheap, since its errors come at once. So the search comes from
//! there, and spends many trials only on the two points that the target lies between.

use super::{Count, Experiment, Measure, Point, Runner};
use anyhow::Result;

/// The search gives up so far from where it began.
const REACH_DB: f64 = 12.0;

/// Two rates are interpolated only if their ratio is within this, since a waterfall bends.
const MAX_RATIO: f64 = 25.0;

pub struct LevelSearch<'a> {
    experiment: &'a Experiment,
    runner: &'a Runner<'a>,
    /// By level.
    pub points: Vec<Point>,
}

impl<'a> LevelSearch<'a> {
    pub fn new(experiment: &'a Experiment, runner: &'a Runner<'a>) -> Self {
        Self { experiment, runner, points: Vec::new() }
    }

    /// The level at which the rate is `target`. Higher targets must be asked for first.
    pub fn crossing(&mut self, start_db: f64, target: f64) -> Result<Option<f64>> {
        // On a steep curve, each decade on the way is cheap and keeps the next from overshooting.
        for decade in [0.1, 0.01].into_iter().filter(|&decade| decade > target) {
            self.gather(start_db, (1.0, 1.0))?;
            if !self.is_flat() && self.curve()[0].1 > decade {
                self.locate(start_db, decade)?;
            }
        }
        self.locate(start_db, target)
    }

    fn locate(&mut self, start_db: f64, target: f64) -> Result<Option<f64>> {
        let enough = (self.errors_needed(target) / target, self.errors_needed(target));
        let mut next = self.points.first().map_or(start_db, |point| self.db(point).min(start_db));
        while (next - start_db).abs() <= REACH_DB {
            self.gather(next, enough)?;
            let (above, curve) = (self.bracket(target, enough)?, self.curve());
            next = match above.map(|above| &curve[above..]) {
                None => curve[0].0 - self.steps().1,
                Some(&[low, high, ..]) if self.are_near(low, high) => {
                    return Ok(Some(along(low, high, target)));
                }
                Some(rest) => {
                    let halfway =
                        rest.get(1).map_or(f64::INFINITY, |high| (rest[0].0 + high.0) / 2.0);
                    self.step_up(&curve[..=curve.len() - rest.len()], target).min(halfway)
                }
            };
            next = (next * 100.0).round() / 100.0;
        }
        Ok(None)
    }

    /// The last point above `target`, once it and its neighbour have had `enough` trials: those
    /// that served a higher target may be too few.
    fn bracket(&mut self, target: f64, enough: (f64, f64)) -> Result<Option<usize>> {
        loop {
            let curve = self.curve();
            let Some(above) = curve.iter().rposition(|&(_, rate)| rate > target) else {
                return Ok(None);
            };
            let reach = curve[above].0 + self.steps().1 + 0.005;
            for &(db, _) in curve[above..].iter().take(2).filter(|point| point.0 <= reach) {
                self.gather(db, enough)?;
            }
            if self.curve() == curve {
                return Ok(Some(above));
            }
        }
    }

    /// The smallest step in dB, and the largest.
    fn steps(&self) -> (f64, f64) {
        if self.is_flat() { (0.75, 3.0) } else { (0.15, 0.75) }
    }

    /// A curve is flat under slow fading, so there it takes many errors to place it. Elsewhere a few
    /// do, and the lowest targets can afford no more.
    fn errors_needed(&self, target: f64) -> f64 {
        match (self.is_flat(), target < 5e-3) {
            (true, _) => 16.0,
            // Preambles are short.
            _ if self.experiment.measure == Measure::Preambles => 12.0,
            (false, false) => 8.0,
            (false, true) => 3.0,
        }
    }

    /// Whether the curve between two points may be taken for a straight line.
    fn are_near(&self, low: (f64, f64), high: (f64, f64)) -> bool {
        let (gap, (min, max)) = (high.0 - low.0 - 0.005, self.steps());
        gap <= min || gap <= max && low.1 / high.1 <= MAX_RATIO
    }

    fn is_flat(&self) -> bool {
        self.experiment.fade(self.experiment.subject.group_chips) > 0.5
    }

    /// The level to try after the last of these points, which is still above `target`.
    fn step_up(&self, curve: &[(f64, f64)], target: f64) -> f64 {
        let (min, max) = self.steps();
        match *curve {
            [.., before, last] if last.1 < before.1 => {
                let aim = along(before, last, (0.7 * target).max(last.1 / 10.0));
                aim.clamp(last.0 + min, last.0 + max)
            }
            [.., last] => last.0 + max / 1.5,
            [] => 0.0,
        }
    }

    /// Adds trials at a level until there are so many independent units, or errors.
    pub fn gather(&mut self, db: f64, enough: (f64, f64)) -> Result<&Point> {
        let place = self.points.partition_point(|point| self.db(point) < db - 1e-6);
        if self.points.get(place).is_none_or(|point| self.db(point) > db + 1e-6) {
            self.points.insert(place, Point::new(self.experiment, db));
        }
        let (point, measure) = (&mut self.points[place], self.experiment.measure);
        self.runner.gather(self.experiment, point, |point| point.count(measure), enough)?;
        Ok(point)
    }

    fn db(&self, point: &Point) -> f64 {
        point.db(self.experiment.settings.scale)
    }

    /// Levels and rates. A point with no error counts as half of one, so that it has a logarithm.
    fn curve(&self) -> Vec<(f64, f64)> {
        let rate =
            |count: &Count| count.rate().map_or(1.0, |rate| rate.max(0.5 / count.units as f64));
        let measure = self.experiment.measure;
        self.points.iter().map(|point| (self.db(point), rate(point.count(measure)))).collect()
    }
}

/// Where the line through two points, on a logarithmic scale of rates, reaches `target`.
fn along(first: (f64, f64), second: (f64, f64), target: f64) -> f64 {
    first.0 + (second.0 - first.0) * (first.1 / target).ln() / (first.1 / second.1).ln()
}
