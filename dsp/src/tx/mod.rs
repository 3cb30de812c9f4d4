//! Transmitters: from the description of a signal to its chips (TS 25.213 4, 5).
//!
//! A [`Source`] is a [`Signal`] with its power and its [`Schedule`], and a [`Transmitter`] streams
//! its chips. A [`Shaper`](crate::signal::Shaper) makes samples of them.
//!
//! Inside, a modulator for each link makes one slot from a command, and a source is a script that
//! gives the commands.

pub(crate) mod downlink;
pub(crate) mod hspa;
pub(crate) mod script;
pub(crate) mod uplink;

pub use script::access::{Access, AccessSlot, PcpchSignal, PrachSignal};
pub use script::burst::{Burst, BurstKind, Schedule};
pub use script::dpch::DpchSignal;
pub use script::harq::HarqTransmitter;
pub use script::payload::Payload;
pub use script::source::{Signal, Source};
pub use script::transmitter::Transmitter;
pub use script::waveform::CodeUse;
