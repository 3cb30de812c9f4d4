//! The Node B's end of a link under power control (TS 25.214 5.1.2.2, 5.2.1.2).

use super::channels::{LiveChannels, LiveSlot};
use super::event::NodeBEvent;
use crate::procedure::{OuterLoop, initial_command};
use crate::rx::quick::{DelayWindow, QuickUplink};
use crate::signal::{History, TimeBase};
use crate::station::network::{DOWNLINK_RANGE_DB, Network, RadioLink};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::transport::Block;
use crate::units::db_to_amplitude;

/// The step of the downlink's inner loop, which every Node B supports (TS 25.214 5.2.1.2.2).
const STEP_DB: f64 = 1.0;

pub(super) struct LinkServer {
    channel: usize,
    offset_chips: i64,
    is_controlled: bool,
    uplink: QuickUplink,
    /// Where the uplink's frame 0 starts, but for the UE's delay.
    origin_chips: i64,
    target: OuterLoop,
    /// Whether a block has been good. Until then the UE may be in its preamble, and send none.
    has_data: bool,
    /// For the next slot, once the uplink has been found.
    tpc: Option<u8>,
    gain_db: f64,
    /// The latest slot of the uplink, and the sum of the SIRs so far.
    pub latest_slot: i64,
    pub sir_sum: f64,
    blocks: Vec<Block>,
}

impl LinkServer {
    pub fn new(network: &Network, link: &RadioLink, window: DelayWindow) -> Self {
        let mut uplink = QuickUplink::new(link.scrambling, link.format, &link.transport, window);
        uplink.has_e_dpcch = link.hspa.as_ref().is_some_and(|hspa| hspa.e_hich.is_some());
        Self {
            channel: link.channel,
            offset_chips: network.offset_chips(link),
            is_controlled: network.control.algorithm.is_some(),
            uplink,
            origin_chips: 0,
            target: link.uplink_target,
            has_data: false,
            tpc: None,
            gain_db: 0.0,
            latest_slot: 0,
            sir_sum: 0.0,
            blocks: Vec::new(),
        }
    }

    /// As [`QuickUplink::start`].
    pub fn start(&mut self, slot: i64, timing: TimeBase, is_known: bool) {
        self.uplink.start(slot, timing, is_known);
        self.origin_chips = timing.start as i64 - slot * SLOT_CHIPS as i64;
        (self.tpc, self.gain_db, self.has_data) = (None, 0.0, false);
        (self.latest_slot, self.sir_sum) = (slot - 1, 0.0);
    }

    pub fn listen(&mut self, history: &History, events: &mut Vec<NodeBEvent>) {
        let Some(slot) = self.uplink.step(history, &mut self.blocks) else { return };
        self.latest_slot = slot.number;
        for block in self.blocks.drain(..) {
            // Silence and a preamble decode to noise, or to zeros, which pass any CRC.
            self.has_data |= block.crc_ok && block.bits.contains(&1);
            if self.has_data {
                self.target.block(block.crc_ok);
                let start_chips = self.origin_chips + block.frame as i64 * FRAME_CHIPS as i64;
                events.push(NodeBEvent::Block { link: self.channel, start_chips, block });
            }
        }
        let Some((sir, bit)) = slot.control else { return };
        (self.tpc, self.sir_sum) = (Some(self.target.command(sir)), self.sir_sum + sir);
        if self.is_controlled {
            let gain_db = self.gain_db + if bit == 1 { STEP_DB } else { -STEP_DB };
            self.gain_db = gain_db.clamp(*DOWNLINK_RANGE_DB.start(), *DOWNLINK_RANGE_DB.end());
        }
        let start_chips = self.origin_chips + slot.number * SLOT_CHIPS as i64;
        events.push(NodeBEvent::Slot {
            link: self.channel,
            start_chips,
            sir,
            target_db: self.target.target_db(),
        });
    }

    /// Gives the slot before the latest to the link's HSPA channels, if it has any.
    pub fn pass_on(&self, channels: &mut LiveChannels, events: &mut Vec<NodeBEvent>) {
        let own = channels.hspa.iter_mut().find(|own| own.link == self.channel);
        if let Some(hspa) = own.filter(|_| self.latest_slot > 0) {
            hspa.listen(self.latest_slot - 1, &self.uplink.combined, self.has_data, events);
        }
    }

    /// What the downlink's `slot` is to have.
    pub fn slot(&self, slot: i64) -> LiveSlot {
        let tpc = self.tpc.unwrap_or(initial_command(slot));
        LiveSlot { tpc, gain: db_to_amplitude(self.gain_db) as f32, data: None }
    }

    /// Commands the downlink's slot, if one starts at `time`.
    pub fn command(&self, time: i64, channels: &mut LiveChannels) {
        if (time - self.offset_chips) % SLOT_CHIPS as i64 == 0 {
            channels.set(self.channel, self.slot((time - self.offset_chips) / SLOT_CHIPS as i64));
        }
    }
}
