//! The modulators of HSDPA and HSUPA, which make one subframe or TTI from a command.

mod adaptation;
mod downlink;
mod sender;
mod uplink;

pub(crate) use downlink::{HsDschModulator, HsDschSubframe};
pub(crate) use sender::HsDschSender;
pub(crate) use uplink::UplinkHspaModulator;
