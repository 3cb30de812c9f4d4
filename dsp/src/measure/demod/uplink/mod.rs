//! Finds a UE's channels and preambles.

mod acquire;
mod allocation;
mod model;
pub(super) mod preamble;

pub(super) use acquire::UplinkFinder;
