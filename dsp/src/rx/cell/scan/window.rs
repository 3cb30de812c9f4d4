//! The stretch of the stream that is being scanned.

use super::excision::clean;
use crate::Complex32;
use crate::executor::Executor;
use crate::rx::cell::timing::PAIR;
use crate::rx::cell::track::{Replica, TrackedFrame};
use crate::signal::energy;

pub(super) struct Window<'a> {
    /// The samples, less the interference and the cells that have been cancelled.
    pub samples: &'a mut [Complex32],
    /// The time of the first of them.
    pub origin: f64,
    /// The time at which the next window starts, unless the run of samples ends with this one.
    pub next: Option<f64>,
    /// The mean power over each [`PAIR`] chips, before any cell was cancelled.
    powers: Vec<f32>,
}

impl<'a> Window<'a> {
    pub fn new(
        input: &[Complex32],
        origin: f64,
        next: Option<f64>,
        samples: &'a mut Vec<Complex32>,
        executor: &dyn Executor,
    ) -> Self {
        clean(input, samples, executor);
        Self { powers: samples.chunks(2 * PAIR).map(mean_power).collect(), samples, origin, next }
    }

    /// The mean power that is left.
    pub fn residual_power(&self) -> f32 {
        self.samples.chunks(2 * PAIR).map(mean_power).sum::<f32>() / self.powers.len() as f32
    }

    /// The mean power before any cell was cancelled.
    pub fn total_power(&self) -> f32 {
        self.powers.iter().sum::<f32>() / self.powers.len() as f32
    }

    /// Io: the mean power before any cell was cancelled, over the received part of one frame.
    pub fn power_during(&self, tracked: &TrackedFrame) -> f32 {
        let (start, pairs) = (tracked.timing.start - self.origin, tracked.channel.pairs());
        let first = (start / PAIR as f64 + pairs.start as f64).round() as usize;
        let powers = self.powers.iter().skip(first.min(self.powers.len() - 1)).take(pairs.len());
        powers.clone().sum::<f32>() / powers.len() as f32
    }

    pub fn subtract(&mut self, replica: &Replica) {
        let samples = self.samples[replica.first..].iter_mut();
        samples.zip(&replica.samples).for_each(|(sample, known)| *sample -= known);
    }
}

fn mean_power(samples: &[Complex32]) -> f32 {
    energy(samples) / samples.len() as f32
}
