//! The HS-SCCH of type 1, which tells a UE how the HS-PDSCHs carry its block (TS 25.212 4.6).

use super::control_code::{PuncturedCode, field, number};
use super::{HsPdschs, Rnti, SizeIndex, Xrv};
use crate::InvalidValue;
use crate::bits::level;
use crate::codes::Modulation;
use crate::error::ranged;
use crate::fec::{ConvolutionalCode, ViterbiDecoder};
use crate::transport::fit;

/// Bits of information in the first part, and in both.
const PART_1_BITS: usize = 8;
const INFORMATION_BITS: usize = 21;
/// Channel bits of the first part.
const SLOT_BITS: usize = 40;

const PART_1: PuncturedCode =
    PuncturedCode { code: ConvolutionalCode::Third, dropped: &[1, 2, 4, 8, 42, 45, 47, 48] };
const MASK: PuncturedCode = PuncturedCode { code: ConvolutionalCode::Half, ..PART_1 };
const PART_2: PuncturedCode = PuncturedCode {
    code: ConvolutionalCode::Third,
    dropped: &[
        1, 2, 3, 4, 5, 6, 7, 8, 12, 14, 15, 24, 42, 48, 54, 57, 60, 66, 69, 96, 99, 101, 102, 104,
        105, 106, 107, 108, 109, 110, 111,
    ],
};

ranged! {
    /// The number of a HARQ process.
    HarqProcess(u8), "the HARQ process", 0..=7
}

ranged! {
    /// The place of an HS-SCCH among the four that a UE may watch.
    HsScchNumber(u8), "the HS-SCCH number", 1..=4
}

/// What both ends must know to read an HS-SCCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signalling {
    /// The UE's H-RNTI.
    pub identity: Rnti,
    /// The HS-SCCH's number, if the UE is configured for 64QAM: with QAM, the number then stands
    /// for one bit of the code offset, which instead tells 64QAM from 16QAM (4.6.2.3).
    pub qam64: Option<HsScchNumber>,
}

impl Signalling {
    /// Refuses codes and a modulation that it cannot express.
    pub fn check(self, codes: HsPdschs, modulation: Modulation) -> Result<(), InvalidValue> {
        match self.qam64 {
            None if modulation == Modulation::Qam64 => {
                let rule =
                    "QPSK or 16QAM unless the UE is configured for 64QAM (TS 25.212 4.6.2.2)";
                Err(InvalidValue::new("the modulation", modulation, rule))
            }
            Some(number)
                if modulation != Modulation::Qpsk
                    && offset_field(codes) % 2 != usize::from(number.0 % 2) =>
            {
                let rule = format_args!(
                    "{} to signal {} codes from C(16,{}) to a UE configured for 64QAM (TS 25.212 \
                     4.6.2.3)",
                    if number.0 % 2 == 0 { "odd" } else { "even" },
                    codes.count(),
                    codes.first()
                );
                Err(InvalidValue::new("the HS-SCCH number", number, rule))
            }
            _ => Ok(()),
        }
    }

    /// The number of an HS-SCCH that can signal `codes` to a UE configured for 64QAM.
    pub fn number_for(codes: HsPdschs) -> HsScchNumber {
        HsScchNumber(2 - (offset_field(codes) % 2) as u8)
    }

    fn mask(self, mask: &mut Vec<u8>) {
        let mut identity = [0; Rnti::BITS];
        identity.iter_mut().zip(self.identity.bits()).for_each(|(to, bit)| *to = bit);
        MASK.encode(&identity, mask);
    }
}

fn offset_field(codes: HsPdschs) -> usize {
    (codes.first() - 1).abs_diff(15 * (codes.count() / 8))
}

/// The contents of one HS-SCCH subframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HsScch {
    /// The codes that carry the block.
    pub codes: HsPdschs,
    /// Their modulation.
    pub modulation: Modulation,
    /// The block's size.
    pub size: SizeIndex,
    /// The HARQ process that it belongs to.
    pub process: HarqProcess,
    /// The redundancy and constellation version.
    pub version: Xrv,
    /// The new-data indicator, which toggles with each new block of a process.
    pub new_data: bool,
}

impl HsScch {
    /// Channel bits in a subframe.
    pub const BITS: usize = 3 * SLOT_BITS;

    /// Appends its channel bits. The codes and modulation must pass [`Signalling::check`].
    pub fn encode(self, signalling: Signalling, sent: &mut Vec<u8>) {
        let (count, is_qam) = (self.codes.count(), self.modulation != Modulation::Qpsk);
        let mut offset = offset_field(self.codes);
        if is_qam && signalling.qam64.is_some() {
            offset = offset & !1 | usize::from(self.modulation == Modulation::Qam64);
        }
        let fields = [
            ((count - 1).min(15 - count), 3),
            (offset, 4),
            (is_qam.into(), 1),
            (self.size.get().into(), 6),
            (self.process.0.into(), 3),
            (self.version.get().into(), 3),
            (self.new_data.into(), 1),
        ];
        let mut bits = [0; INFORMATION_BITS + Rnti::BITS];
        let information = fields.into_iter().flat_map(|(value, width)| field(value, width));
        bits.iter_mut().zip(information).for_each(|(to, bit)| *to = bit);
        let crc = signalling.identity.crc(&bits[..INFORMATION_BITS]);
        bits[INFORMATION_BITS..].iter_mut().zip(crc).for_each(|(to, bit)| *to = bit);

        let start = sent.len();
        PART_1.encode(&bits[..PART_1_BITS], sent);
        signalling.mask(sent);
        let (part_1, mask) = sent[start..].split_at_mut(SLOT_BITS);
        part_1.iter_mut().zip(mask).for_each(|(bit, mask)| *bit ^= *mask);
        sent.truncate(start + SLOT_BITS);
        PART_2.encode(&bits[PART_1_BITS..], sent);
    }

    fn from_bits(bits: &[u8], signalling: Signalling) -> Option<Self> {
        let (group, mut offset) =
            (usize::from(number(&bits[..3])), usize::from(number(&bits[3..7])));
        let mut modulation = if bits[7] == 0 { Modulation::Qpsk } else { Modulation::Qam16 };
        if let Some(scch) = signalling.qam64.filter(|_| bits[7] == 1) {
            modulation = if bits[6] == 0 { Modulation::Qam16 } else { Modulation::Qam64 };
            offset = offset & !1 | usize::from(scch.0 % 2);
        }
        let few = HsPdschs::new(offset + 1, group + 1).ok().filter(|codes| codes.count() < 8);
        Some(Self {
            codes: few.or_else(|| HsPdschs::new(16 - offset, 15 - group).ok())?,
            modulation,
            size: SizeIndex::new(number(&bits[8..14])).ok()?,
            process: HarqProcess(number(&bits[14..17])),
            version: Xrv::new(number(&bits[17..20])).ok()?,
            new_data: bits[20] == 1,
        })
    }
}

/// Reads the HS-SCCH subframes that are meant for one UE.
#[derive(Clone, Debug)]
pub struct HsScchDecoder {
    signalling: Signalling,
    mask: Vec<u8>,
    viterbi: ViterbiDecoder,
    coded: Vec<u8>,
}

impl HsScchDecoder {
    /// The best of the 2²¹ code words fits noise as well as a word of this many bits would by
    /// chance in under one subframe in 2²⁰. The CRC alone would let one in 2¹⁶ through.
    const CHANCE_BITS: usize = INFORMATION_BITS + 20;

    /// A decoder for one UE on one HS-SCCH.
    pub fn new(signalling: Signalling) -> Self {
        let mut mask = Vec::new();
        signalling.mask(&mut mask);
        let viterbi = ViterbiDecoder::new(ConvolutionalCode::Third);
        Self { signalling, mask, viterbi, coded: Vec::new() }
    }

    /// What the soft bits of a subframe say, if they are for this UE.
    pub fn decode(&mut self, soft: &[f32; HsScch::BITS]) -> Option<HsScch> {
        let mut bits = [0; INFORMATION_BITS + Rnti::BITS];
        let (part_1, part_2) = bits.split_at_mut(PART_1_BITS);
        let unmasked = soft.iter().zip(&self.mask).map(|(soft, &mask)| soft * level(mask));
        PART_1.decode(&mut self.viterbi, unmasked, part_1);
        PART_2.decode(&mut self.viterbi, soft[SLOT_BITS..].iter().copied(), part_2);
        let (information, crc) = bits.split_at(INFORMATION_BITS);
        if !self.signalling.identity.crc(information).eq(crc.iter().copied()) {
            return None;
        }
        let control = HsScch::from_bits(information, self.signalling)?;
        self.coded.clear();
        control.encode(self.signalling, &mut self.coded);
        fit::beats_chance(&self.coded, soft, Self::CHANCE_BITS).then_some(control)
    }
}
