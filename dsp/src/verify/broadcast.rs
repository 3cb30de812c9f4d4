//! Counts the blocks of a BCH, and follows the SFN that they give.

use super::findings::Errors;
use super::tester::Slips;
use crate::broadcast::{self, Reader};
use crate::time::{FRAME_CHIPS, Sfn};
use crate::transport::bch::BLOCK_BITS;

#[derive(Default)]
pub(super) struct BroadcastCheck {
    pub reader: Reader,
    /// The bits are those of the blocks that passed their CRC.
    pub errors: Errors,
    /// That of the first frame received whole, if a block was decoded before any break.
    pub first_sfn: Option<Sfn>,
    pub slips: Slips,
    /// The frames since the last block, or since a break.
    undecoded: u64,
    /// Whether a block came since the last break, and whether any break followed a frame.
    has_block: bool,
    was_broken: bool,
    /// The start and the SFN of the latest block, unless the SFN need not run on from it.
    pub latest: Option<(f64, Sfn)>,
}

impl BroadcastCheck {
    pub fn frame(&mut self) {
        self.undecoded += 1;
    }

    /// Takes the block of the last two frames.
    pub fn block(&mut self, start_chips: f64, block: &[u8; BLOCK_BITS]) {
        let (sfn, earlier) = (broadcast::sfn(block), self.undecoded.saturating_sub(2));
        if !self.has_block && !self.was_broken {
            self.first_sfn = Some(sfn.offset(-(earlier as i64)));
        }
        if let Some((start, last)) = self.latest.replace((start_chips, sfn)) {
            let due = last.offset(((start_chips - start) / FRAME_CHIPS as f64).round() as i64);
            if due != sfn {
                self.slips.add(due.get().into(), sfn.get().into());
            }
        }
        self.fail(earlier / 2);
        self.errors += Errors { bits: BLOCK_BITS as u64, block_count: 1, ..Errors::default() };
        self.reader.push(block);
        (self.undecoded, self.has_block) = (0, true);
    }

    pub fn interrupt(&mut self) {
        // With no block to go by, the first frame may have been a second half.
        self.fail(self.undecoded.saturating_sub(u64::from(!self.has_block)) / 2);
        self.was_broken |= self.has_block || self.undecoded > 0;
        (self.undecoded, self.has_block) = (0, false);
    }

    fn fail(&mut self, blocks: u64) {
        self.errors += Errors { block_count: blocks, block_errors: blocks, ..Errors::default() };
    }
}
