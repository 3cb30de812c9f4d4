//! What a UE is told.

use super::context::MAX_POWER_DBFS;
use crate::InvalidValue;
use crate::band::Channel;
use crate::broadcast::Plmn;
use crate::codes::PrimaryCode;
use crate::station::network::Network;

/// The networks to which a UE may send.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum AllowedNetwork {
    /// Those with MCC 001 or 999.
    #[default]
    Test,
    /// This one.
    Only(Plmn),
    /// Any, as is safe where nothing is radiated.
    Any,
}

/// The powers at the antenna that 0 dBFS stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    /// In the samples received.
    pub receive_dbm: f64,
    /// In those sent.
    pub transmit_dbm: f64,
}

/// What a UE does in the cell.
#[derive(Clone, Debug, Default)]
pub enum Service {
    /// One random access. It then reads the FACH for half a second.
    #[default]
    Access,
    /// The same, and then the network's dedicated channel of this index, without end.
    Dedicated(Box<Network>, usize),
    /// One message on the network's CPCH.
    Cpch(Box<Network>),
}

/// The settings of a [`Ue`](super::Ue).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UeConfig {
    /// What it does.
    pub service: Service,
    /// The cell that it takes; by default the strongest.
    pub primary_code: Option<PrimaryCode>,
    /// Where it may send.
    pub network: AllowedNetwork,
    /// The bits of its RACH block. Zeros fill the smallest of the cell's blocks that holds them.
    pub block: Vec<u8>,
    /// The most ramping cycles, if the cell allows so many; 1 by default.
    pub attempts: usize,
    /// With it, the first preamble has the open-loop power of TS 25.331 8.5.7, and the cell's limit holds.
    pub calibration: Option<Calibration>,
    /// Without one, the first preamble's power. By default the whole ramp fits, if that leaves -60 dBFS.
    pub first_preamble_dbfs: Option<f64>,
    /// The uplink's carrier frequency over the downlink's, which scales the offset that is found; 1 by
    /// default.
    pub carrier_ratio: f64,
    /// The channel that it is tuned to, if that is known. It sends nothing to a cell whose broadcast
    /// names another uplink than the one paired with this.
    pub downlink: Option<Channel>,
    /// Whether each preamble is followed by its message, and the AICH read afterwards. That is against
    /// the standard, and is for a radio that is too slow.
    pub reads_aich_late: bool,
    /// It sends nothing before this time.
    pub start_chips: i64,
    /// Decides its slots, signatures and waits.
    pub seed: u64,
}

impl Default for UeConfig {
    fn default() -> Self {
        Self {
            service: Service::Access,
            primary_code: None,
            network: AllowedNetwork::Test,
            block: Vec::new(),
            attempts: 1,
            calibration: None,
            first_preamble_dbfs: None,
            carrier_ratio: 1.0,
            downlink: None,
            reads_aich_late: false,
            start_chips: 0,
            seed: 0,
        }
    }
}

impl UeConfig {
    /// Refuses what is out of range.
    pub fn check(&self) -> Result<(), InvalidValue> {
        InvalidValue::check("the number of attempts", self.attempts, 1..=32)?;
        InvalidValue::check("the ratio of the carriers", self.carrier_ratio, 0.5..=2.0)?;
        let level = self.first_preamble_dbfs.unwrap_or(MAX_POWER_DBFS);
        InvalidValue::check("the level in dBFS", level, -120.0..=MAX_POWER_DBFS)?;
        let mut calibration =
            self.calibration.iter().flat_map(|own| [own.receive_dbm, own.transmit_dbm]);
        calibration.try_for_each(|dbm| {
            InvalidValue::check("a calibration in dBm", dbm, -150.0..=60.0).map(drop)
        })
    }
}
