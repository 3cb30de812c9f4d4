//! The result of a scan: as text and as a page.

mod common_channels;
mod information;
mod page;
mod survey;
mod text;

use crate::jobs::scan::{Level, Reading};
use std::fmt;

/// A cell's code, with a count if an earlier cell has it too.
fn name(code: u16, instance: u8) -> String {
    if instance == 0 { code.to_string() } else { format!("{code}#{}", instance + 1) }
}

impl Level {
    fn name(&self) -> String {
        name(self.primary_code, self.instance.unwrap_or(0))
    }
}

impl Reading {
    /// The line that goes above the first reading.
    pub const HEADING: &str = "    time  carrier: code Ec/Io";
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let carrier = |cells: &[Level]| {
            let level = |cell: &Level| format!("{} {:.1} dB", cell.name(), cell.cpich_ecio_db);
            let levels: Vec<_> = cells.iter().map(level).collect();
            format!("{:.2} MHz: {}", cells[0].hz as f64 / 1e6, levels.join(", "))
        };
        let carriers: Vec<_> = self.cells.chunk_by(|a, b| a.hz == b.hz).map(carrier).collect();
        let line = if carriers.is_empty() { "no cell".into() } else { carriers.join("; ") };
        write!(f, "{:6.1} s  {line}", self.time_s)
    }
}
