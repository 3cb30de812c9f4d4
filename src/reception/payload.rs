//! Counts the errors in received bits and blocks.

use serde::Serialize;
use wcdma_dsp::bits;
use wcdma_dsp::pattern::{BitErrorTester, Pattern};
use wcdma_dsp::transport::{Block, Cctrch};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Errors {
    pub bits: u64,
    pub bit_errors: u64,
    pub block_count: u64,
    /// Blocks that failed their CRC.
    pub block_errors: u64,
}

impl Errors {
    pub fn any(self) -> bool {
        self.bit_errors + self.block_errors > 0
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
    testers: Vec<BitErrorTester>,
    blocks: Errors,
}

impl Checker {
    pub fn new(data: &Pattern, transport: Option<&Cctrch>) -> Self {
        let streams = transport.map_or(1, |transport| transport.channels().len());
        let testers = vec![BitErrorTester::new(data.clone()); streams];
        Self { transport: transport.cloned(), testers, blocks: Errors::default() }
    }

    pub fn is_coded(&self) -> bool {
        self.transport.is_some()
    }

    /// Takes the bits of an uncoded channel.
    pub fn bits(&mut self, bits: &[u8]) {
        self.testers[0].push(bits);
    }

    pub fn block(&mut self, block: &Block) {
        self.testers[block.channel].push(&block.bits);
        self.blocks.block_count += 1;
        self.blocks.block_errors += u64::from(!block.crc_ok);
    }

    pub fn entry(&self, block: &Block) -> BlockEntry {
        let channel = self.transport.as_ref().map_or("", |t| t.channels()[block.channel].name());
        BlockEntry { channel: channel.into(), crc_ok: block.crc_ok, hex: bits::to_hex(&block.bits) }
    }

    /// Ends a burst, and gives the totals so far.
    pub fn finish(&mut self) -> Errors {
        let counts = self.testers.iter_mut().map(BitErrorTester::finish);
        let counts =
            counts.map(|c| Errors { bits: c.bits, bit_errors: c.errors, ..Errors::default() });
        counts.chain([self.blocks]).sum()
    }
}
