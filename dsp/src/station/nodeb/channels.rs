//! The commands for a cell some of whose channels react to the uplink.

use super::hspa::HspaServer;
use crate::codes::Signature;
use crate::physical::Cell;
use crate::physical::downlink::Answer;
use crate::physical::downlink::indicators::ACCESS_SLOT_VALUES;
use crate::procedure::AccessSlotNumber;
use crate::time::{ACCESS_SLOT_CHIPS, SLOT_CHIPS};
use crate::tx::downlink::{Commands, FrameCommand, SlotCommand};
use crate::tx::script::cell::CellScript;

/// The values of a slot at spreading factor 256.
const SLOT_VALUES: usize = ACCESS_SLOT_VALUES / 2;

/// What a channel sends in its next slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct LiveSlot {
    pub tpc: u8,
    pub gain: f32,
    /// Values for its data places, in place of its script's.
    pub data: Option<[f32; SLOT_VALUES]>,
}

/// A channel follows its script until it is given a [`LiveSlot`].
pub(super) struct LiveChannels {
    script: CellScript,
    /// The plan of each channel.
    plans: Vec<usize>,
    slots: Vec<Option<LiveSlot>>,
    /// These command their own channels.
    pub hspa: Vec<HspaServer>,
}

impl LiveChannels {
    pub fn new(cell: &Cell, hspa: Vec<HspaServer>) -> Self {
        let (script, slots) = (CellScript::new(cell), vec![None; cell.plans().len()]);
        let plans =
            (0..cell.config().channels.len()).map(|channel| cell.plan_index(channel)).collect();
        Self { script, plans, slots, hspa }
    }

    /// For one of the cell's `channel`s.
    pub fn set(&mut self, channel: usize, slot: LiveSlot) {
        self.slots[self.plans[channel]] = Some(slot);
    }
}

impl Commands for LiveChannels {
    fn frame(&mut self, plan: usize, frame: i64, command: &mut FrameCommand) {
        self.script.frame(plan, frame, command);
    }

    fn slot(&mut self, plan: usize, slot: i64) -> SlotCommand<'_> {
        match &self.slots[plan] {
            Some(LiveSlot { tpc, gain, data }) => {
                SlotCommand { tpc: *tpc, gain: *gain, data: data.as_ref().map(|data| &data[..]) }
            }
            None => {
                let own = self.hspa.iter_mut().find_map(|own| own.slot(plan, slot));
                own.unwrap_or_else(|| self.script.slot(plan, slot))
            }
        }
    }
}

/// The answers that one indicator channel has yet to send.
pub(super) struct Indicators {
    pub channel: usize,
    pending: Vec<(AccessSlotNumber, Signature, Answer)>,
}

impl Indicators {
    pub fn new(channel: usize) -> Self {
        Self { channel, pending: Vec::new() }
    }

    /// Two preambles of one signature in one slot get one answer.
    pub fn add(&mut self, slot: AccessSlotNumber, signature: Signature, answer: Answer) {
        if self.pending.iter().all(|own| (own.0, own.1) != (slot, signature)) {
            self.pending.push((slot, signature, answer));
        }
    }

    /// Commands the slot that starts at `chip`. Its access slot ends with the `status` values.
    pub fn command(&mut self, chip: i64, status: [f32; 8], channels: &mut LiveChannels) {
        let now = AccessSlotNumber(chip / ACCESS_SLOT_CHIPS as i64);
        self.pending.retain(|own| own.0 >= now);
        let mut values = [0.0; ACCESS_SLOT_VALUES];
        values[ACCESS_SLOT_VALUES - status.len()..].copy_from_slice(&status);
        for (_, signature, answer) in self.pending.iter().filter(|own| own.0 == now) {
            values.iter_mut().zip(answer.values(*signature)).for_each(|(sum, value)| *sum += value);
        }
        let half = values.as_chunks().0[(chip / SLOT_CHIPS as i64 % 2) as usize];
        channels.set(self.channel, LiveSlot { tpc: 0, gain: 1.0, data: Some(half) });
    }
}
