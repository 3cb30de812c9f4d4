//! What a radio was really set to.

use super::place::Place;
use super::{line, mega};
use crate::radio::{Reference, Setup};
use crate::report::round;
use serde::Serialize;
use std::fmt;
use wcdma_dsp::band::Link;

#[derive(Debug, Serialize)]
pub struct Settings {
    device: String,
    hardware: String,
    radio_channel: usize,
    antenna: String,
    #[serde(flatten)]
    place: Place,
    /// Null unless it was read back.
    lo_offset_hz: Option<f64>,
    pub sample_rate: f64,
    bandwidth_hz: Option<f64>,
    gain_db: f64,
    amp: bool,
    #[serde(flatten)]
    reference: Reference,
}

impl Settings {
    pub fn new(setup: &Setup, link: Option<Link>) -> Self {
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

/// What follows the carrier's frequency.
pub fn oscillator(lo_offset_hz: f64) -> String {
    let side = if lo_offset_hz > 0.0 { "below" } else { "above" };
    let text = format!("; LO {} MHz {side}", mega(lo_offset_hz.abs()));
    if lo_offset_hz == 0.0 { String::new() } else { text }
}

pub fn amplifier(on: bool) -> &'static str {
    if on { ", amplifier on" } else { "" }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { device, hardware, radio_channel, antenna, place, .. } = self;
        let parts = [device, hardware, &format!("channel {radio_channel}"), antenna];
        let parts: Vec<_> = parts.into_iter().filter(|part| !part.is_empty()).cloned().collect();
        line(f, "radio", parts.join(", "))?;
        line(
            f,
            "frequency",
            format_args!("{place}{}", oscillator(self.lo_offset_hz.unwrap_or(0.0))),
        )?;
        let filter = self.bandwidth_hz.map(|hz| format!(", filter {} MHz", mega(hz)));
        let msps = mega(self.sample_rate);
        line(f, "rate", format_args!("{msps} Msps{}", filter.unwrap_or_default()))?;
        line(f, "gain", format_args!("{} dB{}", self.gain_db, amplifier(self.amp)))?;
        let Reference { clock_source, lock_checked, time_source } = &self.reference;
        let lock = match lock_checked {
            Some(true) => ", locked",
            Some(false) => "; lock not checked, as this radio has no sensor for it",
            None => "",
        };
        clock_source
            .iter()
            .try_for_each(|name| line(f, "reference", format_args!("{name}{lock}")))?;
        time_source.iter().try_for_each(|name| line(f, "PPS", name))
    }
}
