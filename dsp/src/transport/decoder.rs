//! The transport chain of either link undone, frame by frame (TS 25.212 4.2).

use super::boundary::BoundarySearch;
use super::cctrch::Cctrch;
use super::detection::{Detector, FormatHint, SoftFrame};
use super::downlink::DownlinkCctrch;
use super::frame_size::FrameSize;
use super::maps::FrameMaps;
use std::collections::VecDeque;

/// The most frames that wait for the TTI boundary. Older ones are decoded by the best guess.
const MAX_WAITING_FRAMES: u64 = 64;
/// After so many frames with no good block, a boundary that was found is looked for again.
const MAX_FRAMES_WITHOUT_BLOCK: u64 = 64;

/// A decoded transport block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The index of its channel in the [`Cctrch`].
    pub channel: usize,
    /// Whether it passed its CRC, if it has one. A block of erasures is never good.
    pub crc_ok: bool,
    /// Its bits, without the CRC.
    pub bits: Vec<u8>,
    /// The frame in which its TTI began, counted from the decoder's first.
    pub frame: u64,
}

#[derive(Clone, Debug)]
enum Timing {
    Told { phase: usize },
    Searching(BoundarySearch),
    Found { phase: usize },
}

/// Turns the soft data bits of frames into transport blocks.
///
/// Blocks come out in the order in which their TTIs end. A TTI that the start or the end of the
/// stream cuts gives none.
///
/// A CRC of n bits is offered at most two readings of a block, so at most 1 in 2ⁿ⁻¹ of the blocks
/// that cannot be decoded is taken for good.
#[derive(Clone, Debug)]
pub struct Decoder {
    detector: Detector,
    timing: Timing,
    /// The frames just before `next`.
    frames: VecDeque<SoftFrame>,
    spare: Vec<Vec<f32>>,
    /// The number of the next frame.
    next: u64,
    /// Every TTI that ends before this frame has been given out.
    released: u64,
    /// For each channel, the end of the last TTI given out.
    ends: Vec<u64>,
    last_good: u64,
}

impl Decoder {
    /// An uplink's decoder, which finds the TTI boundary by itself. It holds back up to 64 frames
    /// meanwhile, and loses none of their blocks.
    pub fn new(cctrch: &Cctrch) -> Self {
        Self::with_maps(FrameMaps::uplink(cctrch))
    }

    /// The same for a downlink.
    pub fn downlink(cctrch: &DownlinkCctrch) -> Self {
        Self::with_maps(FrameMaps::downlink(cctrch))
    }

    fn with_maps(maps: FrameMaps) -> Self {
        Self {
            timing: Timing::Searching(BoundarySearch::new(&maps.cctrch)),
            ends: vec![0; maps.cctrch.channels().len()],
            detector: Detector::new(maps),
            frames: VecDeque::new(),
            spare: Vec::new(),
            next: 0,
            released: 0,
            last_good: 0,
        }
    }

    /// Tells it the connection frame number of its first frame, so that it holds nothing back.
    #[must_use]
    pub fn at_cfn(self, cfn: u8) -> Self {
        Self { timing: Timing::Told { phase: cfn.into() }, ..self }
    }

    /// Its channels and combinations.
    pub fn cctrch(&self) -> &Cctrch {
        &self.detector.maps.cctrch
    }

    /// Takes the next frame, one code after another, and appends the blocks that are ready. Soft
    /// bits may have any scale, but the same one throughout; 0, NaN and missing ones are erasures.
    pub fn frame(
        &mut self,
        hint: impl Into<FormatHint>,
        size: FrameSize,
        soft: &[f32],
        blocks: &mut Vec<Block>,
    ) {
        let mut kept = self.spare.pop().unwrap_or_default();
        kept.clear();
        kept.extend(soft.iter().map(|&soft| if soft.is_nan() { 0.0 } else { soft }));
        kept.resize(size.bits(), 0.0);
        self.frames.push_back(SoftFrame { hint: hint.into(), size, soft: kept });
        self.next += 1;
        self.search();
        let waiting =
            if matches!(self.timing, Timing::Searching(_)) { MAX_WAITING_FRAMES } else { 0 };
        self.release(self.next.saturating_sub(waiting), blocks);
    }

    /// Appends the blocks that still wait for the TTI boundary, by the best guess of it.
    pub fn finish(&mut self, blocks: &mut Vec<Block>) {
        self.release(self.next, blocks);
    }

    /// Begins again after a gap, with the next frame numbered `frame`; call [`Self::finish`] first.
    /// A decoder that was told the connection frame number counts on from it; any other finds the
    /// boundary anew.
    pub fn reset(&mut self, frame: u64) {
        self.spare.extend(self.frames.drain(..).map(|frame| frame.soft));
        (self.next, self.released, self.last_good) = (frame, frame, frame);
        self.ends.fill(frame);
        if !matches!(self.timing, Timing::Told { .. }) {
            self.timing = Timing::Searching(BoundarySearch::new(self.cctrch()));
        }
    }

    /// Tries the newest frame as the last of every channel's TTI, if the boundary is in doubt.
    fn search(&mut self) {
        if let Timing::Found { phase } = self.timing
            && self.next > self.last_good + MAX_FRAMES_WITHOUT_BLOCK
        {
            let mut search = BoundarySearch::new(self.cctrch());
            search.favour(phase);
            self.timing = Timing::Searching(search);
        }
        let Timing::Searching(search) = &mut self.timing else { return };
        let frames = self.frames.make_contiguous();
        for channel in 0..self.ends.len() {
            let length = self.detector.maps.cctrch.channels()[channel].tti().frames();
            if let Some(first) = frames.len().checked_sub(length).filter(|_| length > 1) {
                let phase = self.next.next_multiple_of(length as u64) - self.next;
                search.weigh(
                    channel,
                    phase as usize,
                    self.detector.read(channel, &frames[first..]),
                );
            }
        }
        if search.is_decided() {
            (self.timing, self.last_good) = (Timing::Found { phase: search.best() }, self.next);
        }
    }

    /// Gives out every TTI that ends before frame `until`.
    fn release(&mut self, until: u64, blocks: &mut Vec<Block>) {
        let phase = match &self.timing {
            Timing::Told { phase } | Timing::Found { phase } => *phase,
            Timing::Searching(search) => search.best(),
        };
        while self.released < until {
            self.released += 1;
            for channel in 0..self.ends.len() {
                self.release_tti(channel, phase as u64, blocks);
            }
        }
        let needed = (self.next - self.released) as usize + self.cctrch().longest_tti().frames();
        let done = self.frames.len().saturating_sub(needed);
        self.spare.extend(self.frames.drain(..done).map(|frame| frame.soft));
    }

    /// Gives out the TTI of `channel` that ends just before frame `self.released`, if there is one.
    fn release_tti(&mut self, channel: usize, phase: u64, blocks: &mut Vec<Block>) {
        let (end, length) =
            (self.released, self.cctrch().channels()[channel].tti().frames() as u64);
        if !(end + phase).is_multiple_of(length) || end < self.ends[channel] + length {
            return;
        }
        self.ends[channel] = end;
        let frame = end - length;
        let first = self.frames.len() - (self.next - frame) as usize;
        let frames = &self.frames.make_contiguous()[first..first + length as usize];
        let Some(decoder) = self.detector.read(channel, frames).decoder else { return };
        for (bits, crc_ok) in decoder.blocks() {
            if crc_ok {
                self.last_good = self.last_good.max(end);
            }
            blocks.push(Block { channel, crc_ok, bits: bits.to_vec(), frame });
        }
    }
}
