//! What the fit of one slot or preamble leaves. Powers are means over its measured chips.

use super::stream::Lock;
use super::tree::Tree;
use crate::Complex32;
use crate::codes::{DownlinkScrambling, Ovsf, PREAMBLE_CHIPS};
use crate::measure::Scheme;
use crate::physical::Branch;
use std::ops::Range;

/// A channel is looked for down to this share of the power, -40 dB. Anything weaker is error.
pub(in crate::measure) const WEAKEST_CHANNEL: f32 = 1e-4;

/// Where a channel lies in the code domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::measure) struct Place {
    pub code: Ovsf,
    /// On the uplink.
    pub branch: Option<Branch>,
    /// On the downlink, unless it is the cell's primary code.
    pub scrambling: Option<DownlinkScrambling>,
}

/// A channel that was active in a slot.
#[derive(Clone, Copy, Debug)]
pub(in crate::measure) struct Channel {
    pub place: Place,
    pub scheme: Scheme,
    pub power: f32,
    /// The share of the slot in which it was on.
    pub on: f32,
    /// How alike successive symbols are, from -1 to 1: those from even places, and from odd ones.
    pub likeness: [f32; 2],
}

/// The chips of a slot, which only a few slots keep.
pub(in crate::measure) struct Waves {
    pub chips: Vec<Complex32>,
    pub descrambled: Option<Vec<Complex32>>,
    /// The signal half a chip after each chip.
    pub between: Vec<Complex32>,
    pub reference: Vec<Complex32>,
    /// The error less the origin offset and the image.
    pub residual: Vec<Complex32>,
}

impl Waves {
    /// The symbols of `code`, if the signal has a code domain.
    pub fn symbols(&self, code: Ovsf) -> Vec<Complex32> {
        let symbols = |chips: &Vec<_>| Tree::new(chips.clone()).symbols(code).collect();
        self.descrambled.as_ref().map(symbols).unwrap_or_default()
    }
}

pub(in crate::measure) struct Slot {
    pub lock: Lock,
    /// In its frame.
    pub number: usize,
    /// Its chips, and how many in their middle were measured.
    pub length: usize,
    pub measured: usize,
    /// The power of the reference.
    pub signal: f32,
    pub error: f32,
    /// The error less the origin offset and the image.
    pub residual: f32,
    /// The origin offset.
    pub dc: Complex32,
    /// The weight of the reference's conjugate.
    pub image: Complex32,
    /// The correlation with a constant in the capture, and the chips' worth by which that constant
    /// differs from an origin offset.
    pub capture_dc: (Complex32, f32),
    /// What a constant of 1 in the capture would add to the origin offset.
    pub leak_of_dc: Complex32,
    /// The first chip at which the signal vanished for a moment.
    pub hole: Option<usize>,
    /// Whether its channels cancel for a moment, in which a hole would not show.
    pub cancels: bool,
    /// The least power of a moment in the guard at its start, and at its end.
    pub guards: [f32; 2],
    /// Whether it fits far worse than most, so that its time and its faults are doubtful.
    pub spoilt: bool,
    /// Whether an uplink's control bits start with the pilots of its number.
    pub pilots_fit: bool,
    /// Whether it lacks power at its start, and at its end. Always so where there is no guard.
    pub weak_ends: [bool; 2],
    /// The error in the worst code, and in I and Q of each code of spreading factor 256.
    pub code_errors: Option<(f32, Vec<[f32; 2]>)>,
    pub channels: Vec<Channel>,
    /// The powers of the P-SCH and the S-SCH while they are on.
    pub sch: [f32; 2],
    pub waves: Option<Waves>,
}

impl Slot {
    /// Its time in the stream, in chips.
    pub fn span(&self) -> Range<f64> {
        let half = self.length as f64 / 2.0;
        self.lock.centre - half..self.lock.centre + half
    }

    pub fn is_preamble(&self) -> bool {
        self.length == PREAMBLE_CHIPS
    }

    /// The residual against the signal.
    pub fn misfit(&self) -> f32 {
        self.residual / self.signal
    }

    /// The error without the origin offset, which is the same whether the signal is there or not.
    pub fn deviation(&self) -> f32 {
        self.residual + self.image.norm_sqr() * self.signal
    }

    pub fn evm(&self) -> f32 {
        (self.error / self.signal).sqrt()
    }
}
