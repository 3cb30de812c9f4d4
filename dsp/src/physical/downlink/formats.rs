//! Slot formats and pilots of the DPCH and the S-CCPCH (TS 25.211 5.3.2, 5.3.3.4).

use super::layout::Diversity;
use crate::codes::SpreadingFactor;
use crate::error::ranged;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::DchRate;

ranged! {
    /// A downlink DPCH slot format (table 11). Compressed frames take its A or B variant.
    DpchFormat(u8), "the slot format", 0..=16
}

ranged! {
    /// An S-CCPCH slot format (table 18).
    SccpchFormat(u8), "the slot format", 0..=17
}

/// The sizes of a slot's fields, which are sent in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Fields {
    pub data1: usize,
    pub tpc: usize,
    pub tfci: usize,
    pub data2: usize,
    pub pilot: usize,
    /// How many times each pilot symbol is sent.
    pub repeats: usize,
}

impl DpchFormat {
    /// That of a reference channel of TS 25.101 A.3.
    pub fn of_reference(rate: DchRate) -> Self {
        Self(match rate {
            DchRate::Kbps12_2 => 11,
            DchRate::Kbps64 => 13,
            DchRate::Kbps144 => 14,
            DchRate::Kbps384 => 15,
        })
    }

    /// The data bits in a normal frame of one code.
    pub fn data_bits(self) -> usize {
        self.fields().frame_data_bits()
    }

    /// Whether it has a TFCI field.
    pub fn has_tfci(self) -> bool {
        self.fields().tfci > 0
    }

    /// That of its normal frames.
    pub fn spreading_factor(self) -> SpreadingFactor {
        self.fields().spreading_factor()
    }

    /// The two bits of the last pilot symbol in `slot`, the first on top.
    pub(crate) fn last_pilot(self, slot: usize) -> u8 {
        self.fields().pilot_bits(slot).fold(0, |pair, bit| (pair << 1 | bit) & 3)
    }

    pub(super) fn fields(self) -> Fields {
        const FORMATS: [[usize; 5]; 17] = [
            [0, 2, 0, 4, 4],
            [0, 2, 2, 2, 4],
            [2, 2, 0, 14, 2],
            [2, 2, 2, 12, 2],
            [2, 2, 0, 12, 4],
            [2, 2, 2, 10, 4],
            [2, 2, 0, 8, 8],
            [2, 2, 2, 6, 8],
            [6, 2, 0, 28, 4],
            [6, 2, 2, 26, 4],
            [6, 2, 0, 24, 8],
            [6, 2, 2, 22, 8],
            [12, 4, 8, 48, 8],
            [28, 4, 8, 112, 8],
            [56, 8, 8, 232, 16],
            [120, 8, 8, 488, 16],
            [248, 8, 8, 1000, 16],
        ];
        let [data1, tpc, tfci, data2, pilot] = FORMATS[usize::from(self.0)];
        Fields { data1, tpc, tfci, data2, pilot, repeats: 1 }
    }
}

impl SccpchFormat {
    /// The data bits in a frame.
    pub fn data_bits(self) -> usize {
        self.fields().frame_data_bits()
    }

    /// Whether it has a TFCI field.
    pub fn has_tfci(self) -> bool {
        self.fields().tfci > 0
    }

    /// Its spreading factor.
    pub fn spreading_factor(self) -> SpreadingFactor {
        self.fields().spreading_factor()
    }

    pub(super) fn fields(self) -> Fields {
        let number = usize::from(self.0);
        let (bits, tfci) = match number {
            0..8 => (20 << (number / 4), number & 2),
            _ => (80 << ((number - 8) / 2), 8),
        };
        let pilot = (number % 2) * if number < 12 { 8 } else { 16 };
        Fields { data1: 0, tpc: 0, tfci, data2: bits - tfci - pilot, pilot, repeats: 1 }
    }
}

impl Fields {
    fn frame_data_bits(self) -> usize {
        FRAME_SLOTS * (self.data1 + self.data2)
    }

    pub fn bits(self) -> usize {
        self.data1 + self.tpc + self.tfci + self.data2 + self.pilot
    }

    pub fn spreading_factor(self) -> SpreadingFactor {
        SpreadingFactor::of((2 * SLOT_CHIPS / self.bits()) as u16)
    }

    /// The A variant, whose TFCI field is doubled at the data's cost.
    pub fn variant_a(self) -> Self {
        Self { tfci: 2 * self.tfci, data2: self.data2 - self.tfci, ..self }
    }

    /// The B variant, at half the spreading factor.
    pub fn variant_b(self) -> Self {
        let [data1, tpc, tfci, data2, pilot] =
            [self.data1, self.tpc, self.tfci, self.data2, self.pilot].map(|bits| 2 * bits);
        Self { data1, tpc, tfci, data2, pilot, repeats: 2 }
    }

    /// The pilot bits of `slot` (table 12).
    pub fn pilot_bits(self, slot: usize) -> impl Iterator<Item = u8> {
        // Two bits a slot, slot 0 on top.
        const P: u32 = 0b11_00_01_00_10_11_11_10_01_11_01_10_10_00_00;
        const Q: u32 = 0b10_10_01_00_01_10_00_00_10_11_01_11_00_11_11;
        const R: u32 = 0b11_11_10_01_11_01_10_10_00_00_11_00_01_00_10;
        const S: u32 = 0b10_00_00_10_11_01_11_00_11_11_10_10_01_00_01;
        const ONES: u32 = u32::MAX;
        let columns = match self.pilot / self.repeats / 2 {
            1 => &[P],
            symbols => &[ONES, P, ONES, Q, ONES, R, ONES, S][..symbols],
        };
        columns.iter().flat_map(move |column| {
            let pair = (column >> (2 * (FRAME_SLOTS - 1 - slot))) as u8;
            std::iter::repeat_n([pair >> 1 & 1, pair & 1], self.repeats).flatten()
        })
    }

    /// How the second antenna sends each symbol of a slot (5.3.2.1, table 14).
    pub fn diversity(self) -> Vec<Diversity> {
        use Diversity::{Closes, Negated, Opens, Same};
        let apart = self.repeats as u8;
        let pilot = match self.pilot / self.repeats {
            0 | 2 => vec![],
            4 => vec![Opens(apart), Closes(apart)],
            bits => [Same, Opens(2 * apart), Negated, Closes(2 * apart)].repeat(bits / 8),
        };
        let before = self.bits() / 2 - pilot.len() * self.repeats;
        // At spreading factor 512 the symbol that is left over is the first.
        let lone = (before % 2 == 1).then_some(Same);
        let pilot = pilot.into_iter().flat_map(|symbol| std::iter::repeat_n(symbol, self.repeats));
        lone.into_iter().chain(Diversity::blocks(before & !1)).chain(pilot).collect()
    }
}
