//! Results for people: text, pages and tables.
//!
//! A job's result is a [`Report`]. It displays as the command's text.

mod analysis;
mod bench;
mod codes;
mod csv;
mod loopback;
mod page;
mod radio;
mod reception;
mod scan;
mod simulation;
mod station;
mod table;
mod waveform;

use crate::jobs::{self, simulate::Figures};
use crate::output::ReportFile;
use crate::{Error, Result};
use std::fmt;

/// What the result of every job can do.
pub trait Report: serde::Serialize + fmt::Display {
    /// False if nothing was found, or a verification failed.
    fn is_success(&self) -> bool {
        true
    }

    /// One HTML file that needs no script and no network, for the results that have one.
    fn page(&self) -> Option<String> {
        None
    }

    /// Writes the pages and tables that the options named. It fails if one of them cannot be
    /// written, or if a fault cut the job short; the result is valid all the same.
    fn conclude(&mut self) -> Result<()> {
        Ok(())
    }
}

fn write(file: Option<ReportFile>, text: impl FnOnce() -> Option<String>) -> Result<()> {
    file.map_or(Ok(()), |file| file.complete(text().unwrap_or_default().as_bytes()))
}

impl Report for jobs::codes::Codes {}
impl Report for jobs::convert::Converted {}
impl Report for jobs::generate::Generation {}
impl Report for jobs::profiles::Profiles {}
impl Report for jobs::record::Recording {}
impl Report for jobs::vectors::Vectors {}

impl Report for jobs::compare::Comparison {
    fn is_success(&self) -> bool {
        self.verdict.pass
    }
}

impl Report for jobs::nodeb::Service {
    fn conclude(&mut self) -> Result<()> {
        self.radio.as_mut().and_then(|radio| radio.fault.take()).map_or(Ok(()), Err)
    }
}

impl Report for jobs::access::Access {
    fn is_success(&self) -> bool {
        self.pass
    }

    fn conclude(&mut self) -> Result<()> {
        self.radio.as_mut().and_then(|radio| radio.fault.take()).map_or(Ok(()), Err)
    }
}

impl Report for jobs::link::Link {
    fn is_success(&self) -> bool {
        self.verdict.pass
    }

    fn page(&self) -> Option<String> {
        Some(self.html())
    }

    fn conclude(&mut self) -> Result<()> {
        write(self.details.html.take(), || self.page())
    }
}

impl Report for jobs::analyze::Measurement {
    fn is_success(&self) -> bool {
        self.verdict.pass
    }

    fn page(&self) -> Option<String> {
        Some(self.layout().html())
    }

    fn conclude(&mut self) -> Result<()> {
        let csv = write(self.details.csv.take(), || Some(self.layout().csv()));
        csv.and(write(self.details.html.take(), || self.page()))
    }
}

impl Report for jobs::devices::Devices {
    fn is_success(&self) -> bool {
        !self.devices.is_empty()
    }
}

impl Report for jobs::loopback::Loopback {
    fn is_success(&self) -> bool {
        self.verdict.pass
    }

    fn conclude(&mut self) -> Result<()> {
        self.details.fault.take().map_or(Ok(()), Err)
    }
}

impl Report for jobs::receive::Received {
    fn is_success(&self) -> bool {
        self.verdict.pass
    }
}

impl Report for jobs::scan::CellList {
    fn is_success(&self) -> bool {
        !self.cells.is_empty()
    }

    fn page(&self) -> Option<String> {
        Some(self.html())
    }

    fn conclude(&mut self) -> Result<()> {
        let csv = write(self.csv.take(), || Some(self.table()));
        let written = csv.and(write(self.html.take(), || self.page()));
        self.fault.take().map_or(written, Err)
    }
}

impl Report for jobs::selftest::Selftest {
    fn is_success(&self) -> bool {
        self.verdict.pass
    }

    fn conclude(&mut self) -> Result<()> {
        self.results.fault.clone().map_or(Ok(()), |fault| Err(Error::Fault(fault)))
    }
}

impl Report for jobs::simulate::Simulation {
    fn is_success(&self) -> bool {
        !matches!(self.figures, Figures::Table { pass: false, .. })
    }

    fn page(&self) -> Option<String> {
        Some(simulation::page(&self.results).html())
    }

    fn conclude(&mut self) -> Result<()> {
        let files = std::mem::take(&mut self.files);
        let svg = || Some(simulation::plot(&self.results).svg());
        let csv = write(files.csv, || Some(simulation::csv(&self.figures)));
        csv.and(write(files.plot, || if files.is_page { self.page() } else { svg() }))
    }
}

impl Report for jobs::transmit::Transmission {
    fn conclude(&mut self) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)
    }
}

/// A figure to one decimal, or a dash.
fn figure(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.1}"))
}

fn hints(f: &mut fmt::Formatter<'_>, hints: &[String]) -> fmt::Result {
    hints.iter().try_for_each(|hint| writeln!(f, "Hint: {}.", printable(hint)))
}

/// Escapes control characters, so that a name from a file cannot drive the terminal.
pub fn printable(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escape).collect()
}
