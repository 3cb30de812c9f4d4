//! The turbo code (TS 25.212 4.2.3.2).

use super::turbo_interleaver::permutation;
use crate::InvalidValue;
use crate::kernel::trellis::bcjr::{terminating_bit, transition};

/// The code bits that terminate one constituent encoder.
pub(super) const TAIL_BITS: usize = 6;

/// The turbo code of one block size.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TurboCode {
    pub(super) permutation: Vec<u16>,
}

impl TurboCode {
    pub(crate) const MIN_SIZE: usize = 40;
    pub(crate) const MAX_SIZE: usize = 5114;

    /// Accepts a block of 40 to 5114 bits.
    pub fn new(size: usize) -> Result<Self, InvalidValue> {
        InvalidValue::check("a turbo code block's size", size, Self::MIN_SIZE..=Self::MAX_SIZE)?;
        Ok(Self { permutation: permutation(size) })
    }

    /// The length of the code word for a block of so many bits, with its tails.
    pub const fn coded_size(bits: usize) -> usize {
        3 * bits + 2 * TAIL_BITS
    }

    /// Appends the code word of `bits` to `coded`.
    ///
    /// # Panics
    /// If `bits` has another size than the code.
    pub fn encode(&self, bits: &[u8], coded: &mut Vec<u8>) {
        assert_eq!(bits.len(), self.permutation.len());
        let [mut first, mut second] = [Register(0), Register(0)];
        coded.extend(bits.iter().zip(&self.permutation).flat_map(|(&bit, &source)| {
            [bit, first.push(bit), second.push(bits[usize::from(source)])]
        }));
        coded.extend([first.terminate(), second.terminate()].as_flattened().as_flattened());
    }
}

/// A constituent encoder.
struct Register(usize);

impl Register {
    /// Takes a bit and gives its parity.
    fn push(&mut self, bit: u8) -> u8 {
        let (next, parity) = transition(self.0, usize::from(bit));
        self.0 = next;
        parity as u8
    }

    fn terminate(mut self) -> [[u8; 2]; TAIL_BITS / 2] {
        std::array::from_fn(|_| {
            let bit = terminating_bit(self.0) as u8;
            [bit, self.push(bit)]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bits, list, vectors};

    #[test]
    fn code_words_match_the_vectors() {
        let vectors = vectors("turbo_encoder");
        for case in list(&vectors["cases"]) {
            let (input, mut coded) = (bits(&case["input"]), Vec::new());
            TurboCode::new(input.len()).unwrap().encode(&input, &mut coded);
            assert_eq!(coded, bits(&case["output"]));
        }
    }
}
