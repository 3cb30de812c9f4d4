//! Counts the errors in received bits and blocks.

use serde::Serialize;
use wcdma_dsp::bits;
use wcdma_dsp::pattern::{BitErrorTester, Pattern, Slips};
use wcdma_dsp::rx::uplink::Message;
use wcdma_dsp::transport::{Block, Cctrch};
use wcdma_dsp::verdict::Evidence;

/// Those of PN9 and PN15.
const PN_PERIODS: [usize; 2] = [511, 32_767];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Errors {
    pub bits: u64,
    pub bit_errors: u64,
    pub block_count: u64,
    /// Blocks that failed their CRC.
    pub block_errors: u64,
}

impl Errors {
    /// `part` names a part of the subject, with its colon, or is empty.
    pub fn judge(self, part: &str, evidence: &mut Evidence) {
        let Self { bits, bit_errors, block_count, block_errors } = self;
        evidence.compared(bits, "bits");
        evidence.compared(block_count, "blocks");
        if block_errors > 0 {
            evidence.fail(format!("{part}{block_errors} of {block_count} blocks failed their CRC"));
        }
        if bit_errors > 0 {
            evidence.fail(format!("{part}{bit_errors} of {bits} bits are wrong"));
        }
    }
}

/// Fails the slips in `what`, unless they are the seam of a loop and a loop is expected.
pub fn judge_slips(slips: Slips, what: &str, looped: bool, evidence: &mut Evidence) {
    let advice = if slips.are_alike() {
        " (for a waveform that is played in a loop, give --looped)"
    } else {
        ""
    };
    if slips.count() > 0 && !(looped && slips.are_alike()) {
        let count = slips.count();
        evidence.fail(format!(
            "{count} slip(s) in {what}: frames are lost, repeated or out of order{advice}"
        ));
    }
}

impl std::iter::Sum for Errors {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            bits: sum.bits + part.bits,
            bit_errors: sum.bit_errors + part.bit_errors,
            block_count: sum.block_count + part.block_count,
            block_errors: sum.block_errors + part.block_errors,
        })
    }
}

/// A transport block, as it is reported.
#[derive(Clone, Debug, Serialize)]
pub struct BlockEntry {
    channel: String,
    crc_ok: bool,
    hex: String,
}

/// Compares a channel's data with the pattern that it should follow: each transport channel's
/// blocks if it is coded, and otherwise the bits of its frames.
pub struct Checker {
    transport: Option<Cctrch>,
    period: usize,
    testers: Vec<BitErrorTester>,
    /// Whether any frame or block was not whole periods of the data, so that a lost one would show.
    shows_order: bool,
    blocks: Errors,
}

impl Checker {
    pub fn new(data: &Pattern, transport: Option<&Cctrch>) -> Self {
        let streams = transport.map_or(1, |transport| transport.channels().len());
        let testers = vec![BitErrorTester::new(data.clone()); streams];
        Self {
            transport: transport.cloned(),
            period: data.period(),
            testers,
            shows_order: false,
            blocks: Errors::default(),
        }
    }

    pub fn is_coded(&self) -> bool {
        self.transport.is_some()
    }

    /// Takes the bits of an uncoded channel.
    pub fn bits(&mut self, bits: &[u8]) {
        self.push(0, bits);
    }

    fn push(&mut self, stream: usize, bits: &[u8]) {
        self.shows_order |= !bits.len().is_multiple_of(self.period);
        self.testers[stream].push(bits);
    }

    pub fn block(&mut self, block: &Block) {
        self.push(block.channel, &block.bits);
        self.blocks.block_count += 1;
        self.blocks.block_errors += u64::from(!block.crc_ok);
    }

    pub fn message(&mut self, message: &Message) {
        match self.is_coded() {
            true => message.blocks.iter().for_each(|block| self.block(block)),
            false => self.bits(&message.bits),
        }
    }

    pub fn entry(&self, block: &Block) -> BlockEntry {
        let channel = self.transport.as_ref().map_or("", |t| t.channels()[block.channel].name());
        BlockEntry { channel: channel.into(), crc_ok: block.crc_ok, hex: bits::to_hex(&block.bits) }
    }

    /// Whether the first bits were the first of a PN sequence. Other data may repeat with the frames.
    pub fn began_at_start(&self) -> bool {
        PN_PERIODS.contains(&self.period) && self.testers[0].first_position() == Some(0)
    }

    /// Judges the order of the data, and names the transport channels that gave none.
    pub fn judge_order(&mut self, looped: bool, evidence: &mut Evidence) {
        let (subject, has_bits) = (evidence.subject().to_owned(), self.finish().bits > 0);
        for (index, tester) in self.testers.iter_mut().enumerate().filter(|_| has_bits) {
            let channel = self.transport.as_ref().map(|transport| &transport.channels()[index]);
            let name = channel.map_or("the data", |channel| channel.name());
            judge_slips(tester.slips(), name, looped, evidence);
            if tester.finish().bits == 0 {
                evidence.not_checked(format!("{name} of {subject}, which had no whole block"));
            }
        }
        if has_bits && !self.shows_order {
            evidence
                .not_checked(format!("the order of the frames of {subject}, which are all alike"));
        }
    }

    /// Ends a burst, and gives the totals so far.
    pub fn finish(&mut self) -> Errors {
        let counts = self.testers.iter_mut().map(BitErrorTester::finish);
        let counts =
            counts.map(|c| Errors { bits: c.bits, bit_errors: c.errors, ..Errors::default() });
        counts.chain([self.blocks]).sum()
    }
}
