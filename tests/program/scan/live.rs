//! Scans through the stand-ins for radios.

use super::{assert_near, cells, codes, number};
use crate::radio::bench::Bench;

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
