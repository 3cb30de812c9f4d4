//! `wcdma scan`.

mod air;
mod carriers;
mod common_channels;
#[cfg(feature = "soapy")]
mod live;
mod output;
mod recordings;
mod scenes;
mod trials;

use crate::common::{Run, Sandbox};
use num_complex::Complex32;
use serde_json::Value;

/// Scans `samples` as a file, with `--json` and `flags`.
fn scan(samples: &[Complex32], msps: f64, flags: &str) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write_cf32("x.cf32", samples);
    sandbox.run(&format!("scan x.cf32 --rate {msps}M --json {flags}"))
}

fn cells(run: &Run) -> Vec<Value> {
    run.json()["cells"].as_array().unwrap().clone()
}

fn codes(cells: &[Value]) -> Vec<u64> {
    cells.iter().map(|cell| cell["primary_code"].as_u64().unwrap()).collect()
}

fn number(object: &Value, field: &str) -> f64 {
    object[field].as_f64().unwrap_or_else(|| panic!("no {field} in {object}"))
}

#[track_caller]
fn assert_near(object: &Value, field: &str, expected: f64, within: f64) {
    let (value, code) = (number(object, field), &object["primary_code"]);
    assert!((value - expected).abs() <= within, "{field} of {code} is {value}, not {expected}");
}
