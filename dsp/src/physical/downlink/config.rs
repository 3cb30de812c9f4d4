//! The settings of a cell.

use super::channel::Channel;
use crate::broadcast::{Broadcast, CellIdentity, Plmn, RandomAccess, UplinkLoad};
use crate::codes::PrimaryCode;
use crate::pattern::Pattern;
use crate::time::Sfn;
use crate::transport::bch::BLOCK_BITS;

/// Which signal of a cell with transmit diversity is made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Antennas {
    /// That of antenna 1.
    First,
    /// That of antenna 2.
    Second,
    /// Their sum, as a receiver hears it.
    #[default]
    Both,
}

/// What the P-CCPCH carries.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PccpchContent {
    /// The coded BCH of this cell, with a running SFN.
    Broadcast(Plmn, CellIdentity),
    /// These consecutive blocks of any cell's BCH, again and again, with a running SFN.
    Blocks(Vec<[u8; BLOCK_BITS]>),
    /// The first 270 of these bits in every frame, as in a test model.
    Fixed(Pattern),
}

/// A cell's random access channel, which it announces in SIB 5 and 7.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rach {
    /// Its parameters. The cell's first AICH gives `aich_code` and `aich_sttd`.
    pub random_access: RandomAccess,
    /// The UL interference; -105 dBm by default.
    pub uplink_interference_dbm: i32,
    /// The dynamic persistence level, 1 to 8; by default 1, at which no UE waits.
    pub persistence_level: u8,
}

impl Rach {
    /// Its SIB 7.
    pub fn uplink_load(&self) -> UplinkLoad {
        let persistence_levels = vec![self.persistence_level];
        UplinkLoad { interference_dbm: self.uplink_interference_dbm, persistence_levels }
    }
}

impl Default for Rach {
    fn default() -> Self {
        Self {
            random_access: RandomAccess::default(),
            uplink_interference_dbm: -105,
            persistence_level: 1,
        }
    }
}

/// The settings of a [`Cell`](super::Cell).
///
/// A level is a channel's power while it is on, over both antennas, from -80 to 0 dB; `None` is
/// off. Only their differences matter, unless `ocns` is set. The defaults are those of
/// TS 25.101 annex C.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CellConfig {
    /// 0 by default.
    pub primary_code: PrimaryCode,
    /// That of frame 0.
    pub sfn: Sfn,
    /// STTD on the channels and TSTD on the SCH; off by default.
    pub diversity: Option<Antennas>,
    /// The P-CPICH's level, -10 dB by default.
    pub cpich_db: Option<f64>,
    /// The P-CCPCH's, -12 dB.
    pub pccpch_db: Option<f64>,
    /// The P-SCH's, -15 dB.
    pub psch_db: Option<f64>,
    /// The S-SCH's, -15 dB.
    pub ssch_db: Option<f64>,
    /// The BCH of the test network by default.
    pub pccpch: PccpchContent,
    /// Whether its SIB 3 bars the cell.
    pub barred: bool,
    /// The maximum allowed UL TX power of its SIB 3; 24 dBm by default.
    pub max_uplink_power_dbm: i32,
    /// With one, the cell needs an AICH and an S-CCPCH with transport channels, and its BCH lists
    /// them. A transport channel named `pch` is the PCH, and needs a PICH.
    pub rach: Option<Rach>,
    /// Every other channel.
    pub channels: Vec<Channel>,
    /// Whether channels of load bring the total to 0 dB: 16 (TS 25.101 C.3.4), or fewer beside an
    /// HS-DSCH (C.5.2).
    pub ocns: bool,
}

impl Default for CellConfig {
    fn default() -> Self {
        Self {
            primary_code: PrimaryCode::MIN,
            sfn: Sfn::MIN,
            diversity: None,
            cpich_db: Some(-10.0),
            pccpch_db: Some(-12.0),
            psch_db: Some(-15.0),
            ssch_db: Some(-15.0),
            pccpch: PccpchContent::Broadcast(Plmn::default(), CellIdentity::new(1).unwrap()),
            barred: false,
            max_uplink_power_dbm: Broadcast::DEFAULT_MAX_UPLINK_POWER_DBM,
            rach: None,
            channels: Vec::new(),
            ocns: false,
        }
    }
}
