//! Uplink scrambling codes (TS 25.213 4.3.2).

use super::parity::parity;
use crate::bits::level;
use crate::error::ranged;
use crate::time::FRAME_CHIPS;
use crate::{Complex32, InvalidValue};

ranged! {
    /// The number n of a long or a short scrambling sequence.
    UplinkCode(u32), "the scrambling code", 0..=16_777_215
}

/// How far into a long sequence a code begins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CodeOffset(u16);

impl CodeOffset {
    /// From chip 0.
    pub const NONE: Self = Self(0);
    /// From chip 4096, after the chips of a preamble: where a PRACH message begins.
    pub const AFTER_PREAMBLE: Self = Self(4096);

    /// The number of chips.
    pub const fn chips(self) -> usize {
        self.0 as usize
    }
}

impl TryFrom<i64> for CodeOffset {
    type Error = InvalidValue;

    /// Accepts 0, 4096 and 8192.
    fn try_from(chips: i64) -> Result<Self, InvalidValue> {
        match chips {
            0 | 4096 | 8192 => Ok(Self(chips as u16)),
            _ => Err(InvalidValue::new("the code offset", chips, "0, 4096 or 8192")),
        }
    }
}

/// The scrambling code of a DPCH or of a message, which starts again with each frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum UplinkScrambling {
    /// Clong,n(i + offset) (4.3.2.2).
    Long(UplinkCode, CodeOffset),
    /// Cshort,n(i), of period 256 (4.3.2.3).
    Short(UplinkCode),
}

impl UplinkScrambling {
    /// The long code of a DPCH.
    pub const fn long(code: UplinkCode) -> Self {
        Self::Long(code, CodeOffset::NONE)
    }

    /// The number n.
    pub const fn code(self) -> UplinkCode {
        match self {
            Self::Long(code, _) | Self::Short(code) => code,
        }
    }

    /// The 38,400 chips of a frame.
    pub fn frame(self) -> Vec<Complex32> {
        match self {
            Self::Long(code, offset) => complex_frame(long_sequences(code).skip(offset.chips())),
            Self::Short(code) => {
                let pairs = short_sequence(code).map(|z| (u8::from(z == 1 || z == 2), z >> 1));
                complex_frame(pairs.into_iter().cycle())
            }
        }
    }
}

/// c1(i) · (1 + j · (-1)^i · c2(2·floor(i/2))), from the bits of c1 and c2.
fn complex_frame(sequences: impl Iterator<Item = (u8, u8)>) -> Vec<Complex32> {
    let mut held = 0;
    let chip = |(i, (c1, c2)): (usize, (u8, u8))| {
        held = if i % 2 == 0 { c2 } else { held ^ 1 };
        Complex32::new(level(c1), level(c1 ^ held))
    };
    sequences.take(FRAME_CHIPS).enumerate().map(chip).collect()
}

/// The bits of clong,1,n and clong,2,n (4.3.2.2).
pub(super) fn long_sequences(code: UplinkCode) -> impl Iterator<Item = (u8, u8)> {
    // These taps give each m-sequence 16,777,232 chips ahead, as in the standard's figure 5.
    const X_AHEAD: u32 = 1 << 4 | 1 << 7 | 1 << 18;
    const Y_AHEAD: u32 = 1 << 4 | 1 << 6 | 1 << 17;
    let step = |state: u32, taps: u32| state >> 1 | u32::from(parity(state & taps)) << 24;
    let start = (code.get() | 1 << 24, (1 << 25) - 1);
    std::iter::successors(Some(start), move |&(x, y)| Some((step(x, 0b1001), step(y, 0b1111))))
        .map(|(x, y)| (((x ^ y) & 1) as u8, parity(x & X_AHEAD ^ y & Y_AHEAD)))
}

/// The quaternary sequence zn(0..255) (4.3.2.3).
fn short_sequence(code: UplinkCode) -> [u8; 256] {
    let bit = |place: usize| (code.get() >> place & 1) as u8;
    let (mut a, mut b, mut d) = ([0; 255], [0; 255], [0; 255]);
    for i in 0..8 {
        (a[i], b[i], d[i]) = (2 * bit(i) + u8::from(i == 0), bit(8 + i), bit(16 + i));
    }
    for i in 8..255 {
        a[i] = (3 * a[i - 3] + a[i - 5] + 3 * a[i - 6] + 2 * a[i - 7] + 3 * a[i - 8]) % 4;
        b[i] = b[i - 1] ^ b[i - 3] ^ b[i - 7] ^ b[i - 8];
        d[i] = d[i - 1] ^ d[i - 3] ^ d[i - 4] ^ d[i - 8];
    }
    std::array::from_fn(|i| (a[i % 255] + 2 * b[i % 255] + 2 * d[i % 255]) % 4)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_code, bits, int, list, vectors};

    #[test]
    fn long_codes_match_the_vectors() {
        let known = vectors("ul_long_scrambling");
        for case in list(&known["cases"]) {
            let code = int(&case["n"]);
            let sequences: (Vec<_>, Vec<_>) = long_sequences(code).take(128).unzip();
            assert_eq!(sequences, (bits(&case["c1"]), bits(&case["c2"])));
            assert_code(&UplinkScrambling::long(code).frame(), &case["frame"]);
            // Only the codes that a PRACH can have come with this answer.
            if code.get() < 8192 {
                let message = UplinkScrambling::Long(code, CodeOffset::AFTER_PREAMBLE);
                assert_code(&message.frame(), &case["prach_message"]);
            }
        }
    }

    #[test]
    fn short_codes_match_the_vectors() {
        let known = vectors("ul_short_scrambling");
        for case in list(&known["cases"]) {
            let code = int(&case["n"]);
            let z: String = short_sequence(code).iter().map(u8::to_string).collect();
            assert_eq!(z, case["z"]);
            assert_code(&UplinkScrambling::Short(code).frame(), &case["frame"]);
        }
    }

    #[test]
    fn an_offset_skips_chips_of_the_same_sequence() {
        let code = UplinkCode::new(8200).unwrap();
        let late = UplinkScrambling::Long(code, 8192.try_into().unwrap()).frame();
        assert_eq!(late[..FRAME_CHIPS - 8192], UplinkScrambling::long(code).frame()[8192..]);
    }
}
