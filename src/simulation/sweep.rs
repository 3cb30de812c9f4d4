//! Rates at the levels that the user gives.

use super::subject::Variant;
use super::{Experiment, Measure, Point, Runner, Settings, Shard};
use crate::profile::Profile;
use crate::quantity;
use anyhow::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::str::FromStr;
use wcdma_dsp::order::Order;

const MAX_LEVELS: usize = 1000;

/// Levels in dB, ascending: `6`, `4:8`, `4:8:0.5`, or several of those with commas between.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels(pub(crate) Vec<f64>);

impl FromStr for Levels {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let levels = ranges(
            text,
            quantity::decibels,
            "decibels as 6, FROM:TO:STEP as in 4:8:0.5, or a list",
        )?;
        let is_within = levels.iter().all(|db| db.abs() <= 100.0);
        is_within.then_some(Self(levels)).ok_or("expected levels from -100 to 100 dB".into())
    }
}

/// A key of the profile or a flag, with the values that it takes in turn: `dpch.beta_c=2:14:2`.
#[derive(Clone, Debug, PartialEq)]
pub struct SweptKey {
    pub(crate) key: String,
    pub(crate) values: Vec<f64>,
}

impl FromStr for SweptKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "KEY=FROM:TO:STEP or KEY=A,B,C, as in dpch.beta_c=2:14:2";
        let (key, values) = text.split_once('=').ok_or(format!("expected {FORM}"))?;
        Ok(Self { key: key.trim().into(), values: ranges(values, quantity::hertz, FORM)? })
    }
}

/// Numbers and ranges of them, with commas between, in ascending order.
fn ranges(
    text: &str,
    number: fn(&str) -> Result<f64, String>,
    form: &str,
) -> Result<Vec<f64>, String> {
    let (malformed, mut values) = (|| format!("expected {form}"), Vec::new());
    for range in text.split(',') {
        let numbers = range.split(':').map(number).collect::<Result<Vec<_>, _>>();
        let (from, to, step) = match numbers.map_err(|_| malformed())?[..] {
            [only] => (only, only, 1.0),
            [from, to] => (from, to, 1.0),
            [from, to, step] => (from, to, step.abs()),
            _ => return Err(malformed()),
        };
        if step < 0.001 {
            return Err("expected values at least 0.001 apart".into());
        }
        let steps = ((to - from).abs() / step + 1e-6) as usize;
        if steps == 0 && from != to {
            return Err(format!("a step of {step} passes {to}; the order is FROM:TO:STEP"));
        }
        if steps >= MAX_LEVELS - values.len() {
            return Err(format!("expected at most {MAX_LEVELS} values"));
        }
        let value = |n: usize| from + n as f64 * step.copysign(to - from);
        values.extend((0..=steps).map(|n| (value(n) * 1e3).round() / 1e3 + 0.0));
    }
    values.order_by(f64::total_cmp);
    values.dedup();
    Ok(values)
}

/// When a point has had enough trials.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stop {
    /// After so many blocks or preambles have been sent.
    pub blocks: u64,
    /// Or once the errors are worth so many independent ones.
    pub errors: Option<u64>,
}

/// What the shards of one sweep have in common.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub profile: String,
    pub source: String,
    /// A checksum of the profile's sources, after any overrides.
    pub checksum: u32,
    pub measure: Measure,
    pub bit_rate: f64,
    pub coded: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub downlink: Option<Variant>,
    /// What is swept, if that is not the level. The rest of the setup is that of its first value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    #[serde(flatten)]
    pub settings: Settings,
    pub stop: Stop,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep {
    pub points: Vec<Point>,
    pub setup: Setup,
    pub shard: Shard,
}

impl Sweep {
    pub fn run(
        profile: &Profile,
        experiment: &Experiment,
        levels: &Levels,
        (stop, shard): (Stop, Shard),
        runner: &Runner,
    ) -> Result<Self> {
        let enough = stop.errors.map_or(f64::INFINITY, |errors| errors as f64);
        let done = |point: &Point| point.count(experiment.measure).independent_errors() >= enough;
        let mut points: Vec<_> = levels.0.iter().map(|&db| Point::new(experiment, db)).collect();
        let each = points.par_iter_mut().with_max_len(1);
        each.try_for_each(|point| runner.extend(experiment, point, (stop.blocks, shard), done))?;
        let mut checksum = flate2::Crc::new();
        checksum.update(format!("{:?}", profile.entries).as_bytes());
        let setup = Setup {
            profile: profile.name.clone(),
            source: experiment.name.clone(),
            checksum: checksum.sum(),
            measure: experiment.measure,
            bit_rate: experiment.bit_rate().round(),
            coded: experiment.subject.blocks.coded,
            downlink: experiment.subject.trial.variant(),
            key: None,
            settings: experiment.settings.clone(),
            stop,
        };
        Ok(Self { points, setup, shard })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_read_as_people_type_them() {
        for (text, levels) in [
            ("6", &[6.0][..]),
            ("4:5:0.5", &[4.0, 4.5, 5.0]),
            ("0:0.3:0.1", &[0.0, 0.1, 0.2, 0.3]),
            ("-18:-20", &[-20.0, -19.0, -18.0]),
            ("7 dB, 1:2, 2", &[1.0, 2.0, 7.0]),
        ] {
            assert_eq!(text.parse(), Ok(Levels(levels.to_vec())));
        }
        for text in ["", "4:", "4:8:0", "4:0.5:8", "1:2:3:4", "nan", "0:100:0.01", "101"] {
            assert!(text.parse::<Levels>().is_err(), "{text}");
        }
    }
}
