//! Holds the commands' JSON, and the waveform of each built-in profile, to what `pinned.txt` says.
//!
//! Fields may be added. After a change that is meant, `WCDMA_PIN=PROGRAM` rewrites the file from
//! the output of that program; its diff then shows what has moved.

use crate::common::Sandbox;
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::process::Command;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/program/pinned.txt");
const COMMANDS: [&str; 17] = [
    "generate loopback --duration 120ms --snr 12 --freq-offset 900 --delay 50.5 -o mix.sigmf-meta",
    "receive loopback mix.sigmf-meta",
    "generate pcpch --rate 10M --snr 15 --seed 3 -o pcpch.cs16",
    "receive pcpch pcpch.cs16 --rate 10M",
    "analyze pcpch.cs16 --rate 10M --profile pcpch",
    "generate cell --duration 200ms --rate 10M --freq-offset 1.3M --snr 10 -o cell.cs8",
    "scan cell.cs8 --rate 10M --freq 2138.7M",
    "generate cell-tm1 --duration 21ms --rate 30.72M --snr 35 --clock-error 3 -o tm1.sigmf-meta",
    "analyze tm1.sigmf-meta --freq 2140M --power-dbm 43",
    "loopback ul-64k --duration 200ms --snr 6 --channel case3 --antennas 2",
    "simulate ul-12k2 --ebn0 9 --blocks 20",
    "simulate ul-64k --ebn0 -3,4 --blocks 20 --true-channel",
    "simulate prach --ecn0 -10 --blocks 20",
    "transmit prach-ramp --device hackrf --freq 1950M --repeat 3 --dry-run",
    "codes preamble 37 --signature 5 --chips 3",
    "codes group 45",
    "codes dl 366 --secondary 1 --alternative left --chips 3",
];
/// Prose, timings, and what depends on the build.
const UNPINNED: [&str; 8] =
    ["hints", "text", "note", "compared", "not_checked", "realtime_factor", "checksum", "tally"];
/// The items of a list that are pinned, besides its length.
const LISTED: usize = 2;

/// Every value of `json` under its path.
fn flatten(path: String, json: &Value, values: &mut BTreeMap<String, Value>) {
    match json {
        Value::Object(fields) => {
            for (key, value) in fields.iter().filter(|(key, _)| !UNPINNED.contains(&key.as_str())) {
                flatten(format!("{path}.{key}"), value, values);
            }
        }
        Value::Array(items) => {
            values.insert(format!("{path}.length"), items.len().into());
            for (index, item) in items.iter().take(LISTED).enumerate() {
                flatten(format!("{path}.{index}"), item, values);
            }
        }
        value => drop(values.insert(path, value.clone())),
    }
}

/// Room for the rounding of another SIMD level, which also moves a receiver's estimates a little.
fn tolerance(path: &str, pinned: &Value) -> f64 {
    let size = pinned.as_f64().unwrap_or(0.0).abs();
    let by_unit = [("_hz", 2.0), ("_sample", 0.05), ("_db", 0.2), ("_dbfs", 0.2), ("ppm", 0.3)];
    match by_unit.iter().find(|(unit, _)| path.ends_with(unit)) {
        // One wrong symbol of a channel 30 dB down moves a projection by about ten times this.
        _ if path.starts_with("waveform") => 1e-4,
        _ if path.ends_with("bit_errors") => 0.05 * size,
        _ if !pinned.is_f64() => 0.0,
        Some((_, tolerance)) => *tolerance,
        None => 0.02 * size + 1e-3,
    }
}

/// The samples' RMS, and their projections on two seeded sequences of ±1.
fn fingerprint(samples: &[num_complex::Complex32]) -> Value {
    let samples = || samples.iter().map(|x| Complex64::new(x.re.into(), x.im.into()));
    let norm = samples().map(|x| x.norm_sqr()).sum::<f64>().sqrt();
    let project = |seed| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        samples().map(|x| if rng.random() { x } else { -x }).sum::<Complex64>() / norm
    };
    let (a, b, rms) = (project(1), project(2), norm / (samples().len() as f64).sqrt());
    let [a, b, c, d, rms] = [a.re, a.im, b.re, b.im, rms].map(|x| (x * 1e6).round() / 1e6);
    json!({"a": a, "b": b, "c": c, "d": d, "rms": rms})
}

#[test]
fn behaviour_is_as_pinned() {
    let (sandbox, program) = (Sandbox::new(), std::env::var_os("WCDMA_PIN"));
    let run = |line: &str| {
        let ours = sandbox.command(&format!("{line} --json"));
        let mut command = Command::new(program.as_deref().unwrap_or(ours.get_program()));
        command.args(ours.get_args()).current_dir(sandbox.path(""));
        crate::common::Run::of(command.env("SOAPY_SDR_ROOT", sandbox.path(""))).json()
    };
    let text = std::fs::read_to_string(FILE).unwrap_or_default();
    let pinned: Vec<_> = text.lines().map(|line| line.split_once(' ').unwrap()).collect();
    let mut profiles: Vec<String> = match &program {
        Some(_) => {
            let list = run("profiles")["profiles"].as_array().unwrap().clone();
            list.iter().map(|profile| profile["name"].as_str().unwrap().into()).collect()
        }
        None => {
            let names = pinned.iter().filter_map(|(path, _)| path.strip_prefix("waveform."));
            names.map(|rest| rest.split_once('.').unwrap().0.into()).collect()
        }
    };
    profiles.dedup();
    let mut values = BTreeMap::new();
    for (index, line) in COMMANDS.iter().enumerate() {
        let name = line.split_once(' ').unwrap().0;
        flatten(format!("{index:02}-{name}"), &run(line), &mut values);
    }
    for name in profiles {
        run(&format!("generate {name} --duration 170ms -o x.cf32"));
        flatten(
            format!("waveform.{name}"),
            &fingerprint(&sandbox.read_cf32("x.cf32")),
            &mut values,
        );
    }
    if program.is_some() {
        let lines = values.iter().map(|(path, value)| format!("{path} {value}\n"));
        return std::fs::write(FILE, String::from_iter(lines)).unwrap();
    }
    let moved = |&(path, text): &(&str, &str)| {
        let (was, is) = (serde_json::from_str::<Value>(text).unwrap(), values.get(path));
        let numbers = was.as_f64().zip(is.and_then(Value::as_f64));
        let near = numbers.is_some_and(|(a, b)| (a - b).abs() <= tolerance(path, &was));
        (is != Some(&was) && !near).then(|| format!("{path} was {was}, and is {is:?}"))
    };
    let moved: Vec<_> = pinned.iter().filter_map(moved).collect();
    assert!(pinned.len() > 500 && moved.is_empty(), "{}", moved.join("\n"));
}
