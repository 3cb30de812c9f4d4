//! The receiver of an uplink dedicated channel.

mod report;

pub use report::{DpchEvent, DpchFrame, FrameTiming};

use crate::physical::Dpch;
use crate::{Complex32, InvalidValue};

/// What a [`DpchReceiver`] is told beside its channel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DpchOptions {
    /// One, the default, or two.
    pub antennas: usize,
    /// How far off the carrier may be, either way: 5 kHz by default, and at most 45 kHz.
    pub max_freq_offset_hz: f64,
}

impl Default for DpchOptions {
    fn default() -> Self {
        Self { antennas: 1, max_freq_offset_hz: 5e3 }
    }
}

/// Finds one DPCH in a stream, follows it and decodes it. So far only its interface stands.
#[derive(Clone, Debug)]
pub struct DpchReceiver;

impl DpchReceiver {
    /// A receiver at the start of a stream.
    pub fn new(_: &Dpch, options: &DpchOptions) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of antennas", options.antennas, 1..=2)?;
        Ok(Self)
    }

    /// Takes the next samples of each antenna, and appends what they complete.
    pub fn process(&mut self, _: &[&[Complex32]], _: &mut Vec<DpchEvent>) {}

    /// Ends the stream and appends what is left.
    pub fn finish(&mut self, _: &mut Vec<DpchEvent>) {}

    /// That of the latest frame, while the signal is followed.
    pub fn timing(&self) -> Option<FrameTiming> {
        None
    }
}
