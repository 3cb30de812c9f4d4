//! Where each coded bit goes in a frame: the first interleaver, radio frame segmentation, rate
//! matching, multiplexing, the division among codes and the second interleaver as one table
//! (TS 25.212 4.2.5 to 4.2.11).

use super::{Cctrch, FrameSize, interleaving, rate_matching};

/// One bit of a frame, and the coded bit of the TTI that it carries.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub physical: u32,
    pub coded: u32,
}

/// The links of each channel in each frame of its TTI.
type FrameMap = Vec<Vec<Vec<Link>>>;

/// The maps of a CCTrCH for the frame sizes that it has met.
#[derive(Clone, Debug)]
pub(super) struct FrameMaps {
    cctrch: Cctrch,
    maps: Vec<(FrameSize, FrameMap)>,
}

impl FrameMaps {
    /// More than a normal frame and its seven compressed sizes.
    const MAX_SIZES: usize = 16;

    pub fn new(cctrch: &Cctrch) -> Self {
        Self { cctrch: cctrch.clone(), maps: Vec::new() }
    }

    /// The links of one channel in one `frame` of its TTI.
    pub fn links(&mut self, size: FrameSize, channel: usize, frame: usize) -> &[Link] {
        let index = self.maps.iter().position(|(known, _)| *known == size).unwrap_or_else(|| {
            self.maps.truncate(Self::MAX_SIZES - 1);
            self.maps.push((size, map(&self.cctrch, size)));
            self.maps.len() - 1
        });
        &self.maps[index].1[channel][frame]
    }
}

fn map(cctrch: &Cctrch, size: FrameSize) -> FrameMap {
    let mut places = vec![0; size.bits()];
    for (code, places) in places.chunks_mut(size.bits_per_code()).enumerate() {
        for (output, input) in interleaving::second(places.len()).enumerate() {
            places[input] = (code * places.len() + output) as u32;
        }
    }
    let mut unused = &places[..];
    let channels = cctrch.channels().iter().zip(cctrch.shares(size)).map(|(channel, share)| {
        let places;
        (places, unused) = unused.split_at(share);
        let (bits, tti) = (channel.frame_bits(), channel.tti());
        let links = |frame| {
            let sources = rate_matching::sources(bits, share, channel.coding(), tti, frame);
            let coded =
                sources.into_iter().map(|index| interleaving::first(tti, frame, index) as u32);
            coded.zip(places).map(|(coded, &physical)| Link { physical, coded }).collect()
        };
        (0..tti.frames()).map(links).collect()
    });
    channels.collect()
}
