//! Decodes the BCH from the frames of a P-CCPCH, not knowing which of them start a block.

use crate::broadcast::{self, Broadcaster, CellIdentity, Plmn, Reader};
use crate::pattern::BitCount;
use crate::time::Sfn;
use crate::transport::bch::{self, FRAME_BITS, TTI_BITS};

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
    /// Only for counting errors.
    sent: Broadcaster,
    decoder: bch::Decoder,
    reader: Reader,
    /// The last two frames.
    soft: [f32; TTI_BITS],
    /// The frames since the last block, or since a break.
    undecoded: u64,
    /// Whether a block came since the last break, and whether any break followed a frame.
    is_aligned: bool,
    was_broken: bool,
    count: BroadcastCount,
    pub bits: BitCount,
}

impl Listener {
    pub fn new(sent: &Broadcaster) -> Self {
        Self {
            sent: sent.clone(),
            decoder: bch::Decoder::default(),
            reader: Reader::default(),
            soft: [0.0; TTI_BITS],
            undecoded: 0,
            is_aligned: false,
            was_broken: false,
            count: BroadcastCount::default(),
            bits: BitCount::default(),
        }
    }

    pub fn push(&mut self, frame: impl Iterator<Item = f32>) {
        self.soft.copy_within(FRAME_BITS.., 0);
        self.soft[FRAME_BITS..].iter_mut().zip(frame).for_each(|(soft, value)| *soft = value);
        self.undecoded += 1;
        let Some(block) = (self.undecoded >= 2).then(|| self.decoder.decode(&self.soft)).flatten()
        else {
            return;
        };
        let (sfn, earlier) = (broadcast::sfn(&block), self.undecoded - 2);
        if !self.is_aligned && !self.was_broken {
            self.count.sfn = Some(sfn.offset(-(earlier as i64)));
        }
        self.fail(earlier / 2);
        self.count.blocks += 1;
        let wrong = block.iter().zip(self.sent.block(sfn)).filter(|&(&got, sent)| got != sent);
        self.bits += BitCount { bits: block.len() as u64, errors: wrong.count() as u64 };
        self.reader.push(&block);
        (self.undecoded, self.is_aligned) = (0, true);
    }

    /// Whether the latest frame's number is even, once a block has told.
    pub fn is_even(&self) -> Option<bool> {
        self.is_aligned.then_some(self.undecoded % 2 == 1)
    }

    pub fn interrupt(&mut self) {
        // With no block to go by, the first frame may have been a second half.
        self.fail(self.undecoded.saturating_sub(u64::from(!self.is_aligned)) / 2);
        self.was_broken |= self.is_aligned || self.undecoded > 0;
        (self.undecoded, self.is_aligned) = (0, false);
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
