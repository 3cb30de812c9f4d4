//! SIB 5 and 7 from a profile to the air, and from the air to a profile.

use crate::common::Sandbox;
use serde_json::{Value, json};

/// Sends the profile that a scan wrote, and gives the message that a receiver `told` reads.
fn message(sandbox: &Sandbox, told: &str) -> Value {
    sandbox.write("told.toml", told);
    sandbox.run("generate prach.toml -o up.sigmf-meta").exits(0);
    sandbox.run("transmit prach.toml --device hackrf --freq 1950M --dry-run").exits(0);
    sandbox.run("receive told.toml up.sigmf-meta --json").exits(0).json()["prach"][0].clone()
}

#[test]
fn a_scan_gives_back_the_rach_of_our_own_cell() {
    let sandbox = Sandbox::new();
    let keys = "primary_code=300 barred=true rach.code_index=3 rach.signatures=[4,5,9] \
                rach.sub_channels=[2,7] rach.persistence_level=3 rach.max_backoff_frames=9";
    let keys = String::from_iter(keys.split_whitespace().map(|key| format!(" --set cell.{key}")));
    sandbox.run(&format!("generate nodeb{keys} --duration 100ms -o cell.sigmf-meta")).exits(0);
    let run = sandbox.run("scan cell.sigmf-meta --uarfcn 10700 --prach-profile prach.toml --json");
    let cell = &run.exits(0).json()["cells"][0];
    let (information, prach) =
        (&cell["system_information"], &cell["system_information"]["prach"][0]);
    assert_eq!(
        (&cell["uplink_uarfcn"], &information["selection"]["barred"]),
        (&json!(9750), &json!(true))
    );
    let expected = json!({
        "signatures": [4, 5, 9], "sub_channels": [2, 7], "block_sizes": [168, 360], "message_ms": 20,
        "message_offset_db": [-3, -2], "persistence_level": 3, "max_backoff_frames": 9,
        "aich_code": 2, "aich_timing": 1, "aich_offset_db": -6,
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&prach[key], value, "{key}"));
    assert_eq!(information["sccpch"][0]["transport"][0]["name"], "fach");
    let told = "[[prach]]\nscrambling_code = 4803\nsignature = 4\naich_timing = 1\nspreading_factor = 128\n\
                beta_c = 13\ntfci = 0\ntransport = { block_size = 168, tti_ms = 20 }";
    assert_eq!(message(&sandbox, told)["signature"], 4);
}

#[test]
fn the_prach_of_openbts_becomes_a_profile() {
    let sandbox = Sandbox::new();
    let Some(()) = sandbox.capture("openbts-downlink.cs8") else { return };
    let run =
        sandbox.run("scan openbts-downlink.cs8 --rate 7.68M --prach-profile prach.toml").exits(0);
    assert!(run.stdout.contains("TFCI 1: 2×256, βc 15, βd 15, Pp-m 2 dB"), "{}", run.stdout);
    let told = "[[prach]]\nscrambling_code = 7504\nsignature = 13\naich_timing = 1\nspreading_factor = 64\n\
                beta_c = 15\ntfci = 0\ntransport = { block_size = 256, tti_ms = 10 }";
    assert_eq!(message(&sandbox, told)["signature"], 13);
}

#[test]
fn no_profile_is_written_without_sib_5() {
    let sandbox = Sandbox::new();
    sandbox.run("generate cell --duration 50ms -o cell.sigmf-meta").exits(0);
    sandbox.write("prach.toml", "kept");
    let run = sandbox.run("scan cell.sigmf-meta --prach-profile prach.toml").says(&["SIB 5"]);
    assert_ne!(run.status, Some(0));
    assert_eq!(sandbox.read("prach.toml"), b"kept");
}
