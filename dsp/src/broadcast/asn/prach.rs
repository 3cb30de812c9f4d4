//! A PRACH in system information block 5 (TS 25.331 10.3.6.55).

use super::formats::{CombinationSet, FormatSet};
use super::{Fdd, Int, List, schema};
use rasn::prelude::*;

pub type CpichPower = Int<-10, 50>;

schema! {
    pub struct Prach {
        pub fdd: Fdd,
        /// Signature 0 is the lowest bit.
        pub signatures: Int<0, 0xFFFF>,
        /// Spreading factor 32, doubled so many times.
        pub min_spreading: Int<0, 3>,
        pub code_number: Int<0, 15>,
        pub puncturing_limit: Int<0, 15>,
        /// Sub-channel 0 is the lowest bit.
        pub sub_channels: Int<0, 0xFFF>,
        pub transport_channel: Int<1, 32>,
        pub formats: Option<FormatSet>,
        pub combinations: Option<CombinationSet>,
        pub partitioning: Option<Partitioning>,
        /// 0.9, less so many tenths.
        pub persistence_factors: Option<List<Int<0, 7>, 1, 6>>,
        pub class_mapping: Option<List<Int<0, 7>, 7, 7>>,
        pub fdd_procedure: Fdd,
        pub procedure: Procedure,
    }

    pub struct Partitioning {
        pub fdd: Fdd,
        pub classes: List<ServiceClass, 1, 8>,
    }

    pub struct ServiceClass {
        pub resources: Option<Resources>,
    }

    pub struct Resources {
        pub first_signature: Int<0, 15>,
        pub last_signature: Int<0, 15>,
        pub sub_channels: Int<0, 15>,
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
        pub min_backoff: Int<0, 50>,
        pub max_backoff: Int<0, 50>,
    }

    pub struct Aich {
        pub code: Int<0, 255>,
        pub sttd: bool,
        pub timing: Int<0, 1>,
    }
}
