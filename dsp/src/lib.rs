//! The UMTS FDD (W-CDMA) physical layer of Release 99 and HSPA.
//!
//! The crate does no I/O and starts no threads. A streaming block keeps its own state, appends to
//! buffers that the caller owns, and gives the same result however its input is cut.
//!
//! Bits are `u8` values of 0 or 1, first sent first; bit 0 is sent as +1. Soft bits are `f32`
//! log-likelihood ratios, positive for bit 0. Whatever can be wrong is refused by a constructor,
//! with an [`InvalidValue`] that names the value and what is allowed.
//!
//! | to | use |
//! |---|---|
//! | describe a channel | [`physical`], [`transport`], [`codes`] |
//! | make its chips, then samples | [`tx`], [`signal::Shaper`] |
//! | add multipath, fading and noise | [`propagation`] |
//! | receive an uplink | [`signal::FrontEnd`], then [`rx::uplink`] |
//! | find cells and read them | [`signal::FrontEnd`], then [`rx::cell`] and [`broadcast`] |
//! | be a UE or a Node B that answers | [`station`], on the rules of [`procedure`] |
//! | count errors, and give a verdict | [`verify`] |
//! | measure a transmitter | [`measure`] |
//!
//! The examples `code_a_block`, `find_cells` and `uplink` are whole programs. This is the last:
//!
//! ```
#![doc = include_str!("../examples/uplink.rs")]
//! ```

pub mod band;
pub mod bits;
pub mod broadcast;
pub mod codes;
mod error;
mod executor;
pub mod fec;
mod kernel;
pub mod measure;
pub mod order;
pub mod pattern;
pub mod physical;
pub mod procedure;
pub mod propagation;
pub mod rx;
pub mod signal;
pub mod station;
pub mod tap;
#[cfg(test)]
mod testing;
pub mod time;
pub mod transport;
pub mod tx;
pub mod units;
pub mod verify;

pub use error::InvalidValue;
pub use num_complex::Complex32;
