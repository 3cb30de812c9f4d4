//! Other people's recordings, as they are and as a poor receiver would have made them.

use super::{air, assert_near, cells, codes, number};
use crate::common::{Sandbox, shared, shared_json};
use num_complex::Complex32;
use serde_json::Value;
use wcdma_dsp::signal::Resampler;

/// Scans `file`, and compares the result with the truth of the recording `name`.
fn matches_the_truth(name: &str, file: &str) {
    let (sandbox, Some(truth)) = (Sandbox::new(), shared_json("captures/truth.json")) else {
        return;
    };
    let truth = truth["recordings"].as_array().unwrap().iter().find(|r| r["name"] == name).unwrap();
    sandbox.capture(file).unwrap();
    let format = if file.ends_with(".wfm") { "--format cs16be" } else { "" };
    let run =
        sandbox.run(&format!("scan {file} --rate {} {format} --json", truth["sample_rate_hz"]));
    let mut found = cells(&run.exits(0));
    assert!(found.is_sorted_by_key(|cell| -number(cell, "cpich_ecio_db")));
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    for known in list(&truth["cells"]) {
        let place = known["carrier_offset_hz"].as_i64().unwrap_or(0);
        let same = |c: &Value| {
            c["primary_code"] == known["primary_code"] && c["carrier_offset_hz"] == place
        };
        let cell =
            found.remove(found.iter().position(same).unwrap_or_else(|| panic!("no {known}")));
        let ecio = number(&known, "cpich_ecio_db");
        assert_near(&cell, "cpich_ecio_db", ecio, if ecio < -20.0 { 2.0 } else { 1.0 });
        assert_near(&cell, "frame_start_sample", number(&known, "frame_start_sample"), 1.0);
        assert_near(&cell, "freq_offset_hz", number(&known, "freq_offset_hz"), 10.0);
        assert_eq!([&cell["sttd"], &cell["inverted"]], [false, false]);
        for (ours, theirs) in [
            ("group", "group"),
            ("plmn", "plmn"),
            ("cell_identity", "cell_identity"),
            ("sfn", "sfn_at_frame_start"),
        ] {
            assert!(known[theirs].is_null() || cell[ours] == known[theirs], "{ours} of {cell}");
        }
        let blocks = list(&cell["bch"]);
        let ours = |block: &Value| Some(&blocks.iter().find(|b| b["sfn"] == block["sfn"])?["hex"]);
        list(&known["bch"]).iter().for_each(|block| assert_eq!(ours(block), Some(&block["hex"])));
        assert!(
            list(&known["bch_partial"]).iter().all(|b| ours(b).is_none_or(|hex| *hex == b["hex"]))
        );
    }
    // The truth has every cell with a path over -30.3 dB. A generator's file holds no other.
    assert!(found.iter().all(|cell| number(cell, "cpich_ecio_db") < -26.0 && format.is_empty()));
}

#[test]
fn beeline_as_matlab_saved_it() {
    matches_the_truth("beeline", "beeline.mat");
}

#[test]
fn megafon() {
    matches_the_truth("megafon-a", "megafon-a.cs16");
}

#[test]
fn one_frame_with_no_sch() {
    matches_the_truth("lime-one-carrier", "lime-one-carrier.wfm");
}

#[test]
fn five_carriers_and_a_spur() {
    matches_the_truth("lime-five-carriers", "lime-five-carriers.wfm");
}

/// Scans beeline.cs16 after the chosen faults: 10 Msps, 1.3 MHz off centre, a reference 20 ppm fast,
/// a DC offset, I and Q swapped, and 8 bits.
fn survives([resampled, moved, fast, dc, swapped, narrow]: [bool; 6]) {
    let Some(path) = shared("captures/beeline.cs16") else { return };
    let part = |bytes: &[u8]| f32::from(i16::from_le_bytes([bytes[0], bytes[1]]));
    let bytes = std::fs::read(path).unwrap();
    let input: Vec<_> =
        bytes.chunks_exact(4).map(|b| Complex32::new(part(b), part(&b[2..]))).collect();
    let pick = |chosen: bool, value: f64| if chosen { value } else { 0.0 };
    let (msps, ppm, offset) = (7.68 + pick(resampled, 2.32), pick(fast, 20.0), pick(moved, 1.3e6));
    let (true_msps, centre) = (msps * (1.0 + 1e-6 * ppm), 2140e6 - offset);
    let (mut resampler, mut samples) =
        (Resampler::new(air::rate(7.68), air::rate(true_msps)), Vec::new());
    resampler.process(&input, &mut samples);
    air::shift(&mut samples, offset - 1e-6 * ppm * centre, true_msps);
    let scale = 20.0 / air::rms(&samples);
    samples
        .iter_mut()
        .for_each(|x| *x = *x * scale + Complex32::new(32.0, -24.0) * pick(dc, 1.0) as f32);
    if swapped {
        air::swap(&mut samples);
    }
    let (sandbox, file) = (Sandbox::new(), if narrow { "x.cs8" } else { "x.cf32" });
    sandbox.write_cf32("x.cf32", &samples);
    let parts: &[f32] = bytemuck::cast_slice(&samples);
    sandbox.write("x.cs8", parts.iter().map(|part| part.round() as i8 as u8).collect::<Vec<_>>());

    let found = cells(
        &sandbox.run(&format!("scan {file} --rate {msps:.2}M --freq {centre} --json")).exits(0),
    );
    assert_eq!(codes(&found)[..3], [366, 364, 361]);
    for (cell, (start, ecio)) in found.iter().zip([(3945.1, -5.4), (2921.0, -13.4)]) {
        assert_eq!((&cell["plmn"], &cell["inverted"]), (&"250-99".into(), &swapped.into()));
        assert_eq!([&cell["band"], &cell["uarfcn"]], [1, 10_700]);
        assert_near(cell, "carrier_offset_hz", if swapped { -offset } else { offset }, 0.0);
        assert_near(cell, "frame_start_sample", start * true_msps / 7.68, 1.0);
        assert_near(cell, "cpich_ecio_db", ecio, 1.0);
        assert_near(cell, "ppm", ppm, 0.05);
    }
}

#[test]
fn beeline_after_every_fault_at_once() {
    survives([true; 6]);
}

#[test]
#[ignore = "seven more scans of what the last test covers"]
fn beeline_as_it_is_and_after_each_fault_alone() {
    matches_the_truth("beeline", "beeline.cs16");
    (0..6).for_each(|fault| survives(std::array::from_fn(|index| index == fault)));
}

#[test]
fn every_block_of_another_base_station_is_read() {
    let (sandbox, Some(sent)) = (Sandbox::new(), shared_json("captures/openbts-downlink.json"))
    else {
        return;
    };
    sandbox.capture("openbts-downlink.cs8").unwrap();
    let found = cells(&sandbox.run("scan openbts-downlink.cs8 --rate 7.68M --json").exits(0));
    assert_eq!(codes(&found), [469]);
    assert_eq!((&found[0]["bch_blocks"], &found[0]["bch"]), (&19.into(), &sent["bch"]));
}
