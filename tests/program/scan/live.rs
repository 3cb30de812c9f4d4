//! Scans through the stand-ins for radios.

use super::{air, assert_near, cells, codes, number};
use crate::radio::bench::Bench;
use rand::RngExt;

/// A bench whose radio hears cell 77 at 2140 MHz, and noise elsewhere.
fn bench(options: &str) -> Bench {
    let bench = Bench::new(&format!("play=air.cs8 play_hz=2140e6 {options}"));
    bench.run("generate cell --set cell.primary_code=77 --loop --rate 10M -o air.cs8").exits(0);
    bench
}

#[test]
fn a_band_is_searched_only_where_it_has_power() {
    let run =
        bench("").run("scan --device hackrf --rate 10M --band 4 --duration 80ms --json").exits(0);
    let found = cells(&run);
    assert_eq!(codes(&found), [77]);
    assert_eq!([&found[0]["band"], &found[0]["uarfcn"]], [4, 1675]);
    assert_eq!(found[0]["plmn"], "001-01");
    assert_eq!(run.json()["searched_hz"].as_array().unwrap().len(), 1);
}

#[test]
fn an_empty_band_is_status_1() {
    let text = bench("").run("scan --device hackrf --rate 10M --band 8").exits(1).stdout;
    assert!(text.contains("No cell in band VIII") && text.contains("--gain"), "{text}");
}

#[test]
fn a_cell_is_found_again_after_an_overflow() {
    let line = "scan --device timed --freq 2140M --rate 10M --duration 200ms --json";
    let run = bench("stall_at=900000").run(line).exits(0);
    assert_eq!((codes(&cells(&run)), &run.json()["gaps"]), (vec![77], &1.into()));
    let cell = &cells(&run)[0];
    assert_near(cell, "last_seen_s", 0.2, 0.002);
    assert!(number(cell, "bch_blocks") >= 7.0, "{cell}");
}

#[test]
fn a_watch_prints_levels_until_its_time_is_up() {
    let text = bench("")
        .run("scan --device hackrf --rate 10M --freq 2140M --watch --duration 100ms")
        .exits(0)
        .stdout;
    assert!(text.contains("0.0 s  2140.00 MHz: 77 -2.1 dB"), "{text}");
}

#[test]
fn what_was_read_before_the_radio_was_unplugged_is_written() {
    let bench = bench("unplug_at=6");
    for mode in ["--watch", ""] {
        let line = format!(
            "scan --device hackrf --rate 10M --freq 2140M --pcap x.pcap --html x.html {mode}"
        );
        let text = bench.run(&line).exits(3).says(&["unplugged"]).stdout;
        assert!(text.contains("1 cell in") && text.contains("ended early"), "{text}");
        assert!(String::from_utf8(bench.sandbox.read("x.html")).unwrap().contains("Cell 77"));
        // The file's header, and a packet for each of two blocks at least.
        assert!(bench.sandbox.read("x.pcap").len() >= 24 + 2 * 91);
        bench.sandbox.write("x.pcap", "");
    }
}

#[test]
fn a_radio_that_gives_nothing_leaves_the_old_files() {
    let bench = bench("unplug_at=0");
    bench.sandbox.write("x.pcap", "old");
    bench.run("scan --device hackrf --rate 10M --freq 2140M --pcap x.pcap").exits(3);
    assert_eq!(bench.sandbox.read("x.pcap"), b"old");
}

#[test]
fn a_band_is_searched_where_a_cell_lies_under_the_noise() {
    let bench = Bench::new("play=air.cs8 play_hz=881.6e6");
    let mut samples = air::noise(-200.0, 0.08, 10.0, 1);
    air::Cell::new(77, -57.0, 0.0).add_to(&mut samples, 10.0);
    let (parts, mut rng): (&[f32], _) = (bytemuck::cast_slice(&samples), air::rng(1));
    let dithered =
        parts.iter().map(|part| (128.0 * part + rng.random::<f32>()).floor() as i8 as u8);
    bench.sandbox.write("air.cs8", dithered.collect::<Vec<_>>());
    let found = cells(
        &bench.run("scan --device hackrf --rate 10M --band 5 --duration 80ms --json").exits(0),
    );
    assert_eq!((codes(&found), &found[0]["uarfcn"]), (vec![77], &4408.into()));
    assert!(number(&found[0], "cpich_ecio_db") < -14.0, "{}", found[0]);
}
