//! Receivers, which are told nothing about timing, phase or frequency.

pub mod cell;
mod peak;
pub mod uplink;
