//! Multiplexing and channel coding (TS 25.212).

mod cctrch;
mod channel;
mod reference;
mod tfci;

pub use cctrch::{Cctrch, FrameSize, PuncturingLimit};
pub use channel::{Coding, RateMatchingAttribute, TransportChannel, Tti};
pub use reference::{DchRate, RachBlock, ReferenceChannel, ReferenceStandard};
pub use tfci::{Tfci, TfciDecoder, TfciField};
