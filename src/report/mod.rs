//! Results, as text for people, JSON for programs, and pages.

pub mod analysis;
pub mod codes;
pub mod generation;
pub mod loopback;
pub mod page;
pub mod pcap;
pub mod progress;
pub mod radio;
pub mod reception;
pub mod scan;
pub mod simulation;
pub mod table;

use crate::failure::{Fault, unless_closed_pipe};
use crate::output::Guard;
use anyhow::{Context, Result};
use std::io::Write;

/// How results are printed.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub json: bool,
    /// Standard output carries a file, so no text may join it.
    quiet: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, quiet: false }
    }

    /// Gives way to any of `guard`'s outputs that goes to standard output.
    pub fn beside(self, guard: &Guard) -> Result<Self> {
        Ok(Self { quiet: !guard.leaves_standard_output(self.json)?, ..self })
    }

    /// Prints text that comes before the results, unless they are JSON.
    pub fn print(self, text: &str) -> Result<()> {
        if self.json || self.quiet { Ok(()) } else { print(text) }
    }

    /// Prints `report` on standard output: as one JSON object, or as its text.
    pub fn emit(self, report: &(impl serde::Serialize + std::fmt::Display)) -> Result<()> {
        if !self.json {
            return unless_closed_pipe(self.print(&report.to_string()));
        }
        // Written as it is made, since a list may be longer than memory.
        let mut stdout = std::io::BufWriter::new(std::io::stdout().lock());
        let written = serde_json::to_writer(&mut stdout, report).map_err(std::io::Error::from);
        let written = written.and_then(|()| writeln!(stdout)).and_then(|()| stdout.flush());
        unless_closed_pipe(written.with_context(fault))
    }
}

/// Writes to standard output. Unlike `print!`, it survives a closed pipe.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    written.with_context(fault)
}

fn fault() -> Fault {
    Fault("cannot write to standard output".into())
}

/// Rounds to so many decimals, to keep JSON readable.
pub fn round(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

/// A time, as in `24.07 ms` or `2 s`.
pub fn time(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-4 => (1e6 * seconds, "µs"),
        ..1.0 => (1e3 * seconds, "ms"),
        _ => (seconds, "s"),
    };
    format!("{} {unit}", round(value, 2))
}

/// Escapes control characters, so that a name from a file cannot drive the terminal.
pub fn printable(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(escape).collect()
}
