//! From the blocks of one TTI to its coded bits and back: CRC, segmentation, channel coding and
//! equalisation (TS 25.212 4.2.1 to 4.2.4).

use super::channel::{TransportChannel, TransportFormat};
use super::fit::{self, Fit};
use super::segmentation::{Segmentation, convolutional};
use crate::fec::{ConvolutionalCode, Crc, TurboCode, TurboDecoder, ViterbiDecoder};
use crate::tap::Taps;
use std::ops::Range;

/// The most blocks that a decoder offers to a CRC. Each is a chance for a wrong one to pass, so at
/// most one undecodable block in 2ⁿ⁻¹ passes a CRC of n bits.
pub(super) const MAX_OFFERS: usize = 2;

#[derive(Clone, Debug)]
enum Code {
    Convolutional(ConvolutionalCode),
    Turbo(TurboCode),
}

/// A coder for each format of a channel, made when it is first needed.
#[derive(Clone, Debug)]
pub(super) struct PerFormat<T> {
    pub channel: TransportChannel,
    coders: Vec<Option<T>>,
}

impl<T: Clone> PerFormat<T> {
    pub fn new(channel: &TransportChannel) -> Self {
        Self { channel: channel.clone(), coders: vec![None; channel.formats().len()] }
    }

    /// None if the format has no block.
    pub fn get(&mut self, tfi: usize, new: fn(&TransportChannel, usize) -> T) -> Option<&mut T> {
        let has_block = self.channel.formats()[tfi].blocks > 0;
        has_block.then(|| self.coders[tfi].get_or_insert_with(|| new(&self.channel, tfi)))
    }
}

/// Where the blocks of one format lie among the bits of its code blocks.
#[derive(Clone, Copy, Debug)]
struct Blocks {
    format: TransportFormat,
    crc: Crc,
    segmentation: Segmentation,
}

impl Blocks {
    /// Each with its CRC.
    fn places(self) -> impl Iterator<Item = Range<usize>> {
        let (filler, size) = (self.segmentation.filler, self.format.block_size + self.crc.size());
        (0..self.format.blocks).map(move |block| filler + block * size..filler + (block + 1) * size)
    }

    /// Whether every block that ends within `code_block` passes its CRC.
    fn pass(self, bits: &[u8], code_block: &Range<usize>) -> bool {
        let mut ending = self.places().filter(|block| code_block.contains(&(block.end - 1)));
        ending.all(|block| self.crc.passes(&bits[block]))
    }
}

/// Codes the TTIs of one format.
#[derive(Clone, Debug)]
pub(super) struct TtiEncoder {
    blocks: Blocks,
    code: Code,
    /// The filler, then each block with its CRC.
    bits: Vec<u8>,
    coded: Vec<u8>,
}

impl TtiEncoder {
    pub fn new(channel: &TransportChannel, tfi: usize) -> Self {
        let segmentation = channel.segmentation(tfi);
        let turbo = || TurboCode::new(segmentation.size).expect("segmentation keeps to the sizes");
        Self {
            blocks: Blocks { format: channel.formats()[tfi], crc: channel.crc(), segmentation },
            code: convolutional(channel.coding())
                .map_or_else(|| Code::Turbo(turbo()), Code::Convolutional),
            bits: vec![0; segmentation.uncoded_bits()],
            coded: vec![0; channel.frame_bits(tfi) * channel.tti().frames()],
        }
    }

    /// The last TTI, padded to whole frames.
    pub fn coded(&self) -> &[u8] {
        &self.coded
    }

    /// Shows the last TTI at each step up to its coding.
    pub fn tap(&self, taps: &Taps) {
        let Blocks { format, segmentation, .. } = self.blocks;
        let blocks = self.blocks.places().flat_map(|place| &self.bits[place][..format.block_size]);
        taps.bits("blocks", "25.212 4.2", blocks);
        taps.bits("with_crc", "25.212 4.2.1, 4.2.2.1", &self.bits[segmentation.filler..]);
        taps.bits("code_blocks", "25.212 4.2.2.2", &self.bits);
        taps.bits("coded", "25.212 4.2.3", &self.coded[..segmentation.coded_bits()]);
    }

    /// Codes a new TTI, asking `fill` for each block in turn.
    pub fn encode(&mut self, mut fill: impl FnMut(&mut [u8])) {
        for place in self.blocks.places() {
            let (block, parity) = self.bits[place].split_at_mut(self.blocks.format.block_size);
            fill(block);
            parity.iter_mut().zip(self.blocks.crc.parity(block)).for_each(|(to, bit)| *to = bit);
        }
        let padded = self.coded.len();
        self.coded.clear();
        self.code.encode(&self.bits, self.blocks.segmentation.size, &mut self.coded);
        self.coded.resize(padded, 0);
    }
}

impl Code {
    /// Appends the code word of each code block of `size` bits.
    fn encode(&self, bits: &[u8], size: usize, coded: &mut Vec<u8>) {
        for block in bits.chunks_exact(size) {
            match self {
                Self::Convolutional(code) => code.encode(block, coded),
                Self::Turbo(code) => code.encode(block, coded),
            }
        }
    }
}

#[derive(Clone, Debug)]
enum CodeDecoder {
    Viterbi(Box<ViterbiDecoder>),
    Turbo(Box<TurboDecoder>),
}

/// Decodes the TTIs of one format.
#[derive(Clone, Debug)]
pub(super) struct TtiDecoder {
    /// Holds the decoded bits, and codes them again to measure their fit.
    encoder: TtiEncoder,
    decoder: CodeDecoder,
    soft: Vec<f32>,
    code_block: Vec<u8>,
    /// For each code block, whether too few of its bits came to determine it.
    erased: Vec<bool>,
}

impl TtiDecoder {
    pub fn new(channel: &TransportChannel, tfi: usize) -> Self {
        let encoder = TtiEncoder::new(channel, tfi);
        let decoder = match &encoder.code {
            Code::Convolutional(code) => CodeDecoder::Viterbi(Box::new(ViterbiDecoder::new(*code))),
            Code::Turbo(code) => CodeDecoder::Turbo(Box::new(TurboDecoder::new(code))),
        };
        let Segmentation { code_blocks, size, .. } = encoder.blocks.segmentation;
        let soft = vec![0.0; encoder.coded.len()];
        Self { encoder, decoder, soft, code_block: vec![0; size], erased: vec![true; code_blocks] }
    }

    pub fn crc(&self) -> Crc {
        self.encoder.blocks.crc
    }

    /// Decodes the soft bits that `gather` adds to a TTI of erasures.
    pub fn decode(&mut self, gather: impl FnOnce(&mut [f32])) {
        self.soft.fill(0.0);
        gather(&mut self.soft);
        let TtiEncoder { blocks, bits, code, coded } = &mut self.encoder;
        let Segmentation { size, coded_size, .. } = blocks.segmentation;
        let code_words = self.soft.chunks_exact(coded_size).zip(&mut self.erased);
        for (index, (soft, erased)) in code_words.enumerate() {
            let place = index * size..(index + 1) * size;
            *erased = soft.iter().filter(|soft| soft.abs() > 0.0).count() < size;
            let checkable =
                blocks.crc != Crc::None && blocks.places().any(|block| block.end == place.end);
            let mut passes = |offer: &[u8]| {
                bits[place.clone()].copy_from_slice(offer);
                blocks.pass(bits, &place)
            };
            match &mut self.decoder {
                CodeDecoder::Viterbi(decoder) => {
                    // In noise the runner-up is no likelier than any other path.
                    let mut is_best = true;
                    let accept = |offer: &[u8]| {
                        let is_best = std::mem::take(&mut is_best);
                        passes(offer)
                            && (is_best || {
                                coded.clear();
                                code.encode(offer, size, coded);
                                fit::beats_chance(coded, soft, size)
                            })
                    };
                    decoder.decode_list(soft, MAX_OFFERS, &mut self.code_block, accept);
                }
                CodeDecoder::Turbo(decoder) if checkable => {
                    decoder.decode_until(soft, &mut self.code_block, passes);
                }
                CodeDecoder::Turbo(decoder) => decoder.decode_unchecked(soft, &mut self.code_block),
            }
            bits[place].copy_from_slice(&self.code_block);
        }
    }

    /// The blocks of the last TTI without their CRCs, and whether each is good.
    pub fn blocks(&self) -> impl Iterator<Item = (&[u8], bool)> {
        let (blocks, size) = (self.encoder.blocks, self.code_block.len());
        blocks.places().map(move |place| {
            let erased = self.erased[place.start / size..place.end.div_ceil(size)].contains(&true);
            let checked = &self.encoder.bits[place];
            (&checked[..blocks.format.block_size], !erased && blocks.crc.passes(checked))
        })
    }

    /// The code words that were decoded of the last TTI.
    pub fn code_words(&mut self) -> &[u8] {
        let TtiEncoder { code, bits, coded, .. } = &mut self.encoder;
        coded.clear();
        code.encode(bits, self.code_block.len(), coded);
        coded
    }

    /// How they fit its soft bits, if those had any weight.
    pub fn fit(&mut self) -> Option<Fit> {
        self.code_words();
        Fit::new(&self.encoder.coded, &self.soft, self.encoder.bits.len())
    }
}
