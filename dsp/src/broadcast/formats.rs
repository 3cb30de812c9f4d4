//! Between transport channels and the format sets and combinations that signal them
//! (TS 25.331 8.6.5.1, 8.6.5.2, 10.3.5.23).

use super::asn::formats::{
    BlockCount, BlockSize, ChannelCoding, Combination, CombinationSet, Combinations, Format,
    FormatSet, LogicalChannels, PowerOffsets,
};
use super::asn::{First, Int, List};
use crate::InvalidValue;
use crate::fec::Crc;
use crate::transport::{
    Cctrch, Coding, RateMatchingAttribute, TransportChannel, TransportFormat, Tti,
};

const CRCS: [Crc; 5] = [Crc::None, Crc::Bits8, Crc::Bits12, Crc::Bits16, Crc::Bits24];
/// The first size, the step and the last size of each alternative of [`BlockSize`].
const SIZES: [(usize, usize, usize); 3] = [(48, 8, 296), (312, 16, 1320), (1384, 64, 4968)];

/// A CTFC, with what is signalled of its power.
pub(super) type Signalled = (u64, Option<PowerOffsets>);

/// The channel that has these formats. On a common channel an RLC size is the block's size.
pub(super) fn read_channel(name: &str, set: &FormatSet) -> Option<TransportChannel> {
    let formats = set.formats.0.iter().flat_map(|format| {
        let size = read_size(&format.size);
        format.counts.0.iter().map(move |count| TransportFormat::new(read_count(count), size))
    });
    let coding = match set.coding {
        ChannelCoding::Uncoded(()) => return None,
        ChannelCoding::Convolutional(Int(0)) => Coding::ConvolutionalHalf,
        ChannelCoding::Convolutional(_) => Coding::ConvolutionalThird,
        ChannelCoding::Turbo(()) => Coding::Turbo,
    };
    let tti = Tti::from_ms(10 << set.tti.0).ok().filter(|_| set.common)?;
    let attribute = RateMatchingAttribute::new(set.attribute.0 as u16).ok()?;
    let crc = CRCS[set.crc.0 as usize];
    TransportChannel::new(name, &Vec::from_iter(formats), crc, coding, tti, attribute).ok()
}

/// On a RACH, the logical channels' own configuration says which sizes each may use.
pub(super) fn write_channel(
    channel: &TransportChannel,
    is_rach: bool,
) -> Result<FormatSet, InvalidValue> {
    let run = |formats: &[TransportFormat]| {
        Ok(Format {
            fdd: First,
            size: write_size(formats[0].block_size)?,
            counts: List(formats.iter().map(|format| write_count(format.blocks)).collect()),
            logical_channels: match is_rach {
                true => LogicalChannels::Configured(()),
                false => LogicalChannels::AllSizes(()),
            },
        })
    };
    let runs = channel.formats().chunk_by(|a, b| a.block_size == b.block_size);
    Ok(FormatSet {
        common: true,
        tti: Int(channel.tti().frames().ilog2() as i32),
        formats: List(runs.map(run).collect::<Result<_, InvalidValue>>()?),
        coding: match channel.coding() {
            Coding::ConvolutionalHalf => ChannelCoding::Convolutional(Int(0)),
            Coding::ConvolutionalThird => ChannelCoding::Convolutional(Int(1)),
            Coding::Turbo => ChannelCoding::Turbo(()),
        },
        attribute: Int(channel.attribute().get().into()),
        crc: Int(CRCS.iter().take_while(|&&crc| crc != channel.crc()).count() as i32),
    })
}

fn read_size(size: &BlockSize) -> usize {
    let ((first, step, _), steps) = match *size {
        BlockSize::Small(steps) => (SIZES[0], steps.0),
        BlockSize::Medium(steps) => (SIZES[1], steps.0),
        BlockSize::Large(steps) => (SIZES[2], steps.0),
    };
    first + step * steps as usize
}

fn write_size(bits: usize) -> Result<BlockSize, InvalidValue> {
    let steps = SIZES.map(|(first, step, last)| {
        (first..=last).step_by(step).position(|size| size == bits).map(|steps| steps as i32)
    });
    match steps {
        [Some(steps), ..] => Ok(BlockSize::Small(Int(steps))),
        [_, Some(steps), _] => Ok(BlockSize::Medium(Int(steps))),
        [.., Some(steps)] => Ok(BlockSize::Large(Int(steps))),
        _ => {
            let allowed = "one that SIB 5 can give: 48 to 296 in steps of 8, 312 to 1320 in steps \
                           of 16, or 1384 to 4968 in steps of 64";
            Err(InvalidValue::new("a block size", bits, allowed))
        }
    }
}

fn read_count(count: &BlockCount) -> usize {
    match *count {
        BlockCount::Zero(()) => 0,
        BlockCount::One(()) => 1,
        BlockCount::Small(Int(count)) | BlockCount::Large(Int(count)) => count as usize,
    }
}

fn write_count(blocks: usize) -> BlockCount {
    match blocks {
        0 => BlockCount::Zero(()),
        1 => BlockCount::One(()),
        2..=17 => BlockCount::Small(Int(blocks as i32)),
        _ => BlockCount::Large(Int(blocks as i32)),
    }
}

/// The CTFC of each TFCI.
pub(super) fn ctfcs(set: &Cctrch) -> Vec<u64> {
    set.tfcis().map(|tfci| set.ctfc(tfci)).collect()
}

pub(super) fn read_combinations(set: &CombinationSet) -> Vec<Signalled> {
    fn all<const HIGH: i32>(list: &List<Combination<Int<0, HIGH>>, 1, 1024>) -> Vec<Signalled> {
        list.0.iter().map(|entry| (entry.ctfc.0 as u64, entry.power)).collect()
    }
    match &set.combinations {
        Combinations::Bits2(list) => all(list),
        Combinations::Bits4(list) => all(list),
        Combinations::Bits6(list) => all(list),
        Combinations::Bits8(list) => all(list),
        Combinations::Bits12(list) => all(list),
        Combinations::Bits16(list) => all(list),
        Combinations::Bits24(list) => all(list),
    }
}

/// In the fewest bits that hold every CTFC.
pub(super) fn write_combinations(entries: &[Signalled]) -> Result<CombinationSet, InvalidValue> {
    fn all<const HIGH: i32>(entries: &[Signalled]) -> List<Combination<Int<0, HIGH>>, 1, 1024> {
        let entry = |&(ctfc, power): &Signalled| Combination { ctfc: Int(ctfc as i32), power };
        List(entries.iter().map(entry).collect())
    }
    let largest = entries.iter().map(|entry| entry.0).max().unwrap_or(0);
    let combinations = match InvalidValue::check("a CTFC", largest, 0..=0xFF_FFFF)? {
        ..0x4 => Combinations::Bits2(all(entries)),
        0x4..0x10 => Combinations::Bits4(all(entries)),
        0x10..0x40 => Combinations::Bits6(all(entries)),
        0x40..0x100 => Combinations::Bits8(all(entries)),
        0x100..0x1000 => Combinations::Bits12(all(entries)),
        0x1000..0x1_0000 => Combinations::Bits16(all(entries)),
        _ => Combinations::Bits24(all(entries)),
    };
    Ok(CombinationSet { normal_signalling: First, complete: First, combinations })
}
