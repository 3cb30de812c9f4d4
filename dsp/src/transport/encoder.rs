//! The transport chain of either link, frame by frame (TS 25.212 4.2).

use super::cctrch::Cctrch;
use super::coding::{PerFormat, TtiEncoder};
use super::downlink::DownlinkCctrch;
use super::frame_size::FrameSize;
use super::interleaving;
use super::maps::FrameMaps;
use super::tfci::Tfci;
use crate::tap::Taps;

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
    taps: Taps,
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
        Self { channels, maps, cfn: 0, running: false, taps: Taps::default() }
    }

    /// Shows the frames from here on to `taps`, at each step of TS 25.212 4.2.
    pub fn tap(&mut self, taps: Taps) {
        self.taps = taps;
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
        if self.taps.is_on() {
            self.tap_frame(tfci, size, bits);
        }
        (self.cfn, self.running) = (self.cfn.wrapping_add(1), true);
    }

    /// The steps after the coding are one table, so their bits are read through its parts.
    fn tap_frame(&mut self, tfci: Tfci, size: FrameSize, physical: &[u8]) {
        let channels = self.channels.iter_mut().zip(self.maps.sources(tfci, size));
        for ((encoders, sources), &tfi) in channels.zip(self.maps.cctrch.tfis(tfci)) {
            let (tti, taps) = (encoders.channel.tti(), self.taps.within(encoders.channel.name()));
            let (frame, encoder) =
                (usize::from(self.cfn) % tti.frames(), encoders.get(tfi, TtiEncoder::new));
            encoder.iter().filter(|_| frame == 0).for_each(|encoder| encoder.tap(&taps));
            let coded = encoder.map_or(&[][..], |encoder| encoder.coded());
            let bit = |source: &Option<usize>| source.map_or(DTX, |index| coded[index]);
            if self.maps.is_downlink() && frame == 0 {
                let mut padded = vec![DTX; sources.len() * sources[0].len()];
                for (frame, sources) in sources.iter().enumerate() {
                    let places = sources.iter().enumerate();
                    places.for_each(|(place, source)| {
                        padded[interleaving::first(tti, frame, place)] = bit(source)
                    });
                }
                taps.bits("rate_matched", "25.212 4.2.7", padded.iter().filter(|&&bit| bit != DTX));
                taps.bits("with_dtx", "25.212 4.2.9.1", padded);
                taps.bits("interleaved", "25.212 4.2.5, 4.2.6", sources.iter().flatten().map(bit));
            } else if !self.maps.is_downlink() {
                if frame == 0 {
                    let column = |frame| {
                        (0..coded.len() / tti.frames())
                            .map(move |row| coded[interleaving::first(tti, frame, row)])
                    };
                    taps.bits("equalised", "25.212 4.2.4", coded);
                    taps.bits(
                        "interleaved",
                        "25.212 4.2.5, 4.2.6",
                        (0..tti.frames()).flat_map(column),
                    );
                }
                taps.bits("rate_matched", "25.212 4.2.7", sources[frame].iter().map(bit));
            }
        }
        let (mut multiplexed, length) = (physical.to_vec(), size.bits_per_code().max(1));
        for (before, after) in multiplexed.chunks_mut(length).zip(physical.chunks(length)) {
            interleaving::second(after.len())
                .zip(after)
                .for_each(|(place, &bit)| before[place] = bit);
        }
        self.taps.bits("multiplexed", "25.212 4.2.8 to 4.2.10", multiplexed);
        self.taps.bits("physical", "25.212 4.2.11", physical);
    }
}
