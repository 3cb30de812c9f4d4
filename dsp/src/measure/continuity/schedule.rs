//! When a signal may pause, by the standard; and where it differs from its profile.

use super::defect::{Defect, DefectKind};
use super::piece::{MIN_SEARCHED_CHIPS, Piece, SLOT, adjoin};
use crate::measure::demod::Demodulated;
use crate::measure::demod::slot::{ActiveChannel, Slot};
use crate::measure::modulation::RAMP_CHIPS;
use crate::measure::target::Expected;
use crate::physical::{Branch, GapPattern};
use crate::time::{ACCESS_SLOT_CHIPS, CHIP_RATE, FRAME_SLOTS};
use std::ops::Range;

/// The lengths of a transmission gap, in slots (TS 25.212 4.4.4).
const GAP_SLOTS: [usize; 6] = [3, 4, 5, 7, 10, 14];
/// The most slots that a gap takes from one frame.
const MAX_GAP_SLOTS: u64 = 7;
/// A message starts within four access slots of the start of its preamble (TS 25.211 7.3).
const MESSAGE_DELAY_CHIPS: f64 = 4.0 * ACCESS_SLOT_CHIPS as f64;
/// The longest power control preamble.
const MAX_PREAMBLE_SLOTS: usize = 105;
/// The timing that a gap keeps, in chips: a clock error of 100 ppm moves it by four.
const MAX_DRIFT_CHIPS: f64 = 5.0;

/// The slots left out between two, if the second keeps the frame timing of the first.
fn missing_slots(before: &Slot, after: &Slot) -> Option<usize> {
    let span = (after.lock.centre - before.lock.centre) * (1.0 + before.lock.clock);
    let slots = (span / SLOT).round();
    let in_step = (before.number + slots as usize) % FRAME_SLOTS == after.number;
    (in_step && (span - slots * SLOT).abs() < MAX_DRIFT_CHIPS).then(|| (slots as usize).max(1) - 1)
}

/// Whether a UE may be silent between two slots: in a gap, between bursts of whole frames, or while
/// it gates a DPCCH that has no DPDCH (TS 25.214 6C).
pub(super) fn is_pause(before: &Slot, after: &Slot) -> bool {
    let control_only = |slot: &Slot| slot.channels.len() == 1;
    let (ended, begins) = (before.number == FRAME_SLOTS - 1, after.number == 0);
    match missing_slots(before, after) {
        // A gap may fall on either end of a burst.
        Some(slots) => {
            GAP_SLOTS.contains(&slots)
                || ended
                || begins
                || control_only(before)
                || control_only(after)
        }
        None => ended && (begins || control_only(after)),
    }
}

/// Whether `pattern` has the gap that lies between two slots.
fn has_gap(pattern: &GapPattern, before: &Slot, after: &Slot) -> bool {
    let idle = |slot: usize| {
        pattern.gap((slot / FRAME_SLOTS) as u64).slots().contains(&(slot % FRAME_SLOTS))
    };
    missing_slots(before, after).is_some_and(|slots| {
        let lasts = (0..pattern.period()).map(|frame| frame * FRAME_SLOTS + before.number);
        let mut lasts = lasts.filter(|&last| !idle(last) && !idle(last + slots + 1));
        lasts.any(|last| (last + 1..=last + slots).all(idle))
    })
}

/// Where what was measured in `piece` differs from `expected`.
pub(super) fn compare(piece: &Piece, expected: &Expected) -> Vec<Defect> {
    let (preambles, slots): (Vec<&Slot>, Vec<&Slot>) =
        piece.measured.iter().partition(|slot| slot.is_preamble());
    let in_gap = |a, b| expected.gaps.as_ref().is_some_and(|pattern| has_gap(pattern, a, b));
    let runs = || slots.chunk_by(|a, b| adjoin(a, b) || in_gap(a, b));
    let transmissions: Vec<_> =
        runs().map(|run| run[0].span().start..run[run.len() - 1].span().end).collect();
    let Some(length) = expected.slots.map(|slots| slots as f64 * SLOT) else {
        let silence = |pair: &[Range<f64>]| Defect {
            chips: pair[0].end..pair[1].start,
            kind: DefectKind::Silence,
        };
        return transmissions.windows(2).map(silence).collect();
    };

    let mut defects = Vec::new();
    let mut differs =
        |chips, words: String| defects.push(Defect { chips, kind: DefectKind::Unexpected(words) });
    let ms = |chips: f64| format!("{:.1} ms", 1e3 * chips / CHIP_RATE);
    // A gap may fall on either end of a burst.
    let slack = SLOT * (0.5 + expected.gaps.as_ref().map_or(0, |_| MAX_GAP_SLOTS) as f64);
    let cut = |chips: &Range<f64>| {
        [chips.start - piece.chips.start, piece.chips.end - chips.end]
            .map(|room| room < slack + SLOT)
    };
    for (chips, run) in transmissions.iter().zip(runs()) {
        let lasts = chips.end - chips.start;
        let short = lasts < length - 2.0 * slack + SLOT / 2.0 && cut(chips) == [false; 2];
        let in_frames = run.len() >= FRAME_SLOTS && run[run.len() - 1].number == FRAME_SLOTS - 1;
        if (short || lasts > length + slack)
            && !(expected.any_frames && (in_frames || cut(chips).contains(&true)))
        {
            let words =
                format!("a transmission lasts {}, not the profile's {},", ms(lasts), ms(length));
            differs(chips.clone(), words);
        }
        let lead = chips.start - MESSAGE_DELAY_CHIPS - SLOT..chips.start;
        let led = preambles.iter().any(|preamble| lead.contains(&preamble.span().start));
        if expected.preambles && !led && lead.start + SLOT > piece.chips.start + 64.0 {
            differs(chips.start..chips.start, "a message has no preamble".into());
        }
    }
    if length > 0.0 {
        for preamble in preambles.iter().map(|preamble| preamble.span()) {
            let follows = |slot: &&Slot| {
                (preamble.end..preamble.start + RAMP_CHIPS).contains(&slot.span().start)
            };
            let room = preamble.start + MESSAGE_DELAY_CHIPS + MIN_SEARCHED_CHIPS < piece.chips.end;
            if room && !piece.measured.iter().any(follows) {
                differs(preamble.start..preamble.start, "no message follows the preamble".into());
            }
        }
    }
    let Some(period) = expected.period_chips.map(|chips| chips as f64) else { return defects };
    // After as many as the profile has, it may be played again at any time.
    let is_last =
        |index: usize| expected.count.is_some_and(|count| (index as u64 + 1).is_multiple_of(count));
    for (index, pair) in transmissions.windows(2).enumerate().filter(|pair| !is_last(pair.0)) {
        let spacing = match cut(&pair[0])[0] && index == 0 {
            true => pair[1].start - pair[0].end + length,
            false => pair[1].start - pair[0].start,
        };
        if (spacing - period).abs() > slack + 1e-4 * period {
            let words = format!(
                "transmissions are {} apart, not the profile's {},",
                ms(spacing),
                ms(period)
            );
            differs(pair[0].end..pair[1].start, words);
        }
    }
    if let (Some(count), Some(last)) = (expected.count, transmissions.last()) {
        let due = last.end - length + period;
        if !is_last(transmissions.len() - 1) && due + slack + MIN_SEARCHED_CHIPS < piece.chips.end {
            differs(due..due, format!("one of the profile's {count} transmissions is missing"));
        }
    }
    defects
}

/// Where the signatures or the DPDCH's code are not those `expected`.
pub(super) fn compare_codes(found: &Demodulated, expected: &Expected) -> Vec<Defect> {
    let defect = |chips, words| Defect { chips, kind: DefectKind::Unexpected(words) };
    let stated: Vec<_> = expected.signatures.iter().map(|s| s.get().to_string()).collect();
    let others = found
        .preambles
        .iter()
        .filter(|p| !stated.is_empty() && !expected.signatures.contains(&p.0));
    let mut defects: Vec<_> = others
        .map(|(signature, slot)| {
            let words = format!(
                "a preamble has signature {}, not the profile's {},",
                signature.get(),
                stated.join(" or ")
            );
            defect(slot.span().start..slot.span().start, words)
        })
        .collect();
    if let (Some(code), [first, .., last]) = (expected.dpdch, &found.slots[..]) {
        let on_i = found
            .slots
            .iter()
            .flat_map(|slot| &slot.channels)
            .filter(|c| c.place.branch == Some(Branch::I));
        // A compressed frame halves the factor, and data that never change seem to raise it.
        let fits = |channel: &ActiveChannel| {
            let factor = channel.place.code.factor();
            channel.place.code.clashes_with(code)
                && (factor == code.factor()
                    || expected.gaps.is_some() && 2 * factor.chips() == code.factor().chips()
                    || factor > code.factor() && channel.correlation[0] == 1.0)
        };
        let mut on_i = on_i.peekable();
        // A capture may hold nothing but the power control preamble.
        if (on_i.peek().is_some() || found.slots.len() > MAX_PREAMBLE_SLOTS) && !on_i.any(fits) {
            let words = format!("no DPDCH has the profile's {code}");
            defects.push(defect(first.span().start..last.span().end, words));
        }
    }
    defects
}
