//! The 16-bit recursions of the Viterbi and turbo decoders.
//!
//! All arithmetic is exact, so every instruction set gives the same bits.

pub(crate) mod bcjr;
mod quantise;
pub(crate) mod viterbi;

pub(crate) use quantise::quantise;
