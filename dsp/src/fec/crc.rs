//! Cyclic redundancy checks (TS 25.212 4.2.1).

use crate::InvalidValue;

/// The CRC of a transport block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crc {
    /// No parity bits: every block passes.
    None,
    /// D⁸ + D⁷ + D⁴ + D³ + D + 1.
    Bits8,
    /// D¹² + D¹¹ + D³ + D² + D + 1.
    Bits12,
    /// D¹⁶ + D¹² + D⁵ + 1.
    Bits16,
    /// D²⁴ + D²³ + D⁶ + D⁵ + D + 1.
    Bits24,
}

impl Crc {
    const ALL: [Self; 5] = [Self::None, Self::Bits8, Self::Bits12, Self::Bits16, Self::Bits24];

    /// Accepts 0, 8, 12, 16 or 24 bits.
    pub fn new(size: usize) -> Result<Self, InvalidValue> {
        let found = Self::ALL.into_iter().find(|crc| crc.size() == size);
        found.ok_or_else(|| InvalidValue::new("crc_size", size, "0, 8, 12, 16 or 24"))
    }

    /// The number of parity bits.
    pub const fn size(self) -> usize {
        match self {
            Self::None => 0,
            Self::Bits8 => 8,
            Self::Bits12 => 12,
            Self::Bits16 => 16,
            Self::Bits24 => 24,
        }
    }

    /// The parity bits of `block`, in the order sent.
    pub fn parity(self, block: &[u8]) -> impl Iterator<Item = u8> + use<> {
        let register = self.remainder(block);
        (32 - self.size()..32).map(move |place| (register >> place & 1) as u8)
    }

    /// Whether a block ends with its own parity bits. A block of zeros always does.
    pub fn passes(self, with_parity: &[u8]) -> bool {
        let Some(size) = with_parity.len().checked_sub(self.size()) else { return false };
        let (block, parity) = with_parity.split_at(size);
        self.parity(block).eq(parity.iter().copied())
    }

    /// The generator without its top term, in the top bits of a register.
    const fn generator(self) -> u32 {
        match self {
            Self::None => 0,
            Self::Bits8 => 0x9B << 24,
            Self::Bits12 => 0x80F << 20,
            Self::Bits16 => 0x1021 << 16,
            Self::Bits24 => 0x80_0063 << 8,
        }
    }

    const fn shift(self, register: u32) -> u32 {
        register << 1 ^ (self.generator() * (register >> 31))
    }

    fn remainder(self, block: &[u8]) -> u32 {
        /// Moves the low bit of each of eight bytes into the top byte, the first on top.
        const GATHER: u64 = 0x8040_2010_0804_0201;
        let table = &BYTE_REMAINDERS[self as usize];
        let (bytes, bits) = block.as_chunks::<8>();
        let register = bytes.iter().fold(0, |register: u32, &bits| {
            let byte = (u64::from_le_bytes(bits).wrapping_mul(GATHER) >> 56) as u8;
            register << 8 ^ table[usize::from((register >> 24) as u8 ^ byte)]
        });
        bits.iter().fold(register, |register, &bit| self.shift(register ^ u32::from(bit) << 31))
    }
}

/// For each CRC, the remainder of each byte.
static BYTE_REMAINDERS: [[u32; 256]; Crc::ALL.len()] = {
    let mut tables = [[0; 256]; Crc::ALL.len()];
    let mut entry = 0;
    while entry < 256 * tables.len() {
        let (crc, byte) = (Crc::ALL[entry / 256], entry % 256);
        let (mut register, mut shifts) = ((byte as u32) << 24, 0);
        while shifts < 8 {
            register = crc.shift(register);
            shifts += 1;
        }
        tables[crc as usize][byte] = register;
        entry += 1;
    }
    tables
};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bits, int, list, vectors};

    #[test]
    fn parity_matches_the_vectors_and_catches_any_one_error() {
        let vectors = vectors("crc");
        for case in list(&vectors["cases"]) {
            let crc = Crc::new(int(&case["size"])).unwrap();
            let (block, parity) = (bits(&case["input"]), bits(&case["parity"]));
            assert_eq!(crc.parity(&block).collect::<Vec<_>>(), parity);
            let mut sent = [block, parity].concat();
            assert!(crc.passes(&sent));
            for place in 0..sent.len() {
                sent[place] ^= 1;
                assert!(!crc.passes(&sent));
                sent[place] ^= 1;
            }
        }
    }

    #[test]
    fn a_block_shorter_than_its_parity_fails() {
        assert!(!Crc::Bits16.passes(&[0; 15]));
        assert!(Crc::None.passes(&[1, 0, 1]));
    }
}
