//! `wcdma receive`, on files.

use crate::common::{Sandbox, assert_near};
use serde_json::Value;

/// The first bytes of PN9, as the vectors give them.
const PN9: &str = "ff83df17";

/// Generates `profile` with `flags`, and receives it.
fn round_trip(profile: &str, flags: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("generate {profile} {flags} -o x.sigmf-meta")).exits(0);
    sandbox.run(&format!("receive {profile} x.sigmf-meta --json --frames")).exits(0).json()
}

#[test]
fn the_payload_returns_at_any_rate() {
    for msps in [4.8, 7.68, 10.0, 15.36] {
        let flags = format!("--rate {msps}M --duration 100ms --delay 81.4 --freq-offset 310");
        let report = round_trip("loopback", &flags);
        let (dpch, prach) = (&report["dpch"][0], &report["prach"]);
        assert_eq!([&dpch["frames"], &dpch["bits"], &dpch["bit_errors"]], [9, 5400, 0]);
        assert!(dpch["frame_list"][0]["hex"].as_str().unwrap().starts_with(PN9));
        assert!(dpch["tpc"].as_str().unwrap().starts_with("10101010101010101010"));
        assert_near(&dpch["frame_start_sample"], 81.4, 0.3);
        assert_near(&dpch["freq_offset_hz"], 310.0, 5.0);
        assert_eq!((prach.as_array().unwrap().len(), &prach[0]["message"]), (2, &Value::Null));
        assert!(prach[1]["signature"] == 5 && prach[1]["message"]["crc_ok"] == true);
        assert!(prach[1]["message"]["hex"].as_str().unwrap().starts_with(PN9));
        assert_near(&prach[1]["start_sample"], 81.4 + 44e3 * msps, 0.5);
    }
}

#[test]
fn reference_channels_are_decoded_from_the_middle_of_a_tti() {
    // After 13.7 ms are cut, the 40 ms channel has TTIs at 26.3 and 66.3 ms, and the other from 6.3.
    for (name, blocks) in [("ul-12k2", 7), ("ul-64k", 7), ("ul-144k", 7), ("ul-384k", 12)] {
        let sandbox = Sandbox::new();
        let flags = "--rate 10M --duration 125ms --freq-offset 2k --clock-error 3 --snr 10";
        sandbox.run(&format!("generate {name} {flags} -o whole.cs16")).exits(0);
        sandbox.write("cut.cs16", &sandbox.read("whole.cs16")[4 * 137_000..]);
        let run = sandbox.run(&format!("receive {name} cut.cs16 --rate 10M --json")).exits(0);
        let dpch = &run.json()["dpch"][0];
        assert_eq!(dpch["blocks"].as_array().unwrap().len(), blocks, "{name}");
        assert_near(&dpch["frame_start_sample"], 62_999.4, 0.4);
    }
}

#[test]
fn eight_users_and_two_overlapping_rach_blocks_pass_every_crc() {
    let report = round_trip("ul-users", "--duration 130ms");
    for dpch in report["dpch"].as_array().unwrap() {
        assert_eq!([&dpch["block_count"], &dpch["block_errors"]], [9, 0]);
    }
    let accesses = report["prach"].as_array().unwrap().iter();
    let mut found: Vec<_> =
        accesses.map(|a| (a["signature"].as_u64(), a["message"]["crc_ok"].as_bool())).collect();
    found.sort();
    assert_eq!(found, [(Some(2), Some(true)), (Some(11), Some(true))]);
}

#[test]
fn signatures_and_spreading_factors_are_found() {
    let sandbox = Sandbox::new();
    let other = "--set pcpch.signature=12 --set pcpch.cd_signature=1 --set pcpch.spreading_factor=[4,32,256]";
    sandbox.run(&format!("generate pcpch {other} -o x.sigmf-meta")).exits(0);
    let report = sandbox.run("receive pcpch x.sigmf-meta --json").exits(0).json();
    let access = &report["pcpch"][0];
    assert_eq!(
        [&access["signature"], &access["cd_signature"], &access["message"]["bits"]],
        [12, 1, 10_950]
    );
}

#[test]
fn channels_that_share_a_code_divide_its_signatures() {
    let sandbox = Sandbox::new();
    let text = "[[prach]]\nreference = 168\n[[prach]]\nreference = 360\nsignature = 9\naccess_slot = 1\n\
                [[pcpch]]\nscrambling_code = 0\nsignature = 3\ncd_signature = 4";
    sandbox.write("x.toml", text);
    sandbox.run("generate x.toml -o x.sigmf-meta").exits(0);
    let report = sandbox.run("receive x.toml x.sigmf-meta --json").exits(0).json();
    let bits = |kind: &str| {
        Vec::from_iter(report[kind].as_array().unwrap().iter().map(|a| &a["message"]["bits"]))
    };
    assert_eq!([bits("prach"), bits("pcpch")].concat(), [168, 360, 600]);
}

#[test]
fn preambles_off_the_slot_timing_need_the_full_search() {
    let sandbox = Sandbox::new();
    let late = "--set prach.delay_chips=1200 --set prach.start_ms=200 --duration 240ms";
    sandbox.run(&format!("generate loopback {late} -o x.sigmf-meta")).exits(0);
    let missed = sandbox.run("receive loopback x.sigmf-meta").exits(1).stdout;
    assert!(missed.contains("prach[0]: not found") && missed.contains("--search-all"), "{missed}");
    sandbox.run("receive loopback x.sigmf-meta --search-all").exits(0);
    sandbox.run("receive loopback x.sigmf-meta --set prach.delay_chips=1200").exits(0);
}

#[test]
fn a_cells_frame_numbers_give_the_access_slots() {
    for cell in ["sfn=0", "sfn=7", "start_ms=10", "delay_chips=2560"] {
        let late = format!("loopback --set cell.{cell} --set prach.start_ms=100");
        assert_eq!(round_trip(&late, "--duration 140ms")["prach"][1]["message"]["crc_ok"], true);
    }
}

#[test]
fn a_wrong_code_or_wrong_data_is_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --duration 80ms -o x.sigmf-meta").exits(0);
    let receive =
        |change| sandbox.run(&format!("receive ul-12k2 x.sigmf-meta --json --set {change}"));
    assert_eq!(receive("dpch.scrambling_code=1").exits(1).json()["dpch"][0]["found"], false);
    let report = receive("dpch.data=pn15").exits(1).json();
    assert!(report["dpch"][0]["bit_errors"].as_u64().unwrap() > 300);
}

#[test]
fn receivers_lock_again_after_a_marked_gap() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-uncoded --duration 100ms -o x.cs16").exits(0);
    let bytes = sandbox.read("x.cs16");
    sandbox.write("x.sigmf-data", [&bytes[..4 * 320_000], &bytes[4 * 400_000..]].concat());
    let meta = serde_json::json!({
        "global": {"core:datatype": "ci16_le", "core:sample_rate": 7.68e6, "core:version": "1.2.0"},
        "captures": [
            {"core:sample_start": 0, "core:global_index": 0},
            {"core:sample_start": 320_000, "core:global_index": 400_000},
        ],
    });
    sandbox.write("x.sigmf-meta", meta.to_string());
    let report = sandbox.run("receive ul-uncoded x.sigmf-meta --json --frames").exits(0).json();
    assert_eq!([&report["gaps"], &report["dpch"][0]["frames"]], [1, 8]);
    assert_near(&report["dpch"][0]["frame_list"][4]["start_sample"], 380_800.0, 0.3);
}

#[test]
fn two_antennas_are_combined() {
    let report = round_trip("ul-64k", "--antennas 2 --channel case3 --snr -9 --duration 200ms");
    assert!(report["dpch"][0]["block_count"].as_u64().unwrap() >= 12);
}
