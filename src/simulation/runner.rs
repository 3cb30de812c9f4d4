//! Adds up trials on all threads, with a result that does not depend on how many there are.

use super::score::Tally;
use super::{Count, Experiment, Measure, Scale, Shard};
use anyhow::Result;
use rayon::prelude::*;
use serde::Deserialize;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The trials at one level.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Point {
    /// None for preambles, which carry no bits.
    pub ebn0_db: Option<f64>,
    pub ecn0_db: f64,
    pub tally: Tally,
    /// The number of the next trial.
    #[serde(skip)]
    next: u64,
}

impl Point {
    pub(super) fn new(ebn0_db: Option<f64>, ecn0_db: f64) -> Self {
        Self { ebn0_db, ecn0_db, tally: Tally::default(), next: 0 }
    }

    pub fn db(&self, scale: Scale) -> f64 {
        self.ebn0_db.filter(|_| scale == Scale::Ebn0).unwrap_or(self.ecn0_db)
    }

    /// The errors that `measure` is about.
    pub fn count(&self, measure: Measure) -> &Count {
        if measure == Measure::Preambles { &self.tally.preambles } else { &self.tally.blocks }
    }
}

pub struct Runner<'a> {
    /// Is told the blocks or preambles of each trial that ends.
    progress: &'a (dyn Fn(u64) + Sync),
    /// The points that share the threads just now.
    running: AtomicUsize,
}

impl<'a> Runner<'a> {
    pub fn new(progress: &'a (dyn Fn(u64) + Sync)) -> Self {
        Self { progress, running: AtomicUsize::new(0) }
    }

    /// Adds the next trials of `shard` to `point`, until it is `done` or all shards together have
    /// sent so many `units`.
    pub(super) fn extend(
        &self,
        experiment: &Experiment,
        point: &mut Point,
        (units, shard): (u64, Shard),
        done: impl Fn(&Point) -> bool,
    ) -> Result<()> {
        let (groups, each) = (units.div_ceil(experiment.group_units()), experiment.trial_groups());
        let mut numbers = (point.next..groups.div_ceil(each)).filter(|&number| shard.has(number));
        self.running.fetch_add(1, Relaxed);
        while !done(point) {
            let width = rayon::current_num_threads().div_ceil(self.running.load(Relaxed));
            let batch: Vec<_> = numbers.by_ref().take(width).collect();
            let trial = |&number: &u64| {
                let groups = each.min(groups - number * each);
                let tally = experiment.trial(point.ecn0_db, number, groups)?;
                (self.progress)(groups * experiment.group_units());
                Ok((number, tally))
            };
            let tallies = batch.par_iter().map(trial).collect::<Result<Vec<_>>>()?;
            if tallies.is_empty() {
                break;
            }
            // Trials past the one that ends the point are dropped: fewer threads would not run them.
            for (number, tally) in tallies {
                if !done(point) {
                    point.tally.add(&tally);
                    point.next = number + 1;
                }
            }
        }
        self.running.fetch_sub(1, Relaxed);
        Ok(())
    }

    /// Adds whole trials until the `count` of `point` is worth so many independent `units`, or holds
    /// as many independent `errors`.
    pub(super) fn gather(
        &self,
        experiment: &Experiment,
        point: &mut Point,
        count: impl Fn(&Point) -> &Count,
        (units, errors): (f64, f64),
    ) -> Result<()> {
        /// Bursts, and preambles that are missed, may make a point cost this much more, but no more.
        const WASTE: f64 = 8.0;
        let trials = (WASTE * units / experiment.trial_groups() as f64).ceil() as u64;
        let most = trials * experiment.trial_groups() * experiment.group_units();
        self.extend(experiment, point, (most, Shard::WHOLE), |point| {
            count(point).independent_units() >= units || count(point).independent_errors() >= errors
        })
    }
}
