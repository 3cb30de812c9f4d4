//! What a radio was really set to.

use crate::frequency::Place;
use crate::radio::{Reference, Setup};
use serde::Serialize;
use wcdma_dsp::band::Link;
use wcdma_dsp::units::round;

/// A radio's settings, as they were read back.
#[derive(Debug, Serialize)]
pub struct RadioSettings {
    /// What `--device` named.
    pub device: String,
    /// The driver's name for the radio.
    pub hardware: String,
    /// Counted from 0.
    pub radio_channel: usize,
    /// The port in use.
    pub antenna: String,
    /// Where 0 Hz of the samples lies.
    #[serde(flatten)]
    pub place: Place,
    /// How far below that the LO is. None unless it was read back.
    pub lo_offset_hz: Option<f64>,
    /// Samples a second.
    pub sample_rate: f64,
    /// Of the analogue filter, if the radio has a choice.
    pub bandwidth_hz: Option<f64>,
    /// Without the amplifier.
    pub gain_db: f64,
    /// Whether the amplifier is on.
    pub amp: bool,
    /// The clock and time sources that were set.
    #[serde(flatten)]
    pub reference: Reference,
}

impl RadioSettings {
    pub(super) fn new(setup: &Setup, link: Option<Link>) -> Self {
        Self {
            device: setup.device.clone(),
            hardware: setup.hardware.clone(),
            radio_channel: setup.channel,
            antenna: setup.antenna.clone(),
            place: Place::of(setup.hz, link),
            lo_offset_hz: setup.lo_offset_hz.map(|hz| round(hz, 0)),
            sample_rate: round(setup.rate.hz(), 4),
            bandwidth_hz: setup.bandwidth_hz,
            gain_db: round(setup.gain_db, 2),
            amp: setup.amplifier,
            reference: setup.reference.clone(),
        }
    }
}
