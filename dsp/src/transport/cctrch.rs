//! Transport channels that share a frame, and the combinations of their formats (TS 25.302 7.1,
//! TS 25.331 14.10).

use super::channel::{TransportChannel, TransportFormat, Tti};
use super::tfci::{Tfci, TfciSequence};
use crate::InvalidValue;
use crate::time::common_period;

/// A coded composite transport channel: transport channels, in the order of their identities, and
/// the combinations of their formats that a TFCI can name.
///
/// Where there is only one combination, every TFCI names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cctrch {
    channels: Vec<TransportChannel>,
    /// For each TFCI, the TFI of each channel.
    combinations: Vec<Vec<usize>>,
}

impl Cctrch {
    /// maxTrCH of TS 25.331.
    pub const MAX_CHANNELS: usize = 32;
    /// maxTFC of TS 25.331.
    const MAX_COMBINATIONS: u64 = 1024;

    /// Accepts 1 to 32 channels with different names. Every combination is allowed, so the TFCI is
    /// the CTFC, in which the first channel counts fastest.
    pub fn new(channels: Vec<TransportChannel>) -> Result<Self, InvalidValue> {
        let count = product(&channels);
        if count > Self::MAX_COMBINATIONS {
            let allowed = "at most 1024, since a TFCI has ten bits; list those that are allowed";
            return Err(InvalidValue::new("the number of combinations", count, allowed));
        }
        Self::with_combinations(channels, &Vec::from_iter(0..count))
    }

    /// The same with only the combinations of `ctfcs`. A TFCI is a place in that list.
    pub fn with_combinations(
        channels: Vec<TransportChannel>,
        ctfcs: &[u64],
    ) -> Result<Self, InvalidValue> {
        let count = channels.len();
        InvalidValue::check("the number of transport channels", count, 1..=Self::MAX_CHANNELS)?;
        for (index, channel) in channels.iter().enumerate() {
            if channels[..index].iter().any(|other| other.name() == channel.name()) {
                let allowed = "different for each transport channel";
                return Err(InvalidValue::new(
                    "the name",
                    format_args!("{:?}", channel.name()),
                    allowed,
                ));
            }
        }
        let listed = ctfcs.len() as u64;
        InvalidValue::check("the number of combinations", listed, 1..=Self::MAX_COMBINATIONS)?;
        let mut combinations = Vec::new();
        for (index, &ctfc) in ctfcs.iter().enumerate() {
            let name = "a CTFC of the combinations";
            let mut rest = InvalidValue::check(name, ctfc, 0..=product(&channels) - 1)?;
            if ctfcs[..index].contains(&ctfc) {
                return Err(InvalidValue::new(name, ctfc, "listed only once"));
            }
            let digit = |channel: &TransportChannel| {
                let (formats, value) = (channel.formats().len() as u64, rest);
                rest /= formats;
                (value % formats) as usize
            };
            combinations.push(channels.iter().map(digit).collect());
        }
        let cctrch = Self { channels, combinations };
        if cctrch.is_empty(cctrch.largest()) {
            return Err(InvalidValue::new(
                "every combination",
                "empty",
                "with a block for at least one",
            ));
        }
        Ok(cctrch)
    }

    /// The same channels, each of which may also send no block, in every combination.
    pub fn or_empty(&self) -> Result<Self, InvalidValue> {
        Self::new(self.channels.iter().map(TransportChannel::or_empty).collect())
    }

    /// The channels. Encoders and decoders name one by its index here.
    pub fn channels(&self) -> &[TransportChannel] {
        &self.channels
    }

    /// The longest TTI, after which the frame structure repeats.
    pub fn longest_tti(&self) -> Tti {
        self.channels.iter().map(TransportChannel::tti).fold(Tti::MS_10, Tti::max)
    }

    /// Whether it has more than one combination.
    pub fn is_variable(&self) -> bool {
        self.combinations.len() > 1
    }

    /// The TFCI of each combination.
    pub fn tfcis(&self) -> impl Iterator<Item = Tfci> + Clone + use<> {
        Tfci::all().take(self.combinations.len())
    }

    /// The place of a combination among [`Self::tfcis`]. A TFCI beyond them counts as the last.
    pub fn index(&self, tfci: Tfci) -> usize {
        usize::from(tfci.get()).min(self.combinations.len() - 1)
    }

    /// The TFI of each channel in a combination.
    pub fn tfis(&self, tfci: Tfci) -> &[usize] {
        &self.combinations[self.index(tfci)]
    }

    /// The CTFC of a combination.
    pub fn ctfc(&self, tfci: Tfci) -> u64 {
        let digits = self.formats_of(tfci).rev();
        digits.fold(0, |ctfc, (channel, tfi)| ctfc * channel.formats().len() as u64 + tfi as u64)
    }

    /// The format of one `channel` in a combination.
    pub fn format(&self, tfci: Tfci, channel: usize) -> TransportFormat {
        self.channels[channel].formats()[self.tfis(tfci)[channel]]
    }

    /// Whether no channel sends a block in a combination.
    pub fn is_empty(&self, tfci: Tfci) -> bool {
        self.weight(tfci) == 0
    }

    /// The first of the combinations that need the most room.
    pub fn largest(&self) -> Tfci {
        self.tfcis().min_by_key(|&tfci| std::cmp::Reverse(self.weight(tfci))).unwrap_or_default()
    }

    /// The coded bits of a combination in a frame, before rate matching.
    pub fn frame_bits(&self, tfci: Tfci) -> usize {
        self.formats_of(tfci).map(|(channel, tfi)| channel.frame_bits(tfi)).sum()
    }

    /// K = Σ RM · N of a combination in an uplink frame (TS 25.214 5.1.2.5.3).
    pub fn weight(&self, tfci: Tfci) -> u64 {
        self.weights(tfci).sum()
    }

    /// RM · N for each channel.
    pub(super) fn weights(&self, tfci: Tfci) -> impl Iterator<Item = u64> + Clone {
        let formats = self.formats_of(tfci);
        formats.map(|(c, tfi)| u64::from(c.attribute().get()) * c.frame_bits(tfi) as u64)
    }

    /// Each channel with its TFI in a combination.
    pub(super) fn formats_of(
        &self,
        tfci: Tfci,
    ) -> impl DoubleEndedIterator<Item = (&TransportChannel, usize)> + Clone {
        self.channels.iter().zip(self.tfis(tfci).iter().copied())
    }

    /// The blocks of the TTIs that lie wholly in these `frames` of a `sequence`.
    pub fn blocks_in(&self, sequence: &TfciSequence, frames: std::ops::Range<u64>) -> u64 {
        let of_channel = |(index, channel): (usize, &TransportChannel)| {
            let length = channel.tti().frames() as u64;
            let ttis = frames.start.div_ceil(length)..frames.end / length;
            ttis.map(|tti| self.format(sequence.at((tti * length) as i64), index).blocks as u64)
                .sum::<u64>()
        };
        self.channels.iter().enumerate().map(of_channel).sum()
    }

    /// Refuses a TFCI that names no combination, or that changes a channel's format within its TTI.
    pub fn check_sequence(&self, sequence: &TfciSequence) -> Result<(), InvalidValue> {
        let count = self.combinations.len();
        for frame in 0..common_period(sequence.period(), self.longest_tti().frames() as u64) as i64
        {
            let (last, tfci) = (sequence.at(frame - 1), sequence.at(frame));
            if usize::from(tfci.get()) >= count && (self.is_variable() || tfci != last) {
                let allowed = format_args!("below {count}, the number of combinations");
                return Err(InvalidValue::new("the TFCI", tfci, allowed));
            }
            let changes = self.formats_of(tfci).zip(self.tfis(last)).filter(|((_, a), b)| a != *b);
            let mut changed = changes.map(|((channel, _), _)| channel);
            if let Some(channel) = changed.find(|c| frame % c.tti().frames() as i64 != 0) {
                let value = format_args!("changing from {last} to {tfci} at frame {frame}");
                let allowed = format_args!(
                    "such that {:?} keeps its format throughout each TTI of {} ms (TS 25.212 4.2.7)",
                    channel.name(),
                    10 * channel.tti().frames()
                );
                return Err(InvalidValue::new("the TFCI", value, allowed));
            }
        }
        Ok(())
    }
}

/// The number of ways in which the formats can be combined.
fn product(channels: &[TransportChannel]) -> u64 {
    channels.iter().fold(1, |all, channel| all.saturating_mul(channel.formats().len() as u64))
}
