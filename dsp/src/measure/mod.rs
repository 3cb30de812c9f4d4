//! Measures a transmitter from a capture, judges it against TS 25.101 or 25.104, and names faults.
//!
//! [`Analysis::of`] does it all. `demod` finds the signal and fits an ideal one to each slot;
//! `modulation`, `emissions` and `continuity` sum that up; `limits` and `diagnosis` judge it.
//!
//! A constant marked *empirical* has no derivation. The program tests of `analyze` exercise it,
//! with signals from a generator that shares no code with this module.

mod amplitude;
mod analysis;
mod carriers;
mod channels;
mod check;
pub mod compare;
mod continuity;
mod cubic;
mod demod;
mod diagnosis;
mod distortion;
mod emissions;
mod evidence;
mod limits;
mod mask;
mod measured;
mod modulation;
mod names;
mod part;
mod relative_error;
mod settings;
mod slip;
mod target;
mod timing;
mod transfer;

pub use amplitude::Amplitude;
pub use analysis::Analysis;
pub use carriers::several_carriers;
pub use channels::Constellation;
pub use check::{Check, Standing};
pub use demod::looks_like_uplink;
pub use demod::slot::Scheme;
pub use diagnosis::{Cause, ErrorBudget, Finding};
pub use emissions::Emissions;
pub use mask::MaskSegment;
pub use modulation::{Interval, Modulation, Preamble};
pub use names::{ChannelName, CodeChannel};
pub use part::Part;
pub use settings::Settings;
pub use target::{Expected, Signal, Target};
pub use transfer::{IdealWaveform, TransferPoint, transfer};
