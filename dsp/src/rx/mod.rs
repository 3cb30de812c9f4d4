//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
pub mod downlink;
pub(crate) mod peak;
pub mod uplink;
