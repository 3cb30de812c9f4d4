//! Sets of channels that the standards fix: the primary ones, the OCNS and the test models.

use super::channel::{Channel, FrameOffset, Kind};
use super::config::{CellConfig, PccpchContent};
use super::formats::{DpchFormat, SccpchFormat};
use super::indicators::Paging;
use crate::codes::{Modulation, SpreadingFactor};
use crate::pattern::Pattern;
use crate::units::power_to_db;

/// Model 1 with 16 or 32 channels takes the first of these.
#[rustfmt::skip]
const MODEL_1_CODES: [u8; 64] = [
      2,  11,  17,  23,  31,  38,  47,  55,  62,  69,  78,  85,  94, 102, 113, 119,
      7,  13,  20,  27,  35,  41,  51,  58,  64,  74,  82,  88,  97, 108, 117, 125,
      4,   9,  12,  14,  19,  22,  26,  28,  34,  36,  40,  44,  49,  53,  56,  61,
     63,  66,  71,  76,  80,  84,  87,  91,  95,  99, 105, 110, 116, 118, 122, 126,
];
/// The timing offsets of every model but 2.
#[rustfmt::skip]
const OFFSETS: [u8; 64] = [
     86, 134,  52,  45, 143, 112,  59,  23,   1,  88,  30,  18,  30,  61, 128, 143,
     83,  25, 103,  97,  56, 104,  51,  26, 137,  65,  37, 125, 149, 123,  83,   5,
     91,   7,  32,  21,  29,  59,  22, 138,  31,  17,   9,  69,  49,  20,  57, 121,
    127, 114, 100,  76, 141,  82,  64, 149,  87,  98,  46,  37,  87, 149,  85,  69,
];
/// The levels of model 1, in dB below the total.
#[rustfmt::skip]
const MODEL_1_16: [u8; 16] = [
     10,  12,  12,  14,  11,  13,  17,  16,  13,  15,  14,  18,  19,  17,  15,   9,
];
/// The same with 32 channels.
#[rustfmt::skip]
const MODEL_1_32: [u8; 32] = [
     13,  13,  14,  15,  17,  14,  16,  18,  16,  19,  17,  15,  17,  22,  20,  24,
     20,  18,  14,  14,  16,  19,  18,  17,  22,  19,  19,  16,  18,  15,  17,  12,
];
/// The same with 64.
#[rustfmt::skip]
const MODEL_1_64: [u8; 64] = [
     16,  16,  16,  17,  18,  20,  16,  17,  16,  19,  22,  20,  16,  17,  19,  21,
     19,  21,  18,  20,  24,  24,  22,  21,  18,  20,  17,  18,  19,  23,  22,  21,
     17,  18,  20,  17,  19,  21,  19,  23,  22,  19,  24,  23,  22,  19,  22,  21,
     18,  19,  22,  21,  19,  21,  19,  21,  20,  25,  25,  25,  24,  22,  20,  15,
];
/// Model 3 with 16 channels takes the first of these.
#[rustfmt::skip]
const MODEL_3_CODES: [u8; 32] = [
     64,  69,  74,  78,  83,  89,  93,  96, 100, 105, 109, 111, 115, 118, 122, 125,
     67,  71,  76,  81,  86,  90,  95,  98, 103, 108, 110, 112, 117, 119, 123, 126,
];
/// The load of TS 25.101 table C.6.
#[rustfmt::skip]
const OCNS_CODES: [u8; 16] = [
      2,  11,  17,  23,  31,  38,  47,  55,  62,  69,  78,  85,  94, 125, 113, 119,
];
/// In dB below its strongest channel.
#[rustfmt::skip]
const OCNS_LEVELS: [u8; 16] = [
      1,   3,   3,   5,   2,   4,   8,   7,   4,   6,   5,   9,  10,   8,   6,   0,
];

/// The codes and levels of the load beside HS-PDSCHs (TS 25.101 C.5.2).
const HSDPA_OCNS: [(u8, u8); 6] = [(122, 0), (123, 2), (124, 2), (125, 4), (126, 1), (127, 3)];
/// The same if they take C(16,15).
const FULL_HSDPA_OCNS: [(u8, u8); 4] = [(4, 0), (5, 2), (6, 4), (7, 1)];

/// Models 5 and 6 with 30 DPCHs. Model 5 with 6 or 14 takes the first of these.
#[rustfmt::skip]
const MODEL_5_CODES: [u8; 30] = [
     15,  23,  68,  76,  82,  90,   5,  11,  17,  27,  64,  72,  86,  94,   3,
      7,  13,  19,  21,  25,  31,  66,  70,  74,  78,  80,  84,  88,  89,  92,
];
/// The levels of model 5 with 6 DPCHs.
const MODEL_5_6: [u8; 6] = [17, 15, 15, 18, 16, 17];
/// The same with 14.
const MODEL_5_14: [u8; 14] = [17, 19, 19, 20, 18, 20, 25, 23, 20, 22, 21, 22, 19, 20];
/// The same with 30.
#[rustfmt::skip]
const MODEL_5_30: [u8; 30] = [
     20,  20,  21,  22,  24,  21,  23,  25,  23,  26,  24,  22,  24,  28,  27,
     26,  27,  25,  21,  21,  23,  26,  25,  24,  27,  26,  23,  25,  22,  24,
];
/// Those of model 6.
#[rustfmt::skip]
const MODEL_6: [u8; 30] = [
     17,  17,  18,  19,  21,  18,  20,  22,  20,  23,  21,  19,  21,  25,  24,
     23,  24,  22,  18,  18,  20,  23,  22,  21,  24,  23,  22,  22,  22,  21,
];

/// A test model of TS 25.141 6.1.1. Every frame of one is the same, and there is no BCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TestModel {
    /// Model 1 with 16 DPCHs: output power, spectrum mask and ACLR.
    One16,
    /// The same with 32.
    One32,
    /// The same with 64.
    One64,
    /// Model 2: power dynamics.
    Two,
    /// Model 3 with 16 DPCHs: peak code domain error.
    Three16,
    /// The same with 32.
    Three32,
    /// Model 4: EVM. It has the optional P-CPICH, and its P-CCPCH and SCH stand at -3 dB.
    Four,
    /// Model 5 with 6 DPCHs and 2 HS-PDSCHs: EVM with 16QAM.
    Five6,
    /// The same with 14 and 4.
    Five14,
    /// The same with 30 and 8.
    Five30,
    /// Model 6: relative code domain error with 64QAM.
    Six,
}

impl TestModel {
    /// Its cell, with primary code 0.
    pub fn config(self) -> CellConfig {
        let (primary_db, secondary_db) = match self {
            Self::One16 | Self::One32 | Self::One64 => (-10.0, Some(-18.0)),
            Self::Two => (-10.0, Some(-13.0)),
            Self::Three16 => (-9.0, Some(-13.0)),
            Self::Three32 => (-11.0, Some(-18.0)),
            Self::Four => (-3.0, None),
            Self::Five6 | Self::Five14 | Self::Five30 | Self::Six => (-11.0, Some(-19.0)),
        };
        let sch_db = Some(primary_db + power_to_db(0.5));
        let common = secondary_db.into_iter().flat_map(common_channels);
        let restarting = |channel| Channel { restarts: true, ..channel };
        CellConfig {
            cpich_db: Some(if self == Self::Four { -10.0 } else { primary_db }),
            pccpch_db: Some(primary_db),
            psch_db: sch_db,
            ssch_db: sch_db,
            pccpch: PccpchContent::Fixed(seeded(SpreadingFactor::SF256, 1)),
            channels: common.chain(self.dpchs()).chain(self.hsdpa()).map(restarting).collect(),
            ..CellConfig::default()
        }
    }

    /// The HS-SCCHs and the HS-PDSCHs.
    fn hsdpa(self) -> Vec<Channel> {
        let (modulation, codes, power_db): (_, &[u8], _) = match self {
            Self::Five6 => (Modulation::Qam16, &[4, 12], -5.0),
            Self::Five14 => (Modulation::Qam16, &[4, 5, 12, 13], -8.0),
            Self::Five30 => (Modulation::Qam16, &[4, 5, 6, 7, 12, 13, 14, 15], -11.0),
            Self::Six => (Modulation::Qam64, &[4, 5, 6, 7, 12, 13, 14, 15], -12.0),
            _ => return Vec::new(),
        };
        let control = |(code, db)| fixed(format!("HS-SCCH {code}"), Kind::HsScch, code, db);
        let shared = |&code: &u8| Channel {
            data: Pattern::pn9_from(std::array::from_fn(|i| {
                ((23 * u16::from(code)) >> i & 1) as u8
            })),
            ..fixed(format!("HS-PDSCH {code}"), Kind::HsPdsch(modulation), code, power_db)
        };
        [(9, -15.0), (29, -21.0)].map(control).into_iter().chain(codes.iter().map(shared)).collect()
    }

    fn dpchs(self) -> impl Iterator<Item = Channel> {
        let (format, codes, offsets, levels): (_, &[u8], &[u8], &[u8]) = match self {
            Self::One16 => (10, &MODEL_1_CODES, &OFFSETS, &MODEL_1_16),
            Self::One32 => (10, &MODEL_1_CODES, &OFFSETS, &MODEL_1_32),
            Self::One64 => (10, &MODEL_1_CODES, &OFFSETS, &MODEL_1_64),
            Self::Two => (10, &[24, 72, 120], &[1, 7, 2], &[10, 10, 3]),
            Self::Three16 => (6, &MODEL_3_CODES, &OFFSETS, &[14; 16]),
            Self::Three32 => (6, &MODEL_3_CODES, &OFFSETS, &[16; 32]),
            Self::Four => (0, &[], &[], &[]),
            Self::Five6 => (10, &MODEL_5_CODES, &OFFSETS, &MODEL_5_6),
            Self::Five14 => (10, &MODEL_5_CODES, &OFFSETS, &MODEL_5_14),
            Self::Five30 => (10, &MODEL_5_CODES, &OFFSETS, &MODEL_5_30),
            Self::Six => (10, &MODEL_5_CODES, &OFFSETS, &MODEL_6),
        };
        let kind = Kind::Dpch {
            format: DpchFormat::new(format).unwrap(),
            tfci: None,
            tpc: Pattern::repeat(&[0, 1]).unwrap(),
            compressed: None,
        };
        codes.iter().zip(offsets).zip(levels).map(move |((&code, &offset), &level)| Channel {
            offset: FrameOffset::new(offset).unwrap(),
            ..fixed(format!("DPCH {code}"), kind.clone(), code, -f64::from(level))
        })
    }
}

fn common_channels(power_db: f64) -> [Channel; 2] {
    let paging = Paging::new(18, &[0, 2, 3, 7, 9, 10, 14, 16]).unwrap().fixed();
    let sccpch = Kind::Sccpch { format: SccpchFormat::MIN, tfci: None };
    [fixed("PICH", Kind::Pich(paging), 16, power_db), fixed("S-CCPCH", sccpch, 3, power_db)]
}

/// The P-CPICH, and a stand-in that has the P-CCPCH's code and level.
pub(super) fn primary_channels(cell: &CellConfig) -> [Channel; 2] {
    [("P-CPICH", 0, cell.cpich_db), ("P-CCPCH", 1, cell.pccpch_db)]
        .map(|(name, code, db)| fixed(name, Kind::Scpich, code, db.unwrap_or_default()))
}

/// The load that suits these `channels`, at its relative levels.
pub(super) fn ocns(channels: &[Channel]) -> Vec<Channel> {
    let channel = |(code, level): (u8, u8)| {
        let mut channel = Channel::new("the OCNS", Kind::Pdsch);
        channel.codes[0][0].factor = SpreadingFactor::of(128);
        on_code(channel, code, -f64::from(level))
    };
    let shared = channels.iter().filter(|channel| matches!(channel.kind, Kind::HsDsch { .. }));
    let ends =
        shared.filter_map(|channel| channel.hs_pdschs().ok()).map(|run| run.first() + run.count());
    match ends.max() {
        None => OCNS_CODES.into_iter().zip(OCNS_LEVELS).map(channel).collect(),
        Some(..16) => HSDPA_OCNS.map(channel).into(),
        Some(_) => FULL_HSDPA_OCNS.map(channel).into(),
    }
}

fn fixed(name: impl Into<String>, kind: Kind, code: u8, power_db: f64) -> Channel {
    on_code(Channel::new(name, kind), code, power_db)
}

fn on_code(mut channel: Channel, code: u8, power_db: f64) -> Channel {
    channel.codes[0][0].number = Some(code.into());
    Channel { power_db, data: seeded(channel.codes[0][0].factor, code), ..channel }
}

/// PN9 that starts with the code's number, its lowest bit first, and then ones.
fn seeded(factor: SpreadingFactor, code: u8) -> Pattern {
    let bits = factor.chips().ilog2() as usize;
    Pattern::pn9_from(std::array::from_fn(|i| if i < bits { code >> i & 1 } else { 1 }))
}
