//! Receivers that never look ahead, for the two ends of a closed loop.
//!
//! They are rakes that work a few symbols behind the newest sample, so that an indicator or a TPC bit
//! can be acted on in time. The receivers beside them are more sensitive, and take frames to answer.

mod control;
mod downlink;
mod hspa;
mod indicators;
mod paths;
mod preambles;
mod rake;
mod uplink;

pub(crate) use control::{Control, ControlReader};
pub(crate) use downlink::QuickDownlink;
pub(crate) use hspa::{EHich, measure_cqi};
pub(crate) use indicators::IndicatorChannel;
pub(crate) use preambles::{Arrival, DelayWindow, PreambleWatch};
pub(crate) use uplink::QuickUplink;
