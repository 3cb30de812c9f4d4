//! The E-AGCH, which limits the power of a UE's E-DPDCHs (TS 25.212 4.10).

use super::Rnti;
use super::control_code::{PuncturedCode, field, number};
use crate::error::ranged;
use crate::fec::{ConvolutionalCode, ViterbiDecoder};
use crate::transport::fit;

const INFORMATION_BITS: usize = 6;
const CODE: PuncturedCode = PuncturedCode {
    code: ConvolutionalCode::Third,
    dropped: &[
        1, 2, 5, 6, 7, 11, 12, 14, 15, 17, 23, 24, 31, 37, 44, 47, 61, 63, 64, 71, 72, 75, 77, 80,
        83, 84, 85, 87, 88, 90,
    ],
};

ranged! {
    /// The index of an absolute grant. 0 makes HARQ processes inactive, and 1 grants nothing.
    GrantIndex(u8), "the grant index", 0..=31
}

/// The contents of the E-AGCH in one TTI.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AbsoluteGrant {
    /// What is granted.
    pub index: GrantIndex,
    /// Whether it is for one HARQ process, rather than for all.
    pub per_process: bool,
}

impl AbsoluteGrant {
    /// Channel bits in a subframe. A TTI of 10 ms sends them five times.
    pub const BITS: usize = 60;

    /// Appends the bits of a subframe for the UE with this E-RNTI.
    pub fn encode(self, identity: Rnti, sent: &mut Vec<u8>) {
        let value = usize::from(self.index.0) << 1 | usize::from(self.per_process);
        let mut bits = [0; INFORMATION_BITS + Rnti::BITS];
        bits.iter_mut().zip(field(value, INFORMATION_BITS)).for_each(|(to, bit)| *to = bit);
        let crc = identity.crc(&bits[..INFORMATION_BITS]);
        bits[INFORMATION_BITS..].iter_mut().zip(crc).for_each(|(to, bit)| *to = bit);
        CODE.encode(&bits, sent);
    }
}

/// Reads the grants that are meant for one UE.
#[derive(Clone, Debug)]
pub struct EAgchDecoder {
    identity: Rnti,
    viterbi: ViterbiDecoder,
    coded: Vec<u8>,
}

impl EAgchDecoder {
    /// With this test, under one TTI of noise in 2²⁰ reads as one of the 2⁶ grants.
    const CHANCE_BITS: usize = INFORMATION_BITS + 20;

    /// A decoder for the UE with this E-RNTI.
    pub fn new(identity: Rnti) -> Self {
        Self { identity, viterbi: ViterbiDecoder::new(ConvolutionalCode::Third), coded: Vec::new() }
    }

    /// What the soft bits of a TTI say, if they are for this UE.
    pub fn decode(&mut self, soft: &[f32]) -> Option<AbsoluteGrant> {
        let sum = |i: usize| soft.iter().skip(i).step_by(AbsoluteGrant::BITS).sum();
        let soft: [f32; AbsoluteGrant::BITS] = std::array::from_fn(sum);
        let mut bits = [0; INFORMATION_BITS + Rnti::BITS];
        CODE.decode(&mut self.viterbi, soft.into_iter(), &mut bits);
        let (information, crc) = bits.split_at(INFORMATION_BITS);
        self.coded.clear();
        CODE.encode(&bits, &mut self.coded);
        let is_ours = self.identity.crc(information).eq(crc.iter().copied())
            && fit::beats_chance(&self.coded, &soft, Self::CHANCE_BITS);
        let index = GrantIndex(number(&bits[..5]));
        is_ours.then_some(AbsoluteGrant { index, per_process: bits[5] == 1 })
    }
}
