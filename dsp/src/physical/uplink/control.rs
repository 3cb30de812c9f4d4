//! Slots of the DPCCH and of a message's control part (TS 25.211 5.2.1, 5.2.2).

use crate::error::ranged;
use crate::physical::Gap;
use crate::time::FRAME_SLOTS;
use crate::transport::TfciField;
use std::ops::Range;

/// Bits in a control slot, at spreading factor 256.
pub(crate) const SLOT_BITS: usize = 10;

ranged! {
    /// A DPCCH slot format (table 2). Compressed frames take its A or B variant by themselves.
    DpcchFormat(u8), "the slot format", 0..=5
}

ranged! {
    /// A slot format of the PCPCH message's control part (table 9).
    PcpchFormat(u8), "the slot format", 0..=1
}

/// The sizes of a control slot's fields, which are sent in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ControlFields {
    pub pilot: usize,
    pub tfci: usize,
    pub fbi: usize,
    pub tpc: usize,
}

impl DpcchFormat {
    /// Whether it has a TFCI field.
    pub fn has_tfci(self) -> bool {
        self.fields(Gap::default()).tfci > 0
    }

    /// The fields in a frame with `gap`.
    pub(crate) fn fields(self, gap: Gap) -> ControlFields {
        const FORMATS: [[usize; 4]; 6] =
            [[6, 2, 0, 2], [8, 0, 0, 2], [5, 2, 1, 2], [7, 0, 1, 2], [6, 0, 2, 2], [5, 2, 2, 1]];
        let [pilot, tfci, fbi, tpc] = FORMATS[usize::from(self.0)];
        // The TFCI keeps at least 30 bits a frame, at the pilot's cost.
        let traded = match gap.sent_count() {
            _ if tfci == 0 => 0,
            FRAME_SLOTS => 0,
            10.. => 1,
            _ => 2,
        };
        ControlFields { pilot: pilot - traded, tfci: tfci + traded, fbi, tpc }
    }
}

impl PcpchFormat {
    pub(crate) fn fields(self) -> ControlFields {
        DpcchFormat(2 * self.0).fields(Gap::default())
    }
}

impl ControlFields {
    /// Those of a PRACH message (table 7).
    pub const PRACH: Self = Self { pilot: 8, tfci: 2, fbi: 0, tpc: 0 };

    /// The pilot bits of `slot` (tables 3 and 4).
    pub fn pilot_bits(self, slot: usize) -> impl Iterator<Item = u8> + Clone {
        // The four frame synchronisation words, slot 0 in the top bit, and a column of ones.
        const A: u16 = 0b10001_11101_01100;
        const B: u16 = 0b10100_11011_10000;
        const C: u16 = 0b11000_10011_01011;
        const D: u16 = 0b00101_00001_11011;
        const ONE: u16 = 0x7fff;
        let columns: &[u16] = match self.pilot {
            3 => &[A, B, ONE],
            4 => &[ONE, A, B, ONE],
            5 => &[A, B, ONE, C, D],
            6 => &[ONE, A, B, ONE, C, D],
            7 => &[ONE, A, B, ONE, C, D, ONE],
            _ => &[ONE, A, ONE, B, ONE, C, ONE, D],
        };
        columns.iter().map(move |column| (column >> (FRAME_SLOTS - 1 - slot) & 1) as u8)
    }

    /// Where in the slot the TFCI bits lie.
    pub fn tfci_bits(self) -> Range<usize> {
        self.pilot..self.pilot + self.tfci
    }

    /// Where the FBI bits lie.
    pub fn fbi_bits(self) -> Range<usize> {
        self.tfci_bits().end..self.tpc_bits().start
    }

    /// Where the TPC bits lie, which all carry one command.
    pub fn tpc_bits(self) -> Range<usize> {
        SLOT_BITS - self.tpc..SLOT_BITS
    }

    /// How the TFCI's code word fills a frame with `gap`.
    pub fn tfci_field(self, gap: Gap) -> TfciField {
        let places = self.tfci * gap.sent_count();
        if gap.is_empty() || places == 0 {
            return TfciField::normal(places);
        }
        TfciField::compressed_uplink(places, self.tfci * gap.slots().start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::physical::GapPattern;
    use crate::testing::{bits, int, list, vectors};

    #[test]
    fn pilots_and_fields_match_the_vectors() {
        let known = vectors("pilots_aich");
        for case in list(&known["uplink_pilots"]) {
            let fields = ControlFields { pilot: int(&case["n_pilot"]), ..ControlFields::PRACH };
            for (slot, pilot) in list(&case["slots"]).iter().enumerate() {
                assert_eq!(fields.pilot_bits(slot).collect::<Vec<_>>(), bits(pilot));
            }
        }
        for case in list(&known["dpcch"]) {
            let [pilot, tfci, fbi, tpc] =
                ["n_pilot", "n_tfci", "n_fbi", "n_tpc"].map(|k| int(&case[k]));
            let fields = int::<DpcchFormat>(&case["slot_format"]).fields(Gap::default());
            assert_eq!(fields, ControlFields { pilot, tfci, fbi, tpc });
        }
    }

    #[test]
    fn compressed_frames_take_formats_a_and_b() {
        let fields = |format, slots| {
            let f = DpcchFormat(format).fields(GapPattern::new(1, 0, 2, slots).unwrap().gap(0));
            [f.pilot, f.tfci, f.fbi, f.tpc]
        };
        assert_eq!([fields(0, 5), fields(0, 7)], [[5, 3, 0, 2], [4, 4, 0, 2]]);
        assert_eq!([fields(5, 3), fields(5, 7)], [[4, 3, 2, 1], [3, 4, 2, 1]]);
        assert_eq!(fields(3, 7), [7, 0, 1, 2]);
    }
}
