//! The UMTS FDD (W-CDMA) physical layer of Release 99.
//!
//! The crate does no I/O and starts no threads. A streaming block keeps its own state, appends to
//! buffers that the caller owns, and gives the same result however its input is cut.
//!
//! Bits are `u8` values of 0 or 1, first sent first; bit 0 is sent as +1. Soft bits are `f32`
//! log-likelihood ratios, positive for bit 0.

pub mod band;
pub mod bits;
pub mod broadcast;
pub mod codes;
mod error;
pub mod fec;
mod kernel;
pub mod measure;
pub mod pattern;
pub mod physical;
pub mod propagation;
pub mod rx;
pub mod signal;
#[cfg(test)]
mod testing;
pub mod time;
pub mod transport;
pub mod tx;
pub mod units;

pub use error::InvalidValue;
pub use num_complex::Complex32;
