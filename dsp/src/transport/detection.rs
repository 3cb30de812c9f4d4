//! Finds the format of a TTI, from the TFCIs of its frames or without them, and decodes it
//! (TS 25.212 4.3, annex A.1).

use super::coding::{PerFormat, TtiDecoder};
use super::frame_size::FrameSize;
use super::maps::FrameMaps;
use super::tfci::Tfci;
use crate::bits::level;
use crate::fec::Crc;

/// What a receiver has learnt of a frame's combination. It plays no part if there is only one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FormatHint {
    /// The likeliest TFCI, and by how much it beats the next, on any one scale.
    Tfci(Tfci, f32),
    /// The frame has no TFCI.
    Blind {
        /// The mean square of a soft bit in DTX.
        noise: f32,
        /// What a bit that is sent adds to that.
        bit_energy: f32,
    },
}

impl From<Tfci> for FormatHint {
    fn from(tfci: Tfci) -> Self {
        Self::Tfci(tfci, 1.0)
    }
}

#[derive(Clone, Debug)]
pub(super) struct SoftFrame {
    pub hint: FormatHint,
    pub size: FrameSize,
    pub soft: Vec<f32>,
}

/// One TTI as it was read.
pub(super) struct Detected<'a> {
    /// None if its format has no block.
    pub decoder: Option<&'a mut TtiDecoder>,
    /// Whether all its frames seem to be of one TTI.
    pub is_consistent: bool,
}

/// Reads the TTIs of every channel of a CCTrCH.
#[derive(Clone, Debug)]
pub(super) struct Detector {
    pub maps: FrameMaps,
    channels: Vec<PerFormat<TtiDecoder>>,
    /// For each channel, the TFI that its CRCs confirmed in the TTI that it was last given.
    confirmed: Vec<Option<usize>>,
}

impl Detector {
    pub fn new(maps: FrameMaps) -> Self {
        let channels: Vec<_> = maps.cctrch.channels().iter().map(PerFormat::new).collect();
        Self { maps, confirmed: vec![None; channels.len()], channels }
    }

    /// Reads `frames` as one TTI of `channel`. Channels with one TTI must be read in their order.
    pub fn read(&mut self, channel: usize, frames: &[SoftFrame]) -> Detected<'_> {
        let (tfi, is_consistent) = match frames[0].hint {
            _ if !self.maps.cctrch.is_variable() => {
                (self.maps.cctrch.tfis(Tfci::MIN)[channel], true)
            }
            FormatHint::Tfci(..) => self.vote(channel, frames),
            FormatHint::Blind { .. } => (self.detect(channel, frames), true),
        };
        let is_decoded = self.decode(channel, tfi, frames).is_some();
        let is_consistent =
            is_consistent && !(is_decoded && self.has_stray_frame(channel, tfi, frames));
        Detected { decoder: self.channels[channel].get(tfi, TtiDecoder::new), is_consistent }
    }

    /// Whether one of the `frames` just decoded agrees with the code words less than half as well as
    /// the best. The downlink repeats bits before it cuts a TTI into frames, so with much repetition a
    /// block passes its CRC although a frame of the next TTI stands in for one of its own.
    fn has_stray_frame(&mut self, channel: usize, tfi: usize, frames: &[SoftFrame]) -> bool {
        let tfcis: [_; 8] = std::array::from_fn(|n| self.tfci_for(channel, tfi, frames.get(n)?));
        let decoder = self.channels[channel].get(tfi, TtiDecoder::new);
        let Some(decoder) = decoder.filter(|_| self.maps.is_downlink() && frames.len() > 1) else {
            return false;
        };
        let (coded, mut sent, mut least, mut most) = (decoder.code_words(), 0, 1.0f32, 0.0f32);
        for (number, (frame, tfci)) in frames.iter().zip(tfcis).enumerate() {
            let Some(tfci) = tfci else { continue };
            let (links, mut sums) = (self.maps.links(tfci, frame.size, channel, number), [0.0; 2]);
            for link in links {
                let value = frame.soft[link.physical as usize];
                sums = [sums[0] + value * level(coded[link.coded as usize]), sums[1] + value.abs()];
            }
            sent += links.len();
            (least, most) = (least.min(sums[0] / sums[1]), most.max(sums[0] / sums[1]));
        }
        sent >= 2 * coded.len() && least < most / 2.0
    }

    /// The TFI that the frames' TFCIs favour, and whether they all give it.
    fn vote(&self, channel: usize, frames: &[SoftFrame]) -> (usize, bool) {
        let votes = frames.iter().filter_map(|frame| match frame.hint {
            FormatHint::Tfci(tfci, margin) => Some((self.maps.cctrch.tfis(tfci)[channel], margin)),
            FormatHint::Blind { .. } => None,
        });
        let support =
            |tfi| votes.clone().filter(|vote| vote.0 == tfi).map(|vote| vote.1).sum::<f32>();
        let tfis = votes.clone().map(|vote| vote.0);
        let best = tfis.clone().max_by(|&a, &b| support(a).total_cmp(&support(b))).unwrap_or(0);
        (best, tfis.into_iter().all(|tfi| tfi == best))
    }

    /// The format that passes its CRCs and fits best. If none passes, the one whose places hold the
    /// power. A channel whose CRCs have passed guides those after it that have its TTI.
    fn detect(&mut self, channel: usize, frames: &[SoftFrame]) -> usize {
        let (cctrch, own) = (&self.maps.cctrch, &self.channels[channel].channel);
        let guides = (0..channel).filter(|&other| cctrch.channels()[other].tti() == own.tti());
        let is_possible = |&tfci: &Tfci| {
            guides.clone().all(|other| {
                self.confirmed[other].is_none_or(|tfi| cctrch.tfis(tfci)[other] == tfi)
            })
        };
        let mut tfis: Vec<_> =
            cctrch.tfcis().filter(is_possible).map(|t| cctrch.tfis(t)[channel]).collect();
        tfis.sort_unstable();
        tfis.dedup();
        let has_crc = own.crc() != Crc::None;
        let powers = tfis.iter().map(|&tfi| (self.power_metric(channel, tfi, frames), tfi));
        let (power, by_power) = powers.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let passed = tfis.iter().filter(|_| has_crc).filter_map(|&tfi| {
            let decoder = self.decode(channel, tfi, frames)?;
            let is_good = decoder.blocks().all(|(_, is_good)| is_good);
            // Noise passes a CRC now and then, so the TTI must also hold something.
            let fit = decoder.fit().filter(|fit| is_good && (fit.beats_chance || power > 0.0))?;
            Some((fit.explained, tfi))
        });
        self.confirmed[channel] = passed.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1);
        self.confirmed[channel].unwrap_or(by_power)
    }

    /// By how much the places of a format hold more than half the energy that its bits would give.
    fn power_metric(&mut self, channel: usize, tfi: usize, frames: &[SoftFrame]) -> f32 {
        let mut metric = 0.0;
        for (number, frame) in frames.iter().enumerate() {
            let (FormatHint::Blind { noise, bit_energy }, Some(tfci)) =
                (frame.hint, self.tfci_for(channel, tfi, frame))
            else {
                continue;
            };
            let links = self.maps.links(tfci, frame.size, channel, number).iter();
            let energies = links.map(|link| frame.soft[link.physical as usize].powi(2));
            // Dividing by the noise weighs the frames by their SNR.
            metric += energies.map(|energy| energy - noise - bit_energy / 2.0).sum::<f32>() / noise;
        }
        metric
    }

    /// A combination that places the bits of a format in `frame`. None if its TFCI gives another.
    fn tfci_for(&self, channel: usize, tfi: usize, frame: &SoftFrame) -> Option<Tfci> {
        let has_format = |&tfci: &Tfci| self.maps.cctrch.tfis(tfci)[channel] == tfi;
        match frame.hint {
            FormatHint::Tfci(tfci, _) => Some(tfci).filter(has_format),
            FormatHint::Blind { .. } => self.maps.cctrch.tfcis().find(has_format),
        }
    }

    fn decode(
        &mut self,
        channel: usize,
        tfi: usize,
        frames: &[SoftFrame],
    ) -> Option<&mut TtiDecoder> {
        let tfcis: [_; 8] = std::array::from_fn(|n| self.tfci_for(channel, tfi, frames.get(n)?));
        let decoder = self.channels[channel].get(tfi, TtiDecoder::new)?;
        decoder.decode(|coded| {
            for (number, (frame, tfci)) in frames.iter().zip(tfcis).enumerate() {
                let Some(tfci) = tfci else { continue };
                for link in self.maps.links(tfci, frame.size, channel, number) {
                    coded[link.coded as usize] += frame.soft[link.physical as usize];
                }
            }
        });
        Some(decoder)
    }
}
