//! What each kind of signal tells a source.

use super::burst::{Burst, BurstKind, Schedule};
use crate::band::Link;
use crate::codes::{PreambleCode, PrimaryCode, Signature, UplinkScrambling};
use crate::tap::Taps;
use crate::{Complex32, InvalidValue};

/// A kind of signal. Its nominal power is 1.
pub(super) trait Waveform {
    fn link(&self) -> Link;

    /// Checks the rules between the settings, and those that the kind has for a schedule.
    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue>;

    /// The bursts of one transmission, in order, from its start. Without `frames`, a signal that
    /// has no end of its own is endless.
    fn layout(&self, frames: Option<u32>) -> Vec<Burst>;

    /// The code by which a receiver tells a burst of this kind from those of other sources.
    fn code_use(&self, kind: BurstKind) -> CodeUse;

    /// The fewest frames that hold a block or a frame of each of its channels.
    fn min_frames(&self) -> usize {
        1
    }

    /// Frames after which a signal with no end has the same structure again.
    fn cycle_frames(&self) -> u64 {
        1
    }

    fn peak(&self) -> Peak;

    /// A writer whose chips are `amplitude` times the nominal ones. It shows its steps to `taps`.
    fn writer(&self, amplitude: f32, taps: &Taps) -> Box<dyn Writer>;
}

/// The code that a burst takes up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodeUse {
    /// All the codes of a cell.
    Cell(PrimaryCode),
    /// The scrambling code of a DPCH.
    Dedicated(UplinkScrambling),
    /// One signature of a preamble code.
    Preamble(PreambleCode, Signature),
    /// The scrambling code of a message, or only the branch of its tree that a signature points to.
    Message(UplinkScrambling, Option<Signature>),
}

/// The highest power over a symbol, and the largest magnitude of a chip.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    pub power: f64,
    pub amplitude: f64,
}

impl Peak {
    pub fn max(self, other: Self) -> Self {
        Self { power: self.power.max(other.power), amplitude: self.amplitude.max(other.amplitude) }
    }

    pub fn amplified(self, power: f64) -> Self {
        Self { power: self.power * power, amplitude: self.amplitude * power.sqrt() }
    }
}

/// Makes the chips of a signal's bursts, in the order sent.
pub(super) trait Writer: Send {
    /// Sets `chips`, which are zero, to one piece. A short piece is the end of its frame.
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]);
}

/// A preamble, or a frame of a burst.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub kind: BurstKind,
    /// The burst's power against the nominal one.
    pub power_db: f64,
    /// The pieces of this burst before it.
    pub index: usize,
    /// The whole frames from the start of the first transmission to the start of this one.
    pub earlier_frames: u64,
}

impl Piece {
    /// The number of its frame, which keeps counting between bursts.
    pub fn frame(self) -> u64 {
        self.earlier_frames + self.index as u64
    }
}
