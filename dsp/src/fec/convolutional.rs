//! The convolutional codes (TS 25.212 4.2.3.1).

use crate::kernel::trellis::viterbi::MEMORY;

/// A convolutional code of constraint length 9, which starts and ends in state zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConvolutionalCode {
    /// Rate 1/2.
    Half,
    /// Rate 1/3.
    Third,
}

const REGISTERS: usize = 2 << MEMORY;
static HALF_SYMBOLS: [u8; REGISTERS] = symbols(&[0o561, 0o753]);
static THIRD_SYMBOLS: [u8; REGISTERS] = symbols(&[0o557, 0o663, 0o711]);

/// The outputs for each content of the register, whose newest bit is the lowest. The standard's
/// generators have the newest on top.
const fn symbols(generators: &[u16]) -> [u8; REGISTERS] {
    let mut symbols = [0; REGISTERS];
    let mut entry = 0;
    while entry < REGISTERS * generators.len() {
        let (output, register) = (entry / REGISTERS, entry % REGISTERS);
        let taps = generators[output].reverse_bits() >> (15 - MEMORY);
        symbols[register] |= ((taps & register as u16).count_ones() as u8 & 1) << output;
        entry += 1;
    }
    symbols
}

impl ConvolutionalCode {
    /// The length of the code word for a block of so many bits, with its tail.
    pub const fn coded_size(self, bits: usize) -> usize {
        self.outputs() * (bits + MEMORY)
    }

    /// Appends the code word of `bits` to `coded`.
    pub fn encode(self, bits: &[u8], coded: &mut Vec<u8>) {
        let mut register = 0;
        for &bit in bits.iter().chain(&[0; MEMORY]) {
            register = (register << 1 | usize::from(bit)) % REGISTERS;
            let symbol = self.symbol(register);
            coded.extend((0..self.outputs()).map(|output| symbol >> output & 1));
        }
    }

    pub(super) const fn outputs(self) -> usize {
        match self {
            Self::Half => 2,
            Self::Third => 3,
        }
    }

    /// The outputs for one content of the register, the first in the lowest bit.
    pub(super) fn symbol(self, register: usize) -> u8 {
        match self {
            Self::Half => HALF_SYMBOLS[register],
            Self::Third => THIRD_SYMBOLS[register],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bits, list, vectors};

    #[test]
    fn code_words_match_the_vectors() {
        let vectors = vectors("convolutional");
        for case in list(&vectors["cases"]) {
            let half = case["inverse_rate"] == 2;
            let code = if half { ConvolutionalCode::Half } else { ConvolutionalCode::Third };
            let mut coded = Vec::new();
            code.encode(&bits(&case["input"]), &mut coded);
            assert_eq!(coded, bits(&case["output"]));
        }
    }
}
