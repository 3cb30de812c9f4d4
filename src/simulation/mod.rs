//! Error and detection rates of the receivers, by Monte Carlo trials.
//!
//! An [`Experiment`] runs one trial: a fresh transmitter, channel and receiver, decided by the seed
//! and the trial's number alone. A [`Runner`] adds trials up, in order, until a rule stops it. A
//! [`Sweep`] does so at given levels, and a [`Table`] searches for the levels that meet the limits.

mod access;
mod air;
mod bound;
mod count;
mod curve;
mod dedicated;
mod experiment;
pub mod limits;
mod merge;
mod runner;
mod score;
mod sweep;
mod table;

pub use count::Count;
pub use experiment::{Experiment, Measure, Scale, Settings};
pub use limits::Filter;
pub use merge::{Results, Shard};
pub use runner::{Point, Runner};
pub use sweep::{Levels, Stop, Sweep};
pub use table::{Curve, Row, Table, Verdict};
