//! The list of radios.

use super::line;
use crate::quantity::mega;
use crate::radio::{Devices, Found, Limits, Span};
use crate::report::printable;
use std::fmt;
use wcdma_dsp::units::round;

fn describe(limits: &Limits) -> String {
    let range = |spans: &[Span], unit| {
        Span::around(spans).map(|all| format!("{} to {} {unit}", mega(all.min), mega(all.max)))
    };
    let gain = |name: &str, span: Span| {
        format!("{name} {} to {} dB", round(span.min, 2), round(span.max, 2))
    };
    let mut gains: Vec<_> = limits.gain_stages.iter().map(|s| gain(&s.name, s.range_db)).collect();
    if gains.is_empty() {
        gains.push(gain("gain", limits.gain_db));
    }
    let antennas = (!limits.antennas.is_empty()).then(|| limits.antennas.join(", "));
    let (hz, sps) = (range(&limits.frequency_hz, "MHz"), range(&limits.rate_sps, "Msps"));
    [hz, sps, Some(gains.join(", ")), antennas].into_iter().flatten().collect::<Vec<_>>().join("; ")
}

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", printable(&self.label))?;
        line(f, "  --device", &self.device)?;
        let Some(identity) = &self.identity else {
            return line(f, "  error", self.error.as_deref().unwrap_or_default());
        };
        let duplex = match &self.transmit {
            Some(limits) if limits.full_duplex => ", full duplex",
            Some(_) => ", half duplex",
            None => "",
        };
        let clock = if identity.clock { "timed bursts" } else { "no clock" };
        let (out, into) = (identity.transmit_channels, identity.receive_channels);
        line(
            f,
            "  channels",
            format_args!("{out} to transmit, {into} to receive{duplex}; {clock}"),
        )?;
        for (label, limits) in [("  transmit", &self.transmit), ("  receive", &self.receive)] {
            limits.iter().try_for_each(|limits| line(f, label, describe(limits)))?;
        }
        let sources = [("  clocks", &identity.clock_sources), ("  PPS", &identity.time_sources)];
        let mut sources = sources.into_iter().filter(|(_, names)| !names.is_empty());
        sources.try_for_each(|(label, names)| line(f, label, names.join(", ")))
    }
}

impl fmt::Display for Devices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.devices.iter().try_for_each(|found| writeln!(f, "{found}"))?;
        if self.devices.is_empty() {
            writeln!(f, "No radio was found. `wcdma loopback` needs none.")?;
        }
        let list = |names: &[String]| printable(&names.join(", "));
        let installed = if self.drivers.is_empty() { "none".into() } else { list(&self.drivers) };
        writeln!(f, "Drivers installed: {installed}.")?;
        if !self.not_searched.is_empty() {
            let names = list(&self.not_searched);
            writeln!(f, "Not let onto the network: {names}. Add --device DRIVER or --network.")?;
        }
        if !self.missing.is_empty() {
            writeln!(f, "For other radios, apt install --no-install-recommends:")?;
        }
        self.missing.iter().try_for_each(|m| line(f, &format!("  {}", m.driver), &m.package))
    }
}
