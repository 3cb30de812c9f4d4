//! A transmitter's frame timing, chip clock and carrier, as a receiver sees them.

use super::oscillator::phasor_at;
use crate::Complex32;
use crate::time::FRAME_CHIPS;

/// Maps a transmitter's chips to times in the stream, which also count in chips.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TimeBase {
    /// The time of chip 0 of one frame.
    pub start: f64,
    /// The relative error of the transmitter's chip rate; positive if it is fast.
    pub clock: f64,
    /// The carrier's offset in the stream.
    pub freq_hz: f64,
}

impl TimeBase {
    /// The time of the transmitter's chip `chip`.
    pub fn time(self, chip: f64) -> f64 {
        self.start + chip / (1.0 + self.clock)
    }

    /// The transmitter's chip at `time`.
    pub fn chip(self, time: f64) -> f64 {
        (time - self.start) * (1.0 + self.clock)
    }

    /// The time base that starts so many of the transmitter's chips later.
    pub fn after(self, chips: f64) -> Self {
        Self { start: self.time(chips), ..self }
    }

    /// The time base that starts `index` frames later.
    pub fn frame(self, index: i64) -> Self {
        self.after(index as f64 * FRAME_CHIPS as f64)
    }

    /// The same time base, in a stream that starts `origin` chips later.
    pub fn since(self, origin: f64) -> Self {
        Self { start: self.start - origin, ..self }
    }

    /// The carrier's phasor at `time`.
    pub fn carrier(self, time: f64) -> Complex32 {
        phasor_at(self.freq_hz, time)
    }
}
