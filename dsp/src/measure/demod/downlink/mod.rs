//! Finds a cell and its channels, given nothing or its primary scrambling code.

mod acquire;
mod allocation;
mod levels;
mod model;
mod qam;
mod sch;

pub(super) use acquire::{CellFinder, search};
