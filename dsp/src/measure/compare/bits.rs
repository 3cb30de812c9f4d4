//! Bits at one step of the transmitter.

use super::Slip;
use crate::tap::{Trace, Values};

/// A slip must explain so many bits, or all that there are. Chance does so once in 2⁶⁴.
const MIN_EXPLAINED: usize = 64;
/// The furthest that their bits are tried early or late: a pipeline's delay, or a header.
const MAX_SHIFT: usize = 256;

/// How two runs of bits differ, as far as both go.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BitComparison {
    /// The bits that both have.
    pub compared: usize,
    /// Those that differ.
    pub differences: usize,
    /// The index of the first.
    pub first: Option<usize>,
    /// The mistake that explains all of them, if one does.
    pub slip: Option<Slip>,
}

/// Compares `theirs` with the bits of `ours`. One of `others` may be the step that they really have.
pub fn compare_bits(ours: &Trace, theirs: &[u8], others: &[Trace]) -> BitComparison {
    let Values::Bits(bits) = &ours.values else { return BitComparison::default() };
    let wrong =
        || bits.iter().zip(theirs).enumerate().filter(|(_, (a, b))| a != b).map(|pair| pair.0);
    let (compared, first) = (bits.len().min(theirs.len()), wrong().next());
    let slip = first.and_then(|_| explain(ours, bits, &theirs[..compared], others));
    BitComparison { compared, differences: wrong().count(), first, slip }
}

fn explain(trace: &Trace, ours: &[u8], theirs: &[u8], others: &[Trace]) -> Option<Slip> {
    let same = |a: &[u8], b: &[u8]| {
        let count = a.len().min(b.len());
        count >= MIN_EXPLAINED.min(theirs.len()) && a[..count] == b[..count]
    };
    let in_pieces = |change: &dyn Fn(&mut [u8])| {
        let (mut changed, mut start) = (ours.to_vec(), 0);
        for length in &trace.pieces {
            change(&mut changed[start..start + length]);
            start += length;
        }
        same(&changed, theirs)
    };
    let reverse_words =
        |bits: &mut [u8], size: usize| bits.chunks_exact_mut(size).for_each(<[u8]>::reverse);
    let negate = |bits: &mut [u8], first: usize, step: usize| {
        bits.iter_mut().skip(first).step_by(step).filter(|bit| **bit < 2).for_each(|bit| *bit ^= 1)
    };
    const ORDER: &str = "reversed bit order";
    let reversed = |size: usize| {
        let (mut changed, whole) = (ours.to_vec(), theirs.len() - theirs.len() % size);
        reverse_words(&mut changed, size);
        let fits =
            same(&changed[..whole], theirs) || in_pieces(&|piece| reverse_words(piece, size));
        fits.then(|| match size {
            2 => Slip::new("I and Q swapped", "The two bits of each pair are swapped."),
            _ => Slip::new(ORDER, format!("The bits of each word of {size} are in reverse order.")),
        })
    };
    let tail = |size: usize| {
        let fits = in_pieces(&|piece| piece.rchunks_mut(size).take(1).for_each(<[u8]>::reverse));
        fits.then(|| Slip::new(ORDER, format!("The last {size} bits of each block are in reverse order: TS 25.212 4.2.1.2 attaches a CRC last bit first.")))
    };
    let shifted = |shift: usize| {
        let early = ours.get(shift..).is_some_and(|rest| same(rest, theirs));
        let late = theirs.get(shift..).is_some_and(|rest| same(ours, rest));
        let way = if late { "late" } else { "early" };
        (early || late).then(|| {
            Slip::new("an offset", format!("The bits are ours, but {shift} place(s) {way}."))
        })
    };
    let other = |other: &Trace| {
        let fits = matches!(&other.values, Values::Bits(bits) if same(bits, theirs));
        fits.then(|| Slip::new("another step", format!("The bits are those of {}.", other.name)))
    };
    let whole = |fits: bool, kind, text| fits.then(|| Slip::new(kind, text));
    whole(
        in_pieces(&|piece| negate(piece, 0, 1)),
        "inverted bits",
        "Every bit is inverted: bit 0 is sent as +1.",
    )
    .or_else(|| {
        whole(
            in_pieces(&|piece| negate(piece, 1, 2)),
            "Q negated",
            "The second bit of each pair is inverted.",
        )
    })
    .or_else(|| {
        whole(
            in_pieces(&|piece| piece.reverse()),
            ORDER,
            "The bits of each block, frame or slot are in reverse order.",
        )
    })
    .or_else(|| [8, 16, 32, 64, 4, 2].into_iter().find_map(reversed))
    .or_else(|| [8, 12, 16, 24].into_iter().find_map(tail))
    .or_else(|| others.iter().find_map(other))
    .or_else(|| (1..=MAX_SHIFT).find_map(shifted))
}
