//! The room for data in a radio frame.

use crate::InvalidValue;
use crate::time::FRAME_CHIPS;

/// The bits in a frame of one DPDCH at spreading factor 4.
const FULL_CODE_BITS: usize = FRAME_CHIPS / 4;
const MAX_UPLINK_CODES: usize = 6;
const MAX_DOWNLINK_CODES: usize = 16;

/// The data bits that one radio frame carries; none by default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FrameSize {
    bits_per_code: usize,
    codes: usize,
}

impl FrameSize {
    /// Accepts 1 to 16 codes of 1 to 19,200 bits. A compressed frame counts only the slots sent.
    pub fn new(bits_per_code: usize, codes: usize) -> Result<Self, InvalidValue> {
        let name = "the bits in a frame of one code";
        InvalidValue::check(name, bits_per_code, 1..=2 * FULL_CODE_BITS)?;
        InvalidValue::check("the number of codes", codes, 1..=MAX_DOWNLINK_CODES)?;
        Ok(Self { bits_per_code, codes })
    }

    /// The sizes of a normal uplink frame, in ascending order: one DPDCH at spreading factors 256
    /// to 4, then two to six DPDCHs.
    pub fn uplink() -> impl Iterator<Item = Self> + Clone {
        let single = (0..=6).rev().map(|halvings| (FULL_CODE_BITS >> halvings, 1));
        let multiple = (2..=MAX_UPLINK_CODES).map(|codes| (FULL_CODE_BITS, codes));
        single.chain(multiple).map(|(bits_per_code, codes)| Self { bits_per_code, codes })
    }

    /// Bits on each code. In a normal uplink frame that is 38,400 over the spreading factor.
    pub fn bits_per_code(self) -> usize {
        self.bits_per_code
    }

    /// The number of codes.
    pub fn codes(self) -> usize {
        self.codes
    }

    /// Bits on all codes together, Ndata.
    pub fn bits(self) -> usize {
        self.bits_per_code * self.codes
    }
}
