//! Decodes the BCH from the frames of a P-CCPCH, not knowing which of them start a block.

use crate::broadcast::{self, CellIdentity, Plmn, Reader};
use crate::rx::cell::BchFramer;
use crate::time::Sfn;
use crate::transport::bch::{BLOCK_BITS, FRAME_BITS};

/// What came of a BCH.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BroadcastCount {
    /// The blocks that were received whole.
    pub blocks: u64,
    /// Those of them that failed their CRC.
    pub block_errors: u64,
    /// That of the first frame received whole, if a block was decoded before any break.
    pub sfn: Option<Sfn>,
    /// The network that the cell names.
    pub plmn: Option<Plmn>,
    /// The identity that it gives.
    pub cell_identity: Option<CellIdentity>,
}

pub(super) struct Listener {
    framer: BchFramer,
    reader: Reader,
    /// The index of the next frame. A break skips one.
    index: i64,
    /// The frames since the last block, or since a break.
    undecoded: u64,
    /// That of the latest block's first frame, if one came since the last break.
    block_sfn: Option<Sfn>,
    /// Whether any break followed a frame.
    was_broken: bool,
    count: BroadcastCount,
}

impl Listener {
    pub fn new() -> Self {
        Self {
            framer: BchFramer::default(),
            reader: Reader::default(),
            index: 0,
            undecoded: 0,
            block_sfn: None,
            was_broken: false,
            count: BroadcastCount::default(),
        }
    }

    pub fn push(&mut self, frame: impl Iterator<Item = f32>) {
        let mut soft = [0.0; FRAME_BITS];
        soft.iter_mut().zip(frame).for_each(|(soft, value)| *soft = value);
        (self.index, self.undecoded) = (self.index + 1, self.undecoded + 1);
        let Some(block) = self.framer.push(self.index, &soft) else { return };
        let (sfn, earlier) = (broadcast::sfn(&block), self.undecoded - 2);
        if self.block_sfn.is_none() && !self.was_broken {
            self.count.sfn = Some(sfn.offset(-(earlier as i64)));
        }
        self.fail(earlier / 2);
        self.count.blocks += 1;
        self.reader.push(&block);
        (self.undecoded, self.block_sfn) = (0, Some(sfn));
    }

    /// The latest frame's number, once a block has told.
    pub fn sfn(&self) -> Option<Sfn> {
        Some(self.block_sfn?.offset(1 + self.undecoded as i64))
    }

    /// The bits of the blocks that passed their CRC.
    pub fn good_bits(&self) -> u64 {
        (self.count.blocks - self.count.block_errors) * BLOCK_BITS as u64
    }

    pub fn interrupt(&mut self) {
        // With no block to go by, the first frame may have been a second half.
        self.fail(self.undecoded.saturating_sub(u64::from(self.block_sfn.is_none())) / 2);
        self.was_broken |= self.block_sfn.is_some() || self.undecoded > 0;
        (self.index, self.undecoded, self.block_sfn) = (self.index + 1, 0, None);
    }

    pub fn finish(self) -> BroadcastCount {
        let information = self.reader.information();
        BroadcastCount {
            plmn: information.plmn,
            cell_identity: information.cell_identity,
            ..self.count
        }
    }

    fn fail(&mut self, blocks: u64) {
        self.count.blocks += blocks;
        self.count.block_errors += blocks;
    }
}
