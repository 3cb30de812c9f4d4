//! Transmitting what was meant: on the right link, at the signal's own level, and as the plan says.

use super::bench::{BLOCK, Bench, bursts};
use crate::common::Sandbox;
use num_complex::Complex32;
use serde_json::json;

/// UARFCNs that both links use, with the uplink's and the downlink's frequency in MHz.
const AMBIGUOUS: [(u16, f64, f64); 4] =
    [(3050, 1745.0, 950.0), (4359, 848.8, 871.8), (1007, 1726.4, 871.5), (412, 837.5, 1932.5)];

#[test]
fn the_signals_link_decides_a_uarfcn() {
    let sandbox = Sandbox::new();
    for (uarfcn, up, down) in AMBIGUOUS {
        for (profile, mhz, link) in [("prach", up, "uplink"), ("cell", down, "downlink")] {
            let line = format!("transmit {profile} --uarfcn {uarfcn} --dry-run --json");
            let run = sandbox.run(&line).exits(0);
            let plan = run.json();
            assert_eq!(json!([plan["freq_hz"], plan["link"]]), json!([(mhz * 1e6).round(), link]));
            assert_eq!(run.stderr, "");
        }
    }
    let bench = Bench::new("");
    bench.run("loopback cell --duration 40ms --device timed --uarfcn 3050").says(&["downlink"]);
    assert_eq!((bench.last("tx_RF"), bench.last("rx_RF")), (950e6, 950e6));
}

#[test]
fn an_ambiguous_uarfcn_is_not_guessed_for_a_signal_of_no_known_link() {
    let bench = Bench::new("");
    bench.write_noise("x.cs8", 1000);
    for command in ["transmit x.cs8 --rate 8M", "transmit loopback", "loopback"] {
        let run = bench.run(&format!("{command} --device timed --uarfcn 3050")).exits(2);
        run.says(&["--freq 1745M or --freq 950M"]);
        assert!(bench.logged("tx_RF").is_empty());
    }
    // Both links have this number on one frequency.
    bench.run("transmit x.cs8 --rate 8M --uarfcn 9750 --dry-run").exits(0);
    let record = "record --device timed --uarfcn 3050 --duration 1ms -o y.cs8";
    bench.run(record).exits(0).says(&["downlink on 950 MHz", "--freq 1745M"]);
}

#[test]
fn a_signal_on_the_other_links_frequency_gets_a_warning() {
    let sandbox = Sandbox::new();
    let run = |line: &str| sandbox.run(&format!("transmit {line} --dry-run")).exits(0);
    run("cell --freq 1745M").says(&["for the downlink", "band III uplink", "--freq 1840M"]);
    run("cell --uarfcn 9612").says(&["for the downlink", "--freq 2112.4M"]);
    run("prach --uarfcn 10700").says(&["for the uplink", "--freq 1950M"]);
    assert_eq!(run("loopback --freq 2140M").stderr, "");
}

#[test]
fn junk_samples_are_clipped_and_counted_and_do_not_set_the_level() {
    let bench = Bench::new("");
    bench.run("generate cell --duration 20ms --level -48 -o clean.cf32").exits(0);
    let clean = bench.sandbox.read_cf32("clean.cf32");
    let send = |file: &str, flags: &str| {
        let radio = "--rate 7.68M --radio-rate 15.36M --device hackrf --freq 2140M --json";
        bench.run(&format!("transmit {file} {radio} {flags}")).exits(0).json()
    };
    let level = |report: &serde_json::Value| report["level_dbfs"].as_f64().unwrap();
    let wanted = level(&send("clean.cf32", "--dry-run"));
    for (at, count, size) in [(3, 3, 1.0), (70_000, 200, 0.05), (clean.len() - 1, 1, 1e6)] {
        let mut junk = clean.clone();
        junk[at..at + count].fill(Complex32::new(-size, -size));
        bench.sandbox.write_cf32("junk.cf32", &junk);
        let plan = send("junk.cf32", "--dry-run");
        assert!((level(&plan) - wanted).abs() < 1.5 && plan["outliers"] == count, "{plan}");
    }
    assert_eq!(send("junk.cf32", "--repeat 3")["clipped"], 3);
    let air = bench.read_cs8("air.cs8");
    let burst = &air[bursts(&air, BLOCK).remove(0)];
    let power = burst.iter().map(Complex32::norm_sqr).sum::<f32>() / burst.len() as f32;
    assert!((10.0 * f64::from(power).log10() - wanted).abs() < 1.5, "{power} for {wanted}");
    assert!((level(&send("junk.cf32", "--dry-run --level -20")) + 20.0).abs() < 0.1);
}

#[test]
fn no_built_in_signal_has_outliers() {
    let sandbox = Sandbox::new();
    for profile in sandbox.profiles() {
        sandbox.run(&format!("generate {profile} --duration 45ms -o x.cf32")).exits(0);
        let line = "transmit x.cf32 --rate 7.68M --freq 1950M --dry-run --json";
        assert_eq!(sandbox.run(line).exits(0).json()["outliers"], 0, "{profile}");
    }
}

#[test]
fn a_pipe_that_vanishes_in_the_converter_is_not_called_sent() {
    let bench = Bench::new("");
    for (level, status) in [(-50, 2), (-20, 0)] {
        bench.run(&format!("generate ul-12k2 --duration 10ms --level {level} -o x.cf32")).exits(0);
        let line = "transmit - --format cf32 --rate 7.68M --device hackrf --freq 1950M";
        let (mut command, file) = (bench.command(line), bench.sandbox.path("x.cf32"));
        let run = crate::common::Run::of(command.stdin(std::fs::File::open(file).unwrap()));
        assert_eq!(run.exits(status).stderr.contains("lost in the radio's 8 bits"), status == 2);
    }
}

#[test]
fn a_dry_run_refuses_what_the_driver_cannot_do() {
    let sandbox = Sandbox::new();
    let run = |flags| sandbox.run(&format!("transmit prach --dry-run --device {flags}"));
    let refused = [
        ("hakrf", "did you mean hackrf?"),
        ("null", "carries no samples"),
        ("rtlsdr", "cannot transmit"),
        ("airspy", "cannot transmit"),
        ("hackrf --gain 90", "from 0 to 47"),
        ("hackrf --gain LNA=8", "VGA, AMP"),
        ("hackrf --rate 30.72M", "only 20 Msps"),
        ("hackrf --at pps", "has none"),
        ("hackrf --radio-channel 1", "no transmit channel 1"),
        ("hackrf --clock-source external", "no choice"),
        ("remote,remote:driver=hackrf --gain 48", "from 0 to 47"),
        ("uhd,type=b200 --gain 90", "from 0 to 89.75"),
        ("uhd,type=b200 --antenna RX2", "it has TX/RX"),
        ("uhd --amp", "no amplifier"),
        ("uhd,type=usrp2 --rate 30.72M", "only 25 Msps"),
        ("lime --at pps", "PPS"),
        ("pluto --at +1s", "has none"),
    ];
    for (flags, words) in refused {
        run(format!("{flags} --freq 1950M")).exits(2).says(&[words]);
    }
    run("lime --freq 5G".into()).exits(2).says(&["tunes from 0 to 3800 MHz"]);
    let accepted = [
        "uhd,type=b200 --gain 89 --rate 30.72M --at pps --clock-source gpsdo",
        "uhd --gain 90 --antenna TX1",
        "bladerf --gain dsa=-3",
        "hackrf --gain 47 --amp",
    ];
    for flags in accepted {
        run(format!("{flags} --freq 1950M")).exits(0);
    }
    // A driver that is installed need not be in the table.
    let run = Bench::new("").run("transmit prach --dry-run --device timed --freq 1950M --gain 99");
    assert!(run.exits(0).stdout.contains("not checked"));
}

#[test]
fn a_dry_run_shows_the_start_and_the_preambles() {
    let sandbox = Sandbox::new();
    let line =
        "transmit prach --set prach.preambles=3 --device uhd --freq 1950M --at pps+3ms --dry-run";
    let text = sandbox.run(line).exits(0).stdout;
    assert!(text.contains("3 ms after a PPS edge"), "{text}");
    assert!(text.contains("3 of signature 5, from 0 ms (-4 dB) to 8 ms (0 dB)"), "{text}");
    let plan = sandbox.run(&format!("{line} --duration 6ms --json")).exits(0).json();
    let second = json!({"source": "prach[0]", "signature": 5, "start_s": 0.004, "power_db": -2.0});
    assert_eq!(plan["preambles"].as_array().unwrap()[1..], [second]);
}
