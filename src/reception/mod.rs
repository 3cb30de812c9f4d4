//! A profile's receivers, run over a stream, each with the check that compares its events with the
//! profile.

mod access;
mod carriers;
mod cell;
mod continuous;
pub mod diagnosis;
mod dpch;
mod front;
mod grid;
mod listener;
mod results;
mod spool;
mod stages;

pub use carriers::Carriers;
pub use grid::Window;
pub use listener::{Detail, MAX_OFFSET_HZ, Options};
pub use results::{
    AccessEntry, AccessResults, CellResult, ChannelResult, DpchResult, Results, Soft,
};
