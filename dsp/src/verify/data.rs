//! Counts the errors in received bits and blocks.

use super::findings::{Errors, judge_slips};
use super::tester::BitErrorTester;
use super::verdict::Evidence;
use crate::bits::decide;
use crate::pattern::Pattern;
use crate::rx::uplink::Message;
use crate::transport::{Block, Cctrch};

/// Those of PN9 and PN15.
const PN_PERIODS: [usize; 2] = [511, 32_767];

/// Compares a channel's data with the pattern that it should follow: each transport channel's
/// blocks if it is coded, and otherwise the bits of its frames.
#[derive(Clone, Debug)]
pub struct DataCheck {
    transport: Option<Cctrch>,
    period: usize,
    testers: Vec<BitErrorTester>,
    /// Whether any frame or block was not whole periods of the data, so that a lost one would show.
    shows_order: bool,
    blocks: Errors,
    /// Those of the blocks that have a CRC.
    checked_blocks: u64,
    bits: Vec<u8>,
}

impl DataCheck {
    /// Each transport channel has a stream of `data` to itself. Without them only CRCs count.
    pub fn new(data: Option<&Pattern>, transport: Option<&Cctrch>) -> Self {
        let streams = transport.map_or(1, |transport| transport.channels().len());
        Self {
            transport: transport.cloned(),
            period: data.map_or(1, Pattern::period),
            testers: data
                .map_or(Vec::new(), |data| vec![BitErrorTester::new(data.clone()); streams]),
            shows_order: false,
            blocks: Errors::default(),
            checked_blocks: 0,
            bits: Vec::new(),
        }
    }

    /// Takes the soft bits of a frame, which count only if the channel is uncoded.
    pub fn frame(&mut self, soft: impl Iterator<Item = f32>) {
        if self.transport.is_none() {
            let mut bits = std::mem::take(&mut self.bits);
            bits.clear();
            bits.extend(soft.map(decide));
            self.push(0, &bits);
            self.bits = bits;
        }
    }

    /// Takes a block of a coded channel.
    pub fn block(&mut self, block: &Block) {
        self.push(block.channel, &block.bits);
        let has_crc = |set: &Cctrch| set.channels()[block.channel].crc().size() > 0;
        self.checked_blocks += u64::from(self.transport.as_ref().is_some_and(has_crc));
        self.blocks.block_count += 1;
        self.blocks.block_errors += u64::from(!block.crc_ok);
    }

    /// Takes the blocks or the bits of a message.
    pub fn message(&mut self, message: &Message) {
        match self.transport {
            Some(_) => message.blocks.iter().for_each(|block| self.block(block)),
            None => self.push(0, &message.bits),
        }
    }

    fn push(&mut self, stream: usize, bits: &[u8]) {
        self.shows_order |= !bits.len().is_multiple_of(self.period);
        self.testers.get_mut(stream).into_iter().for_each(|tester| tester.push(bits));
    }

    /// Whether the first bits were the first of a PN sequence. Other data may repeat with the frames.
    pub(super) fn began_at_start(&self) -> bool {
        PN_PERIODS.contains(&self.period) && self.testers[0].first_position() == Some(0)
    }

    /// Fails the slips of each transport channel, or else those of the data that `name` names.
    pub(super) fn judge_slips(&self, name: &str, looped: bool, evidence: &mut Evidence) {
        for (index, tester) in self.testers.iter().enumerate() {
            let name = self.transport.as_ref().map_or(name, |t| t.channels()[index].name());
            judge_slips(tester.slips(), name, looped, evidence);
        }
    }

    /// Fails a coded channel that gave no block, unless it `may_be_silent`, and unknown data that no
    /// CRC has vouched for. `part` names a part of the subject, with its colon, or is empty.
    pub(super) fn judge_presence(&self, part: &str, may_be_silent: bool, evidence: &mut Evidence) {
        let channels = self.transport.iter().flat_map(Cctrch::channels);
        let shortest_ms = channels.clone().map(|channel| 10 * channel.tti().frames()).min();
        match shortest_ms.filter(|_| self.blocks.block_count == 0) {
            Some(_) if may_be_silent => {}
            Some(ms) if self.transport.as_ref().is_some_and(Cctrch::is_variable) => {
                evidence.fail(format!("{part}no block came: it is silent, or shorter than a whole TTI of {ms} ms"));
            }
            Some(ms) => evidence.fail(format!(
                "{part}too short to hold a block, which needs a whole TTI of {ms} ms; {} ms of signal \
                 always hold one",
                2 * ms
            )),
            None if self.testers.is_empty() && self.checked_blocks == 0 => {
                evidence.fail(format!("{part}its data are unknown, and no block has a CRC to judge them by"));
            }
            None => {}
        }
        for channel in
            channels.filter(|channel| self.testers.is_empty() && channel.crc().size() == 0)
        {
            evidence.not_checked(format!(
                "{} of {}, which has no CRC",
                channel.name(),
                evidence.subject()
            ));
        }
    }

    /// Fails slips, and notes what the data cannot show.
    pub(super) fn judge_order(&mut self, name: &str, looped: bool, evidence: &mut Evidence) {
        if self.finish().bits == 0 {
            return;
        }
        self.judge_slips(name, looped, evidence);
        let subject = evidence.subject().to_owned();
        let channels = self.transport.iter().flat_map(Cctrch::channels).zip(&mut self.testers);
        for (channel, tester) in channels {
            if tester.finish().bits == 0 {
                let name = channel.name();
                evidence.not_checked(format!("{name} of {subject}, which had no whole block"));
            }
        }
        if !self.shows_order {
            evidence
                .not_checked(format!("the order of the frames of {subject}, which are all alike"));
        }
    }

    /// Ends a burst, and gives the totals so far.
    pub fn finish(&mut self) -> Errors {
        self.testers.iter_mut().map(|tester| tester.finish().into()).chain([self.blocks]).sum()
    }
}
