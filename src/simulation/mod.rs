//! Error and detection rates of the receivers, by Monte Carlo trials.
//!
//! A trial of an [`Experiment`] has a fresh transmitter, channel and receiver, decided by the seed
//! and the trial's number alone. A [`Runner`] adds trials up, in order, until a rule stops it. A
//! [`Sweep`] does so at given levels, and a [`Table`] searches for the levels that meet the limits.

mod access;
mod air;
mod bound;
mod count;
mod curve;
mod dedicated;
mod experiment;
mod h_sets;
pub mod limits;
mod merge;
mod point;
mod runner;
mod score;
mod shard;
mod subject;
mod sweep;
mod table;
mod theory;
mod throughput;

pub use count::Count;
pub use experiment::{Experiment, Measure, Scale, Settings};
pub use limits::Filter;
pub use merge::Results;
pub use point::{DetectionRates, ErrorRates, Point, Rates, Throughput};
pub use runner::Runner;
pub use score::Tally;
pub use shard::Shard;
pub use sweep::{Levels, Setup, Stop, Sweep, SweptKey};
pub use table::{Curve, Row, Table, Verdict};
