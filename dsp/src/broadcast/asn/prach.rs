//! System information block 5, as far as its PRACHs (TS 25.331 10.2.48.8.8, 10.3.6.55).

use super::{Fdd, First, Int, Later, List, schema};
use rasn::prelude::*;

pub type CpichPower = Int<-10, 50>;

schema! {
    decode only:

    pub struct Sib5 {
        pub sib6_present: bool,
        pub pich_offset: Int<-10, 5>,
        pub fdd: Fdd,
        pub aich_offset: Int<-22, 5>,
        pub pccpch: Option<Pccpch>,
        pub prachs: List<Prach, 1, 16>,
        pub cell_broadcast: Option<Later>,
        pub extensions: Option<Later>,
    }

    pub struct Pccpch {
        pub fdd: Fdd,
        pub transmit_diversity: bool,
    }

    pub struct Prach {
        pub fdd: Fdd,
        /// Signature 0 is the lowest bit.
        pub signatures: Int<0, 0xFFFF>,
        /// Spreading factor 32, doubled so many times.
        pub least_spreading: Int<0, 3>,
        pub code_number: Int<0, 15>,
        pub puncturing_limit: Int<0, 15>,
        /// Sub-channel 0 is the lowest bit.
        pub sub_channels: Int<0, 0xFFF>,
        pub transport_channel: Int<1, 32>,
        pub formats: Option<FormatSet>,
        pub combinations: Option<CombinationSet>,
        pub partitioning: Option<Partitioning>,
        pub persistence_factors: Option<List<Int<0, 7>, 1, 6>>,
        pub service_classes: Option<List<Int<0, 7>, 7, 7>>,
        pub fdd_procedure: Fdd,
        pub procedure: Procedure,
    }

    pub struct FormatSet {
        /// A RACH always has the formats of a common channel.
        pub common: Int<0, 1>,
        /// 10 ms, doubled so many times. The fifth alternative is for TDD.
        pub tti: Int<0, 4>,
        pub formats: List<Format, 1, 32>,
        pub coding: ChannelCoding,
        pub attribute: Int<1, 256>,
        pub crc: Int<0, 4>,
    }

    pub struct Format {
        pub fdd: Fdd,
        pub size: BlockSize,
        pub counts: List<BlockCount, 1, 32>,
        pub logical_channels: LogicalChannels,
    }

    #[rasn(choice)]
    pub enum BlockSize {
        Small(Int<0, 31>),
        Medium(Int<0, 63>),
        Large(Int<0, 56>),
    }

    #[rasn(choice)]
    pub enum BlockCount {
        Zero(()),
        One(()),
        Small(Int<2, 17>),
        Large(Int<18, 512>),
    }

    #[rasn(choice)]
    pub enum LogicalChannels {
        AllSizes(()),
        Configured(()),
        Explicit(List<Bearer, 1, 15>),
    }

    pub struct Bearer {
        pub identity: Int<1, 32>,
        pub logical_channel: Option<Int<0, 1>>,
    }

    #[rasn(choice)]
    pub enum ChannelCoding {
        Uncoded(()),
        Convolutional(Int<0, 1>),
        Turbo(()),
    }

    pub struct CombinationSet {
        pub normal_signalling: First<1>,
        pub complete: First<3>,
        pub combinations: Combinations,
    }

    #[rasn(choice)]
    pub enum Combinations {
        Bits2(List<Combination<Int<0, 0x3>>, 1, 1024>),
        Bits4(List<Combination<Int<0, 0xF>>, 1, 1024>),
        Bits6(List<Combination<Int<0, 0x3F>>, 1, 1024>),
        Bits8(List<Combination<Int<0, 0xFF>>, 1, 1024>),
        Bits12(List<Combination<Int<0, 0xFFF>>, 1, 1024>),
        Bits16(List<Combination<Int<0, 0xFFFF>>, 1, 1024>),
        Bits24(List<Combination<Int<0, 0xFF_FFFF>>, 1, 1024>),
    }

    pub struct Combination<Ctfc> {
        pub ctfc: Ctfc,
        pub power: Option<PowerOffsets>,
    }

    pub struct PowerOffsets {
        pub gains: Gains,
        pub message_offset: Option<Int<-5, 10>>,
    }

    #[rasn(choice)]
    pub enum Gains {
        Signalled(SignalledGains),
        Computed(Int<0, 3>),
    }

    pub struct SignalledGains {
        pub fdd: Fdd,
        pub beta_c: Int<0, 15>,
        pub beta_d: Int<0, 15>,
        pub reference: Option<Int<0, 3>>,
    }

    pub struct Partitioning {
        pub fdd: Fdd,
        pub classes: List<ServiceClass, 1, 8>,
    }

    pub struct ServiceClass {
        /// The first and last signature, and a mask of sub-channels.
        pub resources: Option<Int<0, 0xFFF>>,
    }

    pub struct Procedure {
        pub cpich_power: Option<CpichPower>,
        pub constant: Option<Int<-35, -10>>,
        pub ramp: Option<Ramp>,
        pub retries: Option<Retries>,
        pub aich: Option<Aich>,
    }

    pub struct Ramp {
        pub step: Int<1, 8>,
        pub max_preambles: Int<1, 64>,
    }

    pub struct Retries {
        pub max_cycles: Int<1, 32>,
        pub least_backoff: Int<0, 50>,
        pub most_backoff: Int<0, 50>,
    }

    pub struct Aich {
        pub code: Int<0, 255>,
        pub sttd: bool,
        pub timing: Int<0, 1>,
    }
}

impl BlockSize {
    pub fn bits(&self) -> i32 {
        match self {
            Self::Small(size) => 48 + 8 * size.0,
            Self::Medium(size) => 312 + 16 * size.0,
            Self::Large(size) => 1384 + 64 * size.0,
        }
    }
}
