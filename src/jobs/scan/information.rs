//! A cell's system information as plain values (TS 25.331 10.2.48.8).

use super::common_channels::{Prach, Sccpch};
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
    /// Likewise.
    pub sccpch: Vec<Sccpch>,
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
    /// The access classes that are barred.
    pub barred_classes: Vec<u8>,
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
            barred_classes: selection.barred_classes.clone(),
        });
        let neighbours = (information.neighbours.iter())
            .map(|cell| Neighbour { primary_code: cell.primary_code.get(), uarfcn: cell.uarfcn });
        Self {
            received: information.received.iter().map(ToString::to_string).collect(),
            schedule: schedule.collect(),
            selection,
            prach: Prach::all(information),
            sccpch: Sccpch::all(information),
            uplink_interference_dbm: information
                .uplink_load
                .as_ref()
                .map(|load| load.interference_dbm),
            neighbours: neighbours.collect(),
        }
    }
}
