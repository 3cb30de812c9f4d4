//! The receiver of one cell: delay `profile`, `channel` estimate, `equaliser` and `tracker`.

mod cancel;
mod channel;
mod common;
mod decisions;
mod delays;
mod equaliser;
mod fading;
mod feedback;
mod profile;
mod rows;
mod tracker;
mod wiener;

pub(super) use cancel::Replica;
pub(super) use fading::FadingEqualiser;
pub(super) use feedback::DecisionFeedback;
pub(super) use profile::{DelayProfile, REACH};
pub(super) use tracker::{GUARD, TrackedFrame, Tracker};
