//! `record`, and the commands that read a radio in place of a file.

use super::bench::{BLOCK, Bench};
use crate::common::Run;
use num_complex::Complex32;
use serde_json::Value;

const RECORD: &str = "record --device hackrf --freq 2140M -o x.sigmf-meta";

fn metadata(bench: &Bench) -> Value {
    serde_json::from_slice(&bench.sandbox.read("x.sigmf-meta")).unwrap()
}

/// Where in the loop `played` the samples `heard` lie, all of them in order.
fn place(played: &[Complex32], heard: &[Complex32]) -> usize {
    let from = |start: usize| played[start..].iter().chain(played.iter().cycle());
    let fits = |&start: &usize| from(start).zip(heard).all(|(a, b)| a == b);
    (0..played.len()).find(fits).expect("the samples are not those played")
}

#[test]
fn a_recording_holds_the_radios_own_samples_and_settings() {
    let bench = Bench::new("play=air.cs8");
    let played = bench.write_noise("air.cs8", 3 * BLOCK);
    bench.run(&format!("{RECORD} --rate 10M --duration 30ms --gain 62 --ppm 10")).exits(0);
    assert!(bench.read_cs8("x.sigmf-data") == played[..300_003]);
    assert_eq!((bench.last("lna") + bench.last("vga"), bench.last("amp")), (62.0, 0.0));
    assert!(bench.last("filter") >= 5e6 && bench.logged("stop_rx").len() == 1);
    assert_eq!(bench.last("freq"), (2140e6 / 1.00001f64).round());
    let metadata = metadata(&bench);
    assert!((metadata["global"]["core:sample_rate"].as_f64().unwrap() - 10_000_100.0).abs() < 1e-3);
    assert!((metadata["captures"][0]["core:frequency"].as_f64().unwrap() - 2140e6).abs() < 1.0);
}

#[test]
fn timestamps_measure_each_gap_on_both_antennas() {
    let bench = Bench::new("play=air.cs8 stall_at=150000 lose_at=200000 floats=0");
    let played = bench.write_noise("air.cs8", 50_000);
    let flags = "--antennas 2 --duration 40ms --format cf32 --json";
    let run = bench.run(&format!("record --device timed --freq 2140M -o x.sigmf-meta {flags}"));
    assert_eq!(run.exits(0).says(&["2 gap"]).json()["overflows"], 2);
    let both = bench.sandbox.read_cf32("x.sigmf-data");
    assert!(both.chunks(2).all(|pair| pair[1] == -pair[0]));
    let samples: Vec<_> = both.into_iter().step_by(2).collect();
    let captures = metadata(&bench)["captures"].clone();
    let field = |n: usize, key: &str| captures[n][key].as_u64().map(|value| value as usize);
    let first = place(&played, &samples[..1000]);
    for (n, lost) in [0, 12_345, 14_345].into_iter().enumerate() {
        let start = field(n, "core:sample_start").unwrap();
        let end = field(n + 1, "core:sample_start").unwrap_or(samples.len());
        assert_eq!(field(n, "core:global_index").unwrap_or(0), start + lost);
        assert_eq!(place(&played, &samples[start..end]), (first + start + lost) % played.len());
    }
}

#[test]
fn a_gap_of_unknown_size_is_marked() {
    let bench = Bench::new("stall_at=3");
    bench.run(&format!("{RECORD} --duration 100ms")).exits(0).says(&["1 gap"]);
    let gap = &metadata(&bench)["captures"][1];
    assert_eq!(
        (&gap["core:sample_start"], &gap["wcdma:samples_lost"]),
        (&(3 * BLOCK).into(), &true.into())
    );
}

#[test]
fn what_came_before_an_unplugging_is_kept() {
    let bench = Bench::new("unplug_at=3");
    bench.run(RECORD).exits(3).says(&["unplugged", "keeps the first 51.2 ms"]);
    assert_eq!(bench.size("x.sigmf-data"), 2 * 3 * BLOCK);
    assert_eq!(metadata(&bench)["global"]["core:datatype"], "ci8");

    let bench = Bench::new("unplug_at=200000");
    bench.run("record --device timed --freq 2140M -o x.sigmf-meta").exits(3).says(&["unplugged"]);
    assert!(bench.size("x.sigmf-data") >= 4 * 200_000);

    let bench = Bench::new("unplug_at=0");
    bench.sandbox.write("x.cs8", "older");
    bench.run("record --device timed --freq 2140M -o x.cs8 --force").exits(3);
    assert_eq!(bench.sandbox.read("x.cs8"), b"older");
}

#[test]
fn a_full_disk_ends_a_recording_that_can_still_be_read() {
    let bench = Bench::new("");
    let program = bench.command(RECORD);
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", "ulimit -f 2000; exec \"$@\"", "sh"]).arg(program.get_program());
    limited.args(program.get_args()).current_dir(program.get_current_dir().unwrap());
    limited.envs(program.get_envs().filter_map(|(key, value)| Some((key, value?))));
    Run::of(&mut limited).exits(3).says(&["cannot write x.sigmf-data", "keeps the first"]);
    assert!(bench.size("x.sigmf-data") >= 2000 * 512 && bench.logged("stop_rx").len() == 1);
    bench.run("transmit x.sigmf-meta --freq 2140M --dry-run").exits(0);
    let full = "record --device hackrf --freq 2140M --format cs8 -o /dev/full";
    bench.run(full).exits(3).says(&["No space left"]);
}

#[test]
fn ctrl_c_ends_a_recording_well() {
    let bench = Bench::new("");
    let line = format!("{RECORD} --json");
    let run = bench.signal(&line, &[], "INT", || bench.size("x.sigmf-data") > 0);
    assert_eq!(run.exits(0).json()["samples"], bench.size("x.sigmf-data") / 2);
    assert_eq!(bench.logged("stop_rx").len(), 1);
}

#[test]
fn a_live_scan_finds_a_real_cell() {
    let bench = Bench::new("play=air.cs8 play_hz=2140e6");
    let Some(()) = bench.write_capture("beeline.cs16", "air.cs8") else { return };
    let found =
        bench.run("scan --device hackrf --freq 2140M --duration 40ms --json").exits(0).json();
    assert_eq!(found["cells"][0]["primary_code"], 366);
}

#[test]
fn an_unplugging_between_two_tunings_is_a_fault_and_no_crash() {
    let line = "scan --device hackrf --band 1";
    Bench::new("unplug_at_tune=3").run(line).exits(3).says(&["unplugged"]);
}

#[test]
fn a_receiver_locks_again_after_an_overflow() {
    let bench = Bench::new("play=air.cs8 stall_at=1200000");
    bench.run("generate ul-12k2 -o air.cs8 --loop --rate 10M").exits(0);
    let line = "receive ul-12k2 --device timed --freq 1950M --rate 10M --duration 300ms --json";
    let heard = bench.run(line).json();
    let blocks = heard["dpch"][0]["blocks"].as_array().unwrap();
    // At most 12 frames came before the gap.
    assert!(heard["dpch"][0]["frames"].as_u64() >= Some(26), "{heard}");
    assert!(blocks.len() >= 14 && blocks.iter().all(|block| block["crc_ok"] == true), "{heard}");
}

#[test]
fn flags_of_a_file_and_of_a_radio_do_not_mix() {
    let bench = Bench::new("");
    bench.run("scan --device hackrf --freq 2140M --start 1s").exits(2).says(&["--start"]);
    bench.run("scan x.cs8 --gain 3").exits(2).says(&["--device"]);
    bench.run("scan x.cs8 --device hackrf").exits(2);
    bench.run("record --device hackrf --freq 2140M --antennas 2 -o x.sigmf-meta").exits(2);
    bench
        .run("record --device hackrf --freq 2140M --gain 103 -o x.cs8")
        .exits(2)
        .says(&["0 to 102"]);
}
