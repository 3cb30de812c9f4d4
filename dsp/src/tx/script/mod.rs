//! Signals that are fixed in advance: their bursts, and the commands for each of their slots.

pub(super) mod access;
mod blocks;
pub(super) mod burst;
pub(crate) mod cell;
#[cfg(test)]
mod cell_tests;
pub(super) mod dpch;
pub(crate) mod harq;
mod hspa;
pub(super) mod payload;
pub(super) mod source;
pub(super) mod transmitter;
mod uplink;
#[cfg(test)]
mod uplink_tests;
pub(super) mod waveform;
