//! The downlink's rate matching and DTX (TS 25.212 4.2.7.2, 4.2.9).

use super::cctrch::Cctrch;
use super::channel::TransportChannel;
use super::frame_size::FrameSize;
use super::interleaving;
use super::rate_matching::{self, share_out};
use super::tfci::Tfci;
use crate::InvalidValue;

/// Where the transport channels lie in a downlink frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Positions {
    /// Each has the places that its largest format needs, and fills up with DTX.
    Fixed,
    /// Each follows the one before, and all DTX comes last.
    Flexible,
}

/// A [`Cctrch`] that fits the frames of a downlink channel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DownlinkCctrch {
    cctrch: Cctrch,
    positions: Positions,
    /// For each channel and TFI, its places in every frame of the TTI.
    places: Vec<Vec<usize>>,
}

impl DownlinkCctrch {
    /// `size` is that of a normal frame. It must leave every combination a code rate below 1.
    pub fn new(
        cctrch: Cctrch,
        positions: Positions,
        size: FrameSize,
    ) -> Result<Self, InvalidValue> {
        let places = match positions {
            Positions::Fixed => fixed_places(&cctrch, size.bits()),
            Positions::Flexible => flexible_places(&cctrch, size.bits()),
        };
        let downlink = Self { cctrch, positions, places };
        for tfci in downlink.cctrch.tfcis() {
            let which = format!(" with TFCI {tfci}");
            let which = if downlink.cctrch.is_variable() { &which[..] } else { "" };
            for (index, (channel, tfi)) in downlink.cctrch.formats_of(tfci).enumerate() {
                let tfi = downlink.matched_format(index, tfi);
                // Puncturing spares a turbo code's systematic bits.
                let needed =
                    channel.segmentation(tfi).uncoded_bits().max(channel.coded_bits(tfi) / 3);
                let needed = needed.div_ceil(channel.tti().frames());
                rate_matching::check_share(
                    channel.name(),
                    which,
                    downlink.places[index][tfi],
                    needed,
                )?;
            }
        }
        Ok(downlink)
    }

    /// Its channels and combinations.
    pub fn cctrch(&self) -> &Cctrch {
        &self.cctrch
    }

    /// The places of a frame that a combination takes up before the second DTX insertion.
    pub fn places(&self, tfci: Tfci) -> usize {
        self.places.iter().zip(self.cctrch.tfis(tfci)).map(|(places, &tfi)| places[tfi]).sum()
    }

    /// The bits that a combination sends in a frame, as a mean over the TTIs.
    pub fn bits(&self, tfci: Tfci) -> f64 {
        let formats = self.cctrch.formats_of(tfci).enumerate();
        let bits = formats.map(|(index, (channel, tfi))| {
            let matched = channel.coded_bits(self.matched_format(index, tfi)).max(1);
            (self.places[index][tfi] * channel.coded_bits(tfi)) as f64 / matched as f64
        });
        bits.sum()
    }

    /// Whether each channel's places are known without the formats of the others, as detection
    /// without a TFCI needs (4.3.1).
    pub fn is_detectable(&self) -> bool {
        self.positions == Positions::Fixed || self.places.len() == 1 || !self.cctrch.is_variable()
    }

    /// The format whose length sets the rate-matching pattern of format `tfi`.
    fn matched_format(&self, channel: usize, tfi: usize) -> usize {
        match self.positions {
            Positions::Fixed => longest_format(&self.cctrch.channels()[channel]),
            Positions::Flexible => tfi,
        }
    }

    /// For each channel and each frame of its TTI, the coded bit in each of its places. None is the
    /// first insertion of DTX.
    pub(super) fn sources(&self, tfci: Tfci) -> Vec<Vec<Vec<Option<usize>>>> {
        let channels = self.cctrch.formats_of(tfci).enumerate().map(|(index, (channel, tfi))| {
            let (tti, places) = (channel.tti(), self.places[index][tfi]);
            let change =
                (channel.coded_bits(self.matched_format(index, tfi)), places * tti.frames());
            let sources =
                rate_matching::downlink(channel.coded_bits(tfi), change, channel.coding());
            let source =
                |frame, place| sources.get(interleaving::first(tti, frame, place)).copied();
            (0..tti.frames())
                .map(|frame| (0..places).map(|place| source(frame, place)).collect())
                .collect()
        });
        channels.collect()
    }
}

fn longest_format(channel: &TransportChannel) -> usize {
    (0..channel.formats().len()).max_by_key(|&tfi| channel.coded_bits(tfi)).unwrap_or(0)
}

/// RM · N / F in eighths, which is whole for every TTI.
fn weight(channel: &TransportChannel, tfi: usize) -> u64 {
    u64::from(channel.attribute().get())
        * (8 * channel.coded_bits(tfi) / channel.tti().frames()) as u64
}

/// 4.2.7.2.1.
fn fixed_places(cctrch: &Cctrch, bits: usize) -> Vec<Vec<usize>> {
    let weights = cctrch.channels().iter().map(|channel| weight(channel, longest_format(channel)));
    let shares = cctrch.channels().iter().zip(share_out(weights, bits));
    shares.map(|(channel, share)| vec![share; channel.formats().len()]).collect()
}

/// 4.2.7.2.2: every format is scaled so that the largest combination fills the frame, and is then
/// shortened where rounding up has made a combination too long.
fn flexible_places(cctrch: &Cctrch, bits: usize) -> Vec<Vec<usize>> {
    let weights = |tfci| cctrch.formats_of(tfci).map(|(channel, tfi)| weight(channel, tfi));
    let largest = cctrch.tfcis().map(|tfci| weights(tfci).sum::<u64>()).fold(1, u64::max);
    let scaled = |channel: &TransportChannel| {
        let tfis = 0..channel.formats().len();
        tfis.map(|tfi| (bits as u64 * weight(channel, tfi)).div_ceil(largest) as usize).collect()
    };
    let mut places: Vec<Vec<usize>> = cctrch.channels().iter().map(scaled).collect();
    for tfci in cctrch.tfcis() {
        let tfis = cctrch.tfis(tfci);
        if places.iter().zip(tfis).map(|(places, &tfi)| places[tfi]).sum::<usize>() > bits {
            for ((places, &tfi), share) in
                places.iter_mut().zip(tfis).zip(share_out(weights(tfci), bits))
            {
                places[tfi] = places[tfi].min(share);
            }
        }
    }
    places
}
