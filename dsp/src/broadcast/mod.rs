//! What a cell says about itself on the broadcast channel (TS 25.331 8.1.1, 10.2.48).
//!
//! A [`Reader`] gathers one cell's blocks into its [`SystemInformation`], and a [`Broadcaster`]
//! makes the blocks of a cell. [`crate::transport::bch`] codes them.

mod asn;
mod block_type;
mod broadcaster;
mod common_channels;
mod formats;
mod identity;
mod information;
mod message_power;
mod prach_info;
mod random_access;
mod reader;
mod secondary_ccpch;
mod segmentation;
#[cfg(test)]
mod tests;

pub use block_type::BlockType;
pub use broadcaster::{Broadcast, Broadcaster};
pub use common_channels::{CommonChannels, UplinkLoad};
pub use identity::{CellIdentity, Plmn};
pub use information::{CellSelection, InformationBlock, Neighbour, Schedule, SystemInformation};
pub use message_power::{GainFactors, MessagePower};
pub use random_access::{AccessResources, AccessServiceClass, RandomAccess};
pub use reader::{Reader, sfn};
pub use secondary_ccpch::{PCH, Pich, SecondaryCcpch};
