//! Soft Viterbi decoding of the convolutional codes, with a list of runners-up for a CRC to pick
//! from (the tree-trellis search of Soong and Huang).

use super::convolutional::ConvolutionalCode;
use crate::kernel::trellis::quantise;
use crate::kernel::trellis::viterbi::{MEMORY, Trellis};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A decoder of one convolutional code, for blocks of any size.
#[derive(Clone, Debug)]
pub struct ViterbiDecoder {
    code: ConvolutionalCode,
    quantised: Vec<i16>,
    trellis: Trellis,
    /// The bits of the paths tried so far, one after another.
    tried: Vec<u8>,
    detours: BinaryHeap<Reverse<Detour>>,
}

/// The best path that ends like a tried one, but has the other bit at `position`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Detour {
    /// How far it is behind the best path of all.
    loss: u32,
    parent: usize,
    position: usize,
}

impl ViterbiDecoder {
    /// A decoder of `code`.
    pub fn new(code: ConvolutionalCode) -> Self {
        Self {
            code,
            quantised: Vec::new(),
            trellis: Trellis::new(code.outputs(), |state| code.symbol(state << 1)),
            tried: Vec::new(),
            detours: BinaryHeap::new(),
        }
    }

    /// Fills `bits` with the likeliest block.
    ///
    /// # Panics
    /// If `soft` is not as long as the code word of `bits`.
    pub fn decode(&mut self, soft: &[f32], bits: &mut [u8]) {
        assert_eq!(soft.len(), self.code.coded_size(bits.len()));
        quantise(soft, &mut self.quantised);
        self.trellis.forward(&self.quantised);
        trace_back(&self.trellis, bits, bits.len(), |_, _| ());
    }

    /// Offers the `paths` likeliest blocks to `accept`, the best first, and leaves in `bits` the one
    /// that it takes. If it takes none, the result is false and `bits` holds the best.
    ///
    /// Each offer is one more chance for a wrong block to pass a CRC.
    ///
    /// # Panics
    /// If `soft` is not as long as the code word of `bits`.
    pub fn decode_list(
        &mut self,
        soft: &[f32],
        paths: usize,
        bits: &mut [u8],
        mut accept: impl FnMut(&[u8]) -> bool,
    ) -> bool {
        self.decode(soft, bits);
        if accept(bits) {
            return true;
        }
        self.trellis.measure_margins();
        self.tried.clear();
        self.detours.clear();
        let size = bits.len();
        self.follow(bits, size, 0);
        for _ in 1..paths {
            let Some(Reverse(Detour { loss, parent, position })) = self.detours.pop() else {
                break;
            };
            bits.copy_from_slice(&self.tried[parent..][..size]);
            bits[position] ^= 1;
            self.follow(bits, position, loss);
            if accept(bits) {
                return true;
            }
        }
        bits.copy_from_slice(&self.tried[..size]);
        false
    }

    /// Completes a path below `known_from`, and notes every detour from that new part.
    fn follow(&mut self, bits: &mut [u8], known_from: usize, loss: u32) {
        let parent = self.tried.len();
        trace_back(&self.trellis, bits, known_from, |position, state| {
            let loss = loss + self.trellis.margin(position + MEMORY, state);
            self.detours.push(Reverse(Detour { loss, parent, position }));
        });
        self.tried.extend_from_slice(bits);
    }
}

/// Fills `bits[..known_from]` with the best path that leads to the rest, and tells `decided` the
/// state of each decision.
fn trace_back(
    trellis: &Trellis,
    bits: &mut [u8],
    known_from: usize,
    decided: impl FnMut(usize, u8),
) {
    let (unknown, known) = bits.split_at_mut(known_from);
    let state = known.iter().chain(&[0; MEMORY]).take(MEMORY).fold(0, |s, bit| s << 1 | bit);
    trellis.trace_back(state, unknown, decided);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::{Crc, noisy, random_bits};
    use crate::testing::rng;

    #[test]
    fn the_list_holds_every_block_once_in_order_of_likelihood() {
        for code in [ConvolutionalCode::Half, ConvolutionalCode::Third] {
            let soft = noisy(&vec![0; code.coded_size(10)], -10.0, &mut rng(3));
            let mut decoder = ViterbiDecoder::new(code);
            let (mut offers, mut best) = (Vec::new(), [0; 10]);
            assert!(!decoder.decode_list(&soft, 2000, &mut best, |bits| {
                offers.push(bits.to_vec());
                false
            }));
            assert_eq!(offers[0], best);
            let disagreement = |bits: &Vec<u8>| -> i16 {
                let mut coded = Vec::new();
                code.encode(bits, &mut coded);
                coded.iter().zip(&decoder.quantised).map(|(&bit, soft)| i16::from(bit) * soft).sum()
            };
            assert!(offers.iter().map(disagreement).is_sorted());
            offers.sort();
            offers.dedup();
            assert_eq!(offers.len(), 1 << 10);
        }
    }

    #[test]
    fn a_list_mends_most_blocks_that_the_best_path_gets_wrong() {
        let (code, mut rng) = (ConvolutionalCode::Third, rng(4));
        let mut decoder = ViterbiDecoder::new(code);
        let mut errors = [0, 0];
        for _ in 0..1000 {
            let mut sent = random_bits(244, &mut rng);
            sent.extend(Crc::Bits16.parity(&sent));
            let (mut coded, mut bits) = (Vec::new(), vec![0; sent.len()]);
            code.encode(&sent, &mut coded);
            let soft = noisy(&coded, 1.5 - 4.77, &mut rng);
            for (errors, paths) in errors.iter_mut().zip([1, 32]) {
                decoder.decode_list(&soft, paths, &mut bits, |bits| Crc::Bits16.passes(bits));
                *errors += usize::from(bits != sent);
            }
        }
        assert!((60..200).contains(&errors[0]) && errors[1] < errors[0] / 4, "{errors:?}");
    }
}
