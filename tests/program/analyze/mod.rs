//! `wcdma analyze`, on signals with known impairments and on the product's own.

mod causes;
mod codes;
mod faults;
mod figures;
mod generator;
mod hspa;
mod unknown_code;
mod usage;
mod verdict;

use crate::common::{Run, Sandbox, assert_near, list};
use generator::{Channel, Wave};
use num_complex::Complex32;
use serde_json::Value;

const CODE: usize = 1_234_567;
const UPLINK: &str = "--scrambling-code 1234567";
/// βc of 8/15.
const VOICE: [(Channel, bool); 2] = [((256, 0, -6.547), true), ((64, 16, -1.087), false)];
/// The shares add up to 1.
const CELL: [Channel; 7] = [
    (256, 0, -10.0),
    (256, 1, -12.0),
    (512, 9, -20.0),
    (128, 10, -25.0),
    (128, 11, -15.0),
    (16, 5, -5.0),
    (4, 3, -3.225),
];

fn voice(rate: f64) -> Wave {
    Wave::new(&generator::uplink(CODE, &VOICE), rate)
}

fn cell(rate: f64) -> Wave {
    Wave::new(&generator::downlink(16 * 366, &CELL), rate)
}

/// A folder with `wave` in x.cf32, 14 dB below full scale.
fn holding(wave: &Wave) -> Sandbox {
    let narrow = wave.samples.iter().map(|x| 0.2 * Complex32::new(x.re as f32, x.im as f32));
    let sandbox = Sandbox::new();
    sandbox.write_cf32("x.cf32", &narrow.collect::<Vec<_>>());
    sandbox
}

/// The JSON of a run, whose exit status must agree with its verdict.
#[track_caller]
fn report(run: Run) -> Value {
    let report = run.json();
    run.exits(if report["pass"] == true { 0 } else { 1 });
    report
}

#[track_caller]
fn analyze(wave: &Wave, flags: &str) -> Value {
    report(holding(wave).run(&format!("analyze x.cf32 --rate {} --json {flags}", wave.rate)))
}

fn causes(report: &Value) -> Vec<&str> {
    list(&report["faults"]).iter().map(|fault| fault["cause"].as_str().unwrap()).collect()
}

fn text(report: &Value) -> &str {
    report["faults"][0]["text"].as_str().unwrap()
}

/// The first fault has this cause, and lies within a slot of `samples` at 7.68 Msps.
#[track_caller]
fn assert_place(report: &Value, cause: &str, samples: std::ops::Range<usize>) {
    let fault = &report["faults"][0];
    assert!(report["pass"] == false && causes(report) == [cause], "{}", report["faults"]);
    assert_near(&fault["start_sample"], samples.start as f64, 5200.0);
    assert_near(&fault["end_sample"], samples.end as f64, 5200.0);
}

#[track_caller]
fn assert_clean(report: &Value) {
    let clean = report["pass"] == true && causes(report).is_empty();
    assert!(clean, "{} {}", report["failures"], report["faults"]);
}

/// Noise of this EVM alone, as long as `wave`.
fn noise_like(wave: &Wave, evm_percent: f64) -> Wave {
    wave.clone().map(|_| Default::default()).noisy(evm_percent)
}

fn on_branches(channels: &[(Channel, bool)]) -> impl Iterator<Item = (Channel, Value)> {
    channels.iter().map(|&(channel, q)| (channel, if q { "q" } else { "i" }.into()))
}

fn plain(channels: &[Channel]) -> impl Iterator<Item = (Channel, Value)> {
    channels.iter().map(|&channel| (channel, Value::Null))
}

/// The samples of `wcdma generate`, at 7.68 Msps.
fn generated(flags: &str) -> Wave {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("generate {flags} -o x.cf32")).exits(0);
    let wide = |x: &Complex32| 5.0 * num_complex::Complex64::new(x.re.into(), x.im.into());
    Wave { samples: sandbox.read_cf32("x.cf32").iter().map(wide).collect(), rate: 7.68e6 }
}

fn check<'a>(report: &'a Value, name: &str) -> &'a Value {
    let named = |check: &&Value| check["name"].as_str().unwrap().starts_with(name);
    list(&report["checks"]).iter().find(named).unwrap()
}

/// The report lists these channels and no others, each within 0.1 dB.
#[track_caller]
fn assert_channels(report: &Value, channels: impl IntoIterator<Item = (Channel, Value)>) {
    let (codes, mut count) = (list(&report["codes"]), 0);
    for ((factor, number, db), branch) in channels {
        let same = |c: &&Value| c["sf"] == factor && c["code"] == number && c["branch"] == branch;
        let found = codes.iter().find(same);
        assert_near(
            &found.unwrap_or_else(|| panic!("{factor} {number}: {codes:?}"))["power_db"],
            db,
            0.1,
        );
        count += 1;
    }
    assert_eq!(codes.len(), count, "{codes:?}");
}
