//! What a radio was really set to.

use super::line;
use crate::jobs::RadioSettings;
use crate::quantity::mega;
use crate::radio::Reference;
use std::fmt;

/// What follows the carrier's frequency.
pub fn lo_offset(lo_offset_hz: f64) -> String {
    let side = if lo_offset_hz > 0.0 { "below" } else { "above" };
    let text = format!("; LO {} MHz {side}", mega(lo_offset_hz.abs()));
    if lo_offset_hz == 0.0 { String::new() } else { text }
}

pub fn amplifier(on: bool) -> &'static str {
    if on { ", amplifier on" } else { "" }
}

impl fmt::Display for RadioSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { device, hardware, radio_channel, antenna, place, .. } = self;
        let parts = [device, hardware, &format!("channel {radio_channel}"), antenna];
        let parts: Vec<_> = parts.into_iter().filter(|part| !part.is_empty()).cloned().collect();
        line(f, "radio", parts.join(", "))?;
        line(
            f,
            "frequency",
            format_args!("{place}{}", lo_offset(self.lo_offset_hz.unwrap_or(0.0))),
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
