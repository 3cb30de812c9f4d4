//! A cell whose HS-DSCH follows the answers of its UE, while a script plays its other channels.

use super::cell::CellScript;
use crate::physical::Cell;
use crate::physical::downlink::layout::{BLOCK_CHIPS, Content};
use crate::time::SLOT_CHIPS;
use crate::transport::hspa::Acknowledgement;
use crate::tx::downlink::{CellModulator, Commands, FrameCommand, SlotCommand};
use crate::tx::hspa::HsDschSender;
use crate::{Complex32, InvalidValue};

/// Sends a cell without end, from the start of its frame 0, as the tester of TS 25.101 9.2 does: a
/// new block after an ACK, the next redundancy version after a NACK, and the same after silence.
pub struct HarqTransmitter {
    modulator: CellModulator,
    commands: LoopCommands,
    /// The next slot to be made, and the chips of the last that have not been given out.
    slot: i64,
    chips: Vec<Complex32>,
    given: usize,
}

struct LoopCommands {
    script: CellScript,
    /// The plan of the HS-PDSCHs. That of the HS-SCCH follows it.
    plan: usize,
    sender: HsDschSender,
}

impl Commands for LoopCommands {
    fn frame(&mut self, channel: usize, frame: i64, command: &mut FrameCommand) {
        self.script.frame(channel, frame, command);
    }

    fn slot(&mut self, channel: usize, slot: i64) -> SlotCommand<'_> {
        let own = channel.checked_sub(self.plan).and_then(|plan| self.sender.slot(plan, slot));
        own.unwrap_or_else(|| self.script.slot(channel, slot))
    }
}

impl HarqTransmitter {
    /// The loop is closed on the first HS-DSCH of `cell`. The chips have this RMS `amplitude`.
    pub fn new(cell: &Cell, amplitude: f32) -> Result<Self, InvalidValue> {
        let found = cell.plans().iter().enumerate().find_map(|(index, plan)| match &plan.content {
            Content::HsDsch(content) => Some((index, HsDschSender::new(content))),
            _ => None,
        });
        let (plan, sender) =
            found.ok_or_else(|| InvalidValue::new("the number of HS-DSCHs", 0, "at least 1"))?;
        Ok(Self {
            modulator: CellModulator::new(cell, amplitude),
            commands: LoopCommands { script: CellScript::new(cell), plan, sender },
            slot: 0,
            chips: vec![Complex32::ZERO; SLOT_CHIPS],
            given: SLOT_CHIPS,
        })
    }

    /// Adds the next chips to `sums`. It makes no slot before its first chip is asked for.
    pub fn add_to(&mut self, mut sums: &mut [Complex32]) {
        while !sums.is_empty() {
            if self.given == SLOT_CHIPS {
                let block = self.slot * (SLOT_CHIPS / BLOCK_CHIPS) as i64;
                self.modulator.blocks(block, &mut self.commands, &mut self.chips);
                (self.slot, self.given) = (self.slot + 1, 0);
            }
            let count = sums.len().min(SLOT_CHIPS - self.given);
            sums.iter_mut().zip(&self.chips[self.given..]).for_each(|(sum, chip)| *sum += chip);
            (sums, self.given) = (&mut sums[count..], self.given + count);
        }
    }

    /// The block that `subframe` carried, until its HARQ process has sent again.
    pub fn block(&self, subframe: i64) -> Option<&[u8]> {
        self.commands.sender.block(subframe)
    }

    /// Takes the answer to `subframe`. It counts until the second slot of the process's next one.
    pub fn answer(&mut self, subframe: i64, answer: Option<Acknowledgement>) {
        self.commands.sender.answer(subframe, answer);
    }
}
