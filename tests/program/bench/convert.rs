//! `convert`, and the files of instruments.

use super::*;
use crate::common::shared;

#[test]
fn every_format_gives_back_its_samples_and_its_rate() {
    let sandbox = Sandbox::new();
    sandbox.run("generate cell --duration 3slots --rate 10M -o first.cs16").exits(0);
    for name in ["x.npy", "x.mat", "x.wav", "x.csv", "x.wv", "x.iq.tar", "x.sigmf-meta"] {
        sandbox.run(&format!("convert first.cs16 --rate 10M -o {name}")).exits(0);
        let back = sandbox.run(&format!("convert {name} -o back.cs16 --json")).exits(0).json();
        assert!(sandbox.read("back.cs16") == sandbox.read("first.cs16"), "{name}");
        assert_eq!(
            back["sample_rate"].as_f64(),
            Some(10e6).filter(|_| !["x.npy", "x.csv"].contains(&name)),
            "{name}"
        );
    }
    sandbox.run("convert x.npy -o y.wv").exits(2).says(&["--rate"]);
    sandbox.run("convert x.wv -o x.wv").exits(2).says(&["same file"]);
    sandbox
        .run("generate ul-12k2 --duration 1slot --antennas 2 --snr 0 -o two.sigmf-meta")
        .exits(0);
    for name in ["two.npy", "two.mat", "two.wav"] {
        sandbox.run(&format!("convert two.sigmf-meta -o {name}")).exits(0);
        sandbox.run(&format!("convert {name} --rate 7.68M -o back.sigmf-meta")).exits(0);
        assert!(sandbox.read("back.sigmf-data") == sandbox.read("two.sigmf-data"), "{name}");
    }
}

#[test]
fn other_programs_files_are_read() {
    let (sandbox, Some(folder)) = (Sandbox::new(), shared("formats")) else { return };
    std::os::unix::fs::symlink(folder, sandbox.path("f")).unwrap();
    for (name, samples, rate) in
        [("dummy_huge.iq.tar", 100_015, 10e3), ("huge_dummy.wv", 100_030, 100e6)]
    {
        let read = sandbox.run(&format!("convert f/{name} -o x.npy --json")).exits(0).json();
        assert!(read["samples"] == samples && read["sample_rate"] == rate, "{read}");
    }
    for name in [
        "cell.iq.tar",
        "cell.wv",
        "cell.sdriq",
        "struct.mat",
        "i-and-q.mat",
        "cell.npy --rate 7.68M",
        "cell.csv --rate 7.68M",
    ] {
        assert_eq!(
            sandbox.run(&format!("scan f/{name} --json")).exits(0).json()["cells"][0]["primary_code"],
            123,
            "{name}"
        );
    }
}

#[test]
fn samples_are_cut_shifted_resampled_and_impaired() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --set dpch.carrier_offset_hz=5M --rate 20M --duration 70ms -o wide.wv").exits(0);
    let line = "convert wide.wv --start 5ms --duration 6frames --shift 5M --out-rate 7.68M --snr 10 --freq-offset 700 -o one.mat --json";
    assert_eq!(sandbox.run(line).exits(0).json()["samples"], 460_800);
    let dpch = &sandbox.run("receive ul-12k2 one.mat --json").exits(0).json()["dpch"][0];
    assert!(
        (number(&dpch["frame_start_sample"]) - 38_400.0).abs() < 0.2
            && (number(&dpch["freq_offset_hz"]) - 700.0).abs() < 5.0,
        "{dpch}"
    );
    assert!((number(&dpch["snr_db"]) - 10.0).abs() < 0.7, "{dpch}");
}

#[test]
fn real_samples_at_an_intermediate_frequency_are_measured() {
    let sandbox = Sandbox::new();
    sandbox
        .run("generate cell --set cell.carrier_offset_hz=7M --rate 30M --duration 12ms -o x.cf32")
        .exits(0);
    let real = Vec::from_iter(sandbox.read_cf32("x.cf32").iter().map(|sample| sample.re));
    sandbox.write("x.bin", bytemuck::cast_slice(&real));
    sandbox.run("analyze x.bin --format rf32 --rate 30M").exits(2).says(&["--if-freq"]);
    // An undersampled carrier at 67 MHz lies in the same place.
    let measured =
        sandbox.run("analyze x.bin --format rf32 --rate 30M --if-freq 67M --json").exits(0).json();
    assert!(number(&measured["evm_percent"]) < 0.5 && measured["inverted"] == false);
}
