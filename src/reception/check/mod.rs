//! Compares what was received with what a profile says, and gathers the evidence for a verdict.

mod continuity;
mod control;
mod dropout;
mod payload;
mod timetable;

pub use continuity::Continuity;
pub use control::{GainCheck, TfciCheck, TpcCheck, control_snr};
pub use dropout::Dropouts;
pub use payload::{BlockEntry, Checker, Errors, judge_slips};
pub use timetable::{Timetable, Turns};
