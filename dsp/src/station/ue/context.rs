//! What every part of a UE's transmitter works with.

use super::report::{UeEvent, UeReport};
use crate::rx::quick::QuickDownlink;
use crate::units::power_to_db;

/// The highest mean power. The peaks of a preamble or of one data channel then stay within full scale.
pub(super) const MAX_POWER_DBFS: f64 = -6.0;
/// Without a calibration the ramp starts no lower: a converter of 12 bits has 10 dB left there.
pub(super) const MIN_FIRST_DBFS: f64 = -60.0;

/// The making of one block of chips. Chips count from a frame of the cell with SFN 0.
pub(super) struct Context<'a> {
    /// The block's first.
    pub chip: i64,
    pub downlink: &'a QuickDownlink,
    pub report: &'a mut UeReport,
    pub events: &'a mut Vec<UeEvent>,
}

/// How a UE sets its power.
#[derive(Clone, Copy, Debug)]
pub(super) struct OpenLoop {
    /// What it may not pass.
    pub max_dbfs: f64,
    /// If it is calibrated: the power that arrives as strong as the uplink's interference, plus the
    /// P-CPICH's power as received, and the power of 0 dBm.
    pub calibrated: Option<(f64, f64)>,
}

impl OpenLoop {
    /// The power that arrives `over_db` above the interference, if the path loss can be known.
    pub fn power_dbfs(self, downlink: &QuickDownlink, over_db: f64) -> Option<f64> {
        let (sum, _) = self.calibrated?;
        Some(sum + over_db - power_to_db(downlink.rscp().into()))
    }
}
