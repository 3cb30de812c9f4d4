//! What the HS-SCCH and the E-AGCH share: punctured convolutional codes, and a CRC that carries the
//! UE's identity (TS 25.212 4.6.4 to 4.6.6, 4.10.2 to 4.10.4).

use crate::error::ranged;
use crate::fec::{ConvolutionalCode, Crc, ViterbiDecoder};

ranged! {
    /// A UE's identity on a shared control channel: an H-RNTI or an E-RNTI.
    Rnti(u16), "the RNTI", 0..=65535
}

impl From<u16> for Rnti {
    fn from(value: u16) -> Self {
        Self(value)
    }
}

impl Rnti {
    pub(super) const BITS: usize = 16;

    pub(super) fn bits(self) -> impl Iterator<Item = u8> {
        field(self.0.into(), Self::BITS)
    }

    /// The CRC of `bits`, masked with the identity.
    pub(super) fn crc(self, bits: &[u8]) -> impl Iterator<Item = u8> + use<> {
        Crc::Bits16.parity(bits).zip(self.bits()).map(|(parity, mask)| parity ^ mask)
    }
}

/// The low `width` bits of `value`, the highest first.
pub(super) fn field(value: usize, width: usize) -> impl Iterator<Item = u8> {
    (0..width).rev().map(move |place| (value >> place & 1) as u8)
}

/// The inverse of [`field`].
pub(super) fn number(bits: &[u8]) -> u8 {
    bits.iter().fold(0, |number, bit| number << 1 | bit)
}

/// A convolutional code with some of its bits left out.
#[derive(Clone, Copy, Debug)]
pub(super) struct PuncturedCode {
    pub code: ConvolutionalCode,
    /// Counted from 1, as in the standard.
    pub dropped: &'static [usize],
}

impl PuncturedCode {
    /// The longest code word before puncturing: that of the HS-SCCH's second part.
    const MAX_BITS: usize = 111;

    /// Appends the bits that are sent.
    pub fn encode(self, bits: &[u8], sent: &mut Vec<u8>) {
        let start = sent.len();
        self.code.encode(bits, sent);
        for place in self.dropped.iter().rev() {
            sent.remove(start + place - 1);
        }
    }

    /// Fills `bits` with the likeliest block.
    pub fn decode(
        self,
        decoder: &mut ViterbiDecoder,
        soft: impl Iterator<Item = f32>,
        bits: &mut [u8],
    ) {
        let mut word = [0.0; Self::MAX_BITS];
        let kept = (1..).zip(&mut word).filter(|(place, _)| !self.dropped.contains(place));
        kept.zip(soft).for_each(|((_, to), soft)| *to = soft);
        decoder.decode(&word[..self.code.coded_size(bits.len())], bits);
    }
}
