//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
pub mod downlink;
mod pilot;
pub(crate) mod quick;
pub mod uplink;

pub use pilot::SlotPilot;
