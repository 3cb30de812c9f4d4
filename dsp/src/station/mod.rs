//! The two ends of a closed loop: a [`Ue`] and a [`NodeB`].
//!
//! Each is a causal machine with no clock of its own: samples go in, and samples come out. Sample n of
//! both streams is the same instant at its antenna. It runs the rules of
//! [`procedure`](crate::procedure) on receivers that never look ahead.
//!
//! Powers in dBFS are on the scale of the samples. Positions count chips from the start of the streams.

mod converter;
mod hspa;
mod network;
mod nodeb;
#[cfg(test)]
mod tests;
mod ue;

pub use hspa::{HarqStep, HsdpaConfig};
pub use network::{CpchConfig, Network, PowerControl};
pub use nodeb::{HeardPreamble, MessageReader, NodeB, NodeBConfig, NodeBEvent, Reply};
pub use ue::{
    AllowedNetwork, Calibration, FachBlock, Outcome, PreambleKind, SentMessage, SentPreamble,
    Service, ServingCell, Ue, UeConfig, UeEvent, UeReport,
};

use crate::Complex32;

/// One end of a link.
///
/// It is built with a *lead*: the most samples by which `transmit` may run ahead of `receive`, as it
/// must on a radio. No output then depends on input that is less than that lead before it, and the
/// output is the same however the streams are cut.
pub trait Station {
    /// Takes the next samples that its antenna receives.
    fn receive(&mut self, samples: &[Complex32]);

    /// Sets `samples` to the next that it sends. The work is done here.
    fn transmit(&mut self, samples: &mut [Complex32]);

    /// Whether it has nothing more to send or to hear.
    fn is_done(&self) -> bool;
}
