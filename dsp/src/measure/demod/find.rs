//! Finds and measures all the slots and preambles of a target in one stream.

use super::downlink::CellFinder;
use super::slot::Slot;
use super::stream::{Request, Stream};
use super::track::SlotTracker;
use super::uplink;
use crate::codes::{PreambleScrambling, Signature, UplinkScrambling};
use crate::measure::target::{Signal, Target};
use crate::order::Order;
use crate::signal::median;
use crate::time::SLOT_CHIPS;
use std::ops::Range;

/// A slot with 10 dB more error than is typical is corrupted.
const CORRUPTED_RATIO: f32 = 10.0;

type Found = (Signal, Vec<Slot>, Vec<(Signature, Slot)>);

/// What was found of `target`: its slots and its preambles, each in order of time.
pub(super) fn signal(stream: &Stream, request: Request) -> Option<Found> {
    let Request { target, or_inverted, sch_only, .. } = request;
    let mut found = match target {
        Target::Any if sch_only => cell(stream, CellFinder::by_sch(stream, or_inverted)?, request),
        Target::Any => cell(stream, CellFinder::new(stream, None, or_inverted)?, request),
        Target::Cell(code) => {
            cell(stream, CellFinder::new(stream, Some(*code), or_inverted)?, request)
        }
        Target::Uplink { codes, preambles } => ue(stream, (codes, preambles), or_inverted),
    }?;
    mark_corrupted(&mut found.1);
    Some(found)
}

/// Marks the slots that fit far worse than the better ones, and drops those of them that are more
/// error than signal: they were not recognised.
fn mark_corrupted(slots: &mut Vec<Slot>) {
    let share = |slot: &Slot| slot.deviation() / slot.signal;
    let middle = median(slots.iter().map(share));
    let better = || slots.iter().filter(|slot| share(slot) <= middle);
    let typical = (median(better().map(share)), median(better().map(Slot::deviation)));
    for slot in slots.iter_mut() {
        // A slot that is only weaker has no more error than the others.
        slot.corrupted = share(slot) > CORRUPTED_RATIO * typical.0 + 1e-4
            && slot.deviation() > CORRUPTED_RATIO * typical.1;
    }
    slots.retain(|slot| !slot.corrupted || share(slot) < 1.0);
}

fn ue(
    stream: &Stream,
    (codes, preamble_codes): (&[UplinkScrambling], &[PreambleScrambling]),
    or_inverted: bool,
) -> Option<Found> {
    let find = |inverted| {
        let on_code = |&code| {
            let found = uplink::preamble::find(stream, code, inverted);
            found.into_iter().map(move |(signature, slot)| (code.code(), signature, slot))
        };
        let mut found: Vec<_> = preamble_codes.iter().flat_map(on_code).collect();
        found.order_by(|a, b| a.2.lock.centre.total_cmp(&b.2.lock.centre));
        found.dedup_by(|a, b| (a.2.lock.centre - b.2.lock.centre).abs() < 1.0);
        found
    };
    let (mut tracker, mut preambles) = (SlotTracker::new(stream), find(false));
    preambles.iter().for_each(|preamble| tracker.take(&preamble.2));
    let mut finder = uplink::UplinkFinder::new(codes, or_inverted, !preambles.is_empty());
    tracker.run(|tracker, centre| finder.acquire(stream, tracker, centre));
    let found = finder.found.filter(|_| !tracker.slots.is_empty());
    if found.is_some_and(|(_, inverted)| inverted) {
        preambles = find(true);
    }
    let bare = preambles.first().map(|preamble| Signal::Preambles(preamble.0));
    let signal = found.map(|found| Signal::Uplink(found.0)).or(bare)?;
    Some((signal, tracker.slots, preambles.into_iter().map(|p| (p.1, p.2)).collect()))
}

fn cell(stream: &Stream, finder: CellFinder, request: Request) -> Option<Found> {
    let measure = |finder: CellFinder| {
        let mut tracker = SlotTracker::new(stream);
        tracker.run(|_, centre| finder.acquire(stream, centre));
        (finder.cell(), tracker.slots)
    };
    let (mut cell, mut slots) = measure(finder);
    // Where one cell gives way to another, the one that has more of the time is the signal.
    if let Some(part) =
        longer_part(stream, &slots).filter(|_| matches!(request.target, Target::Any))
        && let Some(other) = CellFinder::within(stream, part, request.or_inverted).map(measure)
        && other.1.len() > slots.len()
    {
        (cell, slots) = other;
    }
    (!slots.is_empty()).then(|| (Signal::Downlink(cell), slots, Vec::new()))
}

/// The chips of a part that is longer than all `slots` together, nearly as strong, and not theirs.
fn longer_part(stream: &Stream, slots: &[Slot]) -> Option<Range<usize>> {
    let min = 0.25 * median(slots.iter().map(|slot| slot.signal + slot.error));
    let mut open = vec![true; stream.envelope.len()];
    slots.iter().for_each(|slot| open[stream.blocks(slot.span())].fill(false));
    let longest = stream.longest_part(|block, power| open[block] && power > min)?;
    (longest.len() > slots.len() * SLOT_CHIPS).then_some(longest)
}
