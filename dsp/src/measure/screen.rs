//! Damage that shows in the raw samples: outliers, and runs of zeros.

use super::demod::stream::dot;
use crate::Complex32;
use crate::units::{SampleRate, power_to_db};
use std::borrow::Cow;
use std::ops::Range;

/// An outlier has this many times the greatest power that the capture sustains. The peaks of
/// Gaussian noise stay 10 dB below that.
const OUTLIER_RATIO: f32 = 100.0;
/// A power is sustained if so many samples of a block of so many reach it.
const SUSTAINED: (usize, usize) = (64, 1024);
/// The shortest run of equal samples that no modulated signal has.
const MIN_FILL_CHIPS: f64 = 8.0;
/// An edge is abrupt if the chip beside it has this share of the signal's power. The tail of a
/// pulse has fallen to one step of the converter before it rounds to zero.
const ABRUPT_SHARE: f32 = 0.01;
const ABRUPT_STEPS: f32 = 3.0;

/// Samples far above all the others.
#[derive(Default)]
pub(super) struct Outliers {
    pub positions: Vec<usize>,
    /// The strongest, over the mean power of the rest.
    pub db: f64,
}

/// The capture with its outliers zeroed, so that they set no level and no threshold.
pub(super) fn blank(capture: &[Complex32]) -> (Cow<'_, [Complex32]>, Outliers) {
    let (peak, mean) = peak_and_mean(capture);
    let untouched = (Cow::Borrowed(capture), Outliers::default());
    if f64::from(peak) <= f64::from(OUTLIER_RATIO) * mean {
        return untouched;
    }
    let mut powers = Vec::new();
    let sustained = capture.chunks(SUSTAINED.1).filter_map(|block| {
        powers.clear();
        powers.extend(block.iter().map(Complex32::norm_sqr));
        let place = powers.len().checked_sub(SUSTAINED.0)?;
        Some(*powers.select_nth_unstable_by(place, f32::total_cmp).1)
    });
    let limit = OUTLIER_RATIO * sustained.fold(0.0, f32::max);
    if peak <= limit || limit == 0.0 {
        return untouched;
    }
    let positions: Vec<_> = (0..capture.len()).filter(|&n| capture[n].norm_sqr() > limit).collect();
    let mut blanked = capture.to_vec();
    positions.iter().for_each(|&n| blanked[n] = Complex32::ZERO);
    let db = power_to_db(f64::from(peak) / peak_and_mean(&blanked).1);
    (Cow::Owned(blanked), Outliers { positions, db })
}

fn peak_and_mean(samples: &[Complex32]) -> (f32, f64) {
    let (mut peak, mut sum) = (0.0, 0.0);
    for block in samples.chunks(SUSTAINED.1) {
        peak = block.iter().map(Complex32::norm_sqr).fold(peak, f32::max);
        sum += f64::from(dot(block, block).re);
    }
    (peak, sum / samples.len().max(1) as f64)
}

/// The runs of zeros, in chips, that cut into a signal of `power` within one sample at each end.
/// No filtered signal does that, so they were put in after the pulse.
pub(super) fn zero_fills(capture: &[Complex32], rate: SampleRate, power: f32) -> Vec<Range<f64>> {
    let chip = rate.per_chip().ceil() as usize;
    let abrupt = |zero: Complex32, beside: &mut dyn Iterator<Item = &Complex32>| {
        let near: Vec<_> = beside.take(64 * chip).map(|sample| sample - zero).collect();
        let parts = near.iter().flat_map(|sample| [sample.re.abs(), sample.im.abs()]);
        let step = parts.filter(|&part| part > 0.0).fold(f32::MAX, f32::min);
        let least = (ABRUPT_SHARE * power).max((ABRUPT_STEPS * step).powi(2));
        near.iter().take(chip).any(|sample| sample.norm_sqr() > least)
    };
    let (mut fills, mut end) = (Vec::new(), 0);
    let shortest = (MIN_FILL_CHIPS * rate.per_chip()) as usize;
    for run in capture.chunk_by(|a, b| a == b) {
        let (start, zero) = (end, run[0]);
        end += run.len();
        // Unsigned samples have no exact zero.
        if run.len() >= shortest
            && zero.norm_sqr() < ABRUPT_SHARE * power
            && abrupt(zero, &mut capture[..start].iter().rev())
            && abrupt(zero, &mut capture[end..].iter())
        {
            fills.push(start as f64 / rate.per_chip()..end as f64 / rate.per_chip());
        }
    }
    fills
}
