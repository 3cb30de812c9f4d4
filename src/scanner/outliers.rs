//! Samples far above the rest, as a receiver gives when it starts or when a byte is corrupted.

use serde::Serialize;
use wcdma_dsp::{Complex32, signal};

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Outliers {
    pub count: u64,
    pub first_sample: u64,
    /// How far the greatest lies above the samples around it.
    pub peak_db: f64,
}

impl Outliers {
    /// Counts the outliers in `samples`, which start at `position`, and sets them to zero. One of
    /// them can have more energy than a whole carrier, and so hide it in the spectrum.
    pub fn remove(&mut self, samples: &mut [Complex32], position: u64) {
        let found = signal::Outliers::remove_local(samples);
        if let Some(&first) = found.positions.first() {
            let (count, peak_db) = (found.positions.len() as u64, found.peak_db.round());
            self.add(Self { count, first_sample: position + first as u64, peak_db });
        }
    }

    /// Takes in `later` ones.
    pub fn add(&mut self, later: Self) {
        let first_sample = if self.count == 0 { later.first_sample } else { self.first_sample };
        let peak_db = self.peak_db.max(later.peak_db);
        *self = Self { count: self.count + later.count, first_sample, peak_db };
    }

    pub fn note(self) -> Option<String> {
        let Self { count, first_sample, peak_db } = self;
        match count {
            0 => None,
            1 => Some(format!(
                "sample {first_sample} is an outlier, {peak_db} dB above the rest, and was left out"
            )),
            _ => Some(format!(
                "{count} outliers from sample {first_sample} on, up to {peak_db} dB above the rest, were left out"
            )),
        }
    }
}
