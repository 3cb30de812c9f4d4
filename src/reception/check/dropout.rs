//! Finds a signal that vanishes for a few slots, which a decoder would bridge unnoticed.
//!
//! Fading can also hide a slot, but it cannot do so at once after a frame of steady power. So a
//! dropout is an absence that has a steady frame just before it or just after it.

use crate::reception::front::Axis;
use std::collections::VecDeque;
use wcdma_dsp::time::{FRAME_SLOTS, SLOT_CHIPS};
use wcdma_dsp::verdict::Evidence;

/// The pilots' correlation power in a slot, in units of that of noise. Noise alone stays under the
/// first in all but one slot in 3000, and a signal at the second falls under it once in 10⁹.
const ABSENT_SNR: f32 = 8.0;
const PRESENT_SNR: f32 = 50.0;
/// The greatest ratio of two slots' powers in a steady frame: 6 dB.
const STEADY_RATIO: f32 = 4.0;
/// The same for the half frame that a message may leave to go by: 3 dB.
const STEADY_MESSAGE_RATIO: f32 = 2.0;

#[derive(Default)]
pub struct Dropouts {
    /// The latest slots since the last absence: a frame, and one that an edge may have cut.
    recent: VecDeque<f32>,
    /// Whether the signal has been there since the last break.
    was_present: bool,
    absence: Option<Absence>,
    /// Where the next slot starts if there is no break.
    next_chip: f64,
}

struct Absence {
    chips: std::ops::Range<f64>,
    follows_steady: bool,
}

impl Dropouts {
    /// Takes the slots from `chip` on. One that has no pilot is None.
    pub fn take(
        &mut self,
        chip: f64,
        slots: impl Iterator<Item = Option<f32>>,
        axis: Axis,
        evidence: &mut Evidence,
    ) {
        if (chip - self.next_chip).abs() > SLOT_CHIPS as f64 / 2.0 {
            *self = Self::default();
        }
        for (slot, snr) in slots.enumerate() {
            let start = chip + (slot * SLOT_CHIPS) as f64;
            self.next_chip = start + SLOT_CHIPS as f64;
            if let Some(chips) = snr.and_then(|snr| self.slot(start, snr)) {
                fail(chips, axis, evidence);
            }
        }
    }

    /// A message must be there from its first slot to its last, and may have no other frame to go by.
    /// So its slots that are there must be steady by themselves.
    pub fn in_message(chip: f64, slots: &[Option<f32>], axis: Axis, evidence: &mut Evidence) {
        let is_absent = |snr: &Option<f32>| snr.is_some_and(|snr| snr < ABSENT_SNR);
        let Some((first, last)) =
            slots.iter().position(is_absent).zip(slots.iter().rposition(is_absent))
        else {
            return;
        };
        let (before, after) =
            (&slots[..first.saturating_sub(1)], slots.get(last + 2..).unwrap_or_default());
        let rest = before.iter().chain(after).flatten().copied();
        if is_steady(rest, FRAME_SLOTS / 2, STEADY_MESSAGE_RATIO) {
            let time = |slot: usize| chip + (slot * SLOT_CHIPS) as f64;
            fail(time(first)..time(last + 1), axis, evidence);
        }
    }

    fn slot(&mut self, start: f64, snr: f32) -> Option<std::ops::Range<f64>> {
        let end = start + SLOT_CHIPS as f64;
        if snr < ABSENT_SNR {
            self.recent.pop_back();
            let (follows_steady, goes_on) = (self.is_steady(0), self.recent.is_empty());
            match &mut self.absence {
                Some(absence) if goes_on => absence.chips.end = end,
                _ if self.was_present => {
                    self.absence = Some(Absence { chips: start..end, follows_steady })
                }
                _ => {}
            }
            self.recent.clear();
            return None;
        }
        if self.recent.len() > FRAME_SLOTS {
            self.recent.pop_front();
        }
        self.recent.push_back(snr);
        self.was_present |= snr >= PRESENT_SNR;
        let is_judged = |absence: &mut Absence| match absence.follows_steady {
            true => snr >= PRESENT_SNR,
            false => self.recent.len() > FRAME_SLOTS,
        };
        let absence = self.absence.take_if(is_judged)?;
        (absence.follows_steady || self.is_steady(1)).then_some(absence.chips)
    }

    /// Whether the recent slots, less the first `skipped`, are a steady frame.
    fn is_steady(&self, skipped: usize) -> bool {
        is_steady(self.recent.iter().skip(skipped).copied(), FRAME_SLOTS, STEADY_RATIO)
    }
}

fn is_steady(slots: impl Iterator<Item = f32> + Clone, min_slots: usize, ratio: f32) -> bool {
    let (min, max) = (slots.clone().fold(f32::MAX, f32::min), slots.clone().fold(0.0, f32::max));
    slots.count() >= min_slots && min >= PRESENT_SNR && max <= ratio * min
}

fn fail(chips: std::ops::Range<f64>, axis: Axis, evidence: &mut Evidence) {
    let (from, to) = (axis.time(chips.start), axis.time(chips.end));
    evidence.fail(format!("the signal drops out from {from} to {to}"));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dropouts(slots: impl Iterator<Item = f32>) -> usize {
        let mut dropouts = Dropouts::default();
        slots.enumerate().filter_map(|(n, snr)| dropouts.slot((n * SLOT_CHIPS) as f64, snr)).count()
    }

    #[test]
    fn a_hole_is_found_near_either_end_but_an_edge_is_none() {
        for (hole, found) in [(2..4, 1), (20..21, 1), (55..58, 1), (0..5, 0), (50..60, 0)] {
            let slots = (0..60).map(|slot| if hole.contains(&slot) { 1.0 } else { 300.0 });
            assert_eq!(dropouts(slots), found, "{hole:?}");
        }
    }

    #[test]
    fn a_fade_through_zero_is_none_at_any_speed() {
        for step in 1..300 {
            let amplitude = |slot: i32| (slot as f32 * step as f32 / 100.0).sin();
            assert_eq!(dropouts((0..3000).map(|slot| 1.0 + 400.0 * amplitude(slot).powi(2))), 0);
        }
    }
}
