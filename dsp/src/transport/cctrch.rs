//! Transport channels that share a frame, and the rules for that frame's size (TS 25.212 4.2.7.1).

use super::{TransportChannel, Tti};
use crate::InvalidValue;
use crate::time::FRAME_CHIPS;

/// The bits in a frame of one DPDCH at spreading factor 4.
const FULL_CODE_BITS: usize = FRAME_CHIPS / 4;
const MAX_CODES: usize = 6;

/// The data bits that one radio frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameSize {
    bits_per_code: usize,
    codes: usize,
}

impl FrameSize {
    /// Accepts 1 to 6 codes of 1 to 9600 bits. A compressed frame counts only the slots sent.
    pub fn new(bits_per_code: usize, codes: usize) -> Result<Self, InvalidValue> {
        InvalidValue::check("the bits in a frame of one code", bits_per_code, 1..=FULL_CODE_BITS)?;
        InvalidValue::check("the number of DPDCHs", codes, 1..=MAX_CODES)?;
        Ok(Self { bits_per_code, codes })
    }

    /// The sizes of a normal uplink frame, in ascending order: one DPDCH at spreading factors 256
    /// to 4, then two to six DPDCHs.
    pub fn uplink() -> impl Iterator<Item = Self> + Clone {
        let single = (0..=6).rev().map(|halvings| (FULL_CODE_BITS >> halvings, 1));
        let multiple = (2..=MAX_CODES).map(|codes| (FULL_CODE_BITS, codes));
        single.chain(multiple).map(|(bits_per_code, codes)| Self { bits_per_code, codes })
    }

    /// Bits on each code. In a normal uplink frame that is 38,400 over the spreading factor.
    pub fn bits_per_code(self) -> usize {
        self.bits_per_code
    }

    /// The number of codes.
    pub fn codes(self) -> usize {
        self.codes
    }

    /// Bits on all codes together, Ndata.
    pub fn bits(self) -> usize {
        self.bits_per_code * self.codes
    }
}

/// The least share of its coded bits that a channel must keep after puncturing, PL.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct PuncturingLimit(f64);

impl PuncturingLimit {
    /// The most puncturing that a network can allow (TS 25.331 10.3.6.88).
    pub const LOOSEST: Self = Self(0.4);

    /// Accepts 0.4 to 1, which forbids puncturing.
    pub fn new(share: f64) -> Result<Self, InvalidValue> {
        InvalidValue::check("the puncturing limit", share, Self::LOOSEST.0..=1.0).map(Self)
    }
}

/// A coded composite transport channel: transport channels, in the order of their identities.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cctrch {
    channels: Vec<TransportChannel>,
}

impl Cctrch {
    /// maxTrCH of TS 25.331.
    const MAX_CHANNELS: usize = 32;

    /// Accepts 1 to 32 channels with different names.
    pub fn new(channels: Vec<TransportChannel>) -> Result<Self, InvalidValue> {
        let count = channels.len();
        InvalidValue::check("the number of transport channels", count, 1..=Self::MAX_CHANNELS)?;
        for (index, channel) in channels.iter().enumerate() {
            if channels[..index].iter().any(|other| other.name() == channel.name()) {
                let name = format_args!("{:?}", channel.name());
                return Err(InvalidValue::new(
                    "the name",
                    name,
                    "different for each transport channel",
                ));
            }
        }
        Ok(Self { channels })
    }

    /// The channels. Encoders and decoders name one by its index here.
    pub fn channels(&self) -> &[TransportChannel] {
        &self.channels
    }

    /// The longest TTI, after which the frame structure repeats.
    pub fn longest_tti(&self) -> Tti {
        self.channels.iter().map(TransportChannel::tti).fold(Tti::MS_10, Tti::max)
    }

    /// Picks one of the `allowed` sizes by the rule of 4.2.7.1.1: the least that needs no puncturing
    /// if that has one code, or else the largest on the fewest codes that `limit` permits.
    pub fn choose_frame(
        &self,
        allowed: impl IntoIterator<Item = FrameSize>,
        limit: PuncturingLimit,
    ) -> Result<FrameSize, InvalidValue> {
        let mut sizes: Vec<_> = allowed.into_iter().collect();
        sizes.sort_by_key(|size| size.bits());
        let largest = sizes.last().ok_or(InvalidValue::new("the frame sizes", "none", "some"))?;
        let least = |share| sizes.iter().find(|size| size.bits() >= self.least_bits(share));
        let chosen = least(1.0).filter(|size| size.codes == 1).or_else(|| {
            let codes = least(limit.0)?.codes;
            sizes.iter().rfind(|size| size.codes == codes)
        });
        let chosen = *chosen.unwrap_or(largest);
        self.check_fit(chosen, limit).map(|()| chosen)
    }

    /// Refuses a frame that would puncture past `limit`, or leave a channel fewer bits than its
    /// blocks hold.
    pub fn check_fit(&self, frame: FrameSize, limit: PuncturingLimit) -> Result<(), InvalidValue> {
        let least = self.least_bits(limit.0);
        if frame.bits() < least {
            let rule = format_args!(
                "at least {least}: the transport channels have too many bits for a puncturing \
                 limit of {} (TS 25.212 4.2.7.1.1); lower the spreading factor or send fewer bits",
                limit.0
            );
            return Err(InvalidValue::new("the number of bits in a frame", frame.bits(), rule));
        }
        for (channel, share) in self.channels.iter().zip(self.shares(frame)) {
            let segmentation = channel.segmentation();
            let uncoded = segmentation.code_blocks * segmentation.size;
            // Puncturing spares a turbo code's systematic bits, and those past the last triple.
            let spared = channel.frame_bits() / 3 + channel.frame_bits() % 3;
            let least = uncoded.div_ceil(channel.tti().frames()).max(spared);
            if share < least {
                let field = format_args!("the share of {:?} in a frame", channel.name());
                let rule = format_args!(
                    "at least {least}: it has too many bits, and would be punctured to a code rate \
                     above 1; lower the spreading factor or send fewer bits"
                );
                return Err(InvalidValue::new(field, format_args!("{share} bits"), rule));
            }
        }
        Ok(())
    }

    /// The bits that each channel has in a frame after rate matching.
    pub(super) fn shares(&self, frame: FrameSize) -> impl Iterator<Item = usize> {
        share_out(self.weights(), frame.bits())
    }

    /// RM × N for each channel.
    fn weights(&self) -> impl Iterator<Item = u64> + Clone {
        self.channels.iter().map(|c| u64::from(c.attribute().get()) * c.frame_bits() as u64)
    }

    /// The least frame in which every channel keeps `share` of its bits.
    fn least_bits(&self, share: f64) -> usize {
        /// Keeps a share that binary cannot hold, such as 0.4, from costing a whole bit.
        const ROUNDING: f64 = 1e-6;
        let least_attribute = self.channels.iter().map(|c| c.attribute().get()).min().unwrap_or(1);
        let unpunctured = self.weights().sum::<u64>() as f64 / f64::from(least_attribute);
        (share * unpunctured - ROUNDING).ceil() as usize
    }
}

/// Equation 1 of 4.2.7: divides `bits` in proportion to `weights`.
fn share_out(
    weights: impl Iterator<Item = u64> + Clone,
    bits: usize,
) -> impl Iterator<Item = usize> {
    let total: u64 = weights.clone().sum();
    weights.scan((0, 0), move |(weight_so_far, given), weight| {
        *weight_so_far += weight;
        let end = (bits as u64 * *weight_so_far / total) as usize;
        Some(end - std::mem::replace(given, end))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::Crc;
    use crate::testing::{int, list, vectors};
    use crate::transport::{Coding, RateMatchingAttribute};

    fn lone(block_size: usize, coding: Coding) -> Cctrch {
        let attribute = RateMatchingAttribute::MAX;
        let channel =
            TransportChannel::new("a", block_size, 1, Crc::Bits16, coding, Tti::MS_10, attribute);
        Cctrch::new(vec![channel.unwrap()]).unwrap()
    }

    #[test]
    fn shares_match_the_vectors() {
        let vectors = vectors("rate_matching");
        for case in list(&vectors["shares"]) {
            let column = |name: &str| list(&case[name]).iter().map(int::<i64>);
            let weights = column("sizes").zip(column("attributes")).map(|(n, rm)| (n * rm) as u64);
            let expected = column("sizes").zip(column("deltas")).map(|(n, d)| (n + d) as usize);
            assert!(share_out(weights, int(&case["n_data"])).eq(expected));
        }
    }

    #[test]
    fn the_frame_size_rule_punctures_only_to_save_a_code() {
        let choose = |block_size, limit| {
            let limit = PuncturingLimit::new(limit).unwrap();
            let frame = lone(block_size, Coding::Turbo).choose_frame(FrameSize::uplink(), limit);
            frame.map(|frame| (frame.bits_per_code(), frame.codes()))
        };
        assert_eq!(choose(180, 0.4), Ok((600, 1)));
        assert_eq!(choose(181, 0.4), Ok((1200, 1)));
        assert_eq!(choose(3840, 0.8), Ok((9600, 1)));
        assert_eq!(choose(3840, 0.84), Ok((9600, 2)));
        assert!(choose(20_000, 1.0).unwrap_err().to_string().contains("too many bits"));
    }

    #[test]
    fn a_code_rate_above_one_is_refused() {
        let frame = FrameSize::new(300, 1).unwrap();
        let error = lone(300, Coding::ConvolutionalHalf).check_fit(frame, PuncturingLimit::LOOSEST);
        assert!(error.unwrap_err().to_string().starts_with("the share of \"a\" in a frame is 300"));
    }

    #[test]
    fn names_must_differ() {
        let channel = lone(1, Coding::Turbo).channels()[0].clone();
        assert!(Cctrch::new(vec![channel.clone(), channel]).is_err());
        assert!(Cctrch::new(Vec::new()).is_err());
    }
}
