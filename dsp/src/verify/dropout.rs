//! Finds a signal that vanishes for a few slots, which a decoder would bridge unnoticed.
//!
//! Fading can also hide a slot, but not at once after a frame of steady power. So a dropout is an
//! absence with a steady frame just before or after it, and no interference that would explain it.

use super::axis::Axis;
use super::verdict::Evidence;
use crate::rx::SlotPilot;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use std::collections::VecDeque;
use std::ops::Range;

/// Noise alone stays under the first SNR in all but one slot in 3000. A signal at the second falls
/// under it in one slot in 1000, and at the third once in 10⁹.
const ABSENT_SNR: f32 = 8.0;
const VISIBLE_SNR: f32 = 25.0;
const PRESENT_SNR: f32 = 50.0;
/// The greatest ratio of two slots' powers in a steady frame: 6 dB.
const STEADY_RATIO: f32 = 4.0;
/// The same for the half frame that a message may leave to go by: 3 dB.
const STEADY_MESSAGE_RATIO: f32 = 2.0;

#[derive(Default)]
pub(super) struct Dropouts {
    /// The latest slots since the last absence: a frame, and one that an edge may have cut.
    recent: VecDeque<SlotPilot>,
    /// Whether the signal has been there since the last break.
    was_present: bool,
    absence: Option<Absence>,
    /// Where the next slot starts if there is no break.
    next_chip: f64,
}

struct Absence {
    chips: Range<f64>,
    /// That of its quietest slot.
    noise: f32,
    /// The power of the steady frame before it, if there was one.
    power_before: Option<f32>,
}

impl Absence {
    /// Its place, if pilots of `power` would have shown in it.
    fn unexplained(self, power: Option<f32>) -> Option<Range<f64>> {
        (power? >= VISIBLE_SNR * self.noise).then_some(self.chips)
    }
}

impl Dropouts {
    /// Takes the slots from `chip` on. One that has no pilots is None.
    pub fn take(
        &mut self,
        chip: f64,
        slots: &[Option<SlotPilot>],
        axis: Axis,
        evidence: &mut Evidence,
    ) {
        if (chip - self.next_chip).abs() > SLOT_CHIPS as f64 / 2.0 {
            *self = Self::default();
        }
        for (slot, pilot) in slots.iter().enumerate() {
            let start = chip + (slot * SLOT_CHIPS) as f64;
            self.next_chip = start + SLOT_CHIPS as f64;
            fail(pilot.and_then(|pilot| self.slot(start, pilot)), axis, evidence);
        }
    }

    /// A message must be there from its first slot to its last, and may have no other frame to go by.
    /// So its slots that are there must be steady by themselves.
    pub fn in_message(chip: f64, slots: &[Option<SlotPilot>], axis: Axis, evidence: &mut Evidence) {
        let is_absent = |pilot: &Option<SlotPilot>| pilot.is_some_and(|p| p.snr < ABSENT_SNR);
        let Some((first, last)) =
            slots.iter().position(is_absent).zip(slots.iter().rposition(is_absent))
        else {
            return;
        };
        let time = |slot: usize| chip + (slot * SLOT_CHIPS) as f64;
        let noises =
            slots.iter().filter(|slot| is_absent(slot)).flatten().map(|pilot| pilot.noise());
        let absence = Absence {
            chips: time(first)..time(last + 1),
            noise: noises.fold(f32::MAX, f32::min),
            power_before: None,
        };
        let (before, after) =
            (&slots[..first.saturating_sub(1)], slots.get(last + 2..).unwrap_or_default());
        let rest = before.iter().chain(after).flatten();
        fail(
            absence.unexplained(steady_power(rest, FRAME_SLOTS / 2, STEADY_MESSAGE_RATIO)),
            axis,
            evidence,
        );
    }

    fn slot(&mut self, start: f64, pilot: SlotPilot) -> Option<Range<f64>> {
        let (end, noise) = (start + SLOT_CHIPS as f64, pilot.noise());
        if pilot.snr < ABSENT_SNR {
            self.recent.pop_back();
            let power_before = self.steady_power(0);
            match &mut self.absence {
                Some(absence) if self.recent.is_empty() => {
                    (absence.chips.end, absence.noise) = (end, absence.noise.min(noise));
                }
                _ if self.was_present => {
                    self.absence = Some(Absence { chips: start..end, noise, power_before })
                }
                _ => {}
            }
            self.recent.clear();
            return None;
        }
        if self.recent.len() > FRAME_SLOTS {
            self.recent.pop_front();
        }
        self.recent.push_back(pilot);
        self.was_present |= pilot.snr >= PRESENT_SNR;
        let is_judged = |absence: &mut Absence| match absence.power_before {
            Some(_) => pilot.snr >= PRESENT_SNR,
            None => self.recent.len() > FRAME_SLOTS,
        };
        let absence = self.absence.take_if(is_judged)?;
        let power = absence.power_before.or_else(|| self.steady_power(1));
        absence.unexplained(power)
    }

    /// That of the recent slots, less the first `skipped`, if they are a steady frame.
    fn steady_power(&self, skipped: usize) -> Option<f32> {
        steady_power(self.recent.iter().skip(skipped), FRAME_SLOTS, STEADY_RATIO)
    }
}

/// The least power of `slots`, if there are enough, all clearly there and within `ratio`.
fn steady_power<'a>(
    slots: impl Iterator<Item = &'a SlotPilot> + Clone,
    min_slots: usize,
    ratio: f32,
) -> Option<f32> {
    let min = slots.clone().map(|slot| slot.power).reduce(f32::min)?;
    let is_steady = slots.clone().all(|slot| slot.snr >= PRESENT_SNR && slot.power <= ratio * min);
    (is_steady && slots.count() >= min_slots).then_some(min)
}

fn fail(dropout: Option<Range<f64>>, axis: Axis, evidence: &mut Evidence) {
    if let Some(chips) = dropout {
        let (from, to) = (axis.time(chips.start), axis.time(chips.end));
        evidence.fail(format!("the signal drops out from {from} to {to}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes the power of the signal and of the noise in each slot.
    fn dropouts(slots: impl Iterator<Item = (f32, f32)>) -> usize {
        let mut dropouts = Dropouts::default();
        let pilot = |(signal, noise): (f32, f32)| {
            let power = 400.0 * signal + noise;
            SlotPilot { power, snr: power / (signal + noise) }
        };
        let slots = slots.map(pilot).enumerate();
        slots.filter_map(|(n, pilot)| dropouts.slot((n * SLOT_CHIPS) as f64, pilot)).count()
    }

    #[test]
    fn a_hole_is_found_near_either_end_but_an_edge_is_none() {
        for (hole, found) in [(2..4, 1), (20..21, 1), (55..58, 1), (0..5, 0), (50..60, 0)] {
            let slots = (0..60).map(|slot| (f32::from(!hole.contains(&slot)), 1.0));
            assert_eq!(dropouts(slots), found, "{hole:?}");
        }
    }

    #[test]
    fn a_burst_of_interference_is_none() {
        assert_eq!(dropouts((0..60).map(|slot| (1.0, if slot == 30 { 100.0 } else { 0.0 }))), 0);
    }

    #[test]
    fn a_fade_through_zero_is_none_at_any_speed_and_snr() {
        for (step, noise) in (1..150).flat_map(|step| [(step, 1.0), (step, 0.01)]) {
            let amplitude = |slot: i32| (slot as f32 * step as f32 / 100.0).sin();
            assert_eq!(dropouts((0..3000).map(|slot| (amplitude(slot).powi(2), noise))), 0);
        }
    }
}
