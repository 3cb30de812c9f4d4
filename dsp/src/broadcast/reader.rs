//! From broadcast blocks to whole information blocks (TS 25.331 8.1.1.1.3, 8.1.1.1.4).

use super::asn::message::{CompleteList, FirstSegment, LaterSegment, Message, Payload};
use super::asn::{List, Source};
use super::block_type::BlockType;
use super::information::{InformationBlock, SystemInformation};
use crate::time::Sfn;
use crate::transport::bch::BLOCK_BITS;
use std::collections::BTreeMap;

/// The bits at the start of a block that hold half its SFN.
pub(super) const SFN_BITS: usize = 11;

/// The number of the first of the two frames that carried `block`.
pub fn sfn(block: &[u8; BLOCK_BITS]) -> Sfn {
    let tti = block[..SFN_BITS].iter().fold(0, |tti, &bit| tti << 1 | i64::from(bit));
    Sfn::MIN.offset(2 * tti)
}

/// Gathers what one cell broadcasts. Blocks may be missing, and segments may come in any order.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    information: SystemInformation,
    partial: BTreeMap<BlockType, Partial>,
}

#[derive(Clone, Debug, Default)]
struct Partial {
    count: Option<usize>,
    segments: BTreeMap<usize, Vec<u8>>,
}

struct Segment {
    block_type: BlockType,
    index: usize,
    /// How many there are, which the first and the last one tell.
    count: Option<usize>,
    bits: Vec<u8>,
}

impl Reader {
    /// Takes a block that passed its CRC, and gives the information blocks that it completes.
    pub fn push(&mut self, block: &[u8; BLOCK_BITS]) -> Vec<InformationBlock> {
        let segments =
            Source::new(block).read::<Message>().map(|message| segments(message.payload));
        segments.into_iter().flatten().filter_map(|segment| self.add(segment)).collect()
    }

    /// All that is known so far.
    pub fn information(&self) -> &SystemInformation {
        &self.information
    }

    fn add(&mut self, segment: Segment) -> Option<InformationBlock> {
        let block_type = segment.block_type;
        let partial = self.partial.entry(block_type).or_default();
        if partial.contradicts(&segment) {
            *partial = Partial::default();
        }
        partial.count = segment.count.or(partial.count);
        partial.segments.insert(segment.index, segment.bits);
        let segments = partial.count.filter(|&count| count == partial.segments.len())?;
        let bits = std::mem::take(partial).segments.into_values().flatten().collect();
        let block = InformationBlock { block_type, bits, segments };

        let earlier = self.information.schedule.clone();
        self.information.absorb(&block);
        for stale in earlier.iter().filter(|entry| !self.information.schedule.contains(entry)) {
            self.partial.remove(&stale.block_type);
        }
        Some(block)
    }
}

impl Partial {
    /// Whether `segment` must belong to another version of the block.
    fn contradicts(&self, segment: &Segment) -> bool {
        let last = self.segments.keys().fold(segment.index, |last, &index| last.max(index));
        self.segments.get(&segment.index).is_some_and(|known| *known != segment.bits)
            || self.count.zip(segment.count).is_some_and(|(known, told)| known != told)
            || segment.count.or(self.count).is_some_and(|count| last >= count)
    }
}

impl Segment {
    fn new(sib_type: i32, index: i32, count: Option<i32>, data: Vec<bool>) -> Self {
        Self {
            block_type: BlockType(sib_type as u8),
            index: index as usize,
            count: count.map(|count| count as usize),
            bits: data.into_iter().map(u8::from).collect(),
        }
    }
}

fn segments(payload: Payload) -> Vec<Segment> {
    fn first<const L: usize, const M: usize>(s: FirstSegment<List<bool, L, M>>) -> Segment {
        Segment::new(s.sib_type.0, 0, Some(s.count.0), s.data.0)
    }
    fn last<const L: usize, const M: usize>(s: LaterSegment<List<bool, L, M>>) -> Segment {
        Segment::new(s.sib_type.0, s.index.0, Some(s.index.0 + 1), s.data.0)
    }
    let around = |before: Option<Segment>, list: CompleteList, after: Option<Segment>| {
        let whole = list.0.into_iter().map(|c| Segment::new(c.sib_type.0, 0, Some(1), c.data.0));
        before.into_iter().chain(whole).chain(after).collect()
    };
    match payload {
        Payload::NoSegment(()) => Vec::new(),
        Payload::First(s) => vec![first(s)],
        Payload::Subsequent(s) => vec![Segment::new(s.sib_type.0, s.index.0, None, s.data.0)],
        Payload::LastShort(s) => vec![last(s)],
        Payload::Last(s) => vec![last(s)],
        Payload::LastAndFirst(pair) => vec![last(pair.first), first(pair.second)],
        Payload::LastAndComplete(pair) => around(Some(last(pair.first)), pair.second, None),
        Payload::LastAndCompleteAndFirst(pair) => {
            around(Some(last(pair.first)), pair.second.complete, Some(first(pair.second.first)))
        }
        Payload::CompleteList(list) => around(None, list, None),
        Payload::CompleteAndFirst(both) => around(None, both.complete, Some(first(both.first))),
        Payload::Complete(c) => vec![Segment::new(c.sib_type.0, 0, Some(1), c.data.0)],
    }
}
