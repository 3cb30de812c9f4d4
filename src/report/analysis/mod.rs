//! The result of `wcdma analyze`.

mod json;
mod page;
mod plots;
mod tables;

use super::{printable, time};
use crate::stream::StreamInfo;
use std::fmt;
use wcdma_dsp::measure::{Analysis, Finding, Modulation, Settings};
use wcdma_dsp::verdict::Verdict;

/// Channels that the text lists one by one.
const MOST_LISTED: usize = 24;

/// The part of a capture that was measured, in samples from where reading began.
#[derive(Clone, Copy, Debug)]
pub struct Excerpt {
    pub first: usize,
    pub samples: usize,
    /// How many were read in the search for it.
    pub searched: usize,
}

pub struct Report {
    /// The file or the radio.
    pub source: String,
    pub info: StreamInfo,
    pub excerpt: Excerpt,
    pub settings: Settings,
    pub analysis: Analysis,
    /// What is wrong with the recording; and what may be, if nothing was found.
    pub hints: Vec<String>,
    pub verdict: Verdict,
}

impl Report {
    /// The position in the file of a time in the measured part.
    fn sample(&self, seconds: f64) -> f64 {
        (self.info.first_sample + self.excerpt.first as u64) as f64 + seconds * self.info.rate.hz()
    }

    /// The same in milliseconds.
    fn milliseconds(&self, seconds: f64) -> f64 {
        1e3 * self.sample(seconds) / self.info.rate.hz()
    }

    /// As in `500 ms of 2 s, from 1 s`.
    fn part(&self) -> String {
        let time_of = |samples: f64| time(samples / self.info.rate.hz());
        let whole = self.info.length.filter(|&all| all > self.excerpt.samples as u64);
        let of = whole.map(|all| format!(" of {}", time_of(all as f64)));
        let from = Some(self.sample(0.0)).filter(|&first| first > 0.0);
        let from = from.map(|first| format!(", from {}", time_of(first)));
        time_of(self.excerpt.samples as f64) + &of.unwrap_or_default() + &from.unwrap_or_default()
    }

    fn not_found(&self) -> String {
        let searched = time(self.excerpt.searched as f64 / self.info.rate.hz());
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

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let source = printable(&self.source);
        writeln!(f, "{source}: {} at {}", self.part(), self.info.rate)?;
        if let Some(modulation) = &self.analysis.modulation {
            writeln!(f, "{}: {}\n", modulation.signal, measured(modulation))?;
            for (name, value) in tables::figures(modulation, &self.analysis.amplitude) {
                writeln!(f, "{name:<19}{value}")?;
            }
            if let Some(budget) = &self.analysis.budget {
                writeln!(f, "{:<19}{}", "EVM by cause", tables::budget(budget))?;
            }
            if !modulation.preambles.is_empty() {
                write!(f, "\n{}", self.preambles(modulation))?;
            }
            match modulation.channels.len() {
                0 => {}
                1..=MOST_LISTED => write!(f, "\n{}", tables::channels(modulation))?,
                _ => writeln!(f, "\n{}; --json and --html list them", tables::census(modulation))?,
            }
            tables::constant_data(modulation).iter().try_for_each(|note| writeln!(f, "{note}"))?;
            writeln!(f, "\n{}", tables::checks(&self.analysis.checks))?;
        } else {
            writeln!(f, "NOT FOUND: {}", self.not_found())?;
        }
        for finding in &self.analysis.findings {
            writeln!(f, "{} {}\n", lead(finding), finding.text)?;
        }
        self.hints.iter().try_for_each(|hint| writeln!(f, "  - {}", printable(hint)))?;
        writeln!(f, "{}", printable(&self.verdict.to_string()))
    }
}
