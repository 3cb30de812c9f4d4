//! Finds the blocks of the BCH in the frames of a P-CCPCH, not knowing which frames start a TTI.

use crate::broadcast;
use crate::time::Sfn;
use crate::transport::bch;
use crate::transport::bch::{BLOCK_BITS, FRAME_BITS, MIN_LIKELIHOOD, TTI_BITS};

/// Tries each two successive frames as a TTI. Frames are numbered by the caller, from any origin.
#[derive(Clone, Debug, Default)]
pub struct BchFramer {
    decoder: bch::Decoder,
    /// The index and the soft bits of the frame before.
    previous: Option<(i64, [f32; FRAME_BITS])>,
    /// Weak blocks that passed the CRC, with the index of their first frame and their likelihood.
    passed: Vec<(i64, [u8; BLOCK_BITS], f32)>,
    /// The SFN of frame 0, according to the last of them that was accepted.
    numbering: Option<Sfn>,
}

impl BchFramer {
    /// Takes the soft bits of frame `index`, and gives the block that ends with it. Both of its
    /// frames must have been received; see [`bch::Decoder::decode`] for the test.
    pub fn push(&mut self, index: i64, soft: &[f32; FRAME_BITS]) -> Option<[u8; BLOCK_BITS]> {
        let (tti, is_whole) = self.tti(index, Some(soft));
        let block = is_whole.then(|| self.decoder.decode(&tti))??;
        self.previous = None;
        Some(block)
    }

    /// The same for a weak cell, with a longer list of paths, and a missing frame as erasures. Noise
    /// then passes the CRC once in 4096 tries, so the blocks wait for [`Self::take_weak`].
    pub(super) fn push_weak(&mut self, index: i64, soft: Option<&[f32; FRAME_BITS]>) {
        let (tti, _) = self.tti(index, soft);
        // A transmitter with nothing to say sends zeros, which pass any CRC.
        let candidate = self.decoder.candidate(&tti).filter(|(block, _)| block.contains(&1));
        self.passed.extend(candidate.map(|(block, likelihood)| (index - 1, block, likelihood)));
    }

    /// The soft bits of the TTI that ends with frame `index`, and whether its first frame came.
    fn tti(&mut self, index: i64, soft: Option<&[f32; FRAME_BITS]>) -> ([f32; TTI_BITS], bool) {
        let first = self.previous.filter(|previous| previous.0 == index - 1).map(|frame| frame.1);
        self.previous = soft.map(|soft| (index, *soft));
        let frames = [first, soft.copied()].map(|frame| frame.unwrap_or([0.0; FRAME_BITS]));
        (std::array::from_fn(|bit| frames.as_flattened()[bit]), first.is_some())
    }

    /// The weak blocks since the last call, with the index of their first frame. Each fits its soft
    /// bits better than chance would, or agrees with another on the SFN.
    pub(super) fn take_weak(&mut self) -> Vec<(i64, [u8; BLOCK_BITS])> {
        let mut passed = std::mem::take(&mut self.passed);
        passed.retain(|&(.., likelihood)| likelihood > 0.0);
        let numberings: Vec<_> =
            passed.iter().map(|(index, block, _)| broadcast::sfn(block).offset(-index)).collect();
        let mut accepted = Vec::new();
        for ((index, block, likelihood), &own) in passed.into_iter().zip(&numberings) {
            let agrees = numberings.iter().filter(|&&other| other == own).count() > 1;
            if likelihood > MIN_LIKELIHOOD || agrees || self.numbering == Some(own) {
                self.numbering = Some(own);
                accepted.push((index, block));
            }
        }
        accepted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::bits::level;
    use crate::broadcast::{Broadcaster, CellIdentity, Plmn};
    use crate::signal::testing::qpsk;

    #[test]
    fn random_or_constant_symbols_give_no_block() {
        let mut blocks = BchFramer::default();
        for (frame, index) in
            bytemuck::cast_slice(&qpsk(1, 135 * 12_000)).as_chunks().0.iter().zip(0..)
        {
            blocks.push_weak(index, Some(frame));
        }
        assert!(!blocks.passed.is_empty(), "some should pass the CRC by chance");
        (0..4).for_each(|index| blocks.push_weak(index, Some(&[1.0; FRAME_BITS])));
        assert_eq!(blocks.take_weak(), []);
    }

    #[test]
    fn a_lone_clean_block_is_trusted() {
        let block = Broadcaster::new(Plmn::default(), CellIdentity::MIN).block(Sfn::MAX);
        let soft = bch::encode(&block).map(level);
        let mut blocks = BchFramer::default();
        for (frame, index) in soft.as_chunks().0.iter().zip(7..) {
            blocks.push_weak(index, Some(frame));
        }
        assert_eq!(blocks.take_weak(), [(7, block)]);
        let [first, second] = soft.as_chunks().0 else { unreachable!() };
        let pushed = [(20, first), (22, second), (23, first), (24, second)];
        assert_eq!(pushed.map(|(n, soft)| blocks.push(n, soft)), [None, None, None, Some(block)]);
    }
}
