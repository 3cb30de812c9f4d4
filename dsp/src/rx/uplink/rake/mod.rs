//! The demodulator of uplink frames, for a DPCH and for a message alike.
//!
//! A frame is first *sounded*: its control part is despread on each finger (`tuning`, `sounding`).
//! The `tracker` smooths the gains of a few such frames (`channel`, `doppler`), steers the clock and
//! the fingers (`timing`) and looks for more `paths`. One frame later it is read (`frame`): the
//! `combiner` adds up its paths, through the `equaliser` and `cancellation` if need be, and `data`
//! despreads the sum.

mod burst;
mod cancellation;
mod carrier;
mod channel;
mod clock;
mod combiner;
mod creep;
mod data;
mod doppler;
mod drift;
mod energy;
mod equaliser;
mod fingers;
mod frame;
mod levels;
mod paths;
mod presence;
mod quality;
mod smoother;
mod snapshot;
mod sounding;
mod timing;
mod tracker;
mod transform;
mod tuning;

pub(super) use burst::BurstDemodulator;
pub(super) use carrier::{Descrambling, turns};
pub(super) use clock::MAX_DRIFT;
pub(super) use frame::Demodulated;
pub use frame::Path;
pub(super) use presence::{Side, surprise};
pub(super) use sounding::Sounding;
pub(super) use tracker::{Rake, WINDOW_FRAMES, check_pilots};
pub(super) use transform::Transform;
pub(super) use tuning::read_chips;

use crate::kernel::rake::SYMBOL_CHIPS;
use crate::time::FRAME_CHIPS;

/// Control symbols in a frame.
const SYMBOLS: usize = FRAME_CHIPS / SYMBOL_CHIPS;
/// A *cell* is the stretch that has one estimate of the channel: 133 µs.
const CELL_SYMBOLS: usize = 2;
const CELL_CHIPS: usize = CELL_SYMBOLS * SYMBOL_CHIPS;
const CELLS: usize = SYMBOLS / CELL_SYMBOLS;

/// The first chip of a cell, from the start of the signal's frame 0.
fn cell_chip(frame: i64, cell: i64) -> f64 {
    (frame * FRAME_CHIPS as i64 + cell * CELL_CHIPS as i64) as f64
}
