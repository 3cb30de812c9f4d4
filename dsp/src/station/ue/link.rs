//! The UE's end of a link under power control (TS 25.214 5.1.2.2, 5.2.1.2).

use super::context::{Context, OpenLoop};
use super::hspa::HspaClient;
use super::report::UeEvent;
use super::sender::{FrameSender, SlotOrder};
use crate::Complex32;
use crate::pattern::{Pattern, PatternStream};
use crate::procedure::{InnerLoop, OuterLoop};
use crate::rx::quick::{Control, ControlReader};
use crate::station::network::{Network, RadioLink};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};

/// From the highest power of a class 3 UE to its least (TS 25.101 6.2.1, 6.4.3).
const DYNAMIC_RANGE_DB: f64 = 74.0;

/// Where a link begins.
pub(super) struct LinkStart {
    /// The first chip of the first frame of data, and the slots of the preamble before it.
    pub data_chip: i64,
    pub preamble_slots: i64,
    /// What fills the TFCI field of that preamble.
    pub preamble_bit: u8,
    /// The downlink's first slot whose command is obeyed.
    pub downlink_slot: i64,
    pub control_dbfs: f64,
    /// None if the power is not controlled.
    pub inner: Option<InnerLoop>,
}

pub(super) struct LinkClient {
    pub link: RadioLink,
    pub target: OuterLoop,
    pub hspa: Option<HspaClient>,
    reader: ControlReader,
    frames: FrameSender,
    open_loop: OpenLoop,
    data: PatternStream,
    start: Option<LinkStart>,
    downlink_sir: Option<f64>,
    /// The sums of the downlink's first data values since they were last taken.
    pub orders: [f32; 4],
}

impl LinkClient {
    /// The `seed` decides where in PN15 its data begin.
    pub fn new(network: &Network, link: &RadioLink, open_loop: OpenLoop, seed: u64) -> Self {
        Self {
            link: link.clone(),
            target: link.downlink_target,
            hspa: link.hspa.as_ref().map(|hspa| HspaClient::new(network, hspa, link.channel)),
            reader: ControlReader::new(network.plan(link.channel)),
            frames: FrameSender::new(link.scrambling, &link.transport),
            open_loop,
            data: Pattern::pn15().stream_from((seed % (1 << 15)) as i64 * 1000),
            start: None,
            downlink_sir: None,
            orders: [0.0; 4],
        }
    }

    pub fn start(&mut self, start: LinkStart) {
        self.reader.start(start.downlink_slot);
        self.start = Some(start);
    }

    /// The chips since the start of the data, once that has been set.
    pub fn since(&self, chip: i64) -> Option<i64> {
        self.start.as_ref().map(|start| chip - start.data_chip)
    }

    /// Makes one block.
    pub fn write(&mut self, now: &mut Context, chips: &mut [Complex32]) {
        let Some(start) = &mut self.start else { return };
        while let Some(control) = self.reader.next(now.downlink) {
            match control {
                Control::Command { slot, bit } => {
                    let slot = slot.rem_euclid(FRAME_SLOTS as i64) as usize;
                    start.control_dbfs +=
                        start.inner.as_mut().map_or(0.0, |inner| inner.step_db(slot, bit));
                }
                Control::End { sir, data } => {
                    self.downlink_sir = Some(sir);
                    self.orders.iter_mut().zip(data).for_each(|(sum, value)| *sum += value);
                }
            }
        }
        let since = now.chip - start.data_chip;
        if since < -start.preamble_slots * SLOT_CHIPS as i64 {
            return;
        }
        if since % SLOT_CHIPS as i64 == 0 {
            self.begin_slot(since / SLOT_CHIPS as i64, now);
        }
        self.frames.write(since, chips);
    }

    fn begin_slot(&mut self, number: i64, now: &mut Context) {
        let Some(start) = &mut self.start else { return };
        start.inner.iter_mut().filter(|_| number == 0).for_each(InnerLoop::end_preamble);
        let (format, transport, max_dbfs) =
            (self.link.format, &self.link.transport, self.open_loop.max_dbfs);
        let (chips, mut hspa_power) = (self.frames.clear_slot(), 0.0);
        if let Some(hspa) = self.hspa.as_mut().filter(|_| number >= 0) {
            hspa.add_slot(now, &mut self.data, chips);
            hspa_power = hspa.power();
        }
        let order = SlotOrder {
            number,
            hspa_power,
            format,
            tfci: transport.largest(),
            preamble_bit: start.preamble_bit,
            tpc: self.target.command(self.downlink_sir.unwrap_or(0.0)),
            control_dbfs: start.control_dbfs.max(max_dbfs - DYNAMIC_RANGE_DB),
        };
        let (order, start_chips) = (order.within(max_dbfs), now.downlink.time(now.chip));
        start.control_dbfs = order.control_dbfs;
        self.frames.begin_slot(order, |channel, block| {
            self.data.fill(block);
            let frames = transport.channels()[channel].tti().frames();
            now.events.push(UeEvent::Sent { start_chips, frames, channel, bits: block.to_vec() });
        });
        let (power_dbfs, downlink_sir) = (order.power_dbfs(), self.downlink_sir);
        now.events.push(UeEvent::Slot {
            link: self.link.channel,
            start_chips,
            power_dbfs,
            downlink_sir,
        });
    }
}
