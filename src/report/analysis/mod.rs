//! The result of `wcdma analyze`.

mod page;
mod plots;
mod tables;

use super::printable;
use crate::jobs::analyze::{Details, Measurement};
use std::fmt;
use wcdma_dsp::measure::{Finding, Modulation};
use wcdma_dsp::units::format_time;

/// Channels that the text lists one by one.
const MAX_LISTED: usize = 24;

impl Details {
    /// The time in the file of a time in the measured part.
    fn milliseconds(&self, seconds: f64) -> f64 {
        1e3 * self.sample(seconds) / self.info.rate.hz()
    }

    /// As in `500 ms of 2 s, from 1 s`.
    fn part(&self) -> String {
        let time_of = |samples: f64| format_time(samples / self.info.rate.hz());
        let whole = self.info.length.filter(|&all| all > self.excerpt.samples as u64);
        let of = whole.map(|all| format!(" of {}", time_of(all as f64)));
        let from = Some(self.sample(0.0)).filter(|&first| first > 0.0);
        let from = from.map(|first| format!(", from {}", time_of(first)));
        time_of(self.excerpt.samples as f64) + &of.unwrap_or_default() + &from.unwrap_or_default()
    }

    fn not_found(&self) -> String {
        let searched = format_time(self.excerpt.searched as f64 / self.info.rate.hz());
        format!("No {} was found in {searched}.", self.settings.target)
    }
}

/// As in `14 slots, 2 preambles`.
fn measured(modulation: &Modulation) -> String {
    let counts = [(modulation.slots.len(), "slot"), (modulation.preambles.len(), "preamble")];
    let word = |(count, noun): (usize, &str)| {
        format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
    };
    counts.into_iter().filter(|count| count.0 > 0).map(word).collect::<Vec<_>>().join(", ")
}

/// The cause, as the start of a sentence.
fn lead(finding: &Finding) -> String {
    let (first, rest) = finding.cause.name().split_at(1);
    format!("{}{rest}.", first.to_uppercase())
}

impl fmt::Display for Measurement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details @ Details { analysis, .. } = &self.details;
        writeln!(f, "{}: {} at {}", printable(&details.source), details.part(), details.info.rate)?;
        self.carrier_table()
            .iter()
            .try_for_each(|(table, note)| writeln!(f, "\n{table}\n{note}\n"))?;
        if let Some(modulation) = &analysis.modulation {
            writeln!(f, "{}: {}\n", modulation.signal, measured(modulation))?;
            for (name, value) in tables::figures(modulation, self) {
                writeln!(f, "{name:<19}{value}")?;
            }
            if let Some(budget) = &analysis.budget {
                writeln!(f, "{:<19}{}", "EVM by cause", tables::budget(budget))?;
            }
            if !modulation.preambles.is_empty() {
                write!(f, "\n{}", details.preambles(modulation))?;
            }
            match modulation.channels.len() {
                0 => {}
                1..=MAX_LISTED => write!(f, "\n{}", tables::channels(modulation))?,
                _ => writeln!(f, "\n{}; --json and --html list them", tables::census(modulation))?,
            }
            tables::constant_data(modulation).iter().try_for_each(|note| writeln!(f, "{note}"))?;
            writeln!(f, "\n{}", tables::checks(&self.checks))?;
        } else {
            writeln!(f, "NOT FOUND: {}", details.not_found())?;
        }
        for finding in &analysis.findings {
            writeln!(f, "{} {}\n", lead(finding), finding.text)?;
        }
        self.hints.iter().try_for_each(|hint| writeln!(f, "  - {}", printable(hint)))?;
        writeln!(f, "{}", printable(&self.verdict.summary))
    }
}
