//! System information blocks 1, 3 and 7 (TS 25.331 10.2.48.8.4, 10.2.48.8.6, 10.2.48.8.10).

use super::{Fdd, Int, Later, List, schema};
use rasn::prelude::*;

/// `OCTET STRING (SIZE (1..8))`, with the content of TS 24.008 10.5.1.12.
pub type NasInfo = List<Int<0, 255>, 1, 8>;
pub type QualMin = Int<-24, 0>;
/// Half of one less than the level in dBm.
pub type RxlevMin = Int<-58, -13>;
pub type UplinkPower = Int<-50, 33>;
type Hysteresis = Int<0, 20>;
type SearchLevel = Int<-16, 10>;
type SearchRxlev = Int<-53, 45>;

schema! {
    pub struct Sib1 {
        pub common: NasInfo,
        pub domains: List<Domain, 1, 4>,
        pub connected_timers: Option<Later>,
        pub idle_timers: Option<Later>,
        pub extensions: Option<Later>,
    }

    pub struct Domain {
        pub packet_switched: bool,
        pub specific: DomainInfo,
        pub drx_coefficient: Int<6, 9>,
    }

    #[rasn(choice)]
    pub enum DomainInfo {
        GsmMap(NasInfo),
        Ansi41(List<bool, 1, 2048>),
    }

    pub struct Sib3 {
        pub sib4_present: bool,
        pub cell_identity: Int<0, 0xFFF_FFFF>,
        pub selection: Selection,
        pub access: AccessRestriction,
        pub extensions: Option<Later>,
    }

    pub struct Selection {
        pub mapping: Option<List<Mapping, 1, 16>>,
        pub measure: QualityMeasure,
        pub fdd: Fdd,
        pub levels: SelectionLevels,
        pub hysteresis: Hysteresis,
        pub reselection_time: Int<0, 31>,
        pub hcs: Option<ServingHcs>,
        pub max_uplink_power: UplinkPower,
    }

    pub struct Mapping {
        pub rat: Int<0, 3>,
        pub functions: List<MappingFunction, 1, 3>,
    }

    pub struct MappingFunction {
        pub function_type: Int<0, 3>,
        pub parameter1: Option<Int<0, 127>>,
        pub parameter2: Int<0, 127>,
        pub upper_limit: Option<Int<1, 91>>,
    }

    #[rasn(choice)]
    pub enum QualityMeasure {
        EcN0(EcN0Measure),
        Rscp(()),
    }

    pub struct EcN0Measure {
        pub hysteresis: Option<Hysteresis>,
    }

    pub struct SelectionLevels {
        pub intra_search: Option<SearchLevel>,
        pub inter_search: Option<SearchLevel>,
        pub hcs_search: Option<SearchRxlev>,
        pub other_rats: Option<List<RatSearch, 1, 15>>,
        pub qual_min: QualMin,
        pub rxlev_min: RxlevMin,
    }

    pub struct RatSearch {
        pub cdma2000: bool,
        pub search: SearchLevel,
        pub hcs_search: Option<SearchRxlev>,
        pub limit: SearchLevel,
    }

    pub struct ServingHcs {
        pub priority: Option<Int<0, 7>>,
        pub quality: Option<Int<0, 99>>,
        pub reselection_window: Option<ReselectionWindow>,
    }

    #[rasn(choice)]
    pub enum ReselectionWindow {
        NotUsed(()),
        Seconds30(ReselectionLimit),
        Seconds60(ReselectionLimit),
        Seconds120(ReselectionLimit),
        Seconds180(ReselectionLimit),
        Seconds240(ReselectionLimit),
    }

    pub struct ReselectionLimit {
        pub reselections: Option<Int<1, 16>>,
        pub hysteresis: Int<0, 7>,
    }

    pub struct AccessRestriction {
        pub barring: Barring,
        pub not_reserved_for_operator: bool,
        pub not_reserved_for_extension: bool,
        /// False for each access class that is barred.
        pub allowed_classes: Option<List<bool, 16, 16>>,
    }

    #[rasn(choice)]
    pub enum Barring {
        /// Whether the carrier's other cells are barred too, and for how long.
        Barred(Int<0, 15>),
        NotBarred(()),
    }

    pub struct Sib7 {
        pub fdd: Fdd,
        pub uplink_interference: Int<-110, -70>,
        pub persistence_levels: List<Int<1, 8>, 1, 16>,
        pub sib6_persistence: Option<Later>,
        pub expiry: Option<Later>,
        pub extensions: Option<Later>,
    }
}
