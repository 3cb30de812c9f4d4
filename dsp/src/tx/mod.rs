//! Transmitters: from the description of a signal to its chips (TS 25.213 4, 5).
//!
//! A [`Source`] is a [`Signal`] with its power and its [`Schedule`], and a [`Transmitter`] streams
//! its chips. A [`Shaper`](crate::signal::Shaper) makes samples of them.

mod access;
mod burst;
mod cell;
mod dpch;
mod payload;
mod source;
mod spreader;
#[cfg(test)]
mod tests;
mod transmitter;

pub use access::{Access, AccessSlot, PcpchSignal, PrachSignal};
pub use burst::{Burst, BurstKind, Schedule};
pub use dpch::DpchSignal;
pub use payload::Payload;
pub use source::{Signal, Source};
pub use transmitter::Transmitter;

use crate::{Complex32, InvalidValue};

/// What each kind of signal tells a [`Source`]. Its nominal power is 1.
trait Waveform {
    /// Checks the rules between the settings, and those that the kind has for a schedule.
    fn check(&self, schedule: &Schedule) -> Result<(), InvalidValue>;

    /// The bursts of one transmission, in order, from its start. Without `frames`, a signal that
    /// has no end of its own is endless.
    fn layout(&self, frames: Option<u32>) -> Vec<Burst>;

    /// Frames after which a signal with no end has the same structure again.
    fn cycle_frames(&self) -> u64 {
        1
    }

    fn peak(&self) -> Peak;

    /// A writer whose chips are `amplitude` times the nominal ones.
    fn writer(&self, amplitude: f32) -> Box<dyn Writer>;
}

/// The highest power over a symbol, and the largest magnitude of a chip.
#[derive(Clone, Copy, Debug, Default)]
struct Peak {
    power: f64,
    amplitude: f64,
}

impl Peak {
    fn max(self, other: Self) -> Self {
        Self { power: self.power.max(other.power), amplitude: self.amplitude.max(other.amplitude) }
    }

    fn amplified(self, power: f64) -> Self {
        Self { power: self.power * power, amplitude: self.amplitude * power.sqrt() }
    }
}

/// Makes the chips of a signal's bursts, in the order sent.
trait Writer: Send {
    /// Sets `chips`, which are zero, to one piece. A short piece is the end of its frame.
    fn write(&mut self, piece: Piece, chips: &mut [Complex32]);
}

/// A preamble, or a frame of a burst.
#[derive(Clone, Copy, Debug)]
struct Piece {
    kind: BurstKind,
    /// The burst's power against the nominal one.
    power_db: f64,
    /// The pieces of this burst before it.
    index: usize,
    /// The whole frames from the start of the first transmission to the start of this one.
    earlier_frames: u64,
}
