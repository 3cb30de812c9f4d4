//! Finds a UE's channels and preambles.

mod acquire;
mod allocation;
mod chip_clock;
pub(super) mod code_search;
mod model;
pub(super) mod preamble;

pub(super) use acquire::UplinkFinder;
