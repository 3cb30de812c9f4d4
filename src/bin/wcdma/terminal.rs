//! Results on standard output; progress on standard error, if that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use wcdma::report::Report;
use wcdma::{Error, Event, Result};

pub struct Terminal {
    pub json: bool,
    /// Standard output carries a file, so no text may join it.
    quiet: AtomicBool,
    bar: Mutex<Option<ProgressBar>>,
}

impl Terminal {
    pub fn new(json: bool) -> Self {
        Self { json, quiet: false.into(), bar: None.into() }
    }

    pub fn observe(&self, event: Event) -> Result<()> {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Started { label, total } => *bar = Some(progress_bar(label, total)),
            Event::Reached(steps) => bar.iter().for_each(|bar| bar.set_position(steps)),
            Event::Finished => *bar = None,
            Event::Transmitting(place) => {
                let licensed = "UMTS bands are licensed: use a cable or a shielded box.";
                let _ = writeln!(io::stderr(), "Transmitting on {place}. {licensed}");
            }
            Event::News(line) => drop(writeln!(io::stderr(), "{line}")),
            Event::StandardOutput(flag) if self.json => {
                let clash = format!("--json and {flag} both need standard output; name a file");
                return Err(Error::Invalid(clash));
            }
            Event::StandardOutput(_) => self.quiet.store(true, Relaxed),
        }
        Ok(())
    }

    /// Prints text, unless standard output carries JSON or a file.
    pub fn print(&self, text: &str) -> Result<()> {
        let is_taken = self.json || self.quiet.load(Relaxed);
        if is_taken { Ok(()) } else { write(|stdout| stdout.write_all(text.as_bytes())) }
    }

    /// Writes the files of `report`, and prints it. Returns whether it is a success.
    pub fn show(&self, mut report: impl Report) -> Result<bool> {
        let concluded = report.conclude();
        let printed = match self.json {
            // Written as it is made, since a list may be longer than memory.
            true => write(|out| {
                serde_json::to_writer(&mut *out, &report)
                    .map_err(Into::into)
                    .and_then(|()| writeln!(out))
            }),
            false => self.print(&report.to_string()),
        };
        printed.or_else(Error::unless_closed_pipe).and(concluded).map(|()| report.is_success())
    }
}

/// Writes to standard output. Unlike `print!`, it does not panic on a closed pipe.
pub fn write(contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut stdout = io::BufWriter::new(io::stdout().lock());
    contents(&mut stdout).and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Error::ClosedPipe,
        _ => Error::Fault(format!("cannot write to standard output: {error}")),
    })
}

/// A bar for `total` steps, or a spinner if that is unknown. It clears itself when dropped.
fn progress_bar(label: &str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{prefix} {wide_bar} {percent:>3}% {eta}"),
        None => (ProgressBar::new_spinner(), "{prefix} {spinner} {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    bar.with_style(style).with_prefix(label.to_owned()).with_finish(ProgressFinish::AndClear)
}
