//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
pub mod downlink;
pub(crate) mod peak;
mod pilot;
pub mod uplink;

pub use pilot::SlotPilot;
