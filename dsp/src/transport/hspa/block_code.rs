//! What the HS-DSCH and the E-DCH share: one turbo-coded block with a CRC of 24 bits, of which each
//! transmission sends a selection (TS 25.212 4.5.1 to 4.5.4, 4.8.1 to 4.8.4).

use crate::bits::{decide, level};
use crate::fec::{CONVERGED_ITERATIONS, Crc, TurboCode, TurboDecoder};
use crate::tap::Taps;
use crate::transport::Coding;
use crate::transport::segmentation::Segmentation;
use std::sync::LazyLock;

const CRC: Crc = Crc::Bits24;
/// The largest block of either channel: the last of the HS-DSCH's octet-aligned table.
pub(super) const MAX_BLOCK_SIZE: usize = 42_192;

/// The HS-DSCH's bit scrambling sequence (4.5.1a).
static SCRAMBLING: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut y = vec![1];
    for k in 1..MAX_BLOCK_SIZE + CRC.size() {
        let taps = [11, 13, 14, 16].into_iter().filter_map(|back| k.checked_sub(back));
        y.push(taps.fold(0, |sum, place| sum ^ y[place]));
    }
    y
});

fn segmentation(block_size: usize) -> Segmentation {
    Segmentation::new(block_size + CRC.size(), Coding::Turbo)
}

/// The length of a block's code word.
pub(super) fn coded_bits(block_size: usize) -> usize {
    segmentation(block_size).coded_bits()
}

fn turbo_code(size: usize) -> TurboCode {
    TurboCode::new(size).expect("segmentation keeps to the sizes")
}

fn scramble(bits: &mut [u8]) {
    bits.iter_mut().zip(SCRAMBLING.iter()).for_each(|(bit, y)| *bit ^= y);
}

/// The bit of the code word that a channel bit carries.
#[derive(Clone, Copy, Debug)]
pub struct Source(u32);

impl Source {
    pub(super) fn new(place: u32, is_inverted: bool) -> Self {
        Self(place << 1 | u32::from(is_inverted))
    }

    fn place(self) -> usize {
        (self.0 >> 1) as usize
    }

    /// 1 if the bit is sent inverted.
    fn inversion(self) -> u8 {
        (self.0 & 1) as u8
    }
}

/// The format of one transmission of a block.
pub trait HarqFormat: Copy + PartialEq {
    /// Whether the block and its CRC are scrambled before coding.
    const IS_SCRAMBLED: bool;

    /// Bits in the transport block, without its CRC.
    fn block_size(&self) -> usize;

    /// The source of each channel bit, code after code.
    fn sources(&self) -> Vec<Source>;
}

/// Keeps the values that were made for the last few keys.
#[derive(Clone, Debug)]
struct Cache<K, V>(Vec<(K, V)>);

impl<K: Copy + PartialEq, V> Cache<K, V> {
    /// One for each redundancy version, or for each HARQ process.
    const ENTRIES: usize = 8;

    fn get(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        let index = self.0.iter().position(|entry| entry.0 == key).unwrap_or_else(|| {
            self.0.truncate(Self::ENTRIES - 1);
            self.0.push((key, make()));
            self.0.len() - 1
        });
        self.0[..=index].rotate_right(1);
        &mut self.0[0].1
    }
}

/// Codes transport blocks for the HS-DSCH or the E-DCH.
#[derive(Clone, Debug)]
pub struct HarqEncoder<F> {
    sources: Cache<F, Vec<Source>>,
    codes: Cache<usize, TurboCode>,
    /// The filler, the block and its CRC.
    bits: Vec<u8>,
    coded: Vec<u8>,
    pub(crate) taps: Taps,
}

impl<F> Default for HarqEncoder<F> {
    fn default() -> Self {
        Self {
            sources: Cache(vec![]),
            codes: Cache(vec![]),
            bits: vec![],
            coded: vec![],
            taps: Taps::default(),
        }
    }
}

impl<F: HarqFormat> HarqEncoder<F> {
    /// Appends the channel bits of one transmission of `block` to `channel`, code after code.
    ///
    /// # Panics
    /// If `block` has another size than the format's.
    pub fn encode(&mut self, format: F, block: &[u8], channel: &mut Vec<u8>) {
        assert_eq!(block.len(), format.block_size());
        let Segmentation { size, filler, .. } = segmentation(block.len());
        self.bits.clear();
        self.bits.resize(filler, 0);
        self.bits.extend_from_slice(block);
        self.bits.extend(CRC.parity(block));
        self.taps.bits("blocks", "25.212 4.5, 4.8", block);
        self.taps.bits("with_crc", "25.212 4.5.1, 4.8.1", &self.bits[filler..]);
        if F::IS_SCRAMBLED {
            scramble(&mut self.bits[filler..]);
        }
        self.taps.bits("code_blocks", "25.212 4.5.1a, 4.5.2, 4.8.2", &self.bits);
        let (code, first) = (self.codes.get(size, || turbo_code(size)), channel.len());
        self.coded.clear();
        self.bits.chunks_exact(size).for_each(|bits| code.encode(bits, &mut self.coded));
        let sources = self.sources.get(format, || format.sources()).iter();
        channel.extend(sources.map(|source| self.coded[source.place()] ^ source.inversion()));
        self.taps.bits("coded", "25.212 4.5.3, 4.8.3", &self.coded);
        self.taps.bits("physical", "25.212 4.5.4 to 4.5.8, 4.8.4 to 4.8.7", &channel[first..]);
    }
}

/// The soft bits that one HARQ process has gathered of its block's code word.
#[derive(Clone, Debug, Default)]
pub struct SoftBuffer {
    block_size: usize,
    soft: Vec<f32>,
}

impl SoftBuffer {
    /// Forgets the block.
    pub fn clear(&mut self) {
        self.soft.clear();
    }
}

/// Combines and decodes transmissions of the HS-DSCH or the E-DCH.
#[derive(Clone, Debug)]
pub struct HarqDecoder<F> {
    sources: Cache<F, Vec<Source>>,
    decoders: Cache<usize, TurboDecoder>,
    /// The decoded code blocks.
    bits: Vec<u8>,
}

impl<F> Default for HarqDecoder<F> {
    fn default() -> Self {
        Self { sources: Cache(vec![]), decoders: Cache(vec![]), bits: vec![] }
    }
}

impl<F: HarqFormat> HarqDecoder<F> {
    /// Adds the soft channel bits of a transmission to `buffer`, which is first cleared if it holds
    /// a block of another size. All transmissions of a block must be on one scale. Soft bits that
    /// are missing or not finite are erasures.
    pub fn combine(&mut self, format: F, soft: &[f32], buffer: &mut SoftBuffer) {
        if std::mem::replace(&mut buffer.block_size, format.block_size()) != format.block_size() {
            buffer.clear();
        }
        buffer.soft.resize(coded_bits(buffer.block_size), 0.0);
        for (source, &soft) in self.sources.get(format, || format.sources()).iter().zip(soft) {
            let soft = if soft.is_finite() { soft } else { 0.0 };
            buffer.soft[source.place()] += soft * level(source.inversion());
        }
    }

    /// The correlation of a transmission with what `buffer` holds, if it has this `format`.
    pub fn agreement(&mut self, format: F, soft: &[f32], buffer: &SoftBuffer) -> f32 {
        let sources = self.sources.get(format, || format.sources()).iter();
        let held = sources.map_while(|s| Some(buffer.soft.get(s.place())? * level(s.inversion())));
        held.zip(soft).map(|(held, soft)| held * soft).sum()
    }

    /// Leaves the likeliest block in `block`, and says whether it passed its CRC.
    ///
    /// The CRC is offered at most three blocks, so under one undecodable block in 2²² passes.
    pub fn decode(&mut self, buffer: &SoftBuffer, block: &mut Vec<u8>) -> bool {
        let Segmentation { size, filler, .. } = segmentation(buffer.block_size);
        let code_words = || buffer.soft.chunks_exact(TurboCode::coded_size(size));
        let mut passes = |bits: &[u8]| {
            block.clear();
            block.extend(bits.iter().skip(filler));
            if F::IS_SCRAMBLED {
                scramble(block);
            }
            let passes = CRC.passes(block);
            block.resize(buffer.block_size, 0);
            passes
        };
        let systematic = || code_words().flat_map(|word| word[..3 * size].iter().step_by(3));
        self.bits.clear();
        self.bits.extend(systematic().map(|&soft| decide(soft)));
        // A clean signal needs no decoding. Erasures would read as zeros, which pass any CRC.
        if passes(&self.bits) && systematic().all(|&soft| soft != 0.0) {
            return true;
        }
        let is_determined = |word: &[f32]| word.iter().filter(|&&soft| soft != 0.0).count() >= size;
        if buffer.soft.is_empty() || !code_words().all(is_determined) {
            return false;
        }
        let decoder = self.decoders.get(size, || TurboDecoder::new(&turbo_code(size)));
        // One code block that never converges fails the whole block, so the others are spared.
        for agreements in [1, CONVERGED_ITERATIONS] {
            let mut blocks = code_words().zip(self.bits.chunks_exact_mut(size));
            let converged = blocks.all(|(soft, bits)| decoder.converge(soft, agreements, bits));
            let passed = passes(&self.bits);
            if passed || !converged {
                return passed;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scrambling_sequence_begins_as_published() {
        assert_eq!(crate::bits::to_hex(&SCRAMBLING[..32]), "80168228");
    }
}
