//! The channels of a random access.
//!
//! Their descriptions hold what a cell broadcasts. What a UE chooses, its signatures and
//! access slots, belongs to the transmitter.

use super::pcpch::Pcpch;
use super::prach::Prach;
use crate::codes::PreambleCode;
use crate::transport::Cctrch;

/// Either kind of channel on which a UE makes a random access.
#[derive(Clone, Debug, PartialEq)]
pub enum AccessChannel {
    /// A random access channel.
    Prach(Prach),
    /// A common packet channel.
    Pcpch(Pcpch),
}

impl AccessChannel {
    /// That of the first preambles.
    pub fn code(&self) -> PreambleCode {
        match self {
            Self::Prach(prach) => prach.config().scrambling_code,
            Self::Pcpch(pcpch) => pcpch.config().scrambling_code,
        }
    }

    /// Those of its messages, if they are coded.
    pub fn transport(&self) -> Option<&Cctrch> {
        match self {
            Self::Prach(prach) => prach.config().transport.as_ref(),
            Self::Pcpch(pcpch) => pcpch.config().transport.as_ref(),
        }
    }
}
