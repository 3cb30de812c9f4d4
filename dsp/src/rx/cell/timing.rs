//! The units in which a cell's frames are processed, and the codes that they carry.

use crate::Complex32;
use crate::codes::PrimaryCode;
use crate::signal::{TimeBase, conjugate};
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// Chips in a symbol of the P-CPICH and the P-CCPCH.
pub(super) const SYMBOL: usize = 256;
/// Chips in a *pair* of symbols: the shortest span over which two antennas' pilots are orthogonal.
pub(crate) const PAIR: usize = 2 * SYMBOL;
/// Pairs in a frame.
pub(super) const PAIRS: usize = FRAME_CHIPS / PAIR;
/// Pairs in a *dwell*, the coherent integration time in fading: 2 ms, good to about 200 Hz.
pub(super) const DWELL: usize = 15;
/// Chips by which a pair may overhang the samples and still count as received.
const OVERHANG: f64 = 8.0;
/// Paths of one code within so many chips are one cell's: 15 km of path difference. A Node B
/// offsets its cells by multiples of 256 (TS 25.402 5, Tcell).
const SAME_CELL_CHIPS: f64 = 200.0;

impl TimeBase {
    /// Whether the frames of `other` start so near to these that they are a path of the same cell.
    pub(super) fn is_same_cell(self, other: Self) -> bool {
        self.frame_offset(other).abs() < SAME_CELL_CHIPS
    }

    /// The chips by which the frames of `other` start after the nearest of these.
    pub(super) fn frame_offset(self, other: Self) -> f64 {
        let frames = self.chip(other.start) / FRAME_CHIPS as f64;
        (frames - frames.round()) * FRAME_CHIPS as f64
    }

    /// The pairs of this frame that lie within `samples`.
    pub(super) fn pairs_in(self, samples: &[Complex32]) -> Range<usize> {
        let pair = |time: f64| (self.chip(time) / PAIR as f64).clamp(0.0, PAIRS as f64);
        let first = pair(-OVERHANG).ceil() as usize;
        first..first.max(pair(chips_in(samples) + OVERHANG) as usize)
    }

    /// The frames that have a pair within `samples`.
    pub(super) fn frames_in(self, samples: &[Complex32]) -> Vec<Self> {
        let frame = |time: f64| (self.chip(time) / FRAME_CHIPS as f64).floor() as i64;
        let frames = (frame(0.0)..=frame(chips_in(samples))).map(|index| self.frame(index));
        frames.filter(|frame| !frame.pairs_in(samples).is_empty()).collect()
    }
}

/// The cells that a search is to pass over, each by its code and its timing.
#[derive(Default)]
pub(super) struct KnownCells(pub Vec<(PrimaryCode, TimeBase)>);

impl KnownCells {
    pub fn holds(&self, code: PrimaryCode, timing: TimeBase) -> bool {
        self.0.iter().any(|known| known.0 == code && known.1.is_same_cell(timing))
    }

    pub fn count(&self, code: PrimaryCode) -> usize {
        self.0.iter().filter(|known| known.0 == code).count()
    }
}

/// The length in chips of samples at 2 a chip.
pub(super) fn chips_in(samples: &[Complex32]) -> f64 {
    samples.len() as f64 / 2.0
}

/// A primary code as it appears in the stream.
///
/// An inverted spectrum is the conjugate signal. Despreading it with the conjugate code gives the
/// conjugate symbols, so only the code and the final output need to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Scrambling {
    pub code: PrimaryCode,
    pub inverted: bool,
}

impl Scrambling {
    pub fn chips(self) -> Vec<Complex32> {
        let mut chips = self.code.scrambling().frame();
        if self.inverted {
            conjugate(&mut chips);
        }
        chips
    }

    /// A byte for each chip, in which bit 0 negates I and bit 1 negates Q.
    pub fn signs(self) -> Vec<u8> {
        let mut signs = self.code.scrambling().signs();
        signs.iter_mut().for_each(|two| *two ^= u8::from(self.inverted) << 1);
        signs
    }
}

/// The sign of the second antenna's pilot in a symbol of the frame (TS 25.211 5.3.3.1).
pub(crate) fn diversity_sign(symbol: usize) -> f32 {
    [1.0, -1.0, -1.0, 1.0][symbol % 4]
}

/// `pairs` in runs of at most [`DWELL`].
pub(super) fn dwells(pairs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = pairs.end;
    pairs.step_by(DWELL).map(move |first| first..end.min(first + DWELL))
}

/// The two frames that end and start at `timing`, over which a clock error does not matter.
pub(super) fn nearest_frames(samples: &[Complex32], timing: TimeBase) -> Vec<TimeBase> {
    let frames = [timing.frame(-1), timing].into_iter();
    frames.filter(|frame| !frame.pairs_in(samples).is_empty()).collect()
}
