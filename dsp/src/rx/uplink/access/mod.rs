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
mod search;

#[cfg(test)]
mod tests;
mod threshold;

pub use message::Message;
pub use options::{AccessOptions, Preamble};
pub use pcpch::{PcpchAccess, PcpchReceiver};
pub use prach::{PrachAccess, PrachReceiver};
