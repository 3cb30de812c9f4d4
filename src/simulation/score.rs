//! Compares what came with what was sent.

use super::Count;
use serde::{Deserialize, Serialize};
use wcdma_dsp::pattern::{Pattern, PatternStream};
use wcdma_dsp::transport::Block;

/// All that trials count. What a kind of trial does not count stays empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub blocks: Count,
    pub bits: Count,
    /// Wrong blocks that passed their CRC.
    pub undetected: u64,
    /// Preambles sent, and those missed.
    pub preambles: Count,
    /// Windows searched, and the detections in them of what was not sent.
    pub windows: Count,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.blocks.add(other.blocks);
        self.bits.add(other.bits);
        self.undetected = self.undetected.saturating_add(other.undetected);
        self.preambles.add(other.preambles);
        self.windows.add(other.windows);
    }
}

/// The blocks of the first transport channel, or the frames or the messages of an uncoded one.
#[derive(Clone, Copy, Debug)]
pub struct Blocks {
    pub bits: usize,
    /// How many there are in a group: a TTI or a message.
    pub in_group: usize,
    pub coded: bool,
}

/// A block as it came.
pub struct Received {
    bits: Vec<u8>,
    /// None if it has no CRC.
    crc_ok: Option<bool>,
}

impl Received {
    pub fn uncoded(bits: Vec<u8>) -> Self {
        Self { bits, crc_ok: None }
    }

    /// None unless `block` is of the first transport channel.
    pub fn counted(block: Block) -> Option<Self> {
        (block.channel == 0).then_some(Self { bits: block.bits, crc_ok: Some(block.crc_ok) })
    }
}

/// The score of one trial.
pub struct Score {
    format: Blocks,
    stream: PatternStream,
    sent: Vec<u8>,
    blocks: u64,
    block_errors: u64,
    bit_errors: u64,
    undetected: u64,
}

impl Score {
    pub fn new(format: Blocks, data: &Pattern) -> Self {
        let (stream, sent) = (data.stream(), vec![0; format.bits]);
        Self { format, stream, sent, blocks: 0, block_errors: 0, bit_errors: 0, undetected: 0 }
    }

    /// Passes over a group without counting it.
    pub fn skip(&mut self) {
        (0..self.format.in_group).for_each(|_| self.stream.fill(&mut self.sent));
    }

    /// Counts the next group. A block that did not come is an error, as are half its bits.
    pub fn count(&mut self, group: &[Received]) {
        for index in 0..self.format.in_group {
            self.stream.fill(&mut self.sent);
            let (bits, crc_ok) = group.get(index).map_or((&[][..], None), |r| (&r.bits, r.crc_ok));
            let wrong = bits.iter().zip(&self.sent).filter(|(got, sent)| got != sent).count();
            let exact = bits == self.sent && index < group.len();
            self.blocks += 1;
            self.block_errors += u64::from(!exact || crc_ok == Some(false));
            self.undetected += u64::from(!exact && crc_ok == Some(true));
            self.bit_errors += (wrong + self.sent.len().saturating_sub(bits.len()) / 2) as u64;
        }
    }

    /// `fade` is the length of a fade, in groups.
    pub fn tally(&self, fade: f64) -> Tally {
        let Blocks { bits, in_group, coded } = self.format;
        // A decoder loses a whole group at once. About a tenth of the bits that are hit go wrong.
        let hit = fade.max(if coded { 1.0 } else { 0.0 }) * (in_group * bits) as f64;
        Tally {
            blocks: Count::of_trial(
                self.blocks,
                self.block_errors,
                fade.max(1.0) * in_group as f64,
            ),
            bits: Count::of_trial(self.blocks * bits as u64, self.bit_errors, hit / 10.0),
            undetected: self.undetected,
            ..Tally::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_failed_and_missing_blocks_are_errors() {
        let mut score = Score::new(Blocks { bits: 4, in_group: 2, coded: true }, &Pattern::ones());
        let block = |last, crc_ok| Received { bits: vec![1, 1, 1, last], crc_ok: Some(crc_ok) };
        score.skip();
        score.count(&[block(1, true), block(1, false)]);
        score.count(&[block(0, true)]);
        let Tally { blocks, bits, undetected, .. } = score.tally(0.0);
        assert_eq!(
            [blocks.units, blocks.errors, bits.units, bits.errors, undetected],
            [4, 3, 16, 3, 1]
        );
    }
}
