//! From the P-CCPCH's symbols to the blocks of the broadcast channel.
//!
//! Any two frames may be a TTI, and noise passes the CRC once in 4096 tries. So a block must also
//! match its soft bits better than any block would by chance, or agree with another on the SFN.

use crate::broadcast::{self, InformationBlock};
use crate::codes::PrimaryCode;
use crate::rx::cell::follow::Symbols;
use crate::time::Sfn;
use crate::transport::bch::{self, BLOCK_BITS, FRAME_BITS, MIN_LIKELIHOOD, TTI_BITS};

/// A block of a cell's broadcast channel that passed its CRC.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BchBlock {
    /// The cell that sent it.
    pub code: PrimaryCode,
    /// That cell's [`Sighting::instance`](super::Sighting::instance).
    pub instance: u8,
    /// Where its first frame starts, in chips from the start of the stream.
    pub start_chips: f64,
    /// The number of that frame.
    pub sfn: Sfn,
    /// Its bits, without the CRC.
    pub bits: [u8; BLOCK_BITS],
    /// The information blocks whose last missing segment it brought.
    pub completed: Vec<InformationBlock>,
}

/// The blocks of one run of frames.
#[derive(Clone, Default)]
pub(super) struct Blocks {
    decoder: bch::Decoder,
    /// The index and the symbols of the frame before.
    previous: Option<(i64, Symbols)>,
    /// Blocks that passed the CRC, with the index of their first frame and their likelihood.
    passed: Vec<(i64, [u8; BLOCK_BITS], f32)>,
    /// The SFN of frame 0, as the last block had it.
    numbering: Option<Sfn>,
}

impl Blocks {
    /// Tries the TTI that ends with frame `index`. What was not received counts as erased.
    pub fn push(&mut self, index: i64, symbols: Option<&Symbols>) {
        let first = self.previous.filter(|(previous, _)| *previous == index - 1);
        let mut soft = [0.0; TTI_BITS];
        let frames = [first.as_ref().map(|(_, symbols)| symbols), symbols];
        for (soft, symbols) in soft.chunks_exact_mut(FRAME_BITS).zip(frames) {
            if let Some(symbols) = symbols {
                soft.copy_from_slice(bytemuck::cast_slice(symbols));
            }
        }
        self.previous = symbols.map(|symbols| (index, *symbols));
        // A transmitter with nothing to say sends zeros, which pass any CRC.
        let candidate = self.decoder.candidate(&soft).filter(|(block, _)| block.contains(&1));
        self.passed.extend(candidate.map(|(block, likelihood)| (index - 1, block, likelihood)));
    }

    /// The blocks since the last call that can be trusted, with the index of their first frame.
    pub fn take(&mut self) -> Vec<(i64, [u8; BLOCK_BITS])> {
        let mut passed = std::mem::take(&mut self.passed);
        passed.retain(|&(.., likelihood)| likelihood > 0.0);
        let numberings: Vec<_> =
            passed.iter().map(|(index, block, _)| broadcast::sfn(block).offset(-index)).collect();
        let mut trusted = Vec::new();
        for ((index, block, likelihood), &own) in passed.into_iter().zip(&numberings) {
            let seconded = numberings.iter().filter(|&&other| other == own).count() > 1;
            if likelihood > MIN_LIKELIHOOD || seconded || self.numbering == Some(own) {
                self.numbering = Some(own);
                trusted.push((index, block));
            }
        }
        trusted
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Complex32;
    use crate::bits::level;
    use crate::broadcast::{Broadcaster, CellIdentity, Plmn};
    use crate::signal::testing::qpsk;

    #[test]
    fn random_or_constant_symbols_give_no_block() {
        let mut blocks = Blocks::default();
        for (symbols, index) in qpsk(1, 135 * 12_000).as_chunks().0.iter().zip(0..) {
            blocks.push(index, Some(symbols));
        }
        assert!(!blocks.passed.is_empty(), "some should pass the CRC by chance");
        (0..4).for_each(|index| blocks.push(index, Some(&[Complex32::new(1.0, 1.0); 135])));
        assert_eq!(blocks.take(), []);
    }

    #[test]
    fn a_lone_clean_block_is_trusted() {
        let block = Broadcaster::new(Plmn::default(), CellIdentity::MIN).block(Sfn::MAX);
        let soft = bch::encode(&block).map(level);
        let mut blocks = Blocks::default();
        for (symbols, index) in bytemuck::cast_slice(&soft).as_chunks().0.iter().zip(7..) {
            blocks.push(index, Some(symbols));
        }
        assert_eq!(blocks.take(), [(7, block)]);
    }
}
