//! System information block 5, and its S-CCPCHs (TS 25.331 10.2.48.8.8, 10.3.6.72).

use super::formats::{CombinationSet, FormatSet};
use super::prach::Prach;
use super::{Fdd, Int, Later, List, schema};
use rasn::prelude::*;

/// What follows a [`Sib5Head`]. Read apart, a fault in it does not lose the PRACHs.
pub type SccpchList = List<Sccpch, 1, 16>;

schema! {
    pub struct Sib5Head {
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

    pub struct Sccpch {
        pub fdd: Fdd,
        pub physical: SccpchInfo,
        pub combinations: Option<CombinationSet>,
        pub channels: Option<List<FachOrPch, 1, 8>>,
        pub pich: Option<Pich>,
    }

    pub struct SccpchInfo {
        /// This and the next are not used since Release 99.
        pub without_primary_cpich: bool,
        pub secondary_cpich: Option<SecondaryCpich>,
        pub secondary_code: Option<Int<1, 15>>,
        pub sttd: bool,
        pub code: ChannelisationCode,
        pub pilots: bool,
        pub tfci: bool,
        pub flexible: bool,
        pub timing_offset: Option<Int<0, 149>>,
    }

    pub struct SecondaryCpich {
        pub secondary_code: Option<Int<1, 15>>,
        pub code: Int<0, 255>,
    }

    #[rasn(choice)]
    pub enum ChannelisationCode {
        Sf4(Int<0, 3>),
        Sf8(Int<0, 7>),
        Sf16(Int<0, 15>),
        Sf32(Int<0, 31>),
        Sf64(Int<0, 63>),
        Sf128(Int<0, 127>),
        Sf256(Int<0, 255>),
    }

    pub struct FachOrPch {
        pub formats: FormatSet,
        pub identity: Int<1, 32>,
        pub carries_ctch: bool,
    }

    pub struct Pich {
        pub fdd: Fdd,
        pub code: Int<0, 255>,
        /// 18, doubled so many times.
        pub indicators: Int<0, 3>,
        pub sttd: bool,
    }
}
