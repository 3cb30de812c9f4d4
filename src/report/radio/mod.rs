//! What the commands that use a radio print.

mod place;
mod recording;
mod selftest;
mod settings;
mod survey;
mod transmission;

pub use place::{announce, doubt, wrong_link};
pub use recording::{Meter, Recording};
pub use selftest::Selftest;
pub use transmission::{Content, Plan, Transmission};

use crate::radio::Reporting;
use std::fmt;

/// One line of a summary.
fn line(f: &mut fmt::Formatter<'_>, label: &str, text: impl fmt::Display) -> fmt::Result {
    writeln!(f, "{label:<11}{}", super::printable(&text.to_string()))
}

/// In millions, to the unit.
fn mega(value: f64) -> f64 {
    value.round() / 1e6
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
