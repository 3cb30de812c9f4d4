//! Receivers of the PRACH and the PCPCH (TS 25.211 5.2.2).
//!
//! A `coarse` detector searches every lag, signature and frequency, and `confirm` tests its few
//! candidates with the full correlation. The `detector` runs both over a stream. After a preamble,
//! `presence` tests whether a message follows, and `message` decodes it.

mod coarse;
mod confirm;
mod detector;
mod message;
mod options;
mod pcpch;
mod prach;
mod presence;
mod receiver;
mod search;
#[cfg(test)]
mod tests;
pub(crate) mod threshold;

pub(crate) use detector::Detector;
pub use detector::SearchWindows;
pub use message::{Message, ReceivedAccess};
pub use options::{AccessOptions, Preamble};
pub use receiver::AccessReceiver;
