//! PRACH and PCPCH preambles (TS 25.213 4.3.3, 4.3.4).

use super::downlink::PrimaryCode;
use super::parity::parity;
use super::uplink::{CodeOffset, UplinkCode, UplinkScrambling, long_sequences};
use crate::bits::level;
use crate::error::ranged;
use crate::{Complex32, InvalidValue};
use std::f32::consts::FRAC_1_SQRT_2;

/// Chips in a preamble.
pub const PREAMBLE_CHIPS: usize = 4096;

ranged! {
    /// A preamble signature (4.3.3.3).
    Signature(u8), "the signature", 0..=15
}

impl Signature {
    /// Ps(0..15), as ±1: a row of the Hadamard matrix in its natural order.
    pub fn chips(self) -> [f32; 16] {
        std::array::from_fn(|chip| level(parity(u32::from(self.0) & chip as u32)))
    }
}

ranged! {
    /// The number of a preamble scrambling code. A PRACH has those below 8192.
    PreambleCode(u16), "the scrambling code", 0..=40_959
}

impl PreambleCode {
    const PRACH_CODES: u16 = 8192;

    /// Code `index` of a cell: 0 to 15 are its PRACH's, which a PCPCH may share, and 16 to 79 the
    /// PCPCH's alone (4.3.3.2, 4.3.4.2).
    pub fn of_cell(cell: PrimaryCode, index: i64) -> Result<Self, InvalidValue> {
        Ok(match InvalidValue::check("the code's index", index, 0..=79)? as u16 {
            index @ 0..16 => Self(16 * cell.get() + index),
            index => Self(64 * cell.get() + (index - 16) + Self::PRACH_CODES),
        })
    }

    /// Whether a PRACH may have it.
    pub const fn is_prach(self) -> bool {
        self.0 < Self::PRACH_CODES
    }
}

impl From<PreambleCode> for UplinkCode {
    fn from(code: PreambleCode) -> Self {
        Self::new(code.0.into()).expect("16 bits fit in 24")
    }
}

/// What scrambles a preamble: 4096 chips of the real long sequence of a code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PreambleScrambling {
    code: PreambleCode,
    offset: CodeOffset,
}

impl PreambleScrambling {
    /// From chip 0, as every preamble of the released standard is.
    pub const fn new(code: PreambleCode) -> Self {
        Self { code, offset: CodeOffset::NONE }
    }

    /// From a later chip, as the 1999 drafts have it for the collision detection preamble.
    #[must_use]
    pub const fn with_offset(self, offset: CodeOffset) -> Self {
        Self { offset, ..self }
    }

    /// The code's number.
    pub const fn code(self) -> PreambleCode {
        self.code
    }

    /// The complex code whose real part it is.
    pub(crate) fn long(self) -> UplinkScrambling {
        UplinkScrambling::Long(self.code.into(), self.offset)
    }

    /// The preamble of `signature`, each chip of magnitude 1. Signature 0 gives the bare code.
    pub fn preamble(self, signature: Signature) -> Vec<Complex32> {
        // exp(j(π/4 + πk/2))
        let phasors = [(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)]
            .map(|(re, im)| Complex32::new(re, im) * FRAC_1_SQRT_2);
        let signature = signature.chips();
        let sequence = long_sequences(self.code.into()).skip(self.offset.chips());
        let chip = |(k, (c1, _))| phasors[k % 4usize] * (level(c1) * signature[k % 16usize]);
        sequence.take(PREAMBLE_CHIPS).enumerate().map(chip).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_code, int, levels, list, vectors};
    use std::f32::consts::SQRT_2;

    #[test]
    fn preambles_match_the_vectors() {
        let known = vectors("prach_preamble");
        for (signature, chips) in Signature::all().zip(list(&known["signatures"])) {
            assert_eq!(signature.chips().to_vec(), levels(chips));
        }
        for case in list(&known["prach"]).iter().chain(list(&known["pcpch"])) {
            let chips = PreambleScrambling::new(int(&case["n"])).preamble(int(&case["signature"]));
            assert_code(
                &chips.iter().map(|chip| chip * SQRT_2).collect::<Vec<_>>(),
                &case["chips"],
            );
        }
        for case in list(&known["cell_codes"]) {
            let code = PreambleCode::of_cell(int(&case["primary_code"]), int(&case["k"]));
            assert_eq!(code, Ok(int(&case["n"])));
        }
    }

    #[test]
    fn the_cells_share_out_all_40960_codes() {
        let of_cell = |cell| (0..80).map(move |k| PreambleCode::of_cell(cell, k).unwrap());
        let mut codes: Vec<_> = PrimaryCode::all().flat_map(of_cell).collect();
        codes.sort();
        assert!(codes.into_iter().eq(PreambleCode::all()));
    }

    #[test]
    fn the_drafts_cd_preamble_takes_chips_4096_to_8191() {
        let code = PreambleCode::new(8200).unwrap();
        let late = PreambleScrambling::new(code).with_offset(CodeOffset::AFTER_PREAMBLE);
        let long = UplinkScrambling::long(code.into()).frame();
        for (k, chip) in late.preamble(Signature::MIN).into_iter().enumerate() {
            let phasor = Complex32::cis(std::f32::consts::FRAC_PI_4 * (1 + 2 * (k % 4)) as f32);
            assert!((chip - phasor * long[4096 + k].re).norm() < 1e-6);
        }
    }
}
