//! Chips, at any gain, phase and delay.

use super::align::{Alignment, align, first_active, overlap};
use super::slips::{self, Sent};
use super::{MAX_ERROR_PERCENT, Slip};
use crate::Complex32;
use crate::signal::{energy, median, narrow, widen};
use num_complex::Complex64;
use std::ops::Range;

/// Errors below this share of the RMS are those of single-precision arithmetic.
const MIN_ERROR: f32 = 1e-5;
/// A chip differs at so many times the typical error. Gaussian errors reach that once in 10¹⁵.
const CHIP_RATIO: f32 = 6.0;
/// A wrong symbol of a weak channel shows as a run of so many chips whose mean error has so many
/// times the typical power. Rounding, whose error is bounded, cannot reach that.
const RUN_CHIPS: usize = 128;
const RUN_RATIO: f32 = 3.0;
/// Unrelated chips fit this well less than once in 10²⁰ delays.
const MIN_RELATED_FIT: f32 = 0.02;

/// How their chips differ from ours. Indices are ours.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ChipComparison {
    /// The chips that both have, apart from any edges.
    pub compared: Range<usize>,
    /// Those among them that are not silent.
    pub active: usize,
    /// By how many chips theirs are late.
    pub delay: isize,
    /// Theirs over ours.
    pub gain: Complex32,
    /// The RMS of the difference, against that of the chips.
    pub error_percent: f64,
    /// The difference from which one chip counts, against the same.
    pub tolerance_percent: f64,
    /// The chips that differ by more.
    pub differences: usize,
    /// The first chip that differs, with our value and theirs. None if they are the same signal.
    pub first: Option<(usize, Complex32, Complex32)>,
    /// The mistake that explains the difference, if one does.
    pub slip: Option<Slip>,
}

/// Compares `theirs` with `ours`, apart from `edge` chips at each end of theirs. `sources` are the
/// parts of ours, in which slips are looked for.
pub fn compare_chips(
    ours: &[Complex32],
    theirs: &[Complex32],
    edge: usize,
    sources: &[Sent],
) -> ChipComparison {
    let found = align(ours, theirs);
    let is_related = found.fit >= MIN_RELATED_FIT;
    let delay = if is_related {
        found.delay
    } else {
        first_active(theirs) as isize - first_active(ours) as isize
    };
    let compared =
        overlap(ours.len(), theirs.len().saturating_sub(2 * edge), delay - edge as isize);
    let own = &ours[compared.clone()];
    let other = theirs.get(compared.start.saturating_add_signed(delay)..).unwrap_or_default();
    let other = &other[..own.len()];
    let active = own.iter().filter(|&&chip| chip != Complex32::ZERO).count();
    let power = (own.iter().map(|chip| f64::from(chip.norm_sqr())).sum::<f64>()
        / active.max(1) as f64) as f32;
    let gain = match is_related {
        true => robust_gain(own, other, found.gain),
        false => (energy(other) / energy(own)).sqrt().into(),
    };
    let gain = if gain.norm().is_normal() { gain } else { Complex32::ONE };
    let errors: Vec<f32> =
        own.iter().zip(other).map(|(x, y)| (y / gain - x).norm_sqr() / power).collect();
    let error =
        (errors.iter().map(|&error| f64::from(error)).sum::<f64>() / active.max(1) as f64).sqrt();

    // Rounding errs alike everywhere, and a filter in proportion to the signal around a chip.
    let runs = || own.chunks(RUN_CHIPS).map(|run| energy(run) / run.len() as f32 / power);
    let means = || errors.chunks(RUN_CHIPS).map(|run| run.iter().sum::<f32>() / run.len() as f32);
    let on = means().zip(runs()).filter(|&(_, level)| level > 0.0);
    let limit = (MAX_ERROR_PERCENT as f32 / 100.0).powi(2);
    let floor =
        median(on.map(|(error, level)| error / level.max(1.0))).clamp(MIN_ERROR * MIN_ERROR, limit);
    let allowed: Vec<_> = runs().map(|level| floor * level.max(1.0)).collect();
    let is_wrong =
        |index: &usize| errors[*index] > CHIP_RATIO * CHIP_RATIO * allowed[index / RUN_CHIPS];
    let differences = (0..errors.len()).filter(is_wrong).count();
    let whole_runs = means().zip(&allowed).take(errors.len() / RUN_CHIPS);
    let run = whole_runs
        .enumerate()
        .find(|(_, (mean, allowed))| *mean > RUN_RATIO * **allowed)
        .map(|run| run.0);
    let chip = (0..errors.len()).find(is_wrong);
    let first_above = |start: usize| {
        (start..errors.len()).find(|&index| errors[index] > RUN_RATIO * floor).or(Some(start))
    };
    let first = match (chip, run) {
        (Some(chip), Some(run)) if chip / RUN_CHIPS > run => first_above(run * RUN_CHIPS),
        (Some(chip), _) => Some(chip),
        (None, Some(run)) => first_above(run * RUN_CHIPS),
        (None, None) => None,
    };

    let alignment = Alignment { delay, gain, fit: found.fit };
    let gains =
        || sources.iter().find_map(|source| slips::wrong_gains(ours, theirs, alignment, source));
    let is_large = 100.0 * error > MAX_ERROR_PERCENT;
    let slip = match is_large {
        true => slips::explain(ours, theirs, alignment, sources).or_else(gains),
        false => gains(),
    };
    let is_different = (is_large || slip.is_some()) && active > 0;
    let first = first.or_else(|| {
        is_different.then(|| own.iter().position(|&chip| chip != Complex32::ZERO)).flatten()
    });
    ChipComparison {
        active,
        delay,
        gain,
        error_percent: 100.0 * error,
        tolerance_percent: (100.0 * CHIP_RATIO * floor.sqrt()).into(),
        differences,
        first: first.map(|index| (compared.start + index, own[index], other[index] / gain)),
        slip,
        compared,
    }
}

/// Least squares over the chips that fit best, so that wrong ones do not bend it.
fn robust_gain(ours: &[Complex32], theirs: &[Complex32], start: Complex32) -> Complex32 {
    /// The gain is that of the signal's start, so that a signal that goes wrong later does so there.
    const CHIPS: usize = 5120;
    const ROUNDS: usize = 3;
    let pairs = || ours.iter().zip(theirs).filter(|(x, _)| **x != Complex32::ZERO).take(CHIPS);
    (0..ROUNDS * usize::from(pairs().next().is_some())).fold(start, |gain, _| {
        let error = |(x, y): &(&Complex32, &Complex32)| (*y - gain * *x).norm_sqr();
        let limit = 9.0 * median(pairs().map(|pair| error(&pair)));
        let kept = pairs().filter(|pair| error(pair) <= limit);
        let (product, power) = kept.fold((Complex64::ZERO, 0.0), |sum, (x, y)| {
            (sum.0 + widen(*y) * widen(*x).conj(), sum.1 + widen(*x).norm_sqr())
        });
        narrow(product / power)
    })
}
