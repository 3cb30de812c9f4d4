//! The result of a scan: as JSON, as text and as a page.

mod information;
mod json;
mod page;
mod text;
mod watch;

use crate::scanner::{Cell, Findings};
use std::collections::VecDeque;
use watch::Reading;
pub use watch::Watch;

pub struct Report {
    /// The file or the radio.
    pub source: String,
    pub findings: Findings,
    /// The `--ppm` that was given.
    pub ppm: f64,
    /// What may be wrong with the input, if no cell was found.
    pub causes: Vec<String>,
    /// What was wrong with it or left out, whether or not one was.
    pub notes: Vec<String>,
    /// What `--watch` has noted.
    pub readings: Option<VecDeque<Reading>>,
}

/// A cell's code, with a count if an earlier cell has it too.
fn name(code: u16, instance: u8) -> String {
    if instance == 0 { code.to_string() } else { format!("{code}#{}", instance + 1) }
}

impl Report {
    /// The error of the receiver's crystal as the chip clock of `cell` shows it.
    fn clock_ppm(&self, cell: &Cell) -> f64 {
        self.ppm - cell.sighting.clock_error_ppm
    }
}
