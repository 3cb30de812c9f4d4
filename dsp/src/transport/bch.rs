//! The coding of the broadcast channel (TS 25.212 4.2.13.2): one block in every two frames.

use super::{Tti, interleaving};
use crate::bits::level;
use crate::fec::{ConvolutionalCode, Crc, ViterbiDecoder};
use crate::tap::Taps;

/// Bits in a block, without its CRC.
pub const BLOCK_BITS: usize = 246;
/// Bits in a frame of the P-CCPCH.
pub const FRAME_BITS: usize = 270;
/// Bits in the two frames of a block.
pub const TTI_BITS: usize = 2 * FRAME_BITS;

const CRC: Crc = Crc::Bits16;
const CODE: ConvolutionalCode = ConvolutionalCode::Half;
/// The paths offered to the CRC, each of which a wrong block passes once in 2¹⁶: where the result
/// is judged, and where a weak cell is to be read at all.
const PATHS: usize = 2;
const CANDIDATE_PATHS: usize = 16;
/// The log-likelihood ratio, in bits, with which a block stands alone: noise reaches it once in 2¹⁷.
pub(crate) const MIN_LIKELIHOOD: f32 = 17.0;
/// The chance that a bit is wrong however sure it looks, as after a click or a transmitter's fault.
const OUTLIER_RATE: f32 = 1.0 / 256.0;
/// Times their upper quartile to which soft bits are limited. One that is wrong then weighs less
/// than half of the code's free distance of 12.
const SOFT_LIMIT: f32 = 3.0;

/// For each bit sent, its place in the code word.
fn places() -> impl Iterator<Item = usize> {
    (0..2).flat_map(|frame| {
        interleaving::second(FRAME_BITS).map(move |i| interleaving::first(Tti::MS_20, frame, i))
    })
}

/// The bits of the two frames that carry `block`, in the order sent.
pub fn encode(block: &[u8; BLOCK_BITS]) -> [u8; TTI_BITS] {
    encode_tapped(block, &Taps::default())
}

pub(crate) fn encode_tapped(block: &[u8; BLOCK_BITS], taps: &Taps) -> [u8; TTI_BITS] {
    let checked: Vec<_> = block.iter().copied().chain(CRC.parity(block)).collect();
    let mut coded = Vec::with_capacity(TTI_BITS);
    CODE.encode(&checked, &mut coded);
    let mut sent = [0; TTI_BITS];
    sent.iter_mut().zip(places()).for_each(|(bit, place)| *bit = coded[place]);
    let column =
        |frame| (0..FRAME_BITS).map(move |row| interleaving::first(Tti::MS_20, frame, row));
    taps.bits("blocks", "25.212 4.2", block);
    taps.bits("with_crc", "25.212 4.2.1", &checked);
    taps.bits("coded", "25.212 4.2.3", &coded);
    taps.bits(
        "interleaved",
        "25.212 4.2.5, 4.2.6",
        (0..2).flat_map(column).map(|place| coded[place]),
    );
    taps.bits("physical", "25.212 4.2.11", sent);
    sent
}

/// Decodes broadcast blocks.
#[derive(Clone, Debug)]
pub struct Decoder(ViterbiDecoder);

impl Default for Decoder {
    fn default() -> Self {
        Self(ViterbiDecoder::new(CODE))
    }
}

impl Decoder {
    /// The block in two frames of soft bits, if one of the two likeliest passes its CRC and fits them
    /// better than noise lets any block do once in 2¹⁷ times. The bits may have any scale, and 0 and
    /// NaN are erasures.
    pub fn decode(&mut self, soft: &[f32; TTI_BITS]) -> Option<[u8; BLOCK_BITS]> {
        let (block, likelihood) = self.best_of(soft, PATHS)?;
        (likelihood > MIN_LIKELIHOOD).then_some(block)
    }

    /// A block that passes its CRC, as noise does once in 4096 times, and its [`likelihood`].
    pub(crate) fn candidate(&mut self, soft: &[f32; TTI_BITS]) -> Option<([u8; BLOCK_BITS], f32)> {
        self.best_of(soft, CANDIDATE_PATHS)
    }

    fn best_of(&mut self, soft: &[f32; TTI_BITS], paths: usize) -> Option<([u8; BLOCK_BITS], f32)> {
        let mut checked = [0; BLOCK_BITS + CRC.size()];
        let soft = soft.map(|soft| if soft.is_nan() { 0.0 } else { soft });
        let mut sizes = soft.map(f32::abs);
        let received = sizes.iter().filter(|&&size| size > 0.0).count();
        if received < checked.len() {
            return None;
        }
        let quartile = *sizes.select_nth_unstable_by(TTI_BITS - received / 4, f32::total_cmp).1;
        let soft = soft.map(|soft| (soft / quartile).clamp(-SOFT_LIMIT, SOFT_LIMIT));
        let mut coded = [0.0; TTI_BITS];
        places().zip(soft).for_each(|(place, soft)| coded[place] = soft);
        let good = self.0.decode_list(&coded, paths, &mut checked, |bits| CRC.passes(bits));
        let block = checked.first_chunk().filter(|_| good)?;
        Some((*block, likelihood(&soft, block)))
    }
}

/// The odds, in bits, that `soft` is `block` rather than random signs, given that there are 2²⁴⁶
/// blocks to choose from.
fn likelihood(soft: &[f32; TTI_BITS], block: &[u8; BLOCK_BITS]) -> f32 {
    let matches = soft.iter().zip(encode(block)).map(|(soft, bit)| soft * level(bit));
    let matches = matches.filter(|value| *value != 0.0);
    let count = matches.clone().count() as f32;
    let mean = matches.clone().sum::<f32>() / count;
    let variance = matches.clone().map(|value| (value - mean).powi(2)).sum::<f32>() / count;
    let scale = 2.0 * mean / variance.max(1e-3 * mean * mean);
    let chance =
        |value: f32| OUTLIER_RATE + (1.0 - 2.0 * OUTLIER_RATE) / (1.0 + (-scale * value).exp());
    matches.map(|value| 1.0 + chance(value).log2()).sum::<f32>() - BLOCK_BITS as f32
}

/// The blocks of the P-CCPCH recording, each with the bits that were received for it.
#[cfg(test)]
pub(crate) fn recorded_blocks() -> Option<Vec<([u8; BLOCK_BITS], [u8; TTI_BITS])>> {
    let received = std::fs::read(crate::testing::shared("captures/pccpch-bits.u8")?).unwrap();
    let mut decoder = Decoder::default();
    let decode =
        |bits: &[u8; TTI_BITS]| (decoder.decode(&bits.map(crate::bits::level)).unwrap(), *bits);
    Some(received[FRAME_BITS..].as_chunks().0.iter().map(decode).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bits, list, vectors};

    #[test]
    fn frames_match_the_vectors() {
        let vectors = vectors("transport_blocks");
        for case in list(&vectors["bch"]) {
            let frames: Vec<_> = list(&case["frames"]).iter().flat_map(bits).collect();
            assert_eq!(encode(&bits(&case["block"]).try_into().unwrap())[..], frames);
        }
    }

    #[test]
    fn every_recorded_block_passes_and_is_coded_again_but_for_seven_errors() {
        let Some(blocks) = recorded_blocks() else { return };
        assert_eq!(blocks.len(), 1799);
        let pairs =
            blocks.iter().flat_map(|(block, received)| encode(block).into_iter().zip(received));
        assert_eq!(pairs.filter(|(ours, theirs)| ours != *theirs).count(), 7);
    }

    #[test]
    fn a_clean_block_survives_wrong_bits_and_a_loud_slot() {
        let block = std::array::from_fn(|n| u8::from(n % 7 < 3));
        let faults = (1..=18).map(|count| (count, -1.0)).chain([(1, -1e4), (18, -1e4)]);
        for (count, gain) in faults {
            let mut soft = encode(&block).map(level);
            soft[90..][..count].iter_mut().for_each(|soft| *soft *= gain);
            assert_eq!(Decoder::default().decode(&soft), Some(block), "{count} times {gain}");
        }
    }

    #[test]
    fn noise_that_passes_the_crc_gives_no_block() {
        let noise = crate::signal::testing::qpsk(2, FRAME_BITS * 12_000);
        let mut decoder = Decoder::default();
        let ttis = bytemuck::cast_slice(&noise).as_chunks().0.iter();
        let passed: Vec<_> = ttis.filter(|soft| decoder.candidate(soft).is_some()).collect();
        assert!(!passed.is_empty(), "some should pass the CRC by chance");
        assert!(passed.iter().all(|soft| decoder.decode(soft).is_none()));
    }

    #[test]
    fn erasures_give_no_block() {
        let mut soft = [0.0; TTI_BITS];
        assert_eq!(Decoder::default().decode(&soft), None);
        soft[..200].fill(1.0);
        soft[200..].fill(f32::NAN);
        assert_eq!(Decoder::default().decode(&soft), None);
    }
}
