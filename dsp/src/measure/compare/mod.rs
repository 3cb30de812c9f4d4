//! Compares someone else's bits, chips or samples with ours, and names the mistake behind a difference.

mod align;
mod bits;
mod chips;
mod samples;
mod slips;

pub use bits::{BitComparison, compare_bits};
pub use chips::{ChipComparison, compare_chips};
pub use samples::{EDGE_CHIPS, chips_of};
pub use slips::Sent;

/// The most that rounding and filters may add, as an RMS against the chips'. Words of 8 bits at a
/// cell's back-off give 1.5 %.
pub const MAX_ERROR_PERCENT: f64 = 3.0;

/// A common mistake that turns our values into theirs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slip {
    /// Its kind, as in `Q negated`.
    pub kind: &'static str,
    /// What was found, in a sentence.
    pub text: String,
}

impl Slip {
    fn new(kind: &'static str, text: impl Into<String>) -> Self {
        Self { kind, text: text.into() }
    }
}
