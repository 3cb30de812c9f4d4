//! `wcdma loopback` over the null device's wire.

use crate::common::{Sandbox, seeded};
use proptest::prelude::*;
use proptest::sample::select;

#[test]
fn the_default_passes_and_says_how_the_samples_travel() {
    let text = Sandbox::new().run("loopback").exits(0).stdout;
    assert!(text.contains("in-process wire") && text.contains("PASS") && text.lines().count() < 12);
}

#[test]
fn impairments_are_overcome_until_the_noise_is_too_strong() {
    let sandbox = Sandbox::new();
    let line = "loopback --freq-offset 1500 --delay 123.4 --clock-error 2 --json";
    let report = sandbox.run(&format!("{line} --snr 10 --duration 2s")).exits(0).json();
    let counts = ["frames", "bit_errors", "prach_sent", "prach_received"].map(|key| &report[key]);
    assert_eq!(counts, [200, 0, 10, 10]);
    assert!(report["device"] == "null" && report["cells"][0]["primary_code"] == 0);
    assert_eq!(report["dpch"][0]["bits"], 200 * 600);
    let report = sandbox.run(&format!("{line} --snr -30 --duration 200ms")).exits(1).json();
    assert_eq!(report["pass"], false);
}

#[test]
fn every_built_in_profile_passes() {
    let sandbox = Sandbox::new();
    for name in sandbox.profiles() {
        let run = sandbox.run(&format!("loopback {name} --duration 240ms"));
        assert_eq!(run.status, Some(0), "{name}: {}{}", run.stdout, run.stderr);
    }
}

#[test]
fn an_access_that_is_lost_is_a_failure() {
    let run = Sandbox::new().run("loopback --set prach.power_db=-40 --duration 300ms --json");
    let report = run.exits(1).json();
    assert_eq!(["bit_errors", "prach_sent", "prach_received"].map(|key| &report[key]), [0, 2, 0]);
}

#[test]
fn too_short_a_duration_is_refused() {
    Sandbox::new().run("loopback prach --duration 5ms").exits(2).says(&["14 ms", "prach[0]"]);
}

/// One of `choices`, which `|` separates, with `;` for a new line.
fn one_of(choices: &'static str) -> impl Strategy<Value = String> {
    select(choices.split('|').collect::<Vec<_>>()).prop_map(|keys| keys.replace(';', "\n") + "\n")
}

fn key(name: &'static str, values: std::ops::Range<i64>) -> impl Strategy<Value = String> {
    values.prop_map(move |value| format!("{name} = {value}\n"))
}

fn table(name: &'static str, lines: Vec<BoxedStrategy<String>>) -> impl Strategy<Value = String> {
    lines.prop_map(move |lines| format!("[[{name}]]\n{}", lines.concat()))
}

const GAINS: &str = "|beta_c=15;beta_d=8|beta_c=5|beta_c=15";
const DATA: &str = "|data='pn15'|data='zeros'|data={hex='c0ffee'}";

/// A DPCH with one of `formats`.
fn dpch(formats: &'static str) -> impl Strategy<Value = String> {
    let extras =
        "||tpc='1100';tpc_step_db=1|power_control_preamble_slots=22|start_ms=10;duration_ms=80";
    let lines = vec![
        key("scrambling_code", 0..1 << 24).boxed(),
        key("slot_format", 0..6).boxed(),
        key("tfci", 0..1024).boxed(),
        key("delay_chips", 0..38_400).boxed(),
        one_of("|scrambling='short'").boxed(),
        one_of(GAINS).boxed(),
        one_of(DATA).boxed(),
        one_of(extras).boxed(),
        one_of(formats).boxed(),
    ];
    table("dpch", lines)
}

/// A PRACH or a PCPCH with one of `formats`.
fn access(kind: &'static str, formats: &'static str) -> impl Strategy<Value = String> {
    let lines = vec![
        key("primary_code", 0..512).boxed(),
        key("signature", 0..16).boxed(),
        key("preambles", 1..4).boxed(),
        key("access_slot", 0..15).boxed(),
        key("aich_timing", 0..2).boxed(),
        key("delay_chips", 0..5000).boxed(),
        one_of("|period_ms=100").boxed(),
        one_of(GAINS).boxed(),
        one_of(DATA).boxed(),
        one_of(formats).boxed(),
    ];
    table(kind, lines)
}

/// One source of any rate, or a few whose spreading factors leave room for each other.
fn profile() -> impl Strategy<Value = String> {
    let any_dpch = "dpdchs=0|spreading_factor=4|dpdchs=3|dpdchs=6|spreading_factor=256|reference='384k'|\
        reference='64k';reference_standard='25.104'|spreading_factor=16;compressed={}|\
        reference='12.2k';compressed={start_slot=8,gap_slots=14,period_frames=4}|\
        transport=[{block_size=336,blocks=4,coding='turbo',tti_ms=80},{block_size=40,crc_size=8}]";
    let any_pcpch = "spreading_factor=[4,8,256];cd_signature=7|scrambling='short';slot_format=1|\
        power_control_preamble_slots=0;code_index=3|reference='12.2k'|\
        channelisation='signature';message_code_offset=4096;cd_code_offset=4096";
    let slow_dpch = || dpch("reference='12.2k'|spreading_factor=256");
    let slow_prach = || access("prach", "reference=168|spreading_factor=256");
    let cell =
        table("cell", vec![key("primary_code", 0..512).boxed(), one_of("|sttd=true").boxed()]);
    let join = |(a, b, c): (String, String, String)| a + &b + &c;
    prop_oneof![
        4 => dpch(any_dpch),
        1 => access("prach", "spreading_factor=32|message_ms=20|reference=360"),
        2 => access("pcpch", any_pcpch),
        1 => (slow_dpch(), slow_dpch(), slow_prach()).prop_map(join),
        1 => (cell, slow_prach(), access("pcpch", "spreading_factor=256")).prop_map(join),
    ]
}

proptest! {
    #![proptest_config(proptest::test_runner::Config { max_shrink_iters: 0, ..seeded(60) })]

    #[test]
    fn random_valid_profiles_pass(
        text in profile(),
        msps in select(&[4.8, 7.68, 10.0][..]),
        (hz, delay, ppm) in (-4000..4000, 0.0..50.0, -10..10),
    ) {
        let sandbox = Sandbox::new();
        sandbox.write("x.toml", &text);
        let flags = format!("--rate {msps}M --freq-offset {hz} --delay {delay:.2} --clock-error {ppm}");
        let run = sandbox.run(&format!("loopback x.toml --duration 150ms {flags}"));
        prop_assert_eq!(run.status, Some(0), "{}\n{}\n{}{}", text, flags, run.stdout, run.stderr);
    }
}
