//! Finds where half a sample was lost, as a HackRF can lose a byte.
//!
//! From there on each Q is read as an I, and the next I as its Q. That looks like an inverted
//! spectrum with a wrong pulse. It is a slip if pairing the values the other way removes the error.

use super::demod::slot::Slot;
use super::demod::{Demodulated, Request, demodulate};
use super::target::{Signal, Target};
use crate::order::Order;
use crate::signal::median;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::{Complex32, InvalidValue};
use std::ops::Range;

/// The shortest stretch that is tried: a search window that holds a whole slot.
const MIN_CHIPS: f64 = 3.0 * SLOT_CHIPS as f64;
/// The other pairing must lower the error's power to this share, by 6 dB (empirical).
const MAX_ERROR_SHARE: f32 = 0.25;

/// A capture with its values paired as they were sent.
pub(super) struct Repaired {
    pub samples: Vec<Complex32>,
    /// The chips within which each slip lies.
    pub slips: Vec<Range<f64>>,
}

/// None unless a part of `capture` that was not `found` well is explained by a slip.
pub(super) fn repair(
    capture: &[Complex32],
    request: Request,
    found: &Demodulated,
) -> Result<Option<Repaired>, InvalidValue> {
    let Some(suspect) = suspect(found) else { return Ok(None) };
    let target = match found.signal {
        Signal::Downlink(code) => &Target::Cell(code),
        _ => request.target,
    };
    let sample = |chips: f64| ((chips * request.rate.per_chip()) as usize).min(capture.len());
    let request = Request { target, ..request };
    let not_inverted = Request { or_inverted: false, ..request };
    let typical = |samples: &[Complex32], request| -> Result<f32, InvalidValue> {
        let found = demodulate(samples, Request { skipped: &[], ..request })?;
        Ok(found.map_or(f32::MAX, |found| median(found.all().map(misfit))))
    };
    let excerpt = &capture[sample(suspect.start)..sample(suspect.end)];
    let other_way = typical(&paired_with_next(excerpt), not_inverted)?;
    if other_way > 1.0 || other_way > MAX_ERROR_SHARE * typical(excerpt, request)? {
        return Ok(None);
    }

    let shifted = paired_with_next(capture);
    let mut spans = Vec::new();
    for (slipped, samples) in [(false, capture), (true, &shifted)] {
        let Some(found) = demodulate(samples, not_inverted)? else { continue };
        let valid = found.all().filter(|slot| is_valid(slot, other_way));
        spans.extend(valid.map(|slot| (slot.span(), slipped)));
    }
    spans.order_by(|a, b| a.0.start.total_cmp(&b.0.start));
    let (mut samples, mut slips) = (capture.to_vec(), Vec::new());
    let mut before: Option<f64> = None;
    for run in spans.chunk_by(|a, b| a.1 == b.1) {
        let (first, slipped) = (run[0].0.start, run[0].1);
        let between = before.map_or(0.0..0.0, |end| end.min(first)..end.max(first));
        let from = sample((between.start + between.end) / 2.0);
        if slipped || before.is_some() {
            samples[from..].copy_from_slice(&if slipped { &shifted } else { capture }[from..]);
            slips.push(between);
        }
        before = Some(run[run.len() - 1].0.end);
    }
    Ok((!slips.is_empty()).then_some(Repaired { samples, slips }))
}

/// With the image, since half of a slipped signal is its mirror image.
fn misfit(slot: &Slot) -> f32 {
    slot.deviation() / slot.signal
}

/// Whether `slot` is not inverted, and fits nearly as well as one whose misfit is `best`.
fn is_valid(slot: &Slot, best: f32) -> bool {
    !slot.lock.inverted && misfit(slot) < (4.0 * best + 1e-3).min(1.0)
}

/// A frame at most, from the middle of the stretch with the most energy and no valid slot.
fn suspect(found: &Demodulated) -> Option<Range<f64>> {
    let best = found.all().map(misfit).fold(f32::MAX, f32::min);
    let mut spans: Vec<_> =
        found.all().filter(|slot| is_valid(slot, best)).map(Slot::span).collect();
    spans.order_by(|a, b| a.start.total_cmp(&b.start));
    let starts = [0.0].into_iter().chain(spans.iter().map(|span| span.end));
    let ends = spans.iter().map(|span| span.start).chain([found.chips]);
    let level = median(found.all().map(|slot| slot.signal + slot.error));
    let strong = |chips: &Range<f64>| {
        let blocks = found.blocks(chips.clone());
        blocks.filter(|block| block.1 > 0.5 * level).map(|block| block.0).collect::<Vec<_>>()
    };
    let stretches = starts.zip(ends).map(|(start, end)| start..end);
    let stretches = stretches.filter(|chips| chips.end - chips.start > MIN_CHIPS);
    let (blocks, chips) =
        stretches.map(|chips| (strong(&chips), chips)).max_by_key(|stretch| stretch.0.len())?;
    let (middle, half) = (blocks.get(blocks.len() / 2)?.start, FRAME_CHIPS as f64 / 2.0);
    let length: f64 = blocks.iter().map(|block| block.end - block.start).sum();
    (length > MIN_CHIPS).then(|| chips.start.max(middle - half)..chips.end.min(middle + half))
}

/// Each Q paired with the I after it, which undoes the loss of one value.
fn paired_with_next(samples: &[Complex32]) -> Vec<Complex32> {
    let before = [&Complex32::ZERO].into_iter().chain(samples);
    before.zip(samples).map(|(before, sample)| Complex32::new(before.im, sample.re)).collect()
}
