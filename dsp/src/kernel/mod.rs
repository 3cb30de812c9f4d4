//! Hot loops, each with a plain twin that it is tested against. SIMD is chosen at run time.

pub(crate) mod filter;
pub(crate) mod preamble;
pub(crate) mod rake;
pub(crate) mod search;
pub(crate) mod spread;
pub(crate) mod trellis;
