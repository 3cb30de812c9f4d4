//! A cell and its downlink channels (TS 25.211 5.3, TS 25.213 5).
//!
//! Fill in a [`CellConfig`] with [`Channel`]s and pass it to [`Cell::new`], which checks the rules
//! and picks the codes that were left open.

mod announced;
mod cell;
mod channel;
mod coded;
mod common;
mod config;
mod formats;
pub(crate) mod indicators;
pub(crate) mod layout;
mod plans;
mod presets;
mod rules;
mod slotted;
#[cfg(test)]
mod tests;
mod tree;

pub use announced::CellAccess;
pub use cell::Cell;
pub use channel::{
    Channel, CodeRequest, Compression, CompressionMethod, FrameOffset, Kind, PowerOffsets,
};
pub use config::{Antennas, CellConfig, PccpchContent, Rach};
pub use formats::{DpchFormat, SccpchFormat};
pub use indicators::{Answer, CpchNumber, Indication, Indications, Paging, Status};
pub use presets::TestModel;
