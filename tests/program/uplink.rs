//! The uplink receivers at the edges of what a profile allows.

use crate::common::{Run, Sandbox};

fn loopback(profile: &str) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("x.toml", profile.replace(';', "\n"));
    sandbox.run("loopback x.toml --duration 100ms")
}

#[test]
fn unusual_formats_pass_in_loopback() {
    for profile in [
        "[[pcpch]];data={hex='c0ffee'};channelisation='signature';spreading_factor=8",
        "[[dpch]];scrambling='short';scrambling_code=5;dpdchs=6;data='zeros';beta_c=2",
        "[[dpch]];scrambling='short';dpdchs=6;data='zeros';beta_c=1",
    ] {
        loopback(profile).exits(0);
    }
}

#[test]
fn a_signal_without_pilots_is_refused_with_the_reason() {
    for kind in ["dpch", "prach", "pcpch"] {
        loopback(&format!("[[{kind}]];beta_c=0")).exits(2).says(&["beta_c", "phase reference"]);
    }
}

/// Asserts that the true channel has a block error rate of 1 % or more at `bound_db` on one antenna,
/// and the receiver no more than that 1 dB higher.
fn assert_within_a_decibel(
    profile: &str,
    standard: &str,
    antennas: u8,
    bound_db: f64,
    blocks: u32,
) {
    let errors = |flags: String| {
        let set = format!("--set dpch.reference_standard={standard} --antennas {antennas}");
        let run = Sandbox::new().run(&format!("simulate {profile} {set} {flags} --json")).exits(0);
        run.json()["points"][0]["bler"].as_f64().unwrap()
    };
    let ebn0 = bound_db - 3.01 * f64::from(antennas - 1);
    let bound = errors(format!("--ebn0 {ebn0} --true-channel --blocks 100000 --errors 10"));
    let ours = errors(format!("--ebn0 {} --blocks {blocks}", ebn0 + 1.0));
    assert!(bound >= 0.01 && ours <= 0.01, "{profile} {standard} {antennas}: {ours}, {bound}");
}

#[test]
fn the_ues_speech_channel_is_within_a_decibel_of_the_true_channel() {
    assert_within_a_decibel("ul-12k2", "25.101", 1, 4.2, 200);
}

#[test]
#[ignore = "takes three minutes"]
fn every_reference_channel_is_within_a_decibel_of_the_true_channel() {
    for (profile, levels) in [
        ("ul-12k2", [4.2, 4.7]),
        ("ul-64k", [1.3, 1.8]),
        ("ul-144k", [0.8, 1.0]),
        ("ul-384k", [0.95, 1.05]),
    ] {
        for (standard, bound_db) in ["25.101", "25.104"].into_iter().zip(levels) {
            for antennas in [1, 2] {
                assert_within_a_decibel(profile, standard, antennas, bound_db, 600);
            }
        }
    }
}
