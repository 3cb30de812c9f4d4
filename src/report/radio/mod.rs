//! What the commands that use a radio print.

mod place;
mod recording;
mod settings;
mod survey;
mod transmission;

pub use place::{announce, doubt};
pub use recording::{Meter, Recording};
pub use transmission::{Content, Plan, Transmission};

use std::fmt;

/// One line of a summary.
fn line(f: &mut fmt::Formatter<'_>, label: &str, text: impl fmt::Display) -> fmt::Result {
    writeln!(f, "{label:<11}{}", super::printable(&text.to_string()))
}

/// In millions, to the unit.
fn mega(value: f64) -> f64 {
    value.round() / 1e6
}
