//! The transport chain of either link, frame by frame (TS 25.212 4.2).

use super::cctrch::Cctrch;
use super::coding::{PerFormat, TtiEncoder};
use super::downlink::DownlinkCctrch;
use super::frame_size::FrameSize;
use super::maps::FrameMaps;
use super::tfci::Tfci;

/// What a place of a downlink frame holds if nothing is sent in it.
pub const DTX: u8 = 2;

/// Turns transport blocks into the data bits of frames.
#[derive(Clone, Debug)]
pub struct Encoder {
    channels: Vec<PerFormat<TtiEncoder>>,
    maps: FrameMaps,
    cfn: u8,
    /// Whether the channels hold the TTIs that `cfn` lies in.
    running: bool,
}

impl Encoder {
    /// An uplink's encoder. Its first frame has connection frame number 0, and so starts every TTI.
    pub fn new(cctrch: &Cctrch) -> Self {
        Self::with_maps(FrameMaps::uplink(cctrch))
    }

    /// The same for a downlink, whose frames may hold [`DTX`].
    pub fn downlink(cctrch: &DownlinkCctrch) -> Self {
        Self::with_maps(FrameMaps::downlink(cctrch))
    }

    fn with_maps(maps: FrameMaps) -> Self {
        let channels = maps.cctrch.channels().iter().map(PerFormat::new).collect();
        Self { channels, maps, cfn: 0, running: false }
    }

    /// Drops the TTIs under way, and gives the next frame this connection frame number.
    pub fn skip_to(&mut self, cfn: u8) {
        (self.cfn, self.running) = (cfn, false);
    }

    /// Appends the next frame to `bits`, one code after another. When a TTI starts, `fill` gets the
    /// index of its channel and each of its blocks in turn.
    ///
    /// TFCIs that [`Cctrch::check_sequence`] refuses, or a `size` that the combination does not fit,
    /// give a frame that cannot be decoded.
    pub fn frame(
        &mut self,
        tfci: Tfci,
        size: FrameSize,
        mut fill: impl FnMut(usize, &mut [u8]),
        bits: &mut Vec<u8>,
    ) {
        let start = bits.len();
        bits.resize(start + size.bits(), DTX);
        let bits = &mut bits[start..];
        for (index, encoders) in self.channels.iter_mut().enumerate() {
            let frame = usize::from(self.cfn) % encoders.channel.tti().frames();
            let encoder = encoders.get(self.maps.cctrch.tfis(tfci)[index], TtiEncoder::new);
            let Some(encoder) = encoder else { continue };
            if frame == 0 || !self.running {
                encoder.encode(|block| fill(index, block));
            }
            let coded = encoder.coded();
            for link in self.maps.links(tfci, size, index, frame) {
                bits[link.physical as usize] = coded[link.coded as usize];
            }
        }
        (self.cfn, self.running) = (self.cfn.wrapping_add(1), true);
    }
}
