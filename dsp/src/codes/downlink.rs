//! Downlink scrambling codes (TS 25.213 5.2.2).

use super::parity::parity;
use crate::Complex32;
use crate::error::ranged;
use crate::kernel::spread::expand_signs;
use crate::time::FRAME_CHIPS;
use std::sync::LazyLock;

/// The period of the two m-sequences.
pub(crate) const PERIOD: usize = (1 << 18) - 1;
/// How far the Q branch is ahead of the I branch.
pub(crate) const Q_SHIFT: usize = 131_072;

/// One period of the m-sequence x, as bits. Code n has it shifted by n.
pub(crate) static X: LazyLock<Vec<u8>> = LazyLock::new(|| m_sequence(1, 1 | 1 << 7));
/// One period of the m-sequence y, which all codes share.
pub(crate) static Y: LazyLock<Vec<u8>> =
    LazyLock::new(|| m_sequence(PERIOD as u32, 1 | 1 << 5 | 1 << 7 | 1 << 10));

fn m_sequence(start: u32, taps: u32) -> Vec<u8> {
    let step = |&state: &u32| Some(state >> 1 | u32::from(parity(state & taps)) << 17);
    std::iter::successors(Some(start), step).take(PERIOD).map(|state| (state & 1) as u8).collect()
}

ranged! {
    /// A cell's primary scrambling code, i; its code number is 16i.
    PrimaryCode(u16), "the primary code", 0..=511
}

ranged! {
    /// One of a cell's 15 secondary scrambling codes, or 0 for its primary.
    SecondaryCode(u8), "the secondary code", 0..=15
}

ranged! {
    /// A scrambling code group, which the S-SCH names.
    CodeGroup(u8), "the group", 0..=63
}

ranged! {
    /// The code Sdl,n, by its number n.
    DownlinkScrambling(u32), "the scrambling code", 0..=262_142
}

/// The alternative scrambling codes of compressed frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Alternative {
    /// Code n + 8192, for the lower half of the code tree.
    Left,
    /// Code n + 16384, for the upper half.
    Right,
}

impl PrimaryCode {
    /// The group that holds it.
    pub const fn group(self) -> CodeGroup {
        CodeGroup((self.0 / 8) as u8)
    }

    /// The primary scrambling code itself.
    pub const fn scrambling(self) -> DownlinkScrambling {
        DownlinkScrambling(16 * self.0 as u32)
    }

    /// A secondary code of the cell, or the left or right alternative of one.
    pub fn related(self, code: SecondaryCode, side: Option<Alternative>) -> DownlinkScrambling {
        let offset = match side {
            None => 0,
            Some(Alternative::Left) => 8192,
            Some(Alternative::Right) => 16_384,
        };
        DownlinkScrambling(self.scrambling().0 + u32::from(code.0) + offset)
    }
}

impl CodeGroup {
    /// Its eight primary codes.
    pub fn codes(self) -> [PrimaryCode; 8] {
        std::array::from_fn(|member| PrimaryCode(8 * u16::from(self.0) + member as u16))
    }
}

impl DownlinkScrambling {
    /// The 38,400 chips of a frame.
    pub fn frame(self) -> Vec<Complex32> {
        let mut chips = vec![Complex32::ZERO; FRAME_CHIPS];
        expand_signs(&self.signs(), &mut chips);
        chips
    }

    /// A byte for each chip of a frame, in which bit 0 negates I and bit 1 negates Q.
    pub(crate) fn signs(self) -> Vec<u8> {
        let mut signs = vec![0; FRAME_CHIPS];
        for shift in [Q_SHIFT, 0] {
            let (head, tail) = X.split_at((self.0 as usize + shift) % PERIOD);
            let (before, after) = signs.split_at_mut(tail.len().min(FRAME_CHIPS));
            let (early, late) = Y[shift..].split_at(before.len());
            for (signs, x, y) in [(before, tail, early), (after, head, late)] {
                signs.iter_mut().zip(x).zip(y).for_each(|((two, x), y)| *two = *two << 1 | x ^ y);
            }
        }
        signs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_code, chips_sha256, int, list, vectors};

    #[test]
    fn codes_match_the_vectors() {
        let known = vectors("dl_scrambling");
        for case in list(&known["cases"]) {
            assert_code(&int::<DownlinkScrambling>(&case["n"]).frame(), &case["frame"]);
        }
        let all = PrimaryCode::all().flat_map(|code| code.scrambling().frame());
        assert_eq!(chips_sha256(all), known["all_primary_sha256"]);
    }

    #[test]
    fn related_codes_have_the_standards_numbers() {
        let (cell, third) = (PrimaryCode::new(366).unwrap(), SecondaryCode::new(3).unwrap());
        assert_eq!(cell.related(third, None).get(), 5859);
        assert_eq!(cell.related(third, Some(Alternative::Left)).get(), 5859 + 8192);
        assert_eq!(cell.related(third, Some(Alternative::Right)).get(), 5859 + 16_384);
        assert_eq!((cell.group().get(), cell.group().codes()[6]), (45, cell));
    }
}
