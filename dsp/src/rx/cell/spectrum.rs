//! Finds carriers in a power spectrum by their shape: 3.84 MHz of plateau with a slope at each
//! side.

use crate::Complex32;
use crate::executor::{Executor, map};
use crate::order::Order;
use crate::signal::pulse::channel_response;
use crate::signal::{Spectrum, median};
use crate::units::{SampleRate, db_to_power, power_to_db};

/// The most that a bin spans. A tone then fills less than a quarter of [`MEDIAN_HZ`].
const BIN_HZ: f64 = 7.5e3;
/// The width of the median that hides tones and the DC spike.
const MEDIAN_HZ: f64 = 240e3;
/// The spacing of the smoothed spectrum's points.
const POINT_HZ: f64 = 20e3;
/// Samples that one thread transforms.
const JOB_SAMPLES: usize = 1 << 19;
/// From a carrier's centre: the end of its plateau, and the foot of its slope.
const SHOULDER_HZ: (f64, f64) = (1.4e6, 1.8e6);
const FOOT_HZ: (f64, f64) = (2.1e6, 2.4e6);
/// Standard deviations of noise by which each side must fall. A false carrier costs only a search.
const MIN_DEVIATIONS: f64 = 3.5;
/// Two estimates closer than this are of one carrier.
const MIN_SPACING_HZ: f64 = 3.6e6;
/// What lies this far under the strongest carrier is taken for its spur.
const SPUR_DB: f64 = 60.0;

/// The power spectrum of some samples, and the same smoothed by a median.
pub struct CarrierSpectrum {
    /// Each bin's frequency and its power in dB of full scale, from the lowest frequency up.
    pub spectrum: Vec<(f64, f64)>,
    /// In dB, from minus half the rate up. Its ends adjoin, as those of a sampled spectrum do.
    points: Vec<f64>,
    point_hz: f64,
    /// By how much each side of a carrier must fall.
    min_fall_db: f64,
}

impl CarrierSpectrum {
    /// Measures the spectrum of `samples`.
    pub fn of(samples: &[Complex32], rate: SampleRate, executor: &dyn Executor) -> Self {
        let empty = Spectrum::new(rate, BIN_HZ);
        let transform = |samples: &&[Complex32]| {
            let mut spectrum = empty.clone();
            spectrum.process(samples);
            spectrum
        };
        let parts = map(executor, &samples.chunks(JOB_SAMPLES).collect::<Vec<_>>(), transform);
        let segments = parts.iter().map(Spectrum::segments).sum::<u64>().max(1) as f64;
        let mut spectrum: Vec<_> = empty.bins().collect();
        for part in &parts {
            let share = part.segments() as f64 / segments;
            spectrum.iter_mut().zip(part.bins()).for_each(|(sum, bin)| sum.1 += share * bin.1);
        }
        spectrum.iter_mut().for_each(|bin| bin.1 = power_to_db(bin.1.max(1e-60)));

        let independent = (FOOT_HZ.1 - FOOT_HZ.0) * samples.len().max(1) as f64 / rate.hz();
        // One independent value scatters by 4.34 dB, and the difference of two means by √2 times
        // that.
        Self::from_bins(spectrum, MIN_DEVIATIONS * 4.34 * 1.4 / independent.sqrt())
    }

    /// From a spectrum with evenly spaced bins, whose middle one counts as 0 Hz. Each side of a
    /// carrier must fall by `min_fall_db`.
    pub fn from_bins(spectrum: Vec<(f64, f64)>, min_fall_db: f64) -> Self {
        let (bins, bin_hz) = (spectrum.len(), spectrum[1].0 - spectrum[0].0);
        let width_hz = bins as f64 * bin_hz;
        let (count, reach) =
            ((width_hz / POINT_HZ / 2.0) as usize * 2, (MEDIAN_HZ / 2.0 / bin_hz) as usize);
        let point = |index: usize| {
            let centre = bins + (index * bins + count / 2) / count;
            f64::from(median(
                (centre - reach..=centre + reach).map(|bin| spectrum[bin % bins].1 as f32),
            ))
        };
        let points = (0..count).map(point).collect();
        Self { spectrum, points, point_hz: width_hz / count as f64, min_fall_db }
    }

    /// The estimated centres of the carriers, the strongest first. Multipath can put them 300 kHz
    /// off.
    pub fn carriers(&self) -> Vec<f64> {
        let places = (0..self.points.len()).map(|index| self.wrapped(index as f64 * self.point_hz));
        let mut falls: Vec<_> = places.filter_map(|hz| Some((self.fall(hz)?, hz))).collect();
        falls.order_by(|a, b| b.0.total_cmp(&a.0));
        let mut centres: Vec<f64> = Vec::new();
        for (_, hz) in falls {
            if centres.iter().all(|other| self.wrapped(hz - other).abs() > MIN_SPACING_HZ) {
                centres.push(self.fitted(hz));
            }
        }
        centres.order_by(|&a, &b| self.level_db(b).total_cmp(&self.level_db(a)));
        let strongest = centres.first().copied();
        centres.retain(|&hz| !self.is_spur(hz, strongest));
        centres
    }

    /// Whether a carrier at `hz` would be a mere spur of the one at `strongest`.
    pub fn is_spur(&self, hz: f64, strongest: Option<f64>) -> bool {
        strongest.is_some_and(|other| self.level_db(hz) < self.level_db(other) - SPUR_DB)
    }

    pub(crate) fn level_db(&self, centre_hz: f64) -> f64 {
        f64::from(median(
            self.side(centre_hz, 1.0, (-SHOULDER_HZ.1, SHOULDER_HZ.1)).map(|point| point.1 as f32),
        ))
    }

    fn wrapped(&self, hz: f64) -> f64 {
        let rate = self.point_hz * self.points.len() as f64;
        (hz + rate / 2.0).rem_euclid(rate) - rate / 2.0
    }

    /// The points within `span` of `centre_hz`, above it or below, with their distances.
    fn side(
        &self,
        centre_hz: f64,
        sign: f64,
        span: (f64, f64),
    ) -> impl Iterator<Item = (f64, f64)> {
        let count = self.points.len() as f64;
        let centre = (centre_hz / self.point_hz + count / 2.0).round();
        let steps = (span.0 / self.point_hz) as i32..=(span.1 / self.point_hz) as i32;
        steps.map(f64::from).map(move |step| {
            (step * self.point_hz, self.points[(centre + sign * step).rem_euclid(count) as usize])
        })
    }

    /// By how much the two sides of a carrier at `hz` fall, if both do.
    fn fall(&self, hz: f64) -> Option<f64> {
        let mean = |sign: f64, span| {
            let add = |(sum, count), (_, db): (f64, f64)| (sum + db, count + 1.0);
            let (sum, count) = self.side(hz, sign, span).fold((0.0, 0.0), add);
            sum / count
        };
        let feet = [-1.0, 1.0].map(|sign| mean(sign, FOOT_HZ));
        let falls = [mean(-1.0, SHOULDER_HZ) - feet[0], mean(1.0, SHOULDER_HZ) - feet[1]];
        let min = self.min_fall_db;
        // The gap between two narrow signals has shoulders too, but no plateau.
        (falls[0].min(falls[1]) > min && self.level_db(hz) > feet[0].min(feet[1]) + min)
            .then(|| (falls[0] * falls[1]).sqrt())
    }

    /// The centre near `hz` at which a raised cosine over a floor best fits both slopes.
    fn fitted(&self, hz: f64) -> f64 {
        let slopes = [-1.0, 1.0].map(|sign| {
            let points = self.side(hz, sign, (1.3e6, 2.5e6));
            (sign, points.map(|(distance, db)| (distance, db_to_power(db))).collect::<Vec<_>>())
        });
        let misfit =
            |shift: f64| slopes.iter().map(|(sign, s)| misfit(s, sign * shift)).sum::<f64>();
        let shifts = (-80..=80).map(|step| f64::from(step) * 5e3);
        let best = shifts.map(|shift| (misfit(shift), shift)).min_by(|a, b| a.0.total_cmp(&b.0));
        self.wrapped(hz + best.map_or(0.0, |best| best.1))
    }
}

/// The least sum of squared relative errors with which `slope` is a carrier, moved outwards by
/// `shift`, plus a constant. Errors count from 20 dB under the plateau, where filters differ.
fn misfit(slope: &[(f64, f64)], shift: f64) -> f64 {
    let peak = slope.iter().fold(0.0, |peak, point| point.1.max(peak));
    let [mut w, mut x, mut y, mut xx, mut xy, mut yy] = [0.0; 6];
    for &(distance, power) in slope {
        let (shape, power) = (channel_response(distance - shift), power / peak);
        let weight = (power + 0.01).powi(-2);
        (w, x, y) = (w + weight, x + weight * shape, y + weight * power);
        xx += weight * shape * shape;
        xy += weight * shape * power;
        yy += weight * power * power;
    }
    yy - y * y / w - (xy - x * y / w).max(0.0).powi(2) / (xx - x * x / w)
}
