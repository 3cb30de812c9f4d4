//! A capture as pieces between what was skipped, and the stretches in them that were not measured.

use crate::measure::demod::Demodulated;
use crate::measure::demod::slot::Slot;
use crate::time::SLOT_CHIPS;
use std::ops::Range;

/// Slots or preambles nearer than this, in chips, adjoin.
const ADJOINING_CHIPS: f64 = 16.0;
pub(super) const SLOT: f64 = SLOT_CHIPS as f64;
/// The most that an end of the capture leaves unmeasured: a slot, and the reach of the filter.
pub(super) const CUT_CHIPS: f64 = SLOT + 64.0;
/// A shorter piece of signal, beside an end of the capture, may hold no whole search window.
pub(super) const MIN_SEARCHED_CHIPS: f64 = 4.0 * SLOT;

/// What lies between two measured slots or preambles, or between one and an end of a [`Piece`].
pub(super) struct Stretch<'a> {
    pub chips: Range<f64>,
    pub before: Option<&'a Slot>,
    pub after: Option<&'a Slot>,
}

/// A part of the capture that nothing skipped interrupts, and what was measured in it, in order.
pub(super) struct Piece<'a> {
    pub chips: Range<f64>,
    pub measured: Vec<&'a Slot>,
}

pub(in crate::measure) fn adjoin(first: &Slot, second: &Slot) -> bool {
    second.span().start - first.span().end < ADJOINING_CHIPS
}

pub(super) fn pieces(found: &Demodulated) -> Vec<Piece<'_>> {
    let measured = found.in_order();
    let starts = [0.0].into_iter().chain(found.skipped.iter().map(|chips| chips.end));
    let ends = found.skipped.iter().map(|chips| chips.start).chain([found.chips]);
    let first_after = |chips: f64| measured.partition_point(|slot| slot.lock.centre < chips);
    let piece = |(start, end): (f64, f64)| Piece {
        chips: start..end,
        measured: measured[first_after(start)..first_after(end)].to_vec(),
    };
    starts.zip(ends).filter(|(start, end)| start < end).map(piece).collect()
}

impl Piece<'_> {
    pub fn stretches(&self) -> impl Iterator<Item = Stretch<'_>> {
        let each = || self.measured.iter().copied().map(Some);
        let pairs = [None].into_iter().chain(each()).zip(each().chain([None]));
        let stretches = pairs.map(|(before, after): (Option<&Slot>, Option<&Slot>)| Stretch {
            chips: before.map_or(self.chips.start, |slot| slot.span().end)
                ..after.map_or(self.chips.end, |slot| slot.span().start),
            before,
            after,
        });
        stretches.filter(|stretch| stretch.chips.end - stretch.chips.start >= ADJOINING_CHIPS)
    }
}
