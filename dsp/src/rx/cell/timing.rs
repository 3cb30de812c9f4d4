//! Where a cell's frames and carrier lie in a stream, and the code that they carry.

use crate::Complex32;
use crate::codes::PrimaryCode;
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use std::f64::consts::TAU;
use std::ops::Range;

/// Chips in a symbol of the P-CPICH and the P-CCPCH.
pub(super) const SYMBOL: usize = 256;
/// Chips in two symbols: the shortest span over which the pilots of two antennas are orthogonal.
pub(super) const PAIR: usize = 2 * SYMBOL;
/// Pairs in a frame.
pub(super) const PAIRS: usize = FRAME_CHIPS / PAIR;
/// Pairs that are summed coherently where the channel may fade: 2 ms, good to about 200 Hz.
pub(super) const DWELL: usize = 15;
/// Chips by which a pair may overhang the samples and still count as received.
const OVERHANG: f64 = 8.0;
/// Paths of one code within so many chips are one cell's: 15 km of detour. A Node B offsets its
/// cells by multiples of 256 (TS 25.402 5, Tcell).
const SAME_CELL_CHIPS: f64 = 200.0;

/// A cell's time base, in the chips and hertz of the stream.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Timing {
    /// The time of chip 0 of one frame.
    pub start: f64,
    /// By how much the cell's chips come faster than the stream's, as a fraction.
    pub clock: f64,
    pub freq_hz: f64,
}

impl Timing {
    /// The time of the cell's chip `chip`.
    pub fn time(self, chip: f64) -> f64 {
        self.start + chip / (1.0 + self.clock)
    }

    /// The cell's chip at `time`.
    pub fn chip(self, time: f64) -> f64 {
        (time - self.start) * (1.0 + self.clock)
    }

    /// The time base that starts so many of the cell's chips later.
    pub fn after(self, chips: f64) -> Self {
        Self { start: self.time(chips), ..self }
    }

    pub fn frame(self, index: i64) -> Self {
        self.after(index as f64 * FRAME_CHIPS as f64)
    }

    /// The same time base, in a stream that starts `origin` chips later.
    pub fn since(self, origin: f64) -> Self {
        Self { start: self.start - origin, ..self }
    }

    /// Whether the frames of `other` start so near to these that they are a path of the same cell.
    pub fn is_same_cell(self, other: Self) -> bool {
        let frames = self.chip(other.start) / FRAME_CHIPS as f64;
        (frames - frames.round()).abs() * (FRAME_CHIPS as f64) < SAME_CELL_CHIPS
    }

    /// The pairs of this frame that lie within `samples`.
    pub fn pairs_in(self, samples: &[Complex32]) -> Range<usize> {
        let pair = |time: f64| (self.chip(time) / PAIR as f64).clamp(0.0, PAIRS as f64);
        let first = pair(-OVERHANG).ceil() as usize;
        first..first.max(pair(chips_in(samples) + OVERHANG) as usize)
    }

    /// The frames that have a pair within `samples`.
    pub fn frames_in(self, samples: &[Complex32]) -> Vec<Self> {
        let frame = |time: f64| (self.chip(time) / FRAME_CHIPS as f64).floor() as i64;
        let frames = (frame(0.0)..=frame(chips_in(samples))).map(|index| self.frame(index));
        frames.filter(|frame| !frame.pairs_in(samples).is_empty()).collect()
    }

    /// The carrier's phase at `time`.
    pub fn carrier(self, time: f64) -> Complex32 {
        Complex32::cis((TAU * (self.freq_hz * time / CHIP_RATE).fract()) as f32)
    }
}

/// The cells that a search is to pass over, each by its code and its timing.
#[derive(Default)]
pub(super) struct KnownCells(pub Vec<(PrimaryCode, Timing)>);

impl KnownCells {
    pub fn holds(&self, code: PrimaryCode, timing: Timing) -> bool {
        self.0.iter().any(|known| known.0 == code && known.1.is_same_cell(timing))
    }

    pub fn count(&self, code: PrimaryCode) -> usize {
        self.0.iter().filter(|known| known.0 == code).count()
    }
}

/// How long a run of 2 samples a chip is.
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
            chips.iter_mut().for_each(|chip| chip.im = -chip.im);
        }
        chips
    }
}

/// The sign of the second antenna's pilot in a symbol of the frame (TS 25.211 5.3.3.1).
pub(super) fn diversity_sign(symbol: usize) -> f32 {
    [1.0, -1.0, -1.0, 1.0][symbol % 4]
}

/// `pairs` in runs of at most [`DWELL`].
pub(super) fn dwells(pairs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = pairs.end;
    pairs.step_by(DWELL).map(move |first| first..end.min(first + DWELL))
}
