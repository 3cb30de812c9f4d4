//! Transport format sets and their combinations (TS 25.331 10.3.5.20, 10.3.5.23).

use super::{Fdd, First, Int, List, schema};
use rasn::prelude::*;

schema! {
    pub struct FormatSet {
        /// Whether the formats are those of a common channel, which are the only ones read.
        pub common: bool,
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

    #[derive(Clone, Copy)]
    pub struct PowerOffsets {
        pub gains: Gains,
        pub message_offset: Option<Int<-5, 10>>,
    }

    #[derive(Clone, Copy)]
    #[rasn(choice)]
    pub enum Gains {
        Signalled(SignalledGains),
        Computed(Int<0, 3>),
    }

    #[derive(Clone, Copy)]
    pub struct SignalledGains {
        pub fdd: Fdd,
        pub beta_c: Int<0, 15>,
        pub beta_d: Int<0, 15>,
        pub reference: Option<Int<0, 3>>,
    }
}
