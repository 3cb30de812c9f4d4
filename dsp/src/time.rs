//! Chips, slots and frames (TS 25.211 5).

use crate::error::ranged;

/// Chips a second.
pub const CHIP_RATE: f64 = 3.84e6;
/// Chips in a slot.
pub const SLOT_CHIPS: usize = 2560;
/// Slots in a radio frame.
pub const FRAME_SLOTS: usize = 15;
/// Chips in a radio frame of 10 ms.
pub const FRAME_CHIPS: usize = SLOT_CHIPS * FRAME_SLOTS;
/// Slots in a subframe of HSDPA or HSUPA, which lasts 2 ms.
pub const SUBFRAME_SLOTS: usize = 3;
/// Chips in a subframe.
pub const SUBFRAME_CHIPS: usize = SLOT_CHIPS * SUBFRAME_SLOTS;
/// Chips in an access slot; two frames hold fifteen (TS 25.211 5.2.2.1.1).
pub const ACCESS_SLOT_CHIPS: usize = 2 * SLOT_CHIPS;

/// The least common multiple of two periods above zero, or `u64::MAX` if that is larger.
pub fn common_period(a: u64, b: u64) -> u64 {
    let (mut divisor, mut rest) = (a, b);
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (a / divisor.max(1)).saturating_mul(b)
}

ranged! {
    /// A cell's system frame number (TS 25.402 5).
    Sfn(u16), "the SFN", 0..=4095
}

impl Sfn {
    /// The number of the frame that comes `frames` later, or earlier if negative.
    #[must_use]
    pub fn offset(self, frames: i64) -> Self {
        Self((i64::from(self.0) + frames % 4096).rem_euclid(4096) as u16)
    }
}
