//! How the rake divides a frame.

use crate::kernel::rake::SYMBOL_CHIPS;
use crate::time::FRAME_CHIPS;

/// Chips in a frame, for arithmetic on positions.
pub(in crate::rx::uplink) const FRAME: f64 = FRAME_CHIPS as f64;
/// Control symbols in a frame.
pub(super) const SYMBOLS: usize = FRAME_CHIPS / SYMBOL_CHIPS;
/// Control symbols in an estimation block of 133 µs.
pub(super) const BLOCK_SYMBOLS: usize = 2;
pub(super) const BLOCK_CHIPS: usize = BLOCK_SYMBOLS * SYMBOL_CHIPS;
pub(super) const BLOCKS: usize = SYMBOLS / BLOCK_SYMBOLS;

/// The first chip of a block, from the start of the signal's frame 0.
pub(super) fn block_chip(frame: i64, block: i64) -> f64 {
    (frame * FRAME_CHIPS as i64 + block * BLOCK_CHIPS as i64) as f64
}
