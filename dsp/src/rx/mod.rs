//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
pub mod downlink;
mod drift_check;
mod harq;
mod pilot;
mod presence;
pub(crate) mod quick;
pub mod uplink;

pub use harq::{HarqBlock, HarqEvent};
pub use pilot::SlotPilot;
