//! The transport format combination indicator: its code, its place in a frame and its decoder
//! (TS 25.212 4.3.3, 4.3.5).

use crate::InvalidValue;
use crate::error::ranged;
use std::sync::Arc;

const WORD_BITS: usize = 32;

/// The basis sequences M(i, n) of table 8, one for each bit n of the index, with i = 0 on top.
const BASIS: [u32; 10] = [
    0b10101010101010110101010101010100,
    0b01100110011001101100110011001100,
    0b00011110000111100011110000111100,
    0b00000001111111100000001111111100,
    0b00000000000000011111111111111101,
    0b11111111111111111111111111111111,
    0b01010000110001111100000111011101,
    0b00000011100110111011011100011100,
    0b00010101111100100110110010101100,
    0b00111000011011101011110101000100,
];
/// The first basis sequences spell each number below 32 once: a shuffled Hadamard code.
const HADAMARD_BITS: usize = 5;

ranged! {
    /// A transport format combination indicator.
    Tfci(u16), "the TFCI", 0..=1023
}

impl Tfci {
    /// The code word b(0) to b(31).
    pub fn code_word(self) -> [u8; WORD_BITS] {
        let word = self.packed_word();
        std::array::from_fn(|i| word_bit(word, i))
    }

    /// What each TFCI place of a frame holds, in the order sent. `None` is DTX, which only a
    /// compressed downlink frame has.
    pub(crate) fn bits(self, field: TfciField) -> impl Iterator<Item = Option<u8>> + use<> {
        let word = self.code_word();
        field.word_indices().map(move |index| index.map(|i| word[i]))
    }

    fn packed_word(self) -> u32 {
        let chosen = BASIS.iter().enumerate().filter(|(n, _)| self.0 >> n & 1 == 1);
        chosen.fold(0, |word, (_, basis)| word ^ basis)
    }
}

/// The TFCIs of successive frames, repeating.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TfciSequence(Arc<[Tfci]>);

impl TfciSequence {
    /// The frames of one cycle of the SFN.
    const MAX_FRAMES: usize = 4096;

    /// Accepts 1 to 4096 of them.
    pub fn new(tfcis: &[Tfci]) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of TFCIs", tfcis.len(), 1..=Self::MAX_FRAMES)?;
        let is_steady = tfcis.iter().all(|&tfci| tfci == tfcis[0]);
        Ok(Self(tfcis[..if is_steady { 1 } else { tfcis.len() }].into()))
    }

    /// That of frame `number`, which may lie before the start.
    pub fn at(&self, number: i64) -> Tfci {
        self.0[number.rem_euclid(self.0.len() as i64) as usize]
    }

    /// The frames after which it repeats.
    pub fn period(&self) -> u64 {
        self.0.len() as u64
    }

    /// Those of one period.
    pub fn tfcis(&self) -> &[Tfci] {
        &self.0
    }
}

impl From<Tfci> for TfciSequence {
    fn from(tfci: Tfci) -> Self {
        Self(Arc::new([tfci]))
    }
}

fn word_bit(word: u32, i: usize) -> u8 {
    (word >> (WORD_BITS - 1 - i) & 1) as u8
}

/// The TFCI places of all the slots that one frame sends, and which code bit goes in each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TfciField {
    places: usize,
    mapping: Mapping,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mapping {
    Normal,
    CompressedUplink { before_gap: usize },
    CompressedDownlink { before_gap: usize },
}

impl TfciField {
    /// A normal uplink frame: two bits in each slot.
    pub const UPLINK: Self = Self::normal(30);

    /// A normal frame with so many places: 30, or 120 on a downlink below SF 128 (4.3.5.1).
    pub const fn normal(places: usize) -> Self {
        Self { places, mapping: Mapping::Normal }
    }

    /// A compressed uplink frame (4.3.5.2.1). `before_gap` of its places come before the gap; that
    /// is 0 if the gap runs in from the last frame. The bits just after the gap are sent twice.
    pub const fn compressed_uplink(places: usize, before_gap: usize) -> Self {
        Self { places, mapping: Mapping::CompressedUplink { before_gap } }
    }

    /// A compressed downlink frame (4.3.5.2.2). The word is sent once, or four times if there is
    /// room, and the spare places just after the gap are DTX.
    pub const fn compressed_downlink(places: usize, before_gap: usize) -> Self {
        Self { places, mapping: Mapping::CompressedDownlink { before_gap } }
    }

    /// For each place, the bit of the code word that it holds.
    pub fn word_indices(self) -> impl Iterator<Item = Option<usize>> {
        (0..self.places).map(move |k| self.source(k).map(|index| index % WORD_BITS))
    }

    fn source(self, k: usize) -> Option<usize> {
        match self.mapping {
            Mapping::CompressedUplink { before_gap } if k >= WORD_BITS => {
                Some(before_gap % WORD_BITS + (self.places - 1 - k))
            }
            Mapping::CompressedDownlink { before_gap } => {
                let sent = if self.places < 4 * WORD_BITS { WORD_BITS } else { 4 * WORD_BITS };
                let (first_spare, spare) = (before_gap.min(sent), self.places.saturating_sub(sent));
                if k < first_spare {
                    Some(k)
                } else {
                    (k >= first_spare + spare).then(|| k - spare)
                }
            }
            Mapping::Normal | Mapping::CompressedUplink { .. } => Some(k),
        }
    }
}

/// Gathers the soft TFCI bits of one frame, or of several with the same TFCI, and finds the
/// likeliest value.
#[derive(Clone, Debug, Default)]
pub struct TfciDecoder {
    soft: [f32; WORD_BITS],
}

impl TfciDecoder {
    /// Adds a frame's soft TFCI bits, in the order sent. NaN and infinity count as erasures.
    pub fn add(&mut self, field: TfciField, soft: &[f32]) {
        for (index, &soft) in field.word_indices().zip(soft) {
            index.into_iter().for_each(|index| self.add_bit(index, soft));
        }
    }

    /// Adds one soft bit of the code word.
    pub fn add_bit(&mut self, index: usize, soft: f32) {
        self.soft[index] += if soft.is_finite() { soft } else { 0.0 };
    }

    /// The likeliest of `tfcis`, and by how much its correlation exceeds that of the next.
    pub fn likeliest(&self, tfcis: impl Iterator<Item = Tfci>) -> (Tfci, f32) {
        let (mut best, mut second) = ((Tfci::MIN, f32::MIN), f32::MIN);
        for (tfci, correlation) in tfcis.map(|tfci| (tfci, self.correlation(tfci))) {
            second = second.max(correlation.min(best.1));
            best = if correlation > best.1 { (tfci, correlation) } else { best };
        }
        (best.0, best.1 - second)
    }

    /// The correlation with one value's code word: twice its log-likelihood, but for a constant.
    pub fn correlation(&self, tfci: Tfci) -> f32 {
        self.soft.iter().zip(tfci.code_word()).map(|(s, bit)| s * crate::bits::level(bit)).sum()
    }

    /// The likeliest of all 1024 values, by one Hadamard transform for each of 32 masks.
    pub fn decide(&self) -> Tfci {
        let rows: [usize; WORD_BITS] = std::array::from_fn(|i| {
            (0..HADAMARD_BITS).map(|n| usize::from(word_bit(BASIS[n], i)) << n).sum()
        });
        let mut best = (Tfci::MIN, f32::NEG_INFINITY);
        for mask in Tfci::all().step_by(1 << HADAMARD_BITS) {
            let mut sums = [0.0; WORD_BITS];
            for ((row, soft), bit) in rows.iter().zip(self.soft).zip(mask.code_word()) {
                sums[*row] = soft * crate::bits::level(bit);
            }
            hadamard_transform(&mut sums);
            for (low, sum) in (0..).zip(sums) {
                if sum > best.1 {
                    best = (Tfci(mask.0 | low), sum);
                }
            }
        }
        best.0
    }
}

fn hadamard_transform(values: &mut [f32; WORD_BITS]) {
    for half in [1, 2, 4, 8, 16] {
        for pair in values.chunks_exact_mut(2 * half) {
            let (low, high) = pair.split_at_mut(half);
            for (a, b) in low.iter_mut().zip(high) {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::level;
    use crate::testing::{bits, list, vectors};

    #[test]
    fn code_words_match_the_vectors() {
        let vectors = vectors("tfci");
        assert_eq!(list(&vectors["words"]).len(), 1024);
        for (tfci, word) in Tfci::all().zip(list(&vectors["words"])) {
            assert_eq!(tfci.code_word()[..], bits(word));
            assert!(tfci.bits(TfciField::UPLINK).flatten().eq(bits(word).into_iter().take(30)));
        }
    }

    #[test]
    fn a_compressed_uplink_frame_repeats_the_bits_after_the_gap_backwards() {
        // Slots 4 to 6 are off: 12 slots of 3 bits.
        let indices: Vec<_> =
            TfciField::compressed_uplink(36, 12).word_indices().flatten().collect();
        assert!(indices.iter().copied().eq((0..32).chain([15, 14, 13, 12])));
    }

    #[test]
    fn a_compressed_downlink_frame_leaves_the_places_after_the_gap_empty() {
        let indices: Vec<_> = TfciField::compressed_downlink(40, 8).word_indices().collect();
        assert_eq!(indices[8..16], [None; 8]);
        assert!(indices.into_iter().flatten().eq(0..32));
    }

    #[test]
    fn every_value_survives_four_errors() {
        for field in [TfciField::UPLINK, TfciField::compressed_uplink(42, 9)] {
            for tfci in Tfci::all() {
                let mut soft: Vec<_> = tfci.bits(field).flatten().map(level).collect();
                for error in 0..4 {
                    soft[(usize::from(tfci.get()) + 7 * error) % 30] *= -1.0;
                }
                let mut decoder = TfciDecoder::default();
                decoder.add(field, &soft);
                assert_eq!(decoder.decide(), tfci);
                assert_eq!(decoder.correlation(tfci), soft.len() as f32 - 8.0);
            }
        }
    }
}
