//! Compares what a receiver gives out with what was sent. Errors are counted, and verdicts given,
//! here alone.
//!
//! A check takes the events of one receiver and an [`Expectation`], and ends in [`Findings`]. Their
//! [`Evidence`] goes into a [`Verdict`].

mod access;
mod axis;
mod broadcast;
mod cell;
#[cfg(test)]
mod cell_tests;
mod channel;
mod continuity;
mod control;
mod data;
mod dpch;
mod dropout;
mod expectation;
mod findings;
mod harq;
mod hspa;
mod sequence;
mod tester;
mod timetable;
mod verdict;

pub use access::{AccessCheck, SentAccess};
pub use axis::Axis;
pub use cell::{CellCheck, CellFindings, CellLock};
pub use channel::ChannelFindings;
pub use data::DataCheck;
pub use dpch::DpchCheck;
pub use expectation::{Expectation, Property, Stated};
pub use findings::{Delivery, Errors, FeedbackCounts, Findings, HarqCounts};
pub use tester::{BitCount, BitErrorTester, Slips};
pub use timetable::Turns;
pub use verdict::{Evidence, Verdict};
