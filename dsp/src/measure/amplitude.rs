//! The peak-to-average ratio and the CCDF of the samples' power.

use crate::Complex32;
use crate::units::{db_to_power, power_to_db};
use std::ops::Range;

/// Steps of the histogram between zero and the peak's power.
const STEPS: usize = 1 << 14;

/// The share of the samples at the greatest level from which a limiter must have cut them. The tail
/// of a Gaussian signal has far fewer there.
const MIN_CLIPPED_SHARE: f64 = 1e-4;

/// The statistics of the samples' power.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Amplitude {
    /// The mean power, where a sample of magnitude 1 has 0 dBFS.
    pub mean_dbfs: f64,
    /// The strongest sample over the mean.
    pub peak_to_average_db: f64,
    /// Levels in dB over the mean, and the share of the samples that exceed each.
    pub ccdf: Vec<(f64, f64)>,
    /// The share of the samples that lie at the greatest magnitude, or at the greatest I or Q; zero
    /// if the distribution ends in a tail, as it should.
    pub(super) clipped_share: f64,
    count: f64,
}

impl Amplitude {
    /// The level over the mean, in dB, that so large a share of the samples exceeds. None if that
    /// share is fewer than ten samples.
    pub fn level_db(&self, probability: f64) -> Option<f64> {
        let ends = self.ccdf.iter().copied().chain([(self.peak_to_average_db, 1.0 / self.count)]);
        let mut steps = ends.clone().zip(ends.skip(1));
        let (low, high) = steps
            .find(|(_, high)| high.1 <= probability)
            .filter(|_| probability * self.count >= 10.0)?;
        let along = (low.1 / probability).ln() / (low.1 / high.1.max(1.0 / self.count)).ln();
        Some(low.0 + (high.0 - low.0) * if along.is_finite() { along.clamp(0.0, 1.0) } else { 0.0 })
    }

    /// Whether a limiter has cut the samples.
    pub(super) fn is_limited(&self) -> bool {
        self.clipped_share > MIN_CLIPPED_SHARE
    }

    pub(super) fn of<'a>(
        capture: &[Complex32],
        runs: impl Iterator<Item = &'a Range<usize>> + Clone,
    ) -> Self {
        let samples = || runs.clone().flat_map(|run| &capture[run.clone()]);
        let (mut energy, mut count) = (0.0, 0.0);
        samples().for_each(|sample| {
            (energy, count) = (energy + f64::from(sample.norm_sqr()), count + 1.0)
        });
        let powers = Histogram::of(samples().map(Complex32::norm_sqr));
        let parts =
            Histogram::of(samples().map(|sample| sample.re.abs().max(sample.im.abs()).powi(2)));
        let mean = (energy / f64::max(count, 1.0)).max(1e-30);
        let peak_to_average_db = power_to_db(powers.peak / mean).max(0.0);
        let levels =
            (0..).map(|step| f64::from(step) / 10.0).take_while(|&db| db < peak_to_average_db);
        Self {
            mean_dbfs: power_to_db(mean),
            peak_to_average_db,
            count,
            ccdf: levels.map(|db| (db, powers.above(mean * db_to_power(db)) / count)).collect(),
            clipped_share: powers.clipped_share().max(parts.clipped_share()) / count.max(1.0),
        }
    }
}

struct Histogram {
    peak: f64,
    counts: Vec<u64>,
}

impl Histogram {
    fn of(powers: impl Iterator<Item = f32> + Clone) -> Self {
        let peak = powers.clone().fold(f32::MIN_POSITIVE, f32::max);
        let mut counts = vec![0; STEPS + 1];
        powers.for_each(|power| counts[((power / peak * STEPS as f32) as usize).min(STEPS)] += 1);
        Self { peak: peak.into(), counts }
    }

    fn above(&self, power: f64) -> f64 {
        let first = (power / self.peak * STEPS as f64).round() as usize;
        self.counts.iter().skip(first).sum::<u64>() as f64
    }

    /// The samples within 1 % of the peak's magnitude, if the next 2 % hold fewer.
    fn clipped_share(&self) -> f64 {
        let top = self.above(0.98 * self.peak);
        if top >= 10.0 && 2.0 * top > self.above(0.94 * self.peak) { top } else { 0.0 }
    }
}
