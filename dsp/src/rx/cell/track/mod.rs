//! The receiver of one cell: delay `profile`, `channel` estimate, `equaliser` and `tracker`.

mod cancel;
mod channel;
mod common;
mod decisions;
mod delays;
mod equaliser;
mod feedback;
mod profile;
mod rows;
mod tracker;

pub(super) use cancel::Replica;
pub(super) use feedback::DecisionFeedback;
pub(super) use profile::{DelayProfile, REACH};
pub(super) use tracker::{GUARD, TrackedFrame, Tracker};
