//! Accounts for all the time of a capture. What was not measured must be a slot that an end of the
//! capture cuts, a silence before or after the signal, or a pause that the signal may have.

mod defect;
mod piece;
mod schedule;
mod zero_fill;

pub(super) use defect::{Defect, DefectKind, place};
pub(super) use piece::adjoin;
pub(super) use zero_fill::zero_fills;

use super::demod::Demodulated;
use super::demod::stream::BLOCK_CHIPS;
use super::target::{Expected, Signal};
use super::timing::Jump;
use crate::band::Link;
use crate::codes::UplinkScrambling;
use crate::order::Order;
use crate::signal::median;
use crate::time::FRAME_SLOTS;
use piece::{CUT_CHIPS, MIN_SEARCHED_CHIPS, Piece, SLOT, Stretch, pieces};
use std::ops::Range;

/// Power away from the signal that is shorter than this is a click, and no lost slot.
const CLICK_CHIPS: f64 = 0.75 * SLOT;
/// The longest gap of compressed mode.
const MAX_GAP_CHIPS: f64 = 14.0 * SLOT;
/// A block holds a signal if its power exceeds so many times the error's (empirical),
const ERROR_MARGIN: f32 = 2.0;
/// plus this share of the measured signal's.
const MIN_SIGNAL_SHARE: f32 = 0.1;
/// A block beyond the first after a burst has less than this of its power, even on the longest ramp.
const MAX_RAMP_SHARE: f32 = 0.7;

#[derive(Default)]
pub(super) struct Continuity {
    /// In order of time.
    pub defects: Vec<Defect>,
    /// The pauses of an uplink that only a profile could tell from a loss.
    pub pauses: Vec<Range<f64>>,
    /// The chips of silence before and after the signal, if there is more than a slot of it.
    pub outside: f64,
    /// Whether the capture ends in such a silence.
    pub ends_silent: bool,
    /// Whether the slots of a short code were counted by their pilot bits.
    pub pilots_checked: bool,
}

impl Continuity {
    /// `slips` and `zero_fills` are in chips.
    pub fn of(
        found: &Demodulated,
        (jumps, slips, zero_fills): (&[Jump], &[Range<f64>], &[Range<f64>]),
        expected: Option<&Expected>,
    ) -> Self {
        let mut all = Self::default();
        let jump =
            |jump: &Jump| Defect { chips: jump.at..jump.at, kind: DefectKind::Jump(jump.lost) };
        all.defects.extend(jumps.iter().map(jump));
        all.defects.extend(
            slips.iter().map(|chips| Defect { chips: chips.clone(), kind: DefectKind::Slip }),
        );
        let error = median(found.all().map(|slot| slot.error));
        let level = median(found.all().map(|slot| slot.signal));
        // The longest silence that may lie beside what was skipped, within the signal.
        let longest = match expected {
            Some(Expected { slots: None, gaps, .. }) => {
                CUT_CHIPS + gaps.as_ref().map_or(0.0, |_| MAX_GAP_CHIPS)
            }
            None if found.signal.link() == Link::Downlink => CUT_CHIPS,
            _ => f64::MAX,
        };
        let signal = found.extent();
        for piece in pieces(found) {
            all.find_dropouts(&piece, zero_fills);
            if matches!(found.signal, Signal::Uplink(UplinkScrambling::Short(_))) {
                all.check_pilots(&piece);
            }
            for stretch in piece.stretches() {
                let beside = [stretch.before, stretch.after].into_iter().flatten();
                let level = beside.map(|slot| slot.signal).reduce(f32::min).unwrap_or(level);
                let quiet =
                    all.account(found, &stretch, ERROR_MARGIN * error + MIN_SIGNAL_SHARE * level);
                let Stretch { chips, before, after } = stretch;
                if before.is_some() && after.is_some() || quiet <= CUT_CHIPS {
                    continue;
                }
                if !overlap(&chips, &signal) {
                    all.outside += quiet;
                    all.ends_silent |= chips.end == found.chips;
                } else if quiet > longest {
                    all.silence(chips);
                }
            }
            match expected {
                Some(expected) => {
                    schedule::compare(&piece, expected).into_iter().for_each(|f| all.add(f));
                }
                None => all.judge_pauses(found.signal.link(), &piece, zero_fills),
            }
        }
        all.defects.extend(
            expected.into_iter().flat_map(|expected| schedule::compare_codes(found, expected)),
        );
        all.defects.order_by(|a, b| a.chips.start.total_cmp(&b.chips.start));
        all
    }

    /// Adds a defect, unless one is known near it: one cause often has several symptoms.
    fn add(&mut self, defect: Defect) {
        match self.defects.iter_mut().find(|known| known.is_near(&defect.chips)) {
            None => self.defects.push(defect),
            Some(Defect { chips, kind: DefectKind::Silence })
                if defect.kind == DefectKind::Silence =>
            {
                *chips = chips.start.min(defect.chips.start)..chips.end.max(defect.chips.end);
            }
            Some(_) => {}
        }
    }

    fn silence(&mut self, chips: Range<f64>) {
        self.add(Defect { chips, kind: DefectKind::Silence });
    }

    /// Classifies the blocks of `stretch` with power above `min`. Returns the length of the
    /// others, in chips.
    fn account(&mut self, found: &Demodulated, stretch: &Stretch, min: f32) -> f64 {
        let Stretch { chips, before, after } = stretch;
        let blocks: Vec<_> = found.blocks(chips.clone()).collect();
        let inner = before.is_some() && after.is_some();
        let mut quiet = chips.end - chips.start;
        let (mut cut, mut unrecognised) = (false, Vec::new());
        for run in blocks.chunk_by(|a, b| (a.1 > min) == (b.1 > min)) {
            if run[0].1 <= min {
                continue;
            }
            let (mut start, mut end) = (run[0].0.start, run[run.len() - 1].0.end);
            let length = end - start;
            quiet -= length;
            let at_ends = [start - chips.start, chips.end - end].map(|d| d < BLOCK_CHIPS as f64);
            (start, end) = (
                if at_ends[0] { chips.start } else { start },
                if at_ends[1] { chips.end } else { end },
            );
            let beside = [before.filter(|_| at_ends[0]), after.filter(|_| at_ends[1])];
            let is_explained = match beside {
                [Some(_), Some(_)] => false,
                [None, None] if at_ends.contains(&true) => length < MIN_SEARCHED_CHIPS,
                [None, None] => length < CLICK_CHIPS,
                [Some(slot), None] | [None, Some(slot)] => {
                    let second = if beside[0].is_some() { 1 } else { run.len().wrapping_sub(2) };
                    let full =
                        |block: &(_, f32)| block.1 - slot.error > MAX_RAMP_SHARE * slot.signal;
                    cut |= inner && run.get(second).is_some_and(full);
                    length <= CUT_CHIPS
                }
            };
            unrecognised.extend((!is_explained).then_some(start..end));
        }
        for chips in unrecognised {
            // A jump corrupts the slot that holds it, and the search needs a whole window after it.
            let short = chips.end - chips.start < 2.0 * CUT_CHIPS;
            let defect = Defect { chips, kind: DefectKind::Unrecognised };
            if short { self.add(defect) } else { self.defects.push(defect) }
        }
        if cut {
            self.silence(chips.clone());
        }
        quiet
    }

    /// With no profile, a cell has no pause, and a UE those that the standard gives it.
    fn judge_pauses(&mut self, link: Link, piece: &Piece, zero_fills: &[Range<f64>]) {
        for Stretch { chips, before, after } in piece.stretches() {
            let (Some(before), Some(after)) = (before, after) else { continue };
            if before.is_preamble() || after.is_preamble() {
                continue;
            }
            let filled = zero_fills.iter().any(|fill| overlap(fill, &chips));
            if link == Link::Downlink || filled || !schedule::is_pause(before, after) {
                self.silence(chips);
            } else {
                self.pauses.push(chips);
            }
        }
    }

    /// A short code repeats every 256 chips, so only the pilot bits show a loss of whole periods.
    /// Other bits match them in half of the slots, so a whole frame of them must have matched
    /// first.
    fn check_pilots(&mut self, piece: &Piece) {
        for run in piece.measured.chunk_by(|a, b| adjoin(a, b)) {
            let runs = run.chunk_by(|a, b| a.pilots_fit == b.pilots_fit);
            let longest = runs.filter(|slots| slots[0].pilots_fit).max_by_key(|slots| slots.len());
            let Some(steady) = longest.filter(|slots| slots.len() >= FRAME_SLOTS) else { continue };
            self.pilots_checked = true;
            let wrong: Vec<_> =
                run.iter().filter(|slot| !slot.pilots_fit).map(|slot| slot.lock.centre).collect();
            let (before, after) =
                wrong.split_at(wrong.partition_point(|&at| at < steady[0].lock.centre));
            for (side, nearest) in [(before, before.last()), (after, after.first())] {
                if let Some(&at) = nearest.filter(|_| side.len() > 1) {
                    self.add(Defect { chips: at..at, kind: DefectKind::OutOfStep });
                }
            }
        }
    }

    /// Finds brief dropouts within slots, and in the guard periods between them.
    fn find_dropouts(&mut self, piece: &Piece, zero_fills: &[Range<f64>]) {
        for run in piece.measured.chunk_by(|a, b| adjoin(a, b)) {
            let span = run[0].span().start..run[run.len() - 1].span().end;
            let within = |fill: &&Range<f64>| span.start < fill.start && fill.end < span.end;
            zero_fills.iter().filter(within).for_each(|fill| self.silence(fill.clone()));
            for slot in run {
                let at = slot.dropout.map(|chip| slot.span().start + chip as f64);
                at.into_iter().for_each(|at| self.silence(at..at));
            }
            for pair in run.windows(2) {
                let weakest = pair[0].guards[1].min(pair[1].guards[0]);
                if weakest < MIN_SIGNAL_SHARE * pair[0].signal.min(pair[1].signal) {
                    self.silence(pair[0].span().end..pair[0].span().end);
                }
            }
        }
    }
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> bool {
    a.start < b.end && b.start < a.end
}
