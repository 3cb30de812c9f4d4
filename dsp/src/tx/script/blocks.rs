//! The transport blocks of a downlink channel, for any frame as if it had always been on.

use crate::bits::level;
use crate::pattern::Pattern;
use crate::physical::downlink::layout::CodedContent;
use crate::tap::Taps;
use crate::time::common_period;
use crate::transport::{DTX, Encoder, FrameSize, TfciSequence};

pub(super) struct BlockScript {
    encoder: Encoder,
    data: Pattern,
    tfci: TfciSequence,
    tti_frames: i64,
    /// For each transport channel, the bits of the TTIs that start before each frame of a cycle, and
    /// before the next cycle.
    earlier: Vec<Vec<i64>>,
    /// The frame that the encoder makes next.
    next: Option<i64>,
    bits: Vec<u8>,
}

impl BlockScript {
    pub fn new(content: &CodedContent, tfci: &TfciSequence) -> Self {
        let set = content.cctrch.cctrch();
        let tti_frames = set.longest_tti().frames();
        let cycle = common_period(tfci.period(), tti_frames as u64) as usize;
        let earlier = |channel: usize| {
            let mut sums = vec![0];
            for frame in 0..cycle {
                let format = set.format(tfci.at(frame as i64), channel);
                let starts = frame.is_multiple_of(set.channels()[channel].tti().frames());
                sums.push(
                    sums[frame] + (usize::from(starts) * format.blocks * format.block_size) as i64,
                );
            }
            sums
        };
        Self {
            encoder: Encoder::downlink(&content.cctrch),
            data: content.data.clone(),
            tfci: tfci.clone(),
            tti_frames: tti_frames as i64,
            earlier: (0..set.channels().len()).map(earlier).collect(),
            next: None,
            bits: Vec::new(),
        }
    }

    /// Appends the values of a `frame`. Frame 0 starts every TTI, and the data.
    pub fn frame(&mut self, frame: i64, size: FrameSize, taps: &Taps, values: &mut Vec<f32>) {
        if self.next.replace(frame + 1) != Some(frame) {
            self.encoder.skip_to(0);
            (frame - frame.rem_euclid(self.tti_frames)..frame).for_each(|n| self.encode(n, size));
        }
        self.encoder.tap(taps.only_if(frame >= 0));
        self.encode(frame, size);
        self.encoder.tap(Taps::default());
        values.extend(self.bits.iter().map(|&bit| if bit == DTX { 0.0 } else { level(bit) }));
    }

    fn encode(&mut self, frame: i64, size: FrameSize) {
        let mut current = None;
        let fill = |channel: usize, block: &mut [u8]| {
            current.take_if(|(of, _)| *of != channel);
            let (_, stream) = current.get_or_insert_with(|| {
                let (sums, cycle) = (&self.earlier[channel], self.earlier[channel].len() - 1);
                let within = sums[frame.rem_euclid(cycle as i64) as usize];
                (
                    channel,
                    self.data.stream_from(frame.div_euclid(cycle as i64) * sums[cycle] + within),
                )
            });
            stream.fill(block);
        };
        self.bits.clear();
        self.encoder.frame(self.tfci.at(frame), size, fill, &mut self.bits);
    }
}
