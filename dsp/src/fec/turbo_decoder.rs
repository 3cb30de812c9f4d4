//! Iterative max-log decoding of the turbo code.

use super::turbo::{TAIL_BITS, TurboCode};
use crate::kernel::trellis::bcjr::{
    Constituent, FULL_WEIGHT, KNOWN_ZERO, LANES, Plane, SOFT_VALUES,
};
use crate::kernel::trellis::quantise;

/// A short block takes fewer windows rather than shorter ones, whose edges would cost sensitivity.
const MIN_WINDOW_BITS: usize = 64;

/// The weight of the extrinsic information in each iteration. Max-log overrates it, most of all
/// while the block is still far from converging.
const WEIGHTS: [i16; 24] = [
    10, 11, 11, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12, 12,
];

/// Successive iterations in which the constituents must agree for a block to count as settled.
pub(crate) const CONVERGED_ITERATIONS: usize = 3;

/// A decoder of one turbo code.
#[derive(Clone, Debug)]
pub struct TurboDecoder {
    quantised: Vec<i16>,
    first: Constituent,
    second: Constituent,
    /// For each bit, its place in the second constituent.
    places: Vec<u16>,
    /// What the second constituent said before the last iteration.
    earlier: Plane,
    /// The decision in each place of the second constituent.
    decisions: Vec<u8>,
    /// The block that was offered first.
    refused: Vec<u8>,
}

impl TurboDecoder {
    /// A decoder of `code`.
    pub fn new(code: &TurboCode) -> Self {
        let size = code.permutation.len();
        let steps = size.div_ceil(LANES).max(MIN_WINDOW_BITS).min(size);
        let windows = size.div_ceil(steps);
        let padded = windows * steps - size..windows * steps;
        let places: Vec<_> = padded.map(|n| (n % steps * LANES + n / steps) as u16).collect();
        let [mut first, mut second] = [(); 2].map(|()| Constituent::new(windows, steps));
        let mut decided_in = vec![0; size];
        for ((&place, &bit), step) in places.iter().zip(&code.permutation).zip(0..) {
            let (index, source) = (usize::from(place), places[usize::from(bit)]);
            let inputs = first.inputs.iter_mut().chain(&mut second.inputs);
            for (inputs, input) in inputs.zip([3 * step, 3 * step + 1, 3 * bit, 3 * step + 2]) {
                inputs.as_flattened_mut()[index] = input;
            }
            second.sources.as_flattened_mut()[index] = source;
            first.sources.as_flattened_mut()[usize::from(source)] = place;
            decided_in[usize::from(bit)] = place;
        }
        let (quantised, earlier, decisions, refused) = Default::default();
        Self { quantised, first, second, places: decided_in, earlier, decisions, refused }
    }

    /// Fills `bits` after exactly so many iterations of textbook max-log decoding.
    ///
    /// # Panics
    /// If `soft` or `bits` has another size than the code.
    pub fn decode(&mut self, soft: &[f32], iterations: usize, bits: &mut [u8]) {
        self.start(soft);
        for _ in 0..iterations {
            self.iterate(FULL_WEIGHT);
        }
        self.decide(bits);
    }

    /// Decodes with scaled extrinsic information until `accept` takes the block, for at most 24
    /// iterations. If it takes none, the result is false and `bits` holds the last.
    ///
    /// At most two blocks are offered, since each is a chance to pass a CRC by luck: the first on
    /// which both constituent decoders agree, and another on which they settle or end.
    ///
    /// # Panics
    /// If `soft` or `bits` has another size than the code.
    pub fn decode_until(
        &mut self,
        soft: &[f32],
        bits: &mut [u8],
        mut accept: impl FnMut(&[u8]) -> bool,
    ) -> bool {
        self.start(soft);
        self.refused.clear();
        let mut agreed = 0;
        for (iteration, weight) in WEIGHTS.into_iter().enumerate() {
            self.iterate(weight);
            agreed = if self.constituents_agree() { agreed + 1 } else { 0 };
            let is_first = self.refused.is_empty();
            if agreed >= if is_first { 1 } else { CONVERGED_ITERATIONS }
                || iteration + 1 == WEIGHTS.len()
            {
                self.decide(bits);
                if *bits == *self.refused {
                    continue;
                }
                let accepted = accept(bits);
                if accepted || !is_first {
                    return accepted;
                }
                self.refused.extend_from_slice(bits);
            }
        }
        false
    }

    /// As [`Self::decode_until`] for a block that no CRC covers: it ends when the constituent
    /// decoders have settled.
    pub(crate) fn decode_unchecked(&mut self, soft: &[f32], bits: &mut [u8]) {
        self.converge(soft, CONVERGED_ITERATIONS, bits);
    }

    /// Decodes until the constituent decoders have agreed in so many successive iterations, and
    /// says whether they did.
    pub(crate) fn converge(&mut self, soft: &[f32], agreements: usize, bits: &mut [u8]) -> bool {
        self.start(soft);
        let mut agreed = 0;
        for weight in WEIGHTS {
            self.iterate(weight);
            agreed = if self.constituents_agree() { agreed + 1 } else { 0 };
            if agreed == agreements {
                break;
            }
        }
        self.decide(bits);
        agreed == agreements
    }

    fn start(&mut self, soft: &[f32]) {
        assert_eq!(soft.len(), TurboCode::coded_size(self.places.len()));
        quantise(soft, &mut self.quantised);
        self.quantised.resize(SOFT_VALUES, KNOWN_ZERO);
        let body = self.quantised.first_chunk().expect("it has just been filled");
        let tails = &body[3 * self.places.len()..soft.len()];
        self.first.start(body, &tails[..TAIL_BITS]);
        self.second.start(body, &tails[TAIL_BITS..]);
    }

    fn iterate(&mut self, weight: i16) {
        self.first.run(weight, &self.second.extrinsic);
        std::mem::swap(&mut self.earlier, &mut self.second.extrinsic);
        self.second.run(weight, &self.first.extrinsic);
    }

    /// Whether the second constituent left every decision of the first as it was.
    fn constituents_agree(&self) -> bool {
        let (before, after) = (&self.earlier, &self.second.extrinsic);
        let pairs = decisions(&self.second, before).zip(decisions(&self.second, after));
        !pairs.fold(false, |changed, (before, after)| changed | (before != after))
    }

    fn decide(&mut self, bits: &mut [u8]) {
        assert_eq!(bits.len(), self.places.len());
        self.decisions.clear();
        self.decisions.extend(decisions(&self.second, &self.second.extrinsic).map(u8::from));
        for (bit, &place) in bits.iter_mut().zip(&self.places) {
            *bit = self.decisions[usize::from(place)];
        }
    }
}

/// Whether each place holds a 1, given a constituent's `extrinsic` values. A tie goes to 1, or erasures
/// would give the block of zeros, which passes any CRC.
fn decisions<'a>(own: &'a Constituent, extrinsic: &'a Plane) -> impl Iterator<Item = bool> {
    let [x, first, second] =
        [&own.systematic, &own.a_priori, extrinsic].map(|p| p.values(own.sources.len()));
    x.iter().zip(first).zip(second).map(|((x, a), b)| x.wrapping_add(*a).wrapping_add(*b) <= 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::{noisy, random_bits};
    use crate::kernel::trellis::bcjr::plain_extrinsic;
    use crate::testing::rng;

    /// Eight iterations of max-log decoding in floating point, with no windows.
    fn floating_point_decode(code: &TurboCode, soft: &[f32]) -> Vec<u8> {
        let size = code.permutation.len();
        let half = |index: usize, order: &[usize], other: &[f32]| {
            let tail = &soft[3 * size + TAIL_BITS * index..];
            let bit = order.iter().map(|&n| soft[3 * n] + other[n]);
            let bit: Vec<_> = bit.chain([tail[0], tail[2], tail[4]]).collect();
            let parity = (0..size).map(|n| soft[3 * n + 1 + index]);
            let parity: Vec<_> = parity.chain([tail[1], tail[3], tail[5]]).collect();
            let mut extrinsic = vec![0.0; size];
            order.iter().zip(plain_extrinsic(&bit, &parity)).for_each(|(&n, e)| extrinsic[n] = e);
            extrinsic
        };
        let natural: Vec<_> = (0..size).collect();
        let interleaved: Vec<_> = code.permutation.iter().map(|&n| usize::from(n)).collect();
        let (mut first, mut second) = (Vec::new(), vec![0.0; size]);
        for _ in 0..8 {
            first = half(0, &natural, &second);
            second = half(1, &interleaved, &first);
        }
        (0..size).map(|n| crate::bits::decide(soft[3 * n] + first[n] + second[n])).collect()
    }

    /// Of so many seeded blocks, those that `decode` gets wrong.
    fn block_errors(
        size: usize,
        ebn0_db: f64,
        blocks: usize,
        mut decode: impl FnMut(&TurboCode, &[f32], &[u8]) -> bool,
    ) -> usize {
        let (code, mut rng) = (TurboCode::new(size).unwrap(), rng(5));
        let wrong = |_: &usize| {
            let (sent, mut coded) = (random_bits(size, &mut rng), Vec::new());
            code.encode(&sent, &mut coded);
            !decode(&code, &noisy(&coded, ebn0_db - 4.77, &mut rng), &sent)
        };
        (0..blocks).filter(wrong).count()
    }

    fn textbook(code: &TurboCode, soft: &[f32], sent: &[u8]) -> bool {
        let mut bits = vec![0; sent.len()];
        TurboDecoder::new(code).decode(soft, 8, &mut bits);
        bits == sent
    }

    fn scaled(code: &TurboCode, soft: &[f32], sent: &[u8]) -> bool {
        TurboDecoder::new(code).decode_until(soft, &mut vec![0; sent.len()], |bits| bits == sent)
    }

    #[test]
    fn blocks_of_awkward_sizes_decode() {
        for size in [40, 41, 63, 64, 65, 129, 1023, 1024, 1025, 5113, 5114] {
            assert_eq!(block_errors(size, 4.5, 10, textbook), 0, "{size}");
            assert_eq!(block_errors(size, 4.5, 10, scaled), 0, "{size}");
        }
    }

    #[test]
    fn sixteen_bits_lose_under_a_twentieth_of_a_decibel_to_floating_point() {
        for (size, ebn0_db, blocks) in [(5114, 0.6, 100), (1296, 0.7, 300)] {
            let floating = |code: &TurboCode, soft: &[f32], sent: &[u8]| {
                floating_point_decode(code, soft) == sent
            };
            let reference = block_errors(size, ebn0_db, blocks, floating);
            let errors = block_errors(size, ebn0_db + 0.05, blocks, textbook);
            assert!(errors < reference && reference < blocks, "{errors} against {reference}");
        }
    }

    #[test]
    fn no_more_than_two_blocks_are_offered() {
        let (code, mut rng) = (TurboCode::new(40).unwrap(), rng(2));
        let offers = |_| {
            let (soft, mut offers) = (noisy(&[0; 132], -6.0, &mut rng), 0);
            TurboDecoder::new(&code).decode_until(&soft, &mut [0; 40], |_| {
                offers += 1;
                false
            });
            offers
        };
        assert_eq!((0..300).map(offers).max(), Some(2));
    }

    #[test]
    fn scaling_and_more_iterations_gain_a_quarter_of_a_decibel() {
        assert!(block_errors(3856, 0.45, 200, scaled) < block_errors(3856, 0.7, 200, textbook));
    }
}
