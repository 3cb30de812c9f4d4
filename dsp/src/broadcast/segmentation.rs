//! From whole information blocks to the payloads of broadcast blocks (TS 25.331 8.1.1.1.3).

use super::asn::message::{Complete, FirstSegment, LaterSegment, Payload};
use super::asn::{Int, List};
use super::block_type::BlockType;

/// The bits of a segment that fills a block.
pub(super) const SEGMENT_BITS: usize = 222;
/// The most bits that go with a length.
const MAX_SHORT_BITS: usize = 214;
/// The most bits of a block that is sent whole.
const MAX_COMPLETE_BITS: usize = 226;

/// Whole blocks side by side. They must fit.
pub(super) fn list(blocks: &[(BlockType, &[u8])]) -> Payload {
    let complete = |&(block_type, bits): &(BlockType, &[u8])| Complete {
        sib_type: Int(block_type.0.into()),
        data: padded(bits),
    };
    Payload::CompleteList(List(blocks.iter().map(complete).collect()))
}

/// One block, of at most sixteen segments, in the fewest payloads.
pub(super) fn segments(block_type: BlockType, bits: &[u8]) -> Vec<Payload> {
    let sib_type = Int(block_type.0.into());
    if bits.len() <= MAX_SHORT_BITS {
        return vec![list(&[(block_type, bits)])];
    } else if bits.len() <= MAX_COMPLETE_BITS {
        return vec![Payload::Complete(Complete { sib_type, data: padded(bits) })];
    }
    let count = bits.len().div_ceil(SEGMENT_BITS) as i32;
    let segment = |(bits, number): (&[u8], i32)| {
        let index = Int(number);
        let full = || LaterSegment { sib_type, index, data: padded(bits) };
        match number {
            0 => Payload::First(FirstSegment { sib_type, count: Int(count), data: padded(bits) }),
            _ if number + 1 < count => Payload::Subsequent(full()),
            _ if bits.len() > MAX_SHORT_BITS => Payload::Last(full()),
            _ => Payload::LastShort(LaterSegment { sib_type, index, data: padded(bits) }),
        }
    };
    bits.chunks(SEGMENT_BITS).zip(0..).map(segment).collect()
}

fn padded<const MIN: usize, const MAX: usize>(bits: &[u8]) -> List<bool, MIN, MAX> {
    List((0..bits.len().max(MIN)).map(|place| bits.get(place) == Some(&1)).collect())
}
