//! Sets up a UE's dedicated channel (TS 25.214 4.3.2.3, 5.1.2.4).

use super::context::{Context, OpenLoop};
use super::link::{LinkClient, LinkStart};
use crate::procedure::InnerLoop;
use crate::station::network::{Network, PowerControl, UPLINK_OFFSET_CHIPS};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS};
use crate::{Complex32, InvalidValue};

/// The SIR of the DPCCH is its Ec/N0 plus this, for a spreading factor of 256.
const PROCESSING_GAIN_DB: f64 = 24.1;

pub(super) struct Dedicated {
    pub client: LinkClient,
    control: PowerControl,
    open_loop: OpenLoop,
    /// Where the uplink's frame 0 starts, and the frame that the Node B counts as that.
    offset_chips: i64,
    first_frame: i64,
}

impl Dedicated {
    pub fn new(
        network: &Network,
        index: usize,
        open_loop: OpenLoop,
        seed: u64,
    ) -> Result<Self, InvalidValue> {
        let link = network.dedicated(index)?;
        Ok(Self {
            client: LinkClient::new(network, link, open_loop, seed),
            control: network.control,
            open_loop,
            offset_chips: network.offset_chips(link) + UPLINK_OFFSET_CHIPS,
            first_frame: network.cell.config().sfn.get().into(),
        })
    }

    /// Makes one block. The first call sets the start of the data, at a TTI that leaves room for the
    /// preamble.
    pub fn write(&mut self, now: &mut Context, chips: &mut [Complex32]) {
        if self.client.since(now.chip).is_none() {
            let (preamble, link) = (self.control.preamble_frames as i64, &self.client.link);
            let earliest =
                (now.chip - self.offset_chips).div_euclid(FRAME_CHIPS as i64) + 1 + preamble;
            let frame = earliest
                + (self.first_frame - earliest)
                    .rem_euclid(link.transport.longest_tti().frames() as i64);
            let over_db = link.uplink_target.target_db() - PROCESSING_GAIN_DB;
            let control_dbfs = match self.control.algorithm {
                Some(_) => self.open_loop.power_dbfs(now.downlink, over_db),
                None => self.open_loop.calibrated.map(|(_, milliwatt)| milliwatt),
            };
            let last_preamble = now.report.preambles.last().map(|preamble| preamble.power_dbfs);
            self.client.start(LinkStart {
                data_chip: self.offset_chips + frame * FRAME_CHIPS as i64,
                preamble_slots: preamble * FRAME_SLOTS as i64,
                preamble_bit: 0,
                downlink_slot: (frame - preamble) * FRAME_SLOTS as i64 + 1,
                control_dbfs: control_dbfs.or(last_preamble).unwrap_or(f64::NEG_INFINITY),
                inner: self.control.algorithm.map(InnerLoop::dedicated),
            });
        }
        self.client.write(now, chips);
    }
}
