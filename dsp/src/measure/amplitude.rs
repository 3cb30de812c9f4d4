//! The peak-to-average ratio and the CCDF of the samples' power.

use crate::units::{db_to_power, power_to_db};
use crate::{Complex32, signal};
use std::ops::Range;

/// Steps of the histogram between zero and the peak's power.
const STEPS: usize = 1 << 14;
/// Samples whose powers are taken at once.
const BLOCK: usize = 256;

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
        let blocks = || runs.clone().flat_map(|run| capture[run.clone()].chunks(BLOCK));
        let mut values = [[0.0; BLOCK]; 2];
        let (mut energy, mut count, mut peaks) = (0.0, 0.0, [f32::MIN_POSITIVE; 2]);
        for block in blocks() {
            let values = powers(block, &mut values);
            // The bits of a power have its order, and unlike floats their maximum vectorises.
            let peak = |values: &[f32]| values.iter().map(|x| x.to_bits().cast_signed()).max();
            for (most, values) in peaks.iter_mut().zip(values) {
                *most = most.max(f32::from_bits(peak(values).unwrap_or(0).cast_unsigned()));
            }
            (energy, count) =
                (energy + f64::from(signal::energy(block)), count + block.len() as f64);
        }
        let mut histograms = peaks.map(Histogram::new);
        for block in blocks() {
            histograms
                .iter_mut()
                .zip(powers(block, &mut values))
                .for_each(|(all, new)| all.add(new));
        }
        let [powers, parts] = histograms;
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

/// The power of each sample, and the greater of those of its I and its Q.
fn powers<'a>(block: &[Complex32], [whole, parts]: &'a mut [[f32; BLOCK]; 2]) -> [&'a [f32]; 2] {
    for ((whole, part), sample) in whole.iter_mut().zip(&mut *parts).zip(block) {
        let (re, im) = (sample.re * sample.re, sample.im * sample.im);
        (*whole, *part) = (re + im, if re > im { re } else { im });
    }
    [&whole[..block.len()], &parts[..block.len()]]
}

struct Histogram {
    peak: f64,
    counts: Vec<u32>,
}

impl Histogram {
    fn new(peak: f32) -> Self {
        Self { peak: peak.into(), counts: vec![0; STEPS + 1] }
    }

    fn add(&mut self, powers: &[f32]) {
        for power in powers {
            self.counts[((power / self.peak as f32 * STEPS as f32) as u32 as usize).min(STEPS)] +=
                1;
        }
    }

    fn above(&self, power: f64) -> f64 {
        let first = (power / self.peak * STEPS as f64).round() as usize;
        self.counts.iter().skip(first).map(|&count| u64::from(count)).sum::<u64>() as f64
    }

    /// The samples within 1 % of the peak's magnitude, if the next 2 % hold fewer.
    fn clipped_share(&self) -> f64 {
        let top = self.above(0.98 * self.peak);
        if top >= 10.0 && 2.0 * top > self.above(0.94 * self.peak) { top } else { 0.0 }
    }
}
