//! Cells that are hard to find, each for its own reason.

use super::air::{self, Cell};
use super::{assert_near, cells, codes, number, scan};
use num_complex::Complex32;

fn scene(noise_db: f64, seconds: f64, msps: f64, cells: &[Cell]) -> Vec<Complex32> {
    let mut samples = air::noise(noise_db, seconds, msps, 1);
    cells.iter().for_each(|cell| cell.add_to(&mut samples, msps));
    samples
}

#[test]
fn cancelling_uncovers_a_cell_35_db_down_with_the_same_group_and_timing() {
    let with_error = |cell| Cell { hz: -31e3, clock_ppm: 22.0, ..cell };
    let strong = Cell { sttd: true, channel: "0:0,2083:-6", ..Cell::new(80, 0.0, 5000.3) };
    let sent = [strong, Cell::new(83, -35.0, 5000.3)].map(with_error);
    let found = cells(&scan(&scene(-45.0, 0.1, 7.68, &sent), 7.68, "").exits(0));
    assert_eq!(codes(&found), [80, 83]);
    assert_eq!([&found[0]["sttd"], &found[1]["sttd"]], [true, false]);
    assert_eq!([&found[0]["cell_identity"], &found[1]["cell_identity"]], [80, 83]);
    assert_near(&found[1], "cpich_ecio_db", -37.1, 1.0);
    assert_near(&found[0], "clock_error_ppm", 22.0, 0.2);
    let paths = found[0]["paths"].as_array().unwrap();
    assert_eq!(paths.len(), 2);
    assert_near(&paths[1], "delay_chips", 8.0, 0.1);
    assert_near(&paths[1], "power_db", -6.0, 0.5);
}

#[test]
fn a_jammer_clipping_and_nans_hide_nothing() {
    let sent = Cell { loaded: true, hz: 44e3, ..Cell::new(511, -10.0, 70_000.0) };
    let mut samples = scene(-10.0, 0.05, 10.0, &[sent]);
    air::clip(&mut samples, 0.7);
    air::add_tone(&mut samples, 30.0, 612e3, 10.0);
    samples[200_000..203_000].fill(Complex32::new(f32::NAN, f32::INFINITY));
    let found = cells(&scan(&samples, 10.0, "").exits(0).says(&["3000 samples"]));
    assert_eq!(codes(&found), [511]);
    assert_eq!(found[0]["plmn"], "001-01");
    assert_near(&found[0], "freq_offset_hz", 44e3, 5.0);
}

#[test]
fn a_weak_carrier_beside_a_strong_one_is_listed_but_not_a_mirror_image() {
    let at = |hz, cell| Cell { hz, loaded: true, ..cell };
    let sent = [at(-7.0e6, Cell::new(7, 0.0, 100.0)), at(-2.2e6, Cell::new(7, -30.0, 900.0))];
    let mut samples = scene(-40.0, 0.02, 20.0, &sent);
    samples.iter_mut().for_each(|sample| sample.im *= 1.05);
    let mut found = cells(&scan(&samples, 20.0, "").exits(0));
    found.sort_by_key(|cell| cell["carrier_offset_hz"].as_i64());
    assert_eq!(codes(&found), [7, 7]);
    for (cell, sent) in found.iter().zip(sent) {
        assert_near(cell, "carrier_offset_hz", sent.hz, 0.0);
        assert_near(cell, "frame_start_sample", sent.start, 0.5);
    }
    assert_eq!(codes(&cells(&scan(&samples, 20.0, "--shift -2.2M"))), [7]);
}

#[test]
fn cells_come_and_go_in_a_long_capture_whatever_the_threads() {
    let cell = |code, db, start| Cell { clock_ppm: -24.0, hz: 900.0, ..Cell::new(code, db, start) };
    let mut samples = scene(-10.0, 0.6, 5.0, &[cell(1, -10.0, 300.0)]);
    let late = scene(-200.0, 0.6, 5.0, &[cell(2, -15.0, 40_000.0)]);
    samples.iter_mut().zip(late).skip(1_250_000).for_each(|(sample, late)| *sample += late);
    // A recorder drops samples, and does not say so.
    samples.drain(2_000_000..2_012_345);
    let sandbox = crate::common::Sandbox::new();
    sandbox.write_cf32("x.cf32", &samples);
    let on = |threads: &str| {
        let mut command = sandbox.command("scan x.cf32 --rate 5M --json --watch");
        crate::common::Run::of(command.env("RAYON_NUM_THREADS", threads)).exits(0)
    };
    let run = on("1");
    assert_eq!(run.stdout, on("3").stdout);
    let found = cells(&run);
    assert_eq!(codes(&found), [1, 2]);
    assert_near(&found[1], "first_seen_s", 0.25, 0.02);
    for (cell, (start, blocks)) in found.iter().zip([(300.0, 27.0), (40_000.0, 14.0)]) {
        assert_near(cell, "frame_start_sample", start, 1.0);
        assert_near(cell, "last_seen_s", 0.597, 0.005);
        assert_eq!(cell["sfn"], 8);
        assert!(number(cell, "bch_blocks") >= blocks, "{}", cell["bch_blocks"]);
    }
    let readings = run.json()["watch"].as_array().unwrap().clone();
    assert_eq!(
        readings.iter().map(|r| r["cells"].as_array().unwrap().len()).collect::<Vec<_>>(),
        [1, 2]
    );
}

#[test]
fn a_carrier_whose_outline_echoes_have_moved_is_found_without_an_sch() {
    let sandbox = crate::common::Sandbox::new();
    let cell = "cell-sttd --set cell.ocns=true --set cell.psch_db=off --set cell.ssch_db=off";
    let air = "--snr 8 --freq-offset 270k --channel 0:0,1300:-4,5200:-9";
    sandbox.run(&format!("generate {cell} {air} --duration 40ms -o x.cf32")).exits(0);
    let found = cells(&sandbox.run("scan x.cf32 --rate 7.68M --json").exits(0));
    assert_eq!(codes(&found), [0]);
    assert_near(&found[0], "carrier_offset_hz", 270e3, 0.0);
}

#[test]
fn a_clean_block_with_one_wrong_bit_is_read() {
    let sent = Cell { bad_sfn: Some(10), ..Cell::new(123, 0.0, 0.0) };
    let found = cells(&scan(&scene(-60.0, 0.06, 5.0, &[sent]), 5.0, "").exits(0));
    let blocks = found[0]["bch"].as_array().unwrap();
    assert_eq!(blocks.iter().map(|block| &block["sfn"]).collect::<Vec<_>>(), [8, 10, 12]);
}

#[test]
fn a_sample_80_db_above_the_rest_is_named_and_hides_no_carrier() {
    let sent = Cell { loaded: true, hz: 1.2e6, ..Cell::new(123, -10.0, 500.0) };
    let clean = scene(-20.0, 0.022, 7.68, &[sent]);
    for at in [0, 91_234, clean.len() - 1] {
        let mut samples = clean.clone();
        samples[at].im = 1e4 * air::rms(&clean);
        let report = scan(&samples, 7.68, "").exits(0).json();
        assert_eq!(codes(report["cells"].as_array().unwrap()), [123]);
        assert_near(&report["cells"][0], "cpich_ecio_db", -10.0, 0.5);
        assert_eq!([&report["outliers"]["count"], &report["outliers"]["first_sample"]], [1, at]);
        assert_near(&report["outliers"], "peak_db", 80.0, 1.0);
        assert!(report["hints"][0].as_str().unwrap().contains("outlier"), "{report}");
    }
}

#[test]
fn two_cells_with_one_code_are_two_whatever_their_timing() {
    // One Tcell apart; whole slots apart; and with no SCH to lead to them.
    for (apart, sch, seconds) in [(333.3, true, 0.09), (10_000.0, true, 0.26), (31e3, false, 0.09)]
    {
        let first = Cell { sch, ..Cell::new(9, -10.0, 700.0) };
        let second = Cell { sch, identity: 99, ..Cell::new(9, -15.0, 700.0 + apart) };
        let sent = [first, second];
        let found = cells(&scan(&scene(-10.0, seconds, 5.0, &sent), 5.0, "").exits(0));
        assert_eq!(codes(&found), [9, 9], "{apart} samples apart");
        for (cell, sent) in found.iter().zip(sent) {
            assert_near(cell, "frame_start_sample", sent.start, 0.5);
            assert_near(cell, "bch_blocks", seconds / 0.02, 1.0);
            assert_eq!(cell["cell_identity"], sent.identity);
        }
    }
}

#[test]
fn a_code_that_moves_is_another_cell_only_if_its_identity_changes() {
    for (identity, count) in [(9, 1), (99, 2)] {
        let mut samples = scene(-10.0, 0.095, 5.0, &[Cell::new(9, -10.0, 700.0)]);
        samples.extend(scene(-10.0, 0.05, 5.0, &[Cell { identity, ..Cell::new(9, -10.0, 0.0) }]));
        let found = cells(&scan(&samples, 5.0, "").exits(0));
        assert_eq!(codes(&found), vec![9; count]);
        assert_eq!(
            found.iter().map(|cell| number(cell, "bch_blocks") as u32).sum::<u32>().min(6),
            6
        );
    }
}

#[test]
fn a_burst_at_either_end_of_a_capture_is_found() {
    let burst = scene(-200.0, 0.02, 5.0, &[Cell { loaded: true, ..Cell::new(9, -10.0, 0.0) }]);
    for first in [0, 400_000] {
        let mut samples = air::noise(-10.0, 0.1, 5.0, 1);
        samples[first..].iter_mut().zip(&burst).for_each(|(sample, burst)| *sample += burst);
        let found = cells(&scan(&samples, 5.0, "").exits(0));
        assert_eq!((codes(&found), &found[0]["bch_blocks"]), (vec![9], &1.into()));
    }
}
