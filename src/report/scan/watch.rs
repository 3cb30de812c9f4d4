//! The cells' levels over time.

use super::name;
use crate::report::{Output, round};
use crate::scanner::Cell;
use anyhow::Result;
use serde::Serialize;
use std::collections::VecDeque;

/// The readings that are kept for the report: an hour's.
const KEPT: usize = 3600;

/// The cells that were there at one time.
#[derive(Serialize)]
pub struct Reading {
    pub time_s: f64,
    pub cells: Vec<Level>,
}

#[derive(Serialize)]
pub struct Level {
    pub primary_code: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<u8>,
    /// The radio frequency if that is known, or else the place in the capture.
    pub hz: i64,
    pub cpich_ecio_db: f64,
}

impl Level {
    pub fn name(&self) -> String {
        name(self.primary_code, self.instance.unwrap_or(0))
    }
}

/// Prints a line for each reading, unless the output is JSON, and keeps the latest.
pub struct Watch {
    output: Output,
    pub readings: VecDeque<Reading>,
}

impl Watch {
    pub fn new(output: Output) -> Self {
        Self { output, readings: VecDeque::new() }
    }

    pub fn note(&mut self, seconds: f64, cells: &[Cell]) -> Result<()> {
        let level = |cell: &Cell| {
            Some(Level {
                primary_code: cell.sighting.code.get(),
                instance: Some(cell.sighting.instance).filter(|&instance| instance > 0),
                hz: cell.place.plain_hz().round() as i64,
                cpich_ecio_db: round(cell.sighting.recent_ecio_db?, 1),
            })
        };
        let mut cells: Vec<_> = cells.iter().filter_map(level).collect();
        cells.sort_by(|a, b| a.hz.cmp(&b.hz).then(b.cpich_ecio_db.total_cmp(&a.cpich_ecio_db)));
        if self.readings.is_empty() {
            self.output.print("    time  carrier: code Ec/Io\n")?;
        }
        self.output.print(&format!("{seconds:6.1} s  {}\n", line(&cells)))?;
        if self.readings.len() == KEPT {
            self.readings.pop_front();
        }
        self.readings.push_back(Reading { time_s: round(seconds, 2), cells });
        Ok(())
    }
}

fn line(cells: &[Level]) -> String {
    let carrier = |cells: &[Level]| {
        let level = |cell: &Level| format!("{} {:.1} dB", cell.name(), cell.cpich_ecio_db);
        let levels: Vec<_> = cells.iter().map(level).collect();
        format!("{:.2} MHz: {}", cells[0].hz as f64 / 1e6, levels.join(", "))
    };
    let carriers: Vec<_> = cells.chunk_by(|a, b| a.hz == b.hz).map(carrier).collect();
    if carriers.is_empty() { "no cell".into() } else { carriers.join("; ") }
}
