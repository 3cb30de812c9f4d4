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
    pub hints: Vec<String>,
    /// What `--watch` has noted.
    pub readings: Option<VecDeque<Reading>>,
}

impl Report {
    /// The error of the receiver's crystal as the chip clock of `cell` shows it.
    fn clock_ppm(&self, cell: &Cell) -> f64 {
        self.ppm - cell.sighting.clock_error_ppm
    }
}
