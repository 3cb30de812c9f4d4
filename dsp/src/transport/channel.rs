//! A transport channel and the sizes that follow from its format (TS 25.212 4.2.1 to 4.2.6).

use super::segmentation::{Coding, Segmentation};
use crate::InvalidValue;
use crate::error::ranged;
use crate::fec::Crc;

/// A transmission time interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tti(u8);

impl Tti {
    /// One frame.
    pub const MS_10: Self = Self(1);
    /// Two frames.
    pub const MS_20: Self = Self(2);
    /// Four frames.
    pub const MS_40: Self = Self(4);
    /// Eight frames.
    pub const MS_80: Self = Self(8);

    /// Accepts 10, 20, 40 or 80.
    pub fn from_ms(ms: usize) -> Result<Self, InvalidValue> {
        match ms {
            10 | 20 | 40 | 80 => Ok(Self((ms / 10) as u8)),
            _ => Err(InvalidValue::new("the TTI in ms", ms, "10, 20, 40 or 80")),
        }
    }

    /// The number of radio frames, F.
    pub const fn frames(self) -> usize {
        self.0 as usize
    }
}

ranged! {
    /// A channel's weight when the bits of a frame are shared out (4.2.7).
    RateMatchingAttribute(u16), "the rate-matching attribute", 1..=256
}

/// A transport channel that sends the same format in every TTI.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransportChannel {
    name: String,
    block_size: usize,
    blocks: usize,
    crc: Crc,
    coding: Coding,
    tti: Tti,
    attribute: RateMatchingAttribute,
}

impl TransportChannel {
    /// The most bits in the blocks of one TTI: the top UE capability of TS 25.306.
    const MAX_TTI_BITS: usize = 163_840;
    /// The most blocks in one TTI (TS 25.331 10.3.5.23).
    const MAX_BLOCKS: usize = 512;
    const MAX_NAME_CHARS: usize = 64;

    /// Accepts a name of 1 to 64 characters, and 1 to 512 blocks a TTI of at most 163,840 bits in
    /// all. A block may be empty if it has a CRC.
    pub fn new(
        name: &str,
        block_size: usize,
        blocks: usize,
        crc: Crc,
        coding: Coding,
        tti: Tti,
        attribute: RateMatchingAttribute,
    ) -> Result<Self, InvalidValue> {
        InvalidValue::check(
            "the length of the name",
            name.chars().count(),
            1..=Self::MAX_NAME_CHARS,
        )?;
        InvalidValue::check("the number of blocks", blocks, 1..=Self::MAX_BLOCKS)?;
        let least = usize::from(crc == Crc::None);
        InvalidValue::check("the block size", block_size, least..=Self::MAX_TTI_BITS)?;
        InvalidValue::check(
            "the number of bits in a TTI",
            blocks * block_size,
            0..=Self::MAX_TTI_BITS,
        )?;
        Ok(Self { name: name.to_owned(), block_size, blocks, crc, coding, tti, attribute })
    }

    /// The name under which its blocks are reported.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Bits in a transport block, without its CRC.
    pub fn block_size(&self) -> usize {
        self.block_size
    }

    /// Transport blocks in a TTI.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The CRC of each block.
    pub fn crc(&self) -> Crc {
        self.crc
    }

    /// The channel code.
    pub fn coding(&self) -> Coding {
        self.coding
    }

    /// The transmission time interval.
    pub fn tti(&self) -> Tti {
        self.tti
    }

    /// The rate-matching attribute.
    pub fn attribute(&self) -> RateMatchingAttribute {
        self.attribute
    }

    /// Bits in a transport block with its CRC.
    pub(super) fn checked_block_size(&self) -> usize {
        self.block_size + self.crc.size()
    }

    pub(super) fn segmentation(&self) -> Segmentation {
        Segmentation::new(self.blocks * self.checked_block_size(), self.coding)
    }

    /// Bits in a TTI after coding and equalisation (4.2.4).
    pub(crate) fn tti_bits(&self) -> usize {
        self.segmentation().coded_bits().next_multiple_of(self.tti.frames())
    }

    /// Bits in a frame before rate matching, N.
    pub(super) fn frame_bits(&self) -> usize {
        self.tti_bits() / self.tti.frames()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn impossible_formats_are_refused_by_name() {
        let refusal = |name, size, blocks, crc| {
            let attribute = RateMatchingAttribute::MAX;
            TransportChannel::new(name, size, blocks, crc, Coding::Turbo, Tti::MS_10, attribute)
                .unwrap_err()
                .to_string()
        };
        assert!(refusal("", 1, 1, Crc::Bits8).starts_with("the length of the name is 0"));
        assert!(refusal("a", 0, 1, Crc::None).starts_with("the block size is 0"));
        assert!(refusal("a", usize::MAX, 2, Crc::Bits8).starts_with("the block size is"));
        assert!(refusal("a", 1, 0, Crc::Bits8).starts_with("the number of blocks is 0"));
        assert!(
            refusal("a", 5000, 40, Crc::Bits8).starts_with("the number of bits in a TTI is 200000")
        );
    }
}
