//! Multiplexing and channel coding (TS 25.212).
//!
//! An [`Encoder`] turns the blocks of a [`Cctrch`] into the bits of frames, and a [`Decoder`] turns
//! soft bits back into blocks. The two links differ only in where the coded bits go. [`bch`] does
//! the same for the broadcast channel.

pub mod bch;
mod boundary;
mod cctrch;
mod channel;
mod coding;
mod decoder;
mod detection;
mod downlink;
#[cfg(test)]
mod downlink_tests;
mod encoder;
mod fit;
mod frame_size;
pub mod hspa;
mod interleaving;
mod maps;
mod rate_matching;
mod reference;
mod segmentation;
#[cfg(test)]
mod tests;
mod tfci;
mod uplink;

pub use cctrch::Cctrch;
pub use channel::{RateMatchingAttribute, TransportChannel, TransportFormat, Tti};
pub use decoder::{Block, Decoder};
pub use detection::FormatHint;
pub use downlink::{DownlinkCctrch, Positions};
pub use encoder::{DTX, Encoder};
pub use frame_size::FrameSize;
pub use reference::{DchRate, RachBlock, ReferenceChannel, ReferenceStandard};
pub use segmentation::Coding;
pub use tfci::{Tfci, TfciSequence};
pub(crate) use tfci::{TfciDecoder, TfciField};
pub use uplink::PuncturingLimit;
