//! The reference measurement channels (TS 25.101 A.2 and A.3, TS 25.104 annex A).

use super::cctrch::Cctrch;
use super::channel::{RateMatchingAttribute, TransportChannel, TransportFormat, Tti};
use super::segmentation::Coding;
use super::tfci::Tfci;
use crate::InvalidValue;
use crate::codes::SpreadingFactor;
use crate::fec::Crc;

/// The bit rate of a dedicated reference channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DchRate {
    /// 12.2 kbit/s.
    Kbps12_2,
    /// 64 kbit/s.
    Kbps64,
    /// 144 kbit/s.
    Kbps144,
    /// 384 kbit/s.
    Kbps384,
}

impl DchRate {
    /// The channels `dtch` and `dcch` of the downlink's reference channel (TS 25.101 A.3), which
    /// have the formats of the uplink's. Each sends no block or one, so both send with TFCI 3.
    pub fn downlink(self) -> Cctrch {
        let cctrch = ReferenceChannel::dch(self, ReferenceStandard::Ue).cctrch;
        cctrch.or_empty().expect("the standard's own channels are valid")
    }
}

/// The standard that defines a dedicated reference channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReferenceStandard {
    /// TS 25.101, which tests a UE's transmitter.
    Ue,
    /// TS 25.104, which tests a base station's receiver.
    BaseStation,
}

/// The block of a RACH reference channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RachBlock {
    /// 168 bits.
    Bits168,
    /// 360 bits.
    Bits360,
}

/// A reference channel: transport channels on one code, beside a control channel of slot format 0.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReferenceChannel {
    /// The channels `dtch` and `dcch`, or `rach`.
    pub cctrch: Cctrch,
    /// The spreading factor of the data.
    pub spreading_factor: SpreadingFactor,
    /// The control part's gain, in fifteenths.
    pub beta_c: u8,
    /// The data part's gain, in fifteenths.
    pub beta_d: u8,
    /// The combination in which every channel sends.
    pub tfci: Tfci,
}

impl ReferenceChannel {
    /// A DTCH of the given rate with a DCCH of 2.5 kbit/s.
    pub fn dch(rate: DchRate, standard: ReferenceStandard) -> Self {
        use {DchRate::*, ReferenceStandard::*};
        let (blocks, block_size, tti, spreading_factor, beta_c) = match (standard, rate) {
            (Ue, Kbps12_2) => (1, 244, Tti::MS_20, 64, 8),
            (Ue, Kbps64) => (1, 1280, Tti::MS_20, 16, 5),
            (Ue, Kbps144) => (1, 2880, Tti::MS_20, 8, 4),
            (Ue, Kbps384) => (1, 3840, Tti::MS_10, 4, 4),
            (BaseStation, Kbps12_2) => (1, 244, Tti::MS_20, 64, 11),
            (BaseStation, Kbps64) => (1, 2560, Tti::MS_40, 16, 8),
            (BaseStation, Kbps144) => (2, 2880, Tti::MS_40, 8, 5),
            (BaseStation, Kbps384) => (4, 3840, Tti::MS_40, 4, 5),
        };
        let coding = if rate == Kbps12_2 { Coding::ConvolutionalThird } else { Coding::Turbo };
        let channels = [
            channel("dtch", block_size, blocks, Crc::Bits16, coding, tti),
            channel("dcch", 100, 1, Crc::Bits12, Coding::ConvolutionalThird, Tti::MS_40),
        ];
        Self::new(channels, spreading_factor, beta_c, 3)
    }

    /// One block in a message of 20 ms (TS 25.104 A.7).
    pub fn rach(block: RachBlock) -> Self {
        let (block_size, spreading_factor, beta_c) = match block {
            RachBlock::Bits168 => (168, 128, 11),
            RachBlock::Bits360 => (360, 64, 10),
        };
        let rach =
            channel("rach", block_size, 1, Crc::Bits16, Coding::ConvolutionalHalf, Tti::MS_20);
        Self::new([rach], spreading_factor, beta_c, 1)
    }

    fn new(
        channels: impl IntoIterator<Item = Result<TransportChannel, InvalidValue>>,
        spreading_factor: u16,
        beta_c: u8,
        tfci: u16,
    ) -> Self {
        let checked = || -> Result<Self, InvalidValue> {
            let cctrch = Cctrch::new(channels.into_iter().collect::<Result<_, _>>()?)?;
            let spreading_factor = SpreadingFactor::new(spreading_factor)?;
            Ok(Self { cctrch, spreading_factor, beta_c, beta_d: 15, tfci: Tfci::new(tfci)? })
        };
        checked().expect("the standard's own channels are valid")
    }
}

fn channel(
    name: &str,
    block_size: usize,
    blocks: usize,
    crc: Crc,
    coding: Coding,
    tti: Tti,
) -> Result<TransportChannel, InvalidValue> {
    let format = TransportFormat::new(blocks, block_size);
    TransportChannel::new(name, &[format], crc, coding, tti, RateMatchingAttribute::MAX)
}
