//! The codes of TS 25.213.
//!
//! Chips come as the standard writes them, with nothing normalised: a real code is ±1, and a
//! complex scrambling code ±1 ±j.

pub(crate) mod downlink;
mod modulation;
mod ovsf;
mod parity;
mod preamble;
pub(crate) mod sync;
mod uplink;

pub use downlink::{Alternative, CodeGroup, DownlinkScrambling, PrimaryCode, SecondaryCode};
pub use modulation::Modulation;
pub use ovsf::{Ovsf, SpreadingFactor};
pub use preamble::{PREAMBLE_CHIPS, PreambleCode, PreambleScrambling, Signature};
pub use sync::{SCH_CHIPS, Ssc, psc};
pub use uplink::{CodeOffset, UplinkCode, UplinkScrambling};
