//! All the slots and preambles of a target in one stream.

use super::follow::Survey;
use super::slot::Slot;
use super::stream::Stream;
use super::{downlink, uplink};
use crate::codes::{PreambleScrambling, PrimaryCode, Signature, UplinkScrambling};
use crate::measure::{Signal, Target};
use crate::rx::peak::median;
use crate::time::SLOT_CHIPS;
use std::ops::Range;

/// A slot with so many times the usual error fits far worse than most.
const SPOILT_RATIO: f32 = 10.0;

type Found = (Signal, Vec<Slot>, Vec<(Signature, Slot)>);

/// What was found of `target`: its slots and its preambles, each in order of time.
pub(super) fn signal(stream: &Stream, target: &Target, or_inverted: bool) -> Option<Found> {
    let mut found = match target {
        Target::AnyCell => cell(stream, None, or_inverted),
        Target::Cell(code) => cell(stream, Some(*code), or_inverted),
        Target::Uplink { codes, preambles } => ue(stream, (codes, preambles), or_inverted),
    }?;
    sift(&mut found.1);
    Some(found)
}

/// Marks the slots that fit far worse than the better ones, and drops those of them that are more
/// error than signal: they were not recognised.
fn sift(slots: &mut Vec<Slot>) {
    let share = |slot: &Slot| slot.deviation() / slot.signal;
    let middle = median(slots.iter().map(share));
    let better = || slots.iter().filter(|slot| share(slot) <= middle);
    let usual = (median(better().map(share)), median(better().map(Slot::deviation)));
    for slot in slots.iter_mut() {
        // A slot that is only weaker has no more error than the others.
        slot.spoilt = share(slot) > SPOILT_RATIO * usual.0 + 1e-4
            && slot.deviation() > SPOILT_RATIO * usual.1;
    }
    slots.retain(|slot| !slot.spoilt || share(slot) < 1.0);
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
        found.sort_by(|a, b| a.2.lock.centre.total_cmp(&b.2.lock.centre));
        found.dedup_by(|a, b| (a.2.lock.centre - b.2.lock.centre).abs() < 1.0);
        found
    };
    let (mut survey, mut preambles) = (Survey::new(stream), find(false));
    preambles.iter().for_each(|preamble| survey.take(&preamble.2));
    let mut finder = uplink::Finder::new(codes, or_inverted, !preambles.is_empty());
    survey.run(|survey, centre| finder.acquire(stream, survey, centre));
    let found = finder.found.filter(|_| !survey.slots.is_empty());
    if found.is_some_and(|(_, inverted)| inverted) {
        preambles = find(true);
    }
    let bare = preambles.first().map(|preamble| Signal::Preambles(preamble.0));
    let signal = found.map(|found| Signal::Uplink(found.0)).or(bare)?;
    Some((signal, survey.slots, preambles.into_iter().map(|p| (p.1, p.2)).collect()))
}

fn cell(stream: &Stream, code: Option<PrimaryCode>, or_inverted: bool) -> Option<Found> {
    let measure = |finder: downlink::Finder| {
        let mut survey = Survey::new(stream);
        survey.run(|_, centre| finder.acquire(stream, centre));
        (finder.cell(), survey.slots)
    };
    let (mut cell, mut slots) = measure(downlink::Finder::new(stream, code, or_inverted)?);
    // Where one cell gives way to another, the one that has more of the time is the signal.
    if let Some(part) = longer_part(stream, &slots).filter(|_| code.is_none())
        && let Some(other) = downlink::Finder::within(stream, part, or_inverted).map(measure)
        && other.1.len() > slots.len()
    {
        (cell, slots) = other;
    }
    (!slots.is_empty()).then(|| (Signal::Downlink(cell), slots, Vec::new()))
}

/// The chips of a part that is longer than all `slots` together, nearly as strong, and not theirs.
fn longer_part(stream: &Stream, slots: &[Slot]) -> Option<Range<usize>> {
    let least = 0.25 * median(slots.iter().map(|slot| slot.signal + slot.error));
    let mut open = vec![true; stream.envelope.len()];
    slots.iter().for_each(|slot| open[stream.blocks(slot.span())].fill(false));
    let longest = stream.longest_part(|block, power| open[block] && power > least)?;
    (longest.len() > slots.len() * SLOT_CHIPS).then_some(longest)
}
