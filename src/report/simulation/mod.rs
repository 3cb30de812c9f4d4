//! A simulation's results as text, CSV and plots.

mod plots;
mod sweep;
mod table;

use super::page::{Page, Plot};
use crate::jobs::simulate::{Figures, Simulation};
use crate::simulation::{Point, Results, Scale, Shard};
use serde_json::{Map, Value, json};
use std::fmt;

impl fmt::Display for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.results {
            Results::Sweep(results) => sweep::write(results, f)?,
            Results::Table(results) => table::write(results, f)?,
        }
        if self.results.shard() != Shard::WHOLE {
            let shard = String::from(self.results.shard());
            writeln!(
                f,
                "This is shard {shard}. To merge it with the others, run each with --json."
            )?;
        }
        Ok(())
    }
}

/// One line for each point of a sweep, or row of the table.
pub fn csv(figures: &Figures) -> String {
    type Fields = Map<String, Value>;
    let lines = match figures {
        Figures::Sweep { points, .. } => json!(points),
        Figures::Table { rows, .. } => json!(rows),
    };
    let lines: Vec<Fields> = serde_json::from_value(lines).unwrap_or_default();
    let cells = |(name, value): (String, Value)| match value {
        Value::Array(ends) => {
            let name = |end: &str| name.replace("interval", end);
            ["low", "high"].map(name).into_iter().zip(ends).collect()
        }
        Value::Object(_) => Vec::new(),
        value => vec![(name, value)],
    };
    let lines: Vec<Fields> =
        lines.into_iter().map(|l| l.into_iter().flat_map(cells).collect()).collect();
    let mut names: Vec<&str> = Vec::new();
    for name in lines.iter().flat_map(Fields::keys) {
        if !names.contains(&name.as_str()) {
            names.push(name);
        }
    }
    let cell = |value: Option<&Value>| match value {
        // A merged file could bring a comma or a formula; no name of ours has such signs.
        Some(Value::String(text)) => {
            text.replace(|c: char| !c.is_alphanumeric() && !".-".contains(c), "_")
        }
        None | Some(Value::Null) => String::new(),
        Some(number) => number.to_string(),
    };
    let line = |line: &Fields| {
        names.iter().map(|&name| cell(line.get(name))).collect::<Vec<_>>().join(",")
    };
    [names.join(",")].into_iter().chain(lines.iter().map(line)).map(|line| line + "\n").collect()
}

/// All the curves in one plot.
pub fn plot(results: &Results) -> Plot {
    match results {
        Results::Sweep(results) => plots::of_sweep(results),
        Results::Table(results) => plots::of_curves(&results.curves.iter().collect::<Vec<_>>()),
    }
}

pub fn page(results: &Results) -> Page {
    match results {
        Results::Sweep(results) => sweep::page(results),
        Results::Table(results) => table::page(results),
    }
}

/// Lines for a terminal as one paragraph for a page.
fn unwrapped(text: &str) -> String {
    text.replace('\n', " ")
}

fn scale_name(scale: Scale) -> &'static str {
    match scale {
        Scale::Ebn0 => "Eb/N0",
        Scale::Ecn0 => "Ec/N0",
        Scale::EcIor => "Ec/Ior",
    }
}

fn antennas(count: usize) -> String {
    if count == 1 { "1 antenna".into() } else { format!("{count} antennas") }
}

/// The cells of a throughput and of its interval.
fn throughput(point: &Point) -> [String; 2] {
    let Some(own) = point.throughput() else { return Default::default() };
    let [low, high] = own.throughput_interval;
    [
        own.throughput_kbps.map_or("-".into(), |kbps| format!("{kbps:.0}")),
        format!("{low:.0} to {high:.0}"),
    ]
}

/// A rate to two figures or more.
fn rate(rate: Option<f64>) -> String {
    match rate {
        None => "-".into(),
        Some(0.0) => "0".into(),
        Some(rate @ 1e-3..) => format!("{rate:.4}"),
        Some(rate) => format!("{rate:.1e}"),
    }
}

fn interval([low, high]: [f64; 2]) -> String {
    format!("{} to {}", rate(Some(low)), rate(Some(high)))
}
