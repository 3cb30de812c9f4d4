//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
pub mod downlink;
mod pilot;
pub mod uplink;

pub use pilot::SlotPilot;
