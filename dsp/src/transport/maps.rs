//! Where each coded bit goes in a frame: rate matching, DTX, the first interleaver, radio frame
//! segmentation, multiplexing, the division among codes and the second interleaver as one table
//! (TS 25.212 4.2.5 to 4.2.11).

use super::cctrch::Cctrch;
use super::downlink::DownlinkCctrch;
use super::frame_size::FrameSize;
use super::interleaving;
use super::tfci::Tfci;
use std::collections::HashMap;

/// One bit of a frame, and the coded bit of the TTI that it carries.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub physical: u32,
    pub coded: u32,
}

/// The links of each channel in each frame of its TTI.
type FrameMap = Vec<Vec<Vec<Link>>>;

/// The maps of a CCTrCH for the combinations and frame sizes that it has met.
#[derive(Clone, Debug)]
pub(super) struct FrameMaps {
    pub cctrch: Cctrch,
    downlink: Option<DownlinkCctrch>,
    maps: HashMap<(usize, FrameSize), FrameMap>,
    /// No fewer than the maps hold.
    links: usize,
}

impl FrameMaps {
    /// 16 MB, which is four maps of the largest frames and TTIs.
    const MAX_LINKS: usize = 1 << 21;

    pub fn uplink(cctrch: &Cctrch) -> Self {
        Self { cctrch: cctrch.clone(), downlink: None, maps: HashMap::new(), links: 0 }
    }

    pub fn downlink(cctrch: &DownlinkCctrch) -> Self {
        Self { downlink: Some(cctrch.clone()), ..Self::uplink(cctrch.cctrch()) }
    }

    pub fn is_downlink(&self) -> bool {
        self.downlink.is_some()
    }

    /// The links of one channel in one `frame` of its TTI. Any other place of the frame is DTX.
    pub fn links(&mut self, tfci: Tfci, size: FrameSize, channel: usize, frame: usize) -> &[Link] {
        let key = (self.cctrch.index(tfci), size);
        if !self.maps.contains_key(&key) {
            if self.links > Self::MAX_LINKS {
                (self.maps, self.links) = Default::default();
            }
            self.links += size.bits() * self.cctrch.longest_tti().frames();
            self.maps.insert(key, self.map(tfci, size));
        }
        &self.maps[&key][channel][frame]
    }

    /// For each channel and each frame of its TTI, the coded bit in each of its places, or DTX.
    pub fn sources(&self, tfci: Tfci, size: FrameSize) -> Vec<Vec<Vec<Option<usize>>>> {
        match &self.downlink {
            Some(downlink) => downlink.sources(tfci),
            None => self.cctrch.uplink_sources(tfci, size),
        }
    }

    fn map(&self, tfci: Tfci, size: FrameSize) -> FrameMap {
        let mut places = vec![0; size.bits()];
        for (code, places) in places.chunks_mut(size.bits_per_code().max(1)).enumerate() {
            for (output, input) in interleaving::second(places.len()).enumerate() {
                places[input] = (code * places.len() + output) as u32;
            }
        }
        let sources = self.sources(tfci, size);
        let mut unused = &places[..];
        let channels = sources.into_iter().map(|frames| {
            let places;
            (places, unused) = unused.split_at(frames[0].len().min(unused.len()));
            let link = |(coded, &physical): (Option<usize>, _)| {
                Some(Link { physical, coded: coded? as u32 })
            };
            frames
                .into_iter()
                .map(|sources| sources.into_iter().zip(places).filter_map(link).collect())
                .collect()
        });
        channels.collect()
    }
}
