//! `selftest`, on sound radios and on radios with one fault each.

use super::bench::Bench;
use super::drivers::{B2XX, LIME, N2XX, PLUTO};
use crate::common::Run;
use serde_json::Value;

/// A low rate, since the steps take the same time at any.
const SLOW: &str = "--rate 5M";

fn selftest(device: &str, options: &str, flags: &str) -> (Bench, Run) {
    let bench = Bench::with(device, options);
    let run = bench.run(&format!("selftest --device {device} {SLOW} {flags} --json"));
    (bench, run)
}

/// The steps with this result. The rate is left out: a busy machine may well be too slow for it.
fn steps(report: &Value, result: &str) -> Vec<String> {
    let all = report["steps"].as_array().unwrap().iter().filter(|step| step["name"] != "rate");
    all.filter(|step| step["result"] == result)
        .map(|step| step["name"].as_str().unwrap().into())
        .collect()
}

#[test]
fn without_a_frequency_nothing_is_sent() {
    for device in ["hackrf", "airspy"] {
        let (bench, run) = selftest(device, "pauses=1 mini=1", "");
        assert_eq!(steps(&run.json(), "pass"), ["overflows", "retuning", "gain"], "{run:?}");
        assert!(steps(&run.json(), "fail").is_empty() && bench.logged("start_tx").is_empty());
    }
}

#[test]
fn a_cable_gives_the_level_the_evm_the_delay_and_the_turnaround() {
    for device in [B2XX, N2XX, LIME, "bladerf"] {
        let options = "pauses=1 cable=0.5 delay=83 latency=0.002";
        let report = selftest(device, options, "--freq 2140M").1.json();
        assert_eq!(steps(&report, "pass").len(), 9, "{report}");
        let figure = |name: &str| report[name].as_f64().unwrap();
        assert!((figure("delay_samples") - 83.0).abs() < 0.05, "{report}");
        assert!((figure("delay_s") - 83.0 / 5e6).abs() < 1e-8, "{report}");
        // Twice the latency, and a packet of under 1 ms.
        assert!((0.005..=0.01).contains(&figure("turnaround_s")), "{report}");
        assert!(figure("evm_percent") < 12.0 && figure("level_dbfs") < -10.0, "{report}");
    }
}

#[test]
fn radios_with_no_common_clock_give_the_level_and_the_evm() {
    let report = selftest(PLUTO, "", "--freq 2140M").1.json();
    assert_eq!(steps(&report, "pass"), ["retuning", "gain", "level", "EVM"], "{report}");
    let flags = "--rx-device hackrf,serial=2 --freq 2140M";
    let report = selftest("hackrf,serial=1", "radios=2", flags).1.json();
    assert!(steps(&report, "pass").ends_with(&["level".into(), "EVM".into()]), "{report}");
}

#[test]
fn what_cannot_be_tested_is_refused_with_the_reason() {
    selftest("hackrf", "", "--freq 2140M").1.exits(2).says(&["half duplex", "--rx-device"]);
    selftest("airspy", "", "--freq 950M").1.exits(2).says(&["cannot transmit"]);
    selftest(B2XX, "", "--gain 10").1.exits(2).says(&["needs --freq"]);
    selftest(B2XX, "", "--freq 2140M --gain 90").1.exits(2).says(&["0 to 89.75"]);
}

#[test]
fn each_fault_fails_its_own_step() {
    let faults = [
        ("gain=0 cable=0", vec!["gain", "level"]),
        ("stamps=0.9 limit=0.05 cable=1", vec!["timestamps", "EVM", "timed starts"]),
        ("jitter=1", vec!["timed starts"]),
    ];
    for (options, failed) in faults {
        let report =
            selftest(B2XX, &format!("pauses=1 {options}"), "--freq 2140M").1.exits(1).json();
        assert_eq!(steps(&report, "fail"), failed, "{report}");
    }
    let report = selftest(B2XX, "speed=0.9", "").1.exits(1).json();
    assert_eq!(report["steps"][0]["result"], "fail", "{report}");
}

#[test]
fn an_unplugging_is_named_in_the_report() {
    let run = Bench::new("unplug_at=100000").run(&format!("selftest --device {B2XX}")).exits(3);
    assert!(run.stdout.contains("FAILED") && run.stdout.contains("unplugged"), "{}", run.stdout);
}

#[test]
fn a_sound_radio_passes() {
    // Only this needs the machine to keep up with the radio, so it gets several tries.
    let mut tries = std::iter::repeat_with(|| selftest(LIME, "pauses=1", "").1).take(10);
    let report = tries.find(|run| run.status == Some(0)).expect("it never passed").json();
    assert!(report["pass"] == true && report["rate_error_ppm"].as_f64().unwrap().abs() <= 5000.0);
}
