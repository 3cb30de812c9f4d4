//! From the blocks of one TTI to its coded bits and back: CRC, segmentation, channel coding and
//! equalisation (TS 25.212 4.2.1 to 4.2.4).

use super::TransportChannel;
use super::fit::{self, Fit};
use super::segmentation::{Segmentation, convolutional};
use crate::fec::{ConvolutionalCode, Crc, TurboCode, TurboDecoder, ViterbiDecoder};
use std::ops::Range;

/// The most blocks that a decoder offers to a CRC. Each is a chance for a wrong one to pass, so at
/// most one undecodable block in 2ⁿ⁻¹ passes a CRC of n bits.
pub(super) const MAX_OFFERS: usize = 2;

#[derive(Clone, Debug)]
enum Code {
    Convolutional(ConvolutionalCode),
    Turbo(TurboCode),
}

/// Codes the TTIs of one channel.
#[derive(Clone, Debug)]
pub(super) struct TtiEncoder {
    channel: TransportChannel,
    code: Code,
    /// The filler, then each block with its CRC.
    bits: Vec<u8>,
    coded: Vec<u8>,
}

impl TtiEncoder {
    pub fn new(channel: &TransportChannel) -> Self {
        let Segmentation { code_blocks, size, .. } = channel.segmentation();
        let turbo = || Code::Turbo(TurboCode::new(size).expect("segmentation keeps to the sizes"));
        let code = convolutional(channel.coding()).map_or_else(turbo, Code::Convolutional);
        Self {
            channel: channel.clone(),
            code,
            bits: vec![0; code_blocks * size],
            coded: Vec::new(),
        }
    }

    pub fn channel(&self) -> &TransportChannel {
        &self.channel
    }

    /// The last TTI, padded to whole frames.
    pub fn coded(&self) -> &[u8] {
        &self.coded
    }

    /// Codes a new TTI, asking `fill` for each block in turn.
    pub fn encode(&mut self, mut fill: impl FnMut(&mut [u8])) {
        let blocks = &mut self.bits[self.channel.segmentation().filler..];
        for checked in blocks.chunks_exact_mut(self.channel.checked_block_size()) {
            let (block, parity) = checked.split_at_mut(self.channel.block_size());
            fill(block);
            parity.iter_mut().zip(self.channel.crc().parity(block)).for_each(|(to, bit)| *to = bit);
        }
        self.coded.clear();
        self.code.encode(&self.bits, self.channel.segmentation().size, &mut self.coded);
        self.coded.resize(self.channel.tti_bits(), 0);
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

/// Decodes the TTIs of one channel.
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
    pub fn new(channel: &TransportChannel) -> Self {
        let encoder = TtiEncoder::new(channel);
        let decoder = match &encoder.code {
            Code::Convolutional(code) => CodeDecoder::Viterbi(Box::new(ViterbiDecoder::new(*code))),
            Code::Turbo(code) => CodeDecoder::Turbo(Box::new(TurboDecoder::new(code))),
        };
        let Segmentation { code_blocks, size, .. } = channel.segmentation();
        let soft = vec![0.0; channel.tti_bits()];
        Self { encoder, decoder, soft, code_block: vec![0; size], erased: vec![true; code_blocks] }
    }

    pub fn channel(&self) -> &TransportChannel {
        &self.encoder.channel
    }

    /// Decodes the soft bits that `gather` adds to a TTI of erasures.
    pub fn decode(&mut self, gather: impl FnOnce(&mut [f32])) {
        self.soft.fill(0.0);
        gather(&mut self.soft);
        let TtiEncoder { channel, bits, code, coded } = &mut self.encoder;
        let Segmentation { size, coded_size, .. } = channel.segmentation();
        let code_words = self.soft.chunks_exact(coded_size).zip(&mut self.erased);
        for (index, (soft, erased)) in code_words.enumerate() {
            let place = index * size..(index + 1) * size;
            *erased = soft.iter().filter(|soft| soft.abs() > 0.0).count() < size;
            let checkable = channel.crc() != Crc::None && ends_a_block(channel, place.end);
            let mut passes = |offer: &[u8]| {
                bits[place.clone()].copy_from_slice(offer);
                blocks_pass(channel, bits, &place)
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
        let (channel, size) = (self.channel(), self.code_block.len());
        block_places(channel).map(move |place| {
            let erased = self.erased[place.start / size..place.end.div_ceil(size)].contains(&true);
            let checked = &self.encoder.bits[place];
            (&checked[..channel.block_size()], !erased && channel.crc().passes(checked))
        })
    }

    /// How the decoded code words fit the last TTI's soft bits, if those had any weight.
    pub fn fit(&mut self) -> Option<Fit> {
        let TtiEncoder { code, bits, coded, .. } = &mut self.encoder;
        coded.clear();
        code.encode(bits, self.code_block.len(), coded);
        Fit::new(coded, &self.soft, bits.len())
    }
}

/// Where each block lies with its CRC among the bits of the code blocks.
fn block_places(channel: &TransportChannel) -> impl Iterator<Item = Range<usize>> + use<> {
    let (filler, size) = (channel.segmentation().filler, channel.checked_block_size());
    (0..channel.blocks()).map(move |block| filler + block * size..filler + (block + 1) * size)
}

fn ends_a_block(channel: &TransportChannel, end: usize) -> bool {
    block_places(channel).any(|block| block.end == end)
}

/// Whether every block that ends within `code_block` passes its CRC.
fn blocks_pass(channel: &TransportChannel, bits: &[u8], code_block: &Range<usize>) -> bool {
    let mut ending = block_places(channel).filter(|block| code_block.contains(&(block.end - 1)));
    ending.all(|block| channel.crc().passes(&bits[block]))
}
