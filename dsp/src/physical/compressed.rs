//! Transmission gaps of compressed mode (TS 25.212 4.4).

use crate::InvalidValue;
use crate::time::FRAME_SLOTS;

/// The slots that one frame leaves out; none by default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Gap {
    first: u8,
    slots: u8,
    runs_on: bool,
}

impl Gap {
    /// The most slots that a frame may lose.
    const MAX_SLOTS: usize = 7;

    /// Whether the frame is whole.
    pub const fn is_empty(self) -> bool {
        self.slots == 0
    }

    /// The slots left out.
    pub const fn slots(self) -> std::ops::Range<usize> {
        self.first as usize..(self.first + self.slots) as usize
    }

    /// The slots sent, in order.
    pub fn sent(self) -> impl Iterator<Item = usize> + Clone {
        (0..self.slots().start).chain(self.slots().end..FRAME_SLOTS)
    }

    /// How many are sent, Ntr.
    pub const fn sent_count(self) -> usize {
        FRAME_SLOTS - self.slots as usize
    }

    /// The gap's very last slot, unless it runs on into the next frame.
    pub(crate) fn last_slot(self) -> Option<usize> {
        self.slots().last().filter(|_| !self.runs_on)
    }
}

/// One or two gaps that repeat every few frames (TS 25.215 6.1.1.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GapPattern(Vec<Gap>);

impl GapPattern {
    /// A gap of `gap_slots` (TGL1) from slot `start_slot` (TGSN) of frame `start_frame`, every
    /// `period_frames` (TGPL).
    pub fn new(
        period_frames: usize,
        start_frame: usize,
        start_slot: usize,
        gap_slots: usize,
    ) -> Result<Self, InvalidValue> {
        InvalidValue::check("the period in frames", period_frames, 1..=144)?;
        InvalidValue::check("the start frame", start_frame, 0..=period_frames - 1)?;
        InvalidValue::check("the start slot", start_slot, 0..=FRAME_SLOTS - 1)?;
        let pattern = Self(vec![Gap::default(); period_frames]);
        pattern.with_gap(start_frame * FRAME_SLOTS + start_slot, gap_slots, "the gap in slots")
    }

    /// Adds a gap of `gap_slots` (TGL2) that starts `distance` (TGD) slots after the first one's
    /// start.
    pub fn with_second_gap(self, distance: usize, gap_slots: usize) -> Result<Self, InvalidValue> {
        InvalidValue::check("the second gap distance", distance, 15..=269)?;
        let frame = self.0.iter().position(|gap| !gap.is_empty()).unwrap_or(0);
        let start = frame * FRAME_SLOTS + self.0[frame].slots().start;
        self.with_gap(start + distance, gap_slots, "the second gap in slots")
    }

    fn with_gap(mut self, start: usize, slots: usize, name: &str) -> Result<Self, InvalidValue> {
        if ![3, 4, 5, 7, 10, 14].contains(&slots) {
            return Err(InvalidValue::new(name, slots, "3, 4, 5, 7, 10 or 14"));
        }
        let (frame, first) = (start / FRAME_SLOTS, start % FRAME_SLOTS);
        let here = slots.min(FRAME_SLOTS - first);
        let invalid = |rule: &str| {
            let value = format_args!("{slots} from slot {first} of frame {frame}");
            InvalidValue::new(name, value, format_args!("{rule} (TS 25.212 4.4)"))
        };
        if here.max(slots - here) > Gap::MAX_SLOTS {
            return Err(invalid("placed so that no frame loses more than 7 slots"));
        }
        let parts = [(first, here, here < slots), (0, slots - here, false)];
        for (index, (first, slots, runs_on)) in (frame..).zip(parts).filter(|(_, p)| p.1 > 0) {
            let gap = self.0.get_mut(index).ok_or_else(|| invalid("within the period"))?;
            if !gap.is_empty() {
                return Err(invalid("in a frame that holds no other gap"));
            }
            *gap = Gap { first: first as u8, slots: slots as u8, runs_on };
        }
        Ok(self)
    }

    /// Frames after which the pattern repeats.
    pub fn period(&self) -> usize {
        self.0.len()
    }

    /// What frame number `frame` leaves out.
    pub fn gap(&self, frame: u64) -> Gap {
        self.0[(frame % self.0.len() as u64) as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_may_span_two_frames() {
        let pattern = GapPattern::new(4, 0, 8, 14).unwrap().with_second_gap(26, 3).unwrap();
        let slots = [4, 5, 6, 7].map(|frame| pattern.gap(frame).slots());
        assert_eq!(slots, [8..15, 0..7, 4..7, 0..0]);
        assert_eq!([0, 1].map(|frame| pattern.gap(frame).last_slot()), [None, Some(6)]);
    }

    #[test]
    fn only_the_standards_gaps_are_taken() {
        let starts =
            |slots| Vec::from_iter((0..15).filter(|&s| GapPattern::new(2, 0, s, slots).is_ok()));
        assert_eq!(starts(10), [8, 9, 10, 11, 12]);
        assert_eq!(starts(14), [8]);
        assert!(starts(6).is_empty());
        assert!(GapPattern::new(1, 0, 11, 7).is_err());
        assert!(GapPattern::new(4, 0, 11, 7).unwrap().with_second_gap(15, 3).is_err());
    }
}
