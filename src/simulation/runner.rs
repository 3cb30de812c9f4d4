//! Adds up trials on all threads, with a result that does not depend on how many there are.

use super::air::Air;
use super::subject::Trial;
use super::{
    Count, Experiment, Measure, Point, Shard, Tally, access, bound, dedicated, throughput,
};
use crate::control::Control;
use anyhow::Result;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use wcdma_dsp::units::db_to_power;

pub struct Runner<'a> {
    control: &'a Control,
    /// Is told the blocks or preambles of each trial that ends.
    progress: &'a (dyn Fn(u64) + Sync),
    /// The points that share the threads just now.
    running: AtomicUsize,
}

impl<'a> Runner<'a> {
    pub fn new(control: &'a Control, progress: &'a (dyn Fn(u64) + Sync)) -> Self {
        Self { control, progress, running: AtomicUsize::new(0) }
    }

    /// Runs trial `number`, of so many `groups`. Every level gets the same fades and noise.
    fn trial(
        &self,
        experiment: &Experiment,
        ecn0_db: f64,
        number: u64,
        groups: usize,
    ) -> Result<Tally> {
        let (Experiment { settings, source, .. }, control) = (experiment, self.control);
        // The odd factor spreads the seeds, so that no two share trials.
        let seed = settings.seed.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(number);
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        if settings.true_channel {
            return bound::trial(experiment, ecn0_db, rng, groups, control);
        }
        // Ec is the counted channel's part of the source.
        let air = |share: f64| {
            let noise_power = share * db_to_power(source.power_db() - ecn0_db);
            Air { experiment, noise_power, rng, control }
        };
        match &experiment.subject.trial {
            Trial::Dpch(signal) => dedicated::uplink(air(1.0), signal, groups),
            Trial::Access(channel) => access::trial(air(1.0), channel, groups),
            Trial::Cell { cell, channel, interferer } => {
                let given = settings.ior_ioc_db.map(|db| db_to_power(ecn0_db - db));
                let share = given.unwrap_or(cell.share(*channel));
                let cell = cell.with_share(*channel, share)?;
                if experiment.measure == Measure::Throughput {
                    return throughput::trial(air(share), (&cell, *channel), groups);
                }
                dedicated::downlink(air(share), (&cell, *channel), interferer.as_ref(), groups)
            }
        }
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
                let tally = self.trial(experiment, point.ecn0_db, number, groups as usize)?;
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
        const MAX_COST: f64 = 8.0;
        let trials = (MAX_COST * units / experiment.trial_groups() as f64).ceil() as u64;
        let limit = trials * experiment.trial_groups() * experiment.group_units();
        self.extend(experiment, point, (limit, Shard::WHOLE), |point| {
            count(point).independent_units() >= units || count(point).independent_errors() >= errors
        })
    }
}
