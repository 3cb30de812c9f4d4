//! Access slots and sub-channels (TS 25.211 7.3, TS 25.214 6.1.1).

use crate::physical::AichTiming;
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, Sfn};

const CHIPS: i64 = ACCESS_SLOT_CHIPS as i64;
/// Chips from the start of an indicator to that of the preamble or the message that follows it.
const AFTER_INDICATOR_CHIPS: i64 = 7680;

/// An access slot of both links. It counts from the start of a frame with SFN 0, as do its chips.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct AccessSlotNumber(pub i64);

impl AccessSlotNumber {
    /// The first whose uplink slot starts at `chip` or later.
    pub fn first_from(chip: i64, timing: AichTiming) -> Self {
        Self((chip - Self(0).uplink_chip(timing) + CHIPS - 1).div_euclid(CHIPS))
    }

    /// The first of the set that belongs to a frame: slots 0 to 7 if that is even, otherwise 8 to 14.
    pub fn first_of_frame(frame: i64) -> Self {
        Self((15 * frame + 1).div_euclid(2))
    }

    /// The frame in which its downlink slot starts.
    pub fn frame(self) -> i64 {
        self.downlink_chip().div_euclid(FRAME_CHIPS as i64)
    }

    /// That frame's SFN.
    pub fn sfn(self) -> Sfn {
        Sfn::MIN.offset(self.frame())
    }

    /// Its number within two frames, 0 to 14.
    pub fn number(self) -> u8 {
        self.0.rem_euclid(15) as u8
    }

    /// Its sub-channel, 0 to 11.
    pub fn sub_channel(self) -> u8 {
        self.0.rem_euclid(12) as u8
    }

    /// Where its indicator starts.
    pub fn downlink_chip(self) -> i64 {
        self.0 * CHIPS
    }

    /// Where its preamble starts, at the UE.
    pub fn uplink_chip(self, timing: AichTiming) -> i64 {
        self.downlink_chip() + AFTER_INDICATOR_CHIPS - timing.spacing_chips() as i64
    }

    /// The first slot in which a UE can act on this one's indicator.
    #[must_use]
    pub fn answered(self, timing: AichTiming) -> Self {
        Self(self.0 + timing.spacing_chips() as i64 / CHIPS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sub_channel_0_has_the_slots_of_table_7() {
        let own = (0..60).map(AccessSlotNumber).filter(|slot| slot.sub_channel() == 0);
        let places: Vec<_> = own.map(|slot| (slot.frame(), slot.number())).collect();
        assert_eq!(places, [(0, 0), (1, 12), (3, 9), (4, 6), (6, 3)]);
    }

    #[test]
    fn a_preamble_leads_its_indicator_by_the_chips_of_clause_7_3() {
        for (timing, lead) in AichTiming::all().zip([7680, 12_800]) {
            for slot in (-20..20).map(AccessSlotNumber) {
                let chip = slot.uplink_chip(timing);
                assert_eq!(slot.downlink_chip() - chip, lead);
                assert_eq!(AccessSlotNumber::first_from(chip, timing), slot);
                assert_eq!(AccessSlotNumber::first_from(chip + 1, timing).0, slot.0 + 1);
                assert!(AccessSlotNumber::first_of_frame(slot.frame()) <= slot);
                assert!(AccessSlotNumber::first_of_frame(slot.frame() + 1) > slot);
            }
        }
    }
}
