//! One capture, in the forms in which people bring it.

use crate::common::{Run, Sandbox};
use std::io::Write;
use std::process::Stdio;

const START_SAMPLE: f64 = 1000.0;

/// A folder with 40 ms of a cell at 10 Msps in `x.cs16`, and that file's bytes.
fn capture() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    sandbox.run("generate cell --duration 60ms --rate 10M --delay 1000 -o x.cs16").exits(0);
    let bytes = sandbox.read("x.cs16");
    (sandbox, bytes)
}

#[track_caller]
fn finds_the_cell_at(run: Run, sample: f64) -> Run {
    let run = run.exits(0);
    let start = run.json()["cells"][0]["frame_start_sample"].as_f64().unwrap();
    assert!((start - sample).abs() < 0.2, "{start}");
    run
}

/// Two channels of 16 bits at 10 Msps, with the sizes that a crash leaves.
fn unfinished_wav(samples: &[u8]) -> Vec<u8> {
    let format = [16, 0x0002_0001, 10_000_000, 40_000_000, 0x0010_0004].map(u32::to_le_bytes);
    [b"RIFF\0\0\0\0WAVEfmt ", format.as_flattened(), b"data\0\0\0\0", samples].concat()
}

fn metadata(captures: &str) -> String {
    let global = r#"{"core:datatype": "ci16_le", "core:sample_rate": "10e6"}"#;
    format!("\u{feff}{{\"global\": {global},\r\n\"captures\": [{captures}]}}")
}

#[test]
fn every_container_gives_the_same_cell() {
    let (sandbox, bytes) = capture();
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    packer.write_all(&bytes).unwrap();
    sandbox.write("roof_10Msps.cs16.gz", packer.finish().unwrap());
    sandbox.write("x.wav", unfinished_wav(&bytes));
    sandbox.write("y.sigmf-data", &bytes);
    sandbox.write("y.sigmf-meta", metadata(""));
    let swapped: Vec<_> = bytes.chunks(2).flat_map(|part| [part[1], part[0]]).collect();
    sandbox.write("x.wfm", swapped);
    for file in ["roof_10Msps.cs16.gz", "x.wav", "y", "x.wfm --format cs16be --rate 10M"] {
        finds_the_cell_at(sandbox.run(&format!("receive cell --json {file}")), START_SAMPLE);
    }
}

#[test]
fn standard_input_is_read_and_a_cut_sample_is_dropped() {
    let (sandbox, bytes) = capture();
    sandbox.write("cut", &bytes[..bytes.len() - 1]);
    let mut command = sandbox.command("receive cell - --format cs16 --rate 10M --json");
    command.stdin(Stdio::from(std::fs::File::open(sandbox.path("cut")).unwrap()));
    finds_the_cell_at(Run::of(&mut command), START_SAMPLE).says(&["dropped the last sample"]);
}

#[test]
fn positions_count_from_the_files_first_sample() {
    let run = capture().0.run("receive cell x.cs16 --rate 10M --start 5ms --duration 40ms --json");
    assert_eq!(finds_the_cell_at(run, START_SAMPLE + 100_000.0).json()["samples"], 400_000);
}

#[test]
fn a_missing_type_and_rate_are_asked_for_with_their_likely_values() {
    let (sandbox, bytes) = capture();
    sandbox.write("usrp_samples.dat", bytes);
    let words = ["usrp_samples.dat", "--format cs16", "--rate 10M"];
    sandbox.run("receive cell usrp_samples.dat").exits(2).says(&words);
}

#[test]
fn only_a_retune_within_the_file_ends_it() {
    let (sandbox, bytes) = capture();
    sandbox.write("x.sigmf-data", bytes);
    let retuned = |at: u32| {
        let segment = |at, hz| format!(r#"{{"core:sample_start": {at}, "core:frequency": {hz}}}"#);
        sandbox.write("x.sigmf-meta", metadata(&[segment(0, 2.14e9), segment(at, 9e8)].join(",")));
        sandbox.run("receive cell x.sigmf-meta --json")
    };
    let cut_short = retuned(350_000).exits(1).says(&["retune", "--start 0.035s"]);
    assert_eq!(cut_short.json()["samples"], 350_000);
    assert_eq!(retuned(900_000).exits(0).stderr, "");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_name_and_the_cause() {
    let sandbox = Sandbox::new();
    let gnu_radio = b"\x09\x07\x02\0\x04strt\x0b\0\0\0\0\0\0\0\xab\x02\0\x04cplx\x02\0\x07rx_rate";
    let files: [(&str, &[u8], &str); 5] = [
        ("empty.cs16", b"", "empty"),
        ("slow_2Msps.cs8", &[1; 64], "4.8"),
        ("meta.cf32", gnu_radio, "File Meta Sink"),
        ("lone.sigmf-meta", br#"{"global": {}}"#, "lone.sigmf-data"),
        ("real.sigmf-meta", br#"{"global": {"core:datatype": "rf32_le"}}"#, "--if-freq"),
    ];
    sandbox.write("real.sigmf-data", [0; 64]);
    for (name, bytes, cause) in files {
        sandbox.write(name, bytes);
        sandbox.run(&format!("receive cell {name}")).exits(2).says(&[name, cause]);
    }
}
