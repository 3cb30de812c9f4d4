//! UE categories, and the format that each CQI stands for (TS 25.306 5.1a, TS 25.214 6A.2).

use crate::codes::Modulation;
use crate::error::ranged;

ranged! {
    /// A channel quality indicator. 0 means that no format would be received.
    Cqi(u8), "the CQI", 0..=30
}

ranged! {
    /// An HS-DSCH category of Release 5.
    Category(u8), "the HS-DSCH category", 1..=12
}

/// The block size and number of codes of CQI 1 to 30 (tables 7A to 7E).
#[rustfmt::skip]
const ROWS: [(usize, usize); 30] = [
    (137, 1), (173, 1), (233, 1), (317, 1), (377, 1), (461, 1), (650, 2), (792, 2), (931, 2),
    (1262, 3), (1483, 3), (1742, 3), (2279, 4), (2583, 4), (3319, 5), (3565, 5), (4189, 5),
    (4664, 5), (5287, 5), (5887, 5), (6554, 5), (7168, 5), (9719, 7), (11_418, 8), (14_411, 10),
    (17_237, 12), (21_754, 15), (23_370, 15), (24_222, 15), (25_558, 15),
];
const LAST_QPSK_ROW: u8 = 15;

/// The transmission that a UE could receive, nine times in ten, when it reports some CQI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CqiFormat {
    /// Bits in the block.
    pub block_size: usize,
    /// The number of HS-PDSCHs.
    pub codes: usize,
    /// Their modulation.
    pub modulation: Modulation,
    /// The reference power adjustment Δ: 0 or less.
    pub power_db: i8,
}

impl Category {
    /// The format of `cqi`; none for 0.
    pub fn format(self, cqi: Cqi) -> Option<CqiFormat> {
        let row = cqi.0.min(self.last_row());
        let (block_size, codes) = ROWS[usize::from(row.checked_sub(1)?)];
        let modulation = if row > LAST_QPSK_ROW { Modulation::Qam16 } else { Modulation::Qpsk };
        Some(CqiFormat { block_size, codes, modulation, power_db: row as i8 - cqi.0 as i8 })
    }

    /// The fewest subframes from the start of one transmission to that of the next.
    pub fn min_tti_interval(self) -> usize {
        match self.0 {
            1 | 2 => 3,
            3 | 4 | 11 => 2,
            _ => 1,
        }
    }

    fn last_row(self) -> u8 {
        match self.0 {
            ..=6 => 22,
            7 | 8 => 25,
            9 => 26,
            10 => 30,
            _ => LAST_QPSK_ROW,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::hspa::{HsPdschs, SizeTable};

    #[test]
    fn every_row_has_a_size_that_the_hs_scch_can_signal() {
        for cqi in Cqi::all().skip(1) {
            let CqiFormat { block_size, codes, modulation, .. } = Category(10).format(cqi).unwrap();
            let codes = HsPdschs::new(1, codes).unwrap();
            SizeTable::BitAligned.index(modulation, codes, block_size).unwrap();
        }
        let top = Category(6).format(Cqi::MAX).unwrap();
        assert_eq!((top.block_size, top.power_db, Category(6).format(Cqi(0))), (7168, -8, None));
    }
}
