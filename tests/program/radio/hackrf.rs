//! Transmitting through the real HackRF driver.

use super::bench::{BLOCK, Bench, bursts};
use num_complex::Complex32;

const PRACH: &str = "transmit prach --device hackrf --freq 1950M";

/// The air as `receive` must be told of it.
fn air(bench: &Bench) -> String {
    format!("air.cs8 --rate {} --shift {}", bench.last("rate"), 1950e6 - bench.last("freq"))
}

#[test]
fn a_burst_leaves_whole_and_once_and_is_decoded_from_the_air() {
    let bench = Bench::new("");
    let run = bench.run(&format!("{PRACH} --json")).exits(0).says(&["band I", "licensed"]);
    let report = run.json();
    assert_eq!((&report["band"], &report["uarfcn"]), (&1.into(), &9750.into()));
    assert_eq!((&report["underflows"], &report["clipped"]), (&0.into(), &0.into()));
    assert_eq!(report["sample_rate"], bench.last("rate"));
    // The leak is beside the signal, and both pass the filter.
    let offset = 1950e6 - bench.last("freq");
    assert!(offset > 2.34e6 && bench.last("filter") > 2.0 * (offset + 2.34e6));
    assert_eq!((bench.logged("txvga"), bench.logged("amp")), (vec![0.0], vec![0.0]));
    assert_eq!(bench.logged("stop_tx").len(), 1);

    let samples = bench.read_cs8("air.cs8");
    let [burst] = &bursts(&samples, BLOCK)[..] else { panic!("not one burst") };
    assert!(samples.len() - burst.end >= BLOCK);
    assert_eq!(bench.prach_errors(&format!("prach {}", air(&bench))), [0]);
}

#[test]
fn bursts_of_any_number_of_blocks_arrive_sample_for_sample() {
    let bench = Bench::new("");
    for length in [100, BLOCK, 4 * BLOCK, 5 * BLOCK, 5 * BLOCK + 1, 20 * BLOCK] {
        let sent = bench.write_noise("burst.cs8", length);
        bench.run("transmit burst.cs8 --rate 20M --device hackrf --freq 1950M").exits(0);
        let samples = bench.read_cs8("air.cs8");
        let [burst] = &bursts(&samples, 1)[..] else { panic!("not one burst of {length}") };
        assert!(samples[burst.clone()] == sent && burst.end < samples.len(), "{length}");
    }
}

#[test]
fn repeated_bursts_keep_their_period_to_the_sample() {
    let bench = Bench::new("");
    bench.write_noise("burst.cs8", 5000);
    // 123,456.75 samples.
    let timing = "--repeat 9 --period 12.345675ms";
    bench
        .run(&format!("transmit burst.cs8 --rate 10M --device hackrf --freq 1950M {timing}"))
        .exits(0);
    let found = bursts(&bench.read_cs8("air.cs8"), 1);
    assert_eq!(found.len(), 9);
    for (n, burst) in found.iter().enumerate() {
        let error = (burst.start - found[0].start) as f64 - n as f64 * 123_456.75;
        assert!(error.abs() <= 0.5 && burst.len() == 5000, "{n}: {error}");
    }

    bench.run(&format!("{PRACH} --repeat 3 --period 40ms")).exits(0);
    let capture = air(&bench);
    let heard = bench.run(&format!("receive prach {capture} --json")).exits(0).json();
    let start = |n: usize| heard["prach"][n]["start_sample"].as_f64().unwrap();
    assert!((1..3).all(|n| (start(n) - start(n - 1) - 614_400.0).abs() < 0.3), "{heard}");
}

#[test]
fn a_looped_file_has_no_seam() {
    let bench = Bench::new("");
    let tone =
        |n: u16| Complex32::from_polar(0.5, std::f32::consts::TAU * f32::from(n % 50) / 50.0);
    bench.sandbox.write_cf32("tone.cf32", &(0..1000).map(tone).collect::<Vec<_>>());
    let flags = "--rate 7.68M --radio-rate 16M --continuous --duration 20ms";
    bench.run(&format!("transmit tone.cf32 {flags} --device hackrf --freq 1950M")).exits(0);
    let samples = bench.read_cs8("air.cs8");
    let burst = bursts(&samples, BLOCK).remove(0);
    assert!(burst.len().abs_diff(320_000) <= 1);
    let steady = &samples[burst.start + 100..burst.end - 100];
    assert!(steady.iter().all(|sample| (sample.norm() - 0.5).abs() < 0.01));
}

#[test]
fn a_file_of_any_level_neither_wraps_nor_vanishes() {
    let bench = Bench::new("");
    let noise = bench.write_noise("noise.cs8", 20_000);
    for scale in [1e-3, 2.1, 3e4] {
        bench.sandbox.write_cf32("x.cf32", &noise.iter().map(|x| x * scale).collect::<Vec<_>>());
        let line = "transmit x.cf32 --rate 7.68M --radio-rate 15.36M --device hackrf --freq 1950M";
        assert_eq!(bench.run(&format!("{line} --json")).exits(0).json()["clipped"], 0);
        let peak = bench.read_cs8("air.cs8").iter().map(|x| x.norm()).fold(0.0, f32::max);
        assert!((0.9..1.0).contains(&peak), "{scale}: {peak}");
    }
    let run = bench.run(&format!("{PRACH} --level 3 --json")).exits(0).says(&["clipped"]);
    assert!(run.json()["clipped"].as_u64() > Some(1000));
}

#[test]
fn a_known_reference_error_is_taken_out_of_carrier_and_clock() {
    let bench = Bench::new("");
    bench.run(&format!("{PRACH} --ppm 20 --repeat 2 --period 100ms")).exits(0);
    let (fast, hz) = (1.0 + 20e-6, bench.last("freq"));
    let (rate, shift) = (fast * bench.last("rate"), 1950e6 - fast * hz);
    let line = format!("receive prach air.cs8 --rate {rate} --shift {shift} --json");
    let heard = &bench.run(&line).exits(0).json()["prach"];
    let start = |n: usize| heard[n]["start_sample"].as_f64().unwrap();
    assert!((start(1) - start(0) - 0.1 * rate).abs() < 0.7, "{heard}");
    assert!((shift - 2.5e6).abs() < 2.0, "{shift}");
}

#[test]
fn the_amplifier_is_on_only_when_asked_for() {
    let bench = Bench::new("");
    bench.run(&format!("{PRACH} --gain 47")).exits(0);
    assert_eq!((bench.last("txvga"), bench.logged("amp")), (47.0, vec![0.0]));
    let report = bench.run(&format!("{PRACH} --gain 30.7 --amp --json")).exits(0).json();
    assert_eq!((bench.last("txvga"), bench.last("amp")), (30.0, 1.0));
    assert_eq!((&report["gain_db"], &report["amp"]), (&30.0.into(), &true.into()));
}

#[test]
fn an_underflow_within_the_signal_is_damage() {
    let line = "transmit ul-12k2 --duration 600ms --rate 10M --device hackrf --freq 1950M --json";
    let run = Bench::new("stall_at=10").run(line).exits(3).says(&["1 underflow"]);
    assert_eq!(run.json()["underflows"], 1);
    // This one comes after the burst has left the queue.
    Bench::new("stall_at=10").run(PRACH).exits(0);
}

#[test]
fn an_unplugged_radio_is_a_fault_and_no_crash() {
    let bench = Bench::new("unplug_at=20");
    bench.run(PRACH).exits(3).says(&["unplugged"]);
    assert!(bench.logged("set_when_unplugged").is_empty());
    Bench::new("unplug_at_tune=1").run(PRACH).exits(3).says(&["unplugged"]);
}

#[test]
fn a_signal_stops_the_radio() {
    let cases = [
        ("INT", "ul-12k2 --continuous", 0),
        ("TERM", "ul-12k2 --duration 1h", 130),
        ("INT", "/dev/zero --format cs8 --rate 8M", 130),
    ];
    for (signal, what, status) in cases {
        let bench = Bench::new("");
        let line = format!("transmit {what} --device hackrf --freq 1950M --json");
        let run = bench.signal(&line, &[], signal, || bench.size("air.cs8") > 20 * BLOCK);
        assert_eq!(run.exits(status).json()["interrupted"], true);
        assert!(
            bench.logged("stop_tx").len() == 1 && bench.logged("closed_while_running").is_empty()
        );
    }
}

#[test]
fn a_signal_stops_the_radio_while_its_pipe_is_silent() {
    let bench = Bench::new("");
    let line = "transmit - --format cs8 --rate 8M --device hackrf --freq 1950M";
    let started = || !bench.logged("start_tx").is_empty();
    bench.signal(line, &vec![9; 16 * BLOCK], "INT", started).exits(130);
    assert_eq!(bench.logged("stop_tx").len(), 1);
}

#[test]
#[ignore = "takes a minute and 1 GB of disk, and needs a release build on a quiet machine"]
fn thirty_seconds_at_true_speed_have_no_underflow() {
    let bench = Bench::new("real_time=1");
    let line = "transmit ul-384k --duration 30s --rate 15.36M --device hackrf --freq 1950M --json";
    assert_eq!(bench.run(line).exits(0).json()["underflows"], 0);
    let capture = air(&bench);
    let heard = bench.run(&format!("receive ul-384k {capture} --json")).exits(0).json();
    let blocks = heard["dpch"][0]["blocks"].as_array().unwrap();
    assert_eq!(heard["dpch"][0]["frames"], 3000);
    assert!(blocks.len() >= 3000 && blocks.iter().all(|block| block["crc_ok"] == true));
}
