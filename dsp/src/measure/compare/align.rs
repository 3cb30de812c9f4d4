//! Finds the delay between their chips and ours.

use crate::Complex32;
use crate::signal::{Correlator, energy};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};

/// Their chips by which the delay is found: enough to tell one frame's data from the next one's,
/// and few enough that a chip dropped later is found where it is.
const TEMPLATE_CHIPS: usize = 2 * SLOT_CHIPS;
/// They may begin so many chips into our signal.
pub(super) const MAX_SKIPPED_CHIPS: usize = 2 * FRAME_CHIPS;
/// Of delays that fit within this of the best, as those of a periodic signal do, the least is taken.
const TIE: f32 = 0.999;

/// Their chip `n + delay` is our chip `n`, times `gain`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Alignment {
    pub delay: isize,
    pub gain: Complex32,
    /// The share of their power that ours explains, at the start of the signal.
    pub fit: f32,
}

/// The first chip within 60 dB of the strongest: where the signal begins after any silence.
pub(super) fn first_active(chips: &[Complex32]) -> usize {
    let peak = chips.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
    chips.iter().position(|chip| chip.norm_sqr() > 1e-6 * peak).unwrap_or(0)
}

pub(super) fn align(ours: &[Complex32], theirs: &[Complex32]) -> Alignment {
    let (start, own_start) = (first_active(theirs), first_active(ours));
    let template = &theirs[start..theirs.len().min(start + TEMPLATE_CHIPS)];
    // Silence before ours leaves room for what a pipeline gives out as it fills.
    let mut searched = vec![Complex32::ZERO; SLOT_CHIPS];
    searched.extend(ours[own_start..].iter().take(MAX_SKIPPED_CHIPS + template.len()));
    searched.resize(SLOT_CHIPS + MAX_SKIPPED_CHIPS + template.len(), Complex32::ZERO);
    let mut products = Vec::new();
    Correlator::new(template, SLOT_CHIPS + MAX_SKIPPED_CHIPS).correlate(&searched, &mut products);
    let sums = searched.iter().scan(0.0, |sum, chip| {
        *sum += f64::from(chip.norm_sqr());
        Some(*sum)
    });
    let (sums, own): (Vec<_>, _) = ([0.0].into_iter().chain(sums).collect(), energy(template));
    let floor = 1e-6 * sums[sums.len() - 1] / searched.len() as f64 * template.len() as f64;
    let at = |(lag, product): (usize, &Complex32)| {
        let under = (sums[lag + template.len()] - sums[lag]).max(floor) as f32;
        let delay = (start + SLOT_CHIPS) as isize - (own_start + lag) as isize;
        let fit =
            Some(product.norm_sqr() / under / own).filter(|fit| fit.is_finite()).unwrap_or(0.0);
        Alignment { delay, gain: product.conj() / under, fit }
    };
    let all = || products.iter().enumerate().map(at);
    let best = all().map(|alignment| alignment.fit).fold(0.0, f32::max);
    let tied = all().filter(|alignment| alignment.fit >= TIE * best);
    let none = Alignment { delay: 0, gain: Complex32::ONE, fit: 0.0 };
    tied.min_by_key(|alignment| alignment.delay.abs()).filter(|_| best > 0.0).unwrap_or(none)
}

/// The indices of our chips that they have too, at `delay`.
pub(super) fn overlap(ours: usize, theirs: usize, delay: isize) -> std::ops::Range<usize> {
    let end = ours.min(theirs.saturating_add_signed(-delay));
    ((-delay).max(0) as usize).min(end)..end
}
