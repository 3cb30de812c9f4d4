//! The size of an uplink frame, and each channel's share of it (TS 25.212 4.2.7.1).

use super::cctrch::Cctrch;
use super::frame_size::FrameSize;
use super::interleaving;
use super::rate_matching::{self, share_out};
use super::tfci::Tfci;
use crate::InvalidValue;
use crate::order::Order;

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

impl Cctrch {
    /// Picks one of the `allowed` sizes for a combination by the rule of 4.2.7.1.1: the least that
    /// needs no puncturing if that has one code, or else the largest on the fewest codes that `limit`
    /// permits.
    pub fn choose_frame(
        &self,
        tfci: Tfci,
        allowed: impl IntoIterator<Item = FrameSize>,
        limit: PuncturingLimit,
    ) -> Result<FrameSize, InvalidValue> {
        let mut sizes: Vec<_> = allowed.into_iter().collect();
        sizes.order_by_key(|size| size.bits());
        let largest = sizes.last().ok_or(InvalidValue::new("the frame sizes", "none", "some"))?;
        let least = |share| sizes.iter().find(|size| size.bits() >= self.min_bits(tfci, share));
        let chosen = least(1.0).filter(|size| size.codes() == 1).or_else(|| {
            let codes = least(limit.0)?.codes();
            sizes.iter().rfind(|size| size.codes() == codes)
        });
        let chosen = *chosen.unwrap_or(largest);
        self.check_fit(tfci, chosen, limit).map(|()| chosen)
    }

    /// Refuses an uplink frame that would puncture a combination past `limit`, or leave a channel
    /// fewer bits than its blocks hold.
    pub fn check_fit(
        &self,
        tfci: Tfci,
        frame: FrameSize,
        limit: PuncturingLimit,
    ) -> Result<(), InvalidValue> {
        let min_bits = self.min_bits(tfci, limit.0);
        let which = if self.is_variable() { format!(" with TFCI {tfci}") } else { String::new() };
        if frame.bits() < min_bits {
            let rule = format_args!(
                "at least {min_bits}{which}: the transport channels have too many bits for a \
                 puncturing limit of {} (TS 25.212 4.2.7.1.1); lower the spreading factor or send \
                 fewer bits",
                limit.0
            );
            return Err(InvalidValue::new("the number of bits in a frame", frame.bits(), rule));
        }
        let shares = share_out(self.weights(tfci), frame.bits());
        for ((channel, tfi), share) in self.formats_of(tfci).zip(shares) {
            // Puncturing spares a turbo code's systematic bits, and those past the last triple.
            let spared = channel.frame_bits(tfi) / 3 + channel.frame_bits(tfi) % 3;
            let uncoded = channel.segmentation(tfi).uncoded_bits().div_ceil(channel.tti().frames());
            rate_matching::check_share(channel.name(), &which, share, uncoded.max(spared))?;
        }
        Ok(())
    }

    /// The least frame in which every channel keeps `share` of its bits.
    fn min_bits(&self, tfci: Tfci, share: f64) -> usize {
        /// Keeps a share that binary cannot hold, such as 0.4, from costing a whole bit.
        const ROUNDING: f64 = 1e-6;
        let min_attribute = self.channels().iter().map(|c| c.attribute().get()).min().unwrap_or(1);
        let unpunctured = self.weight(tfci) as f64 / f64::from(min_attribute);
        (share * unpunctured - ROUNDING).ceil() as usize
    }

    /// For each channel and each frame of its TTI, the coded bit in each of its places (4.2.5 to
    /// 4.2.7).
    pub(super) fn uplink_sources(
        &self,
        tfci: Tfci,
        size: FrameSize,
    ) -> Vec<Vec<Vec<Option<usize>>>> {
        let shares = self.formats_of(tfci).zip(share_out(self.weights(tfci), size.bits()));
        let channels = shares.map(|((channel, tfi), share)| {
            let (bits, tti) = (channel.frame_bits(tfi), channel.tti());
            let frames = (0..tti.frames()).map(|frame| {
                let sources = rate_matching::uplink(bits, share, channel.coding(), tti, frame);
                sources
                    .into_iter()
                    .map(|index| Some(interleaving::first(tti, frame, index)))
                    .collect()
            });
            frames.collect()
        });
        channels.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fec::Crc;
    use crate::testing::{int, list, vectors};
    use crate::transport::{Coding, RateMatchingAttribute, TransportChannel, TransportFormat, Tti};

    fn lone(block_size: usize, coding: Coding) -> Cctrch {
        let attribute = RateMatchingAttribute::MAX;
        let channel = TransportChannel::new(
            "a",
            &[TransportFormat::new(1, block_size)],
            Crc::Bits16,
            coding,
            Tti::MS_10,
            attribute,
        );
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
            let frame =
                lone(block_size, Coding::Turbo).choose_frame(Tfci::MIN, FrameSize::uplink(), limit);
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
        let error = lone(300, Coding::ConvolutionalHalf).check_fit(
            Tfci::MIN,
            frame,
            PuncturingLimit::LOOSEST,
        );
        assert!(error.unwrap_err().to_string().starts_with("the share of \"a\" in a frame is 300"));
    }

    #[test]
    fn names_must_differ() {
        let channel = lone(1, Coding::Turbo).channels()[0].clone();
        assert!(Cctrch::new(vec![channel.clone(), channel]).is_err());
        assert!(Cctrch::new(Vec::new()).is_err());
    }
}
