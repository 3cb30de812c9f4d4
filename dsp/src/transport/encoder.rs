//! The uplink transport chain, frame by frame (TS 25.212 4.2).

use super::coding::TtiEncoder;
use super::frame_map::FrameMaps;
use super::{Cctrch, FrameSize};

/// Turns transport blocks into the data bits of uplink frames.
#[derive(Clone, Debug)]
pub struct Encoder {
    channels: Vec<TtiEncoder>,
    maps: FrameMaps,
    cfn: u8,
    /// Whether the channels hold the TTIs that `cfn` lies in.
    running: bool,
}

impl Encoder {
    /// An encoder whose first frame has connection frame number 0, and so starts every TTI.
    pub fn new(cctrch: &Cctrch) -> Self {
        let channels = cctrch.channels().iter().map(TtiEncoder::new).collect();
        Self { channels, maps: FrameMaps::new(cctrch), cfn: 0, running: false }
    }

    /// Drops the TTIs under way, and gives the next frame this connection frame number.
    pub fn skip_to(&mut self, cfn: u8) {
        (self.cfn, self.running) = (cfn, false);
    }

    /// Appends the next frame to `bits`, one code after another. When a TTI starts, `fill` gets the
    /// index of its channel and each of its blocks in turn.
    ///
    /// A `size` that [`Cctrch::check_fit`] refuses gives a frame that cannot be decoded.
    pub fn frame(
        &mut self,
        size: FrameSize,
        mut fill: impl FnMut(usize, &mut [u8]),
        bits: &mut Vec<u8>,
    ) {
        let start = bits.len();
        bits.resize(start + size.bits(), 0);
        let bits = &mut bits[start..];
        for (index, encoder) in self.channels.iter_mut().enumerate() {
            let frame = usize::from(self.cfn) % encoder.channel().tti().frames();
            if frame == 0 || !self.running {
                encoder.encode(|block| fill(index, block));
            }
            let coded = encoder.coded();
            for link in self.maps.links(size, index, frame) {
                bits[link.physical as usize] = coded[link.coded as usize];
            }
        }
        (self.cfn, self.running) = (self.cfn.wrapping_add(1), true);
    }
}
