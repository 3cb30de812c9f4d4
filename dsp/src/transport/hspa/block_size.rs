//! The block sizes that the HS-SCCH and the E-DPCCH can signal (TS 25.321 9.2.3.1, Annexes A and B).

use super::{EDchTti, HsPdschs};
use crate::InvalidValue;
use crate::codes::Modulation;
use crate::error::ranged;

/// Keeps a power that is a whole number, as at the end of a table, from being rounded down.
const ROUNDING: f64 = 1e-9;

ranged! {
    /// The HS-SCCH's index of a block size, ki.
    SizeIndex(u8), "the block size index", 0..=63
}

impl SizeIndex {
    /// Marks a retransmission whose size has no index on its codes: it is the one last signalled.
    pub const UNCHANGED: Self = Self::MAX;
}

/// A table of HS-DSCH block sizes. The network tells the UE which is in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SizeTable {
    /// That of Release 5.
    #[default]
    BitAligned,
    /// That of Release 7, which 64QAM always uses.
    OctetAligned,
}

impl SizeTable {
    /// The size that `index` means on these codes; none for [`SizeIndex::UNCHANGED`].
    pub fn size(self, modulation: Modulation, codes: HsPdschs, index: SizeIndex) -> Option<usize> {
        use Modulation::{Qam16, Qam64, Qpsk};
        let table = if modulation == Qam64 { Self::OctetAligned } else { self };
        let offsets: [u8; 15] = match (table, modulation) {
            (Self::BitAligned, Qpsk) => {
                [1, 40, 63, 79, 92, 102, 111, 118, 125, 131, 136, 141, 145, 150, 153]
            }
            (Self::BitAligned, Qam16) => {
                [40, 79, 102, 118, 131, 141, 150, 157, 164, 169, 175, 180, 184, 188, 192]
            }
            (Self::OctetAligned, Qpsk) => {
                [1, 58, 81, 97, 109, 119, 128, 136, 142, 148, 153, 158, 163, 167, 171]
            }
            (Self::OctetAligned, Qam16) => {
                [58, 97, 119, 136, 148, 158, 167, 174, 181, 187, 192, 197, 201, 206, 209]
            }
            (_, Qam64) => {
                [81, 119, 142, 158, 171, 181, 190, 197, 204, 209, 215, 220, 224, 228, 233]
            }
        };
        let k = usize::from(offsets[codes.count() - 1]) + usize::from(index.0);
        (index != SizeIndex::UNCHANGED).then(|| table.entry(k))
    }

    /// The index of a size on these codes. One that has none is refused, with the nearest that do.
    pub fn index(
        self,
        modulation: Modulation,
        codes: HsPdschs,
        size: usize,
    ) -> Result<SizeIndex, InvalidValue> {
        let entries =
            || SizeIndex::all().filter_map(|i| Some((i, self.size(modulation, codes, i)?)));
        entries().find(|entry| entry.1 == size).map(|entry| entry.0).ok_or_else(|| {
            let below = entries().rfind(|entry| entry.1 < size);
            let nearest = below.into_iter().chain(entries().find(|entry| entry.1 > size));
            let nearest: Vec<_> = nearest.map(|entry| entry.1.to_string()).collect();
            let rule = format_args!(
                "one that the HS-SCCH can signal for {} × {modulation} (TS 25.321 9.2.3.1); the \
                 nearest is {}",
                codes.count(),
                nearest.join(" or ")
            );
            InvalidValue::new("the block size", size, rule)
        })
    }

    /// L(k).
    fn entry(self, k: usize) -> usize {
        let floor = |size: f64| (size + ROUNDING) as usize;
        match self {
            Self::BitAligned if k < 40 => 125 + 12 * k,
            Self::BitAligned => floor(296.0 * (2085.0_f64 / 2048.0).powi(k as i32)),
            Self::OctetAligned if k < 40 => 8 * (14 + k),
            Self::OctetAligned => 8 * floor(27.0 * (5274.0_f64 / 27.0).powf(k as f64 / 295.0)),
        }
    }
}

ranged! {
    /// The E-DPCCH's index of a block size.
    ETfci(u8), "the E-TFCI", 0..=127
}

impl ETfci {
    /// Its size in table 0.
    pub fn size(self, tti: EDchTti) -> usize {
        let Some(step) = self.0.checked_sub(1) else { return 18 };
        let span = tti.max_block_size() as f64 / 120.0;
        (120.0 * span.powf(f64::from(step) / 126.0) + ROUNDING) as usize
    }

    /// The first entry of table 0 that holds so many bits, or its last.
    pub fn holding(bits: usize, tti: EDchTti) -> Self {
        Self::all().find(|index| index.size(tti) >= bits).unwrap_or(Self::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_have_their_published_ends_and_entries() {
        let ends = |table: SizeTable, last| [1, 39, 40, last].map(|k| table.entry(k));
        assert_eq!(ends(SizeTable::BitAligned, 254), [137, 593, 605, 27_952]);
        assert_eq!(ends(SizeTable::OctetAligned, 295), [120, 424, 440, 42_192]);
        let sizes = [0, 1, 67, 71, 75, 92, 127].map(|k| ETfci(k).size(EDchTti::Ms10));
        assert_eq!(sizes, [18, 120, 1749, 2058, 2421, 4828, 20_000]);
        assert_eq!(ETfci::MAX.size(EDchTti::Ms2), 11_484);
    }

    #[test]
    fn a_size_with_no_index_is_refused_with_its_neighbours() {
        let codes = HsPdschs::new(1, 5).unwrap();
        let index = |size| SizeTable::BitAligned.index(Modulation::Qpsk, codes, size);
        assert_eq!(index(3202), Ok(SizeIndex(41)));
        assert!(index(3200).unwrap_err().to_string().ends_with("3145 or 3202"));
    }
}
