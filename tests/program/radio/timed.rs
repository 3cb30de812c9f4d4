//! Transmitting through a radio with a clock.

use super::bench::{Bench, bursts};

/// What the radio makes of 7.68 Msps.
const RATE: f64 = 100e6 / 13.0;
const PRACH: &str = "transmit prach --device timed --freq 1950M";
const THRICE: &str = "transmit prach --device timed --freq 1950M --repeat 3 --period 50ms --json";

#[test]
fn bursts_start_at_the_right_sample_at_a_coerced_rate() {
    let bench = Bench::new("");
    let report = bench.run(&format!("{THRICE} --at 100.75s")).exits(0).json();
    assert!((report["sample_rate"].as_f64().unwrap() - RATE).abs() < 1e-3);
    assert_eq!(report["start_time_ns"], 100_750_000_000u64);
    // The radio's own tuner keeps the leak aside.
    assert_eq!((bench.last("tx_RF"), bench.last("tx_BB")), (1947.5e6, 2.5e6));
    assert_eq!(bench.last("tx_gain0"), 0.0);
    let starts = bench.logged("burst_ns");
    assert_eq!((starts.len(), bench.logged("burst_samples").len()), (3, 3));
    assert!(bench.logged("time_within_burst").is_empty());

    let heard = bench.run(&format!("receive prach air.cf32 --rate {RATE} --json")).exits(0).json();
    for (n, start_ns) in starts.iter().enumerate() {
        let (due, access) = (0.05 * n as f64, &heard["prach"][n]);
        assert!((start_ns / 1e9 - 100.75 - due).abs() * RATE <= 0.51, "{starts:?}");
        assert!((access["start_sample"].as_f64().unwrap() - due * RATE).abs() < 0.7, "{heard}");
        assert_eq!(access["message"]["bit_errors"], 0);
    }
}

#[test]
fn a_rate_that_is_rounded_too_low_is_raised() {
    let report = Bench::new("").run(&format!("{PRACH} --rate 4.8M --json")).exits(0).json();
    assert!((4.8e6..6e6).contains(&report["sample_rate"].as_f64().unwrap()));
}

#[test]
fn short_writes_and_timeouts_move_each_sample_once() {
    for options in ["", "floats=0", "status=0", "confirm=0", "clock=0 status=0"] {
        let bench = Bench::new(options);
        let sent = bench.write_noise("burst.cs8", 400_001);
        let flags = "--rate 10M --repeat 2 --period 45ms --lo-offset 0";
        bench.run(&format!("transmit burst.cs8 {flags} --device timed --freq 1950M")).exits(0);
        let samples = bench.sandbox.read_cf32("air.cf32");
        let [first, second] = &bursts(&samples, 1)[..] else { panic!("{options}: not two bursts") };
        assert_eq!(second.start - first.start, 450_000, "{options}");
        assert!(samples[first.clone()] == sent && samples[second.clone()] == sent, "{options}");
    }
}

#[test]
fn the_silences_of_a_profile_become_pauses_between_timed_bursts() {
    let bench = Bench::new("");
    let set = "--set prach.period_ms=60 --duration 200ms";
    bench.run(&format!("{PRACH} {set}")).exits(0);
    assert_eq!(bench.logged("burst_ns").len(), 4);
    let heard = bench.run(&format!("receive prach air.cf32 --rate {RATE} --json")).exits(0).json();
    let start = |n: usize| heard["prach"][n]["start_sample"].as_f64().unwrap();
    assert!((1..4).all(|n| (start(n) - start(0) - 0.06 * n as f64 * RATE).abs() < 0.3), "{heard}");
}

#[test]
fn a_late_burst_is_reported_once_and_the_next_keeps_its_time() {
    for options in ["late_burst=2", "late_burst=2 late_in_write=1"] {
        let bench = Bench::new(options);
        let report = bench.run(THRICE).exits(3).says(&["1 late burst"]).json();
        assert_eq!(report["late_bursts"], 1, "{options}");
        let span_ns = bench.last("burst_ns") - bench.logged("burst_ns")[0];
        assert!((span_ns - 1e8).abs() < 70.0, "{options}: {span_ns}");
    }
    Bench::new("").run(&format!("{PRACH} --at 3s")).exits(3).says(&["too late", "100.4"]);
}

#[test]
fn other_damage_is_reported_too() {
    let count = |options, field| Bench::new(options).run(THRICE).exits(3).json()[field].clone();
    assert_eq!(count("stall_at=50000", "underflows"), 1);
    assert_eq!(count("lose_at=50000", "lost_packets"), 1);
    Bench::new("unplug_at=50000").run(PRACH).exits(3).says(&["unplugged"]);
}

#[test]
fn a_start_follows_the_pps() {
    let bench = Bench::new("");
    let flags = "--at pps+3ms --time-source external --clock-source EXTERNAL --radio-channel 1";
    bench.run(&format!("{PRACH} {flags} --gain 10.2")).exits(0);
    assert_eq!(bench.logged("burst_ns"), [102.253e9]);
    assert_eq!((bench.logged("time_external").len(), bench.logged("clock_external").len()), (1, 1));
    assert_eq!((bench.last("tx_channel"), bench.last("tx_gain1")), (1.0, 10.0));
    Bench::new("pps=0").run(&format!("{PRACH} --at pps")).exits(3).says(&["no PPS"]);
}

#[test]
fn a_missing_reference_is_a_fault() {
    let line = format!("{PRACH} --clock-source external");
    Bench::new("reference=0").run(&line).exits(3).says(&["no lock to the external clock"]);
}

#[test]
fn a_signal_ends_the_burst_and_leaves_none_waiting() {
    for flags in ["ul-12k2 --continuous", "prach --period 1h"] {
        let bench = Bench::new("");
        let line = format!("transmit {flags} --device timed --freq 1950M");
        bench.signal(&line, &[], "INT", || !bench.logged("burst_ns").is_empty()).exits(0);
        assert_eq!((bench.logged("burst_ns").len(), bench.logged("stop_tx").len()), (1, 1));
    }
}
