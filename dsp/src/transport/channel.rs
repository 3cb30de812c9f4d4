//! A transport channel, its format set, and the sizes that follow (TS 25.212 4.2.1 to 4.2.6).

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

/// What a transport channel sends in one TTI (TS 25.302 7.1.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportFormat {
    /// With none, nothing is sent.
    pub blocks: usize,
    /// Bits in a block, without its CRC. An empty block still has a CRC.
    pub block_size: usize,
}

impl TransportFormat {
    /// So many `blocks` of `block_size` bits.
    pub const fn new(blocks: usize, block_size: usize) -> Self {
        Self { blocks, block_size }
    }
}

/// A transport channel. A TFI is an index into its formats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TransportChannel {
    name: String,
    formats: Vec<TransportFormat>,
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
    /// maxTF of TS 25.331.
    const MAX_FORMATS: usize = 32;
    const MAX_NAME_CHARS: usize = 64;

    /// Accepts a name of 1 to 64 characters, and 1 to 32 formats, not all empty, of up to 512 blocks
    /// and 163,840 bits. A block may be empty if it has a CRC.
    pub fn new(
        name: &str,
        formats: &[TransportFormat],
        crc: Crc,
        coding: Coding,
        tti: Tti,
        attribute: RateMatchingAttribute,
    ) -> Result<Self, InvalidValue> {
        let name_chars = name.chars().count();
        InvalidValue::check("the length of the name", name_chars, 1..=Self::MAX_NAME_CHARS)?;
        InvalidValue::check("the number of formats", formats.len(), 1..=Self::MAX_FORMATS)?;
        let max_blocks = formats.iter().map(|format| format.blocks).max().unwrap_or(0);
        InvalidValue::check("the number of blocks", max_blocks, 1..=Self::MAX_BLOCKS)?;
        for &TransportFormat { blocks, block_size } in formats {
            let min_size = usize::from(crc == Crc::None && blocks > 0);
            InvalidValue::check("the block size", block_size, min_size..=Self::MAX_TTI_BITS)?;
            let bits = blocks * block_size;
            InvalidValue::check("the number of bits in a TTI", bits, 0..=Self::MAX_TTI_BITS)?;
        }
        Ok(Self { name: name.to_owned(), formats: formats.to_vec(), crc, coding, tti, attribute })
    }

    /// The name under which its blocks are reported.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its transport format set.
    pub fn formats(&self) -> &[TransportFormat] {
        &self.formats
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

    /// The same with a format of no block before its own.
    pub(super) fn or_empty(&self) -> Self {
        let empty = TransportFormat { blocks: 0, ..self.formats[0] };
        Self { formats: [&[empty], &self.formats[..]].concat(), ..self.clone() }
    }

    pub(super) fn segmentation(&self, tfi: usize) -> Segmentation {
        let TransportFormat { blocks, block_size } = self.formats[tfi];
        Segmentation::new(blocks * (block_size + self.crc.size()), self.coding)
    }

    /// Bits in a TTI after coding.
    pub(super) fn coded_bits(&self, tfi: usize) -> usize {
        self.segmentation(tfi).coded_bits()
    }

    /// Bits in an uplink frame before rate matching, N, with those of equalisation (4.2.4).
    pub(super) fn frame_bits(&self, tfi: usize) -> usize {
        self.coded_bits(tfi).div_ceil(self.tti.frames())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn impossible_formats_are_refused_by_name() {
        let refusal = |name, size, blocks, crc| {
            let (formats, attribute) =
                ([TransportFormat::new(blocks, size)], RateMatchingAttribute::MAX);
            let channel =
                TransportChannel::new(name, &formats, crc, Coding::Turbo, Tti::MS_10, attribute);
            channel.unwrap_err().to_string()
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
