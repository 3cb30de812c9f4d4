//! What `selftest` found, as a report to paste into a bug.

use super::line;
use crate::jobs::selftest::{Results, Selftest, Standing, Step};
use crate::quantity::mega;
use crate::report::printable;
use std::fmt;

impl fmt::Display for Selftest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Results { device, rx_device, hardware, family, .. } = &self.results;
        line(f, "wcdma", format_args!("{}, {}", self.version, self.host))?;
        rx_device.iter().try_for_each(|_| line(f, "sender", device))?;
        let receiver = rx_device.as_ref().unwrap_or(device);
        line(f, "radio", format_args!("{receiver}: {hardware} ({family})"))?;
        let (mhz, msps) = (mega(self.results.freq_hz), mega(self.results.sample_rate));
        line(f, "tested at", format_args!("{mhz} MHz, {msps} Msps"))?;
        writeln!(f)?;
        for Step { name, result, detail } in &self.results.steps {
            let result = match result {
                Standing::Pass => "ok",
                Standing::Fail => "FAILED",
                Standing::Skipped => "skipped",
            };
            writeln!(f, "{name:<14}{result:<9}{}", printable(detail))?;
        }
        writeln!(f, "\n{}", printable(&self.verdict.summary))
    }
}
