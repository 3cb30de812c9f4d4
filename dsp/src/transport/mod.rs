//! Multiplexing and channel coding (TS 25.212).
//!
//! An [`Encoder`] turns the blocks of a [`Cctrch`] into the bits of uplink frames, and a
//! [`Decoder`] turns soft bits back into blocks. [`bch`] does the same for the broadcast channel.

pub mod bch;
mod boundary;
mod cctrch;
mod channel;
mod coding;
mod decoder;
mod encoder;
mod fit;
mod frame_map;
mod interleaving;
mod rate_matching;
mod reference;
mod segmentation;
#[cfg(test)]
mod tests;
mod tfci;

pub use cctrch::{Cctrch, FrameSize, PuncturingLimit};
pub use channel::{RateMatchingAttribute, TransportChannel, Tti};
pub use decoder::{Block, Decoder};
pub use encoder::Encoder;
pub use reference::{DchRate, RachBlock, ReferenceChannel, ReferenceStandard};
pub use segmentation::Coding;
pub use tfci::Tfci;
pub(crate) use tfci::{TfciDecoder, TfciField};
