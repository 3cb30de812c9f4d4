//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
pub(crate) mod peak;
pub mod uplink;
