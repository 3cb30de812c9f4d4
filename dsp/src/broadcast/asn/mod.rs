//! The ASN.1 of the broadcast messages (TS 25.331 11), in unaligned PER.
//!
//! Only the bit layout is kept. An enumeration or a short fixed bit string is an [`Int`]; a choice
//! among like alternatives is an index and a value. A block is read only as far as its last useful
//! field, so an optional field after that is a [`Later`], which takes just its presence bit.

pub(super) mod common;
pub(super) mod formats;
pub(super) mod message;
pub(super) mod neighbours;
mod per;
pub(super) mod prach;
mod reporting;
pub(super) mod schedule;
pub(super) mod sib;

pub(super) use per::{Fdd, First, Int, Later, List, Source, encode};

/// Derives the codec of each type: both directions, or with `decode only:` just that.
macro_rules! schema {
    (decode only: $($item:item)*) => {$(
        #[derive(rasn::AsnType, rasn::Decode, Debug)]
        #[rasn(automatic_tags)]
        #[allow(dead_code, reason = "a field that nothing needs still takes its bits")]
        $item
    )*};
    ($($item:item)*) => {
        schema! { decode only: $(#[derive(rasn::Encode)] $item)* }
    };
}
use schema;
