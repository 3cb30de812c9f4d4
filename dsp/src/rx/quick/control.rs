//! Reads the TPC bits and the SIR of a downlink DPCH, slot by slot (TS 25.211 5.3.2).

use super::downlink::QuickDownlink;
use crate::bits::decide;
use crate::physical::downlink::layout::{BLOCK_CHIPS, Place, Plan};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};

/// What a slot held. Slots count from the channel's frame 0.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Control {
    /// Its TPC bit, as soon as that has come.
    Command { slot: i64, bit: u8 },
    /// The rest, at its end: the Es/N0 of its pilots, and its first four data values in deviations of
    /// the noise.
    End { sir: f64, data: [f32; 4] },
}

/// For a channel with one layout, on the primary scrambling code and without STTD.
pub(crate) struct ControlReader {
    code: Vec<f32>,
    places: Vec<Place>,
    offset: i64,
    /// Chips from the start of a slot to the end of its TPC field.
    command_chips: i64,
    slot: i64,
    has_command: bool,
}

impl ControlReader {
    pub fn new(plan: &Plan) -> Self {
        let frame = &plan.cycle.layouts[0].codes[0];
        let (code, places) = (Vec::from_iter(frame.code.ovsf.chips()), frame.places.clone());
        let last = places[..places.len() / FRAME_SLOTS].iter().rposition(|&p| p == Place::Tpc);
        let command_chips = ((last.unwrap_or(0) / 2 + 1) * code.len()) as i64;
        let offset = (plan.offset * BLOCK_CHIPS) as i64;
        Self { code, places, offset, command_chips, slot: i64::MAX / 4096, has_command: false }
    }

    /// Reads from `slot` on. Until then it reads nothing.
    pub fn start(&mut self, slot: i64) {
        (self.slot, self.has_command) = (slot, false);
    }

    /// The next thing that has come.
    pub fn next(&mut self, downlink: &QuickDownlink) -> Option<Control> {
        let (slot, start) = (self.slot, self.offset + self.slot * SLOT_CHIPS as i64);
        let needed = if self.has_command { SLOT_CHIPS as i64 } else { self.command_chips };
        (start + needed <= downlink.chip()).then_some(())?;
        self.has_command = !self.has_command;
        let values = |wanted: fn(Place) -> bool| {
            let length = self.places.len() / FRAME_SLOTS;
            let places =
                &self.places[slot.rem_euclid(FRAME_SLOTS as i64) as usize * length..][..length];
            let pairs = places.chunks(2).zip((start..).step_by(self.code.len()));
            pairs.filter(move |(pair, _)| wanted(pair[0])).flat_map(|(pair, chip)| {
                let symbol = downlink.symbol(0, chip, &self.code);
                [(pair[0], symbol.re), (pair[1], symbol.im)]
            })
        };
        if self.has_command {
            let sum = values(|place| place == Place::Tpc).map(|(_, value)| value).sum();
            return Some(Control::Command { slot, bit: decide(sum) });
        }
        let level = downlink.level(start..start + SLOT_CHIPS as i64);
        let deviation = (level.noise / (2 * self.code.len()) as f32).sqrt().max(f32::EPSILON);
        let (mut sum, mut count) = (0.0, 0.0);
        for (place, value) in values(|place| matches!(place, Place::Pilot(_))) {
            let Place::Pilot(sign) = place else { continue };
            (sum, count) = (sum + f32::from(sign) * value / deviation, count + 1.0);
        }
        let mean = sum / count;
        let mut data = values(|place| place == Place::Data).map(|(_, value)| value / deviation);
        let data = [(); 4].map(|()| data.next().unwrap_or(0.0));
        self.slot += 1;
        // The noise's own share of the square is taken off.
        Some(Control::End { sir: f64::from(mean * mean.abs() - count.recip()), data })
    }
}
