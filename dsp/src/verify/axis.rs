//! Turns a receiver's chips into positions in the stream.

use crate::units::{SampleRate, round};

/// A stretch of a stream that has no gap. A receiver counts its chips from the stretch's start.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    origin: f64,
    samples_per_chip: f64,
    rate: SampleRate,
    /// The sample after the last so far.
    end: f64,
}

impl Default for Axis {
    fn default() -> Self {
        Self::new(0, 2.0, SampleRate::TWO_PER_CHIP)
    }
}

impl Axis {
    /// An empty stretch at `first_sample`.
    pub fn new(first_sample: u64, samples_per_chip: f64, rate: SampleRate) -> Self {
        Self { origin: first_sample as f64, samples_per_chip, rate, end: first_sample as f64 }
    }

    /// Makes the stretch longer.
    pub fn extend(&mut self, samples: usize) {
        self.end += samples as f64;
    }

    /// Starts a new stretch at the end of this one.
    pub fn restart(&mut self) {
        self.origin = self.end;
    }

    /// The sample on which `chip` peaks, to a hundredth.
    pub fn sample(self, chip: f64) -> f64 {
        round(self.origin + chip * self.samples_per_chip, 2)
    }

    /// The same as a time from the start of the file, as in `24.1 ms`.
    pub(super) fn time(self, chip: f64) -> String {
        format!("{} ms", round(1e3 * self.sample(chip) / self.rate.hz(), 1))
    }

    /// The chip at which the samples so far end.
    pub(super) fn end_chip(self) -> f64 {
        (self.end - self.origin) / self.samples_per_chip
    }
}
