//! What a profile states is compared, and a mere default is not.

use super::*;

#[test]
fn a_stated_key_is_compared_and_a_default_is_not() {
    let sandbox = Sandbox::new();
    for (table, sent, stated, named) in [
        ("[[dpch]]", "tfci=77", "tfci=0", "TFCI is 77"),
        ("[[dpch]]", "tpc='1110'", "tpc='1100'", "TPC"),
        ("[[dpch]]", "beta_c=8", "beta_c=9", "+1.0 dB"),
        ("[[prach]]", "beta_c=15", "beta_c=11", "-2.7 dB"),
        ("[[dpch]];dpdchs=0", "tfci=5", "tfci=4", "TFCI is 5"),
        ("[[prach]]", "signature=9", "signature=0", "signature 9"),
        ("[[prach]]", "tfci=2", "tfci=0", "TFCI is 2"),
        ("[[prach]]", "preambles=3", "preambles=1", "3 preamble(s)"),
        ("[[prach]];start_ms=20", "preambles=2", "preambles=3", "2 preamble(s)"),
        ("[[pcpch]]", "cd_signature=4", "cd_signature=0", "CD signature 4"),
        ("[[pcpch]]", "spreading_factor=16", "spreading_factor=64", "spreading factors 16"),
        ("[[cell]]", "plmn='250-99'", "plmn='001-01'", "PLMN is 250-99"),
        ("[[cell]]", "cell_identity=7", "cell_identity=1", "cell identity is 7"),
        ("[[cell]]", "sttd=false", "sttd=true", "no second antenna"),
        ("[[cell]];[[cell.channel]]", "tfci=9", "tfci=0", "bits are wrong"),
        ("[[cell]];[[cell.channel]]", "tpc='1'", "tpc='10'", "bits are wrong"),
    ] {
        let samples = generate(&sandbox, &format!("{table};{sent}"), "--duration 80ms");
        receive(&sandbox, table, &samples).passes_with(&[]);
        receive(&sandbox, &format!("{table};{sent}"), &samples).passes_with(&[]);
        receive(&sandbox, &format!("{table};{stated}"), &samples).fails_with(&[named]);
    }
}

#[test]
fn a_reference_channel_states_its_tfci() {
    let sandbox = Sandbox::new();
    let samples = generate(&sandbox, "ul-12k2 --set dpch.tfci=77", "--duration 80ms");
    receive(&sandbox, "ul-12k2", &samples).fails_with(&["TFCI is 77, not 3"]);
    let unchecked = "[[dpch]];reference='12.2k';unchecked=['tfci']";
    receive(&sandbox, unchecked, &samples).passes_with(&[]);
}

#[test]
fn a_key_that_is_set_is_checked_though_the_profile_leaves_it_open() {
    let sandbox = Sandbox::new();
    let samples = generate(&sandbox, "prach --set prach.signature=9", "");
    receive(&sandbox, "prach", &samples).passes_with(&[]);
    receive(&sandbox, "prach --set prach.signature=5", &samples)
        .fails_with(&["signature 9, not 5"]);
}

#[test]
fn one_source_cannot_stand_for_another() {
    let sandbox = Sandbox::new();
    let two = |second| format!("[[prach]];signature=1;[[prach]];signature={second};start_ms=20");
    let samples = generate(&sandbox, &two(1), "");
    receive(&sandbox, &two(1), &samples).passes_with(&[]);
    receive(&sandbox, &two(9), &samples).fails_with(&["prach[1]: not found"]);
}

#[test]
fn sources_that_share_a_code_take_turns() {
    let sandbox = Sandbox::new();
    for (kind, first, second) in [
        ("dpch", "duration_ms=40", "start_ms=60;duration_ms=40"),
        (
            "dpch",
            "start_ms=40;duration_ms=40;ramp_us=0;reference='12.2k'",
            "duration_ms=40;ramp_us=0",
        ),
        (
            "dpch",
            "duration_ms=20;period_ms=80",
            "start_ms=40;duration_ms=20;period_ms=80;spreading_factor=16",
        ),
        ("prach", "preambles=2", "start_ms=40;spreading_factor=128"),
        ("pcpch", "", "start_ms=40"),
        (
            "cell",
            "duration_ms=80",
            "start_ms=100;duration_ms=80;cell_identity=2;plmn='999-99';sfn=9",
        ),
    ] {
        let data = if kind == "cell" { "" } else { "data='pn15'" };
        let profile = format!("[[{kind}]];{first};[[{kind}]];{second};{data}");
        let name = named(&sandbox, &profile);
        sandbox.run(&format!("loopback {name} --duration 200ms --delay 5000")).passes_with(&[]);
        let samples = generate(&sandbox, &profile, "--duration 200ms");
        receive(&sandbox, &profile, &samples).passes_with(&[]);
        let wrong = profile.replace("pn15", "zeros").replace("identity=2", "identity=3");
        receive(&sandbox, &wrong, &samples).fails_with(&[&format!("{kind}[1]")]);
    }
}

#[test]
fn a_signal_that_cannot_be_received_is_refused() {
    Sandbox::new()
        .run("loopback prach --set prach.preambles=0")
        .exits(2)
        .says(&["prach[0]", "preambles is 0"]);
}

#[test]
fn another_generators_uplinks_pass_looped() {
    let sandbox = Sandbox::new();
    for factor in [4, 64] {
        let [samples, bits] = ["cf32", "bits"].map(|end| format!("lime-uplink-sf{factor}.{end}"));
        let Some(()) = sandbox.capture(&samples).and(sandbox.capture(&bits)) else { return };
        sandbox.write("x.cf32", sandbox.read(&samples).repeat(6));
        let profile = format!(
            "[[dpch]];scrambling_code=12345;spreading_factor={factor};beta_c=10;tfci=0;tpc='1';\
             data={{file='{bits}'}}"
        );
        let line = format!("receive {} x.cf32 --rate 15.36M", named(&sandbox, &profile));
        sandbox.run(&line).passes_with(&["TFCIs", "TPC commands", " bits"]);
        sandbox.run(&format!("{line} --set dpch.data=pn9")).fails_with(&["bits are wrong"]);
    }
}

#[test]
fn a_real_cell_passes_unless_the_profile_says_otherwise() {
    let sandbox = Sandbox::new();
    let Some(()) = sandbox.capture("beeline.cs16") else { return };
    let line = format!(
        "receive {} beeline.cs16 --rate 7.68M",
        named(&sandbox, "[[cell]];primary_code=366")
    );
    sandbox.run(&format!("{line} --set cell.plmn=250-99")).passes_with(&["4 blocks"]);
    sandbox.run(&format!("{line} --set cell.plmn=001-01")).fails_with(&["PLMN is 250-99"]);
}
