//! A cell's system information as plain values (TS 25.331 10.2.48.8).

use serde::Serialize;
use wcdma_dsp::broadcast;

/// What a cell broadcasts, besides its identity.
#[derive(Debug, Serialize)]
pub struct SystemInformation {
    /// The blocks that were read, as in `SIB3`.
    pub received: Vec<String>,
    /// The blocks that the cell says it sends.
    pub schedule: Vec<Scheduled>,
    /// From SIB 3.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selection: Option<CellSelection>,
    /// From SIB 5.
    pub prach: Vec<Prach>,
    /// The UL interference, from SIB 7.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uplink_interference_dbm: Option<i32>,
    /// From SIB 11.
    pub neighbours: Vec<Neighbour>,
}

/// When an information block is sent.
#[derive(Debug, Serialize)]
pub struct Scheduled {
    /// As in `SIB3`.
    pub block: String,
    /// SIB_REP.
    pub period_frames: usize,
    /// SIB_POS.
    pub first_frame: usize,
    /// SEG_COUNT.
    pub segments: usize,
}

/// When a UE may select the cell.
#[derive(Debug, Serialize)]
pub struct CellSelection {
    /// Qqualmin.
    pub min_ecn0_db: i32,
    /// Qrxlevmin.
    pub min_rscp_dbm: i32,
    /// The maximum allowed UL TX power.
    pub max_uplink_power_dbm: i32,
    /// Whether the cell is barred.
    pub barred: bool,
    /// Whether it is reserved for the operator's use.
    pub reserved: bool,
}

/// One of the cell's PRACHs.
#[derive(Debug, Serialize)]
pub struct Prach {
    /// The available signatures.
    pub signatures: Vec<u8>,
    /// The available sub-channels.
    pub sub_channels: Vec<u8>,
    /// Its preamble scrambling code among the cell's 16.
    pub code_index: u8,
    /// The lowest spreading factor of a message.
    pub min_spreading_factor: usize,
    /// The share of the coded bits that must be kept.
    pub puncturing_limit: f64,
    /// The TTI.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message_ms: Option<i32>,
    /// The sizes of its transport blocks, in bits.
    pub block_sizes: Vec<i32>,
    /// The P-CPICH's transmit power.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cpich_power_dbm: Option<i32>,
    /// The constant of the first preamble's power.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub constant_db: Option<i32>,
    /// The power ramp step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ramp_db: Option<i32>,
    /// The most preambles in one ramp.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_preambles: Option<i32>,
    /// The AICH's channelisation code, at SF 256.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aich_code: Option<i32>,
    /// The AICH transmission timing, 0 or 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aich_timing: Option<i32>,
}

/// A cell that a UE is told to measure.
#[derive(Debug, Serialize)]
pub struct Neighbour {
    /// From 0 to 511.
    pub primary_code: u16,
    /// None on the cell's own carrier.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uarfcn: Option<u16>,
}

impl SystemInformation {
    pub(super) fn new(information: &broadcast::SystemInformation) -> Self {
        let schedule = information.schedule.iter().map(|entry| Scheduled {
            block: entry.block_type.to_string(),
            period_frames: entry.period_frames,
            first_frame: entry.first_frame,
            segments: entry.segments,
        });
        let selection = information.selection.as_ref().map(|selection| CellSelection {
            min_ecn0_db: selection.min_ecn0_db,
            min_rscp_dbm: selection.min_rscp_dbm,
            max_uplink_power_dbm: selection.max_uplink_power_dbm,
            barred: selection.barred,
            reserved: selection.reserved,
        });
        let prach = information.prach.iter().map(|prach| Prach {
            signatures: prach.signatures.iter().map(|signature| signature.get()).collect(),
            sub_channels: prach.sub_channels.clone(),
            code_index: prach.code_index,
            min_spreading_factor: prach.min_spreading_factor.chips(),
            puncturing_limit: prach.puncturing_limit,
            message_ms: prach.message_ms,
            block_sizes: prach.block_sizes.clone(),
            cpich_power_dbm: prach.cpich_power_dbm,
            constant_db: prach.constant_db,
            ramp_db: prach.ramp_db,
            max_preambles: prach.max_preambles,
            aich_code: prach.aich_code,
            aich_timing: prach.aich_timing,
        });
        let neighbours = (information.neighbours.iter())
            .map(|cell| Neighbour { primary_code: cell.primary_code.get(), uarfcn: cell.uarfcn });
        Self {
            received: information.received.iter().map(ToString::to_string).collect(),
            schedule: schedule.collect(),
            selection,
            prach: prach.collect(),
            uplink_interference_dbm: information.uplink_interference_dbm,
            neighbours: neighbours.collect(),
        }
    }
}
