//! What the commands that use a radio print.

mod devices;
mod run;
mod selftest;
mod settings;
mod transmission;

use crate::jobs::record::Recording;
use crate::radio::Reporting;
use std::fmt;
use wcdma_dsp::units::format_time;

/// One line of a summary.
fn line(f: &mut fmt::Formatter<'_>, label: &str, text: impl fmt::Display) -> fmt::Result {
    writeln!(f, "{label:<11}{}", super::printable(&text.to_string()))
}

/// A count of one kind of damage. It claims that there was none only if the radio would have said.
fn reported(count: u64, reporting: Reporting, what: &str) -> String {
    match (count, reporting) {
        (0, Reporting::Yes) => format!("no {what}"),
        (0, Reporting::No) => format!("this radio does not report {what}s"),
        (0, Reporting::Unknown) => format!("this radio may not report {what}s"),
        (1, _) => format!("1 {what}"),
        _ => format!("{count} {what}s"),
    }
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, format, samples, overflows, .. } = self;
        let length = format_time(*samples as f64 / self.settings.sample_rate);
        let each = if self.antennas > 1 { " of each antenna" } else { "" };
        line(f, "file", format_args!("{file}: {length}, {samples} {format} samples{each}"))?;
        self.settings.fmt(f)?;
        let level = self.level_dbfs.map_or("silence".into(), |level| format!("{level} dBFS"));
        let overflows = reported(overflows.unwrap_or(0), self.reporting, "overflow");
        line(f, "result", format_args!("{level}; {overflows}"))
    }
}
