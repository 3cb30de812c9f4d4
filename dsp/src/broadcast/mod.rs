//! What a cell says about itself on the broadcast channel (TS 25.331 8.1.1, 10.2.48).
//!
//! A [`Reader`] gathers one cell's blocks into its [`SystemInformation`], and a [`Broadcaster`]
//! makes the blocks of a minimal cell. [`crate::transport::bch`] codes them.

mod asn;
mod block_type;
mod broadcaster;
mod identity;
mod information;
mod reader;
#[cfg(test)]
mod tests;

pub use block_type::BlockType;
pub use broadcaster::Broadcaster;
pub use identity::{CellIdentity, Plmn};
pub use information::{
    CellSelection, InformationBlock, Neighbour, RandomAccess, Schedule, SystemInformation,
};
pub use reader::{Reader, sfn};
