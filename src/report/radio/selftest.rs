//! What `selftest` found, as a report to paste into a bug.

use super::{line, mega};
use crate::report::{printable, round};
use crate::selftest::{Figures, Results, Standing, Step};
use serde::Serialize;
use std::env::consts::{ARCH, OS};
use std::fmt;

#[derive(Debug, Serialize)]
pub struct Selftest {
    pass: bool,
    failures: Vec<String>,
    not_checked: Vec<String>,
    version: &'static str,
    host: String,
    #[serde(flatten)]
    results: Results,
}

impl Selftest {
    pub fn new(results: &Results) -> Self {
        let (own, to) = (results.figures, |value: Option<f64>, n| value.map(|v| round(v, n)));
        let figures = Figures {
            retune_s: to(own.retune_s, 3),
            level_dbfs: to(own.level_dbfs, 1),
            evm_percent: to(own.evm_percent, 2),
            delay_samples: to(own.delay_samples, 2),
            delay_s: to(own.delay_s, 10),
            ..own
        };
        let verdict = results.verdict();
        Self {
            pass: verdict.pass(),
            failures: verdict.failures(),
            not_checked: verdict.unchecked(),
            version: env!("CARGO_PKG_VERSION"),
            host: format!("{OS} on {ARCH}"),
            results: Results { figures, ..results.clone() },
        }
    }
}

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
        writeln!(f, "\n{}", printable(&self.results.verdict().to_string()))
    }
}
