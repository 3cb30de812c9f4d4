//! HSDPA and HSUPA, sent and received.

mod chips;
mod link;
mod throughput;

use crate::common::Sandbox;
use serde_json::Value;

/// All that a receiver is told of an HS-DSCH.
fn told(soft_bits: u32, identity: u16) -> String {
    format!(
        "[[cell]]\n[[cell.channel]]\nkind = 'hs-dsch'\nh_rnti = {identity}\nscch_code = 2\n\
         soft_bits = {soft_bits}\ndata = 'unknown'"
    )
}

/// `--set` for each of the `keys` of `table`.
fn set(table: &str, keys: &str) -> String {
    keys.split_whitespace().map(|key| format!(" --set {table}.{key}")).collect()
}

fn hsdpa(keys: &str) -> String {
    format!("hsdpa{}", set("cell.channel", keys))
}

fn hsupa(keys: &str) -> String {
    format!("hsupa{}", set("dpch.e_dch", keys))
}

fn blocks(source: &Value) -> &[Value] {
    source["blocks"].as_array().unwrap()
}

#[track_caller]
fn assert_fails(sandbox: &Sandbox, line: &str, words: &str) {
    let run = sandbox.run(line).exits(1);
    assert!(run.stdout.contains(words), "{line}: {}", run.stdout);
}

#[test]
fn every_reference_channel_passes_loopback_with_a_low_evm() {
    let sandbox = Sandbox::new();
    let qpsk = [1, 2, 3, 4, 5, 6, 8].map(|number| hsdpa(&format!("h_set={number}")));
    let qam = [1, 2, 3, 6].map(|number| hsdpa(&format!("h_set={number} modulation=16qam")));
    let models =
        ["5-6", "5-14", "5-30", "6"].map(|name| format!("cell-tm5 --set cell.test_model={name}"));
    let uplinks = (1..=7).map(|number| hsupa(&format!("frc={number}")));
    for profile in qpsk.into_iter().chain(qam).chain(models).chain(uplinks) {
        sandbox
            .run(&format!("loopback {profile} --duration 60ms --freq-offset 700 --delay 33.3"))
            .exits(0);
        sandbox.run(&format!("generate {profile} --duration 11ms -o x.sigmf-meta")).exits(0);
        let report = sandbox
            .run(&format!("analyze x.sigmf-meta --profile {profile} --json"))
            .exits(0)
            .json();
        assert!(report["evm_percent"].as_f64().unwrap() < 0.2, "{profile}");
    }
}

#[test]
fn an_identity_a_code_and_a_soft_buffer_are_enough_to_receive() {
    let sandbox = Sandbox::new();
    for (keys, soft_bits, bytes, first_code) in [
        ("h_set=1 code=9", 9600, 401, 9),
        ("h_set=6 modulation=16qam size_table=octet block_size=9392 code=4", 19_200, 1174, 4),
        ("h_set=8", 43_200, 3313, 1),
        ("h_set=8 multicode=4 code=6 block_size=7056", 43_200, 882, 6),
    ] {
        let flags = "--duration 70ms --rate 10M --freq-offset 1500 --snr 25";
        sandbox.run(&format!("generate {} {flags} -o x.sigmf-meta", hsdpa(keys))).exits(0);
        sandbox.write("ue.toml", told(soft_bits, 0xAAAA));
        let report =
            sandbox.run("receive ue.toml x.sigmf-meta --start 3.3ms --json").exits(0).json();
        let channel = &report["cells"][0]["channels"][1];
        assert_eq!(channel["codes"][0]["code"], first_code, "{keys}");
        assert!(blocks(channel).len() >= 10, "{keys}");
        for block in blocks(channel) {
            assert!(block["channel"] == "hs-dsch" && block["crc_ok"] == true, "{keys}");
            assert_eq!(block["hex"].as_str().unwrap().len(), 2 * bytes, "{keys}");
        }
    }
    sandbox.write("other.toml", told(43_200, 0xAAAB));
    assert_fails(&sandbox, "receive other.toml x.sigmf-meta", "announced no block");
    sandbox.write("small.toml", told(9600, 0xAAAA));
    assert_fails(&sandbox, "receive small.toml x.sigmf-meta", "failed their CRC");
}

#[test]
fn a_block_too_weak_alone_decodes_after_combining_and_is_listed_once() {
    let sandbox = Sandbox::new();
    let cases = [
        (hsdpa as fn(&str) -> String, "h_set=3", -4, "/cells/0/channels/1"),
        (hsdpa, "h_set=8", 10, "/cells/0/channels/1"),
        (hsupa, "frc=3", -1, "/dpch/0"),
    ];
    for (profile, keys, snr, place) in cases {
        let alone = format!("loopback {} --snr {snr} --duration 60ms", profile(keys));
        assert_fails(&sandbox, &alone, "failed their CRC");
        let profile = profile(&format!("{keys} transmissions=4"));
        sandbox
            .run(&format!("generate {profile} --snr {snr} --duration 200ms -o x.sigmf-meta"))
            .exits(0);
        let report = sandbox.run(&format!("receive {profile} x.sigmf-meta --json")).exits(0).json();
        let source = report.pointer(place).unwrap();
        assert_eq!(blocks(source).len(), 24, "{keys}");
        assert!(blocks(source).iter().all(|block| block["transmissions"].as_u64() > Some(1)));
    }
}

#[test]
fn an_rsn_of_3_is_combined_without_the_cfn() {
    let (sandbox, profile) = (Sandbox::new(), hsupa("frc=1 transmissions=8"));
    sandbox
        .run(&format!("generate {profile} --snr -9.5 --duration 400ms -o x.sigmf-meta"))
        .exits(0);
    let report = sandbox
        .run(&format!("receive {profile} x.sigmf-meta --start 119ms --json"))
        .exits(0)
        .json();
    let blocks = blocks(&report["dpch"][0]);
    assert!(
        blocks.len() >= 16 && blocks.iter().all(|block| block["transmissions"].as_u64() > Some(3))
    );
}

#[test]
fn e_tfcis_are_followed_beside_a_dch_on_either_branch() {
    let sandbox = Sandbox::new();
    for hs_dpcch in [
        "",
        "[dpch.hs_dpcch]\ntiming_offset = 137\nack = ['ack', 'off', 'nack']\ncqi = [30, 'off']",
    ] {
        let e_dch = "[dpch.e_dch]\ntti_ms = 2\ne_tfci = [40, 0, 70, 95, 105]\nbeta_ed = 24";
        sandbox.write("ue.toml", format!("[[dpch]]\nreference = '12.2k'\n{e_dch}\n{hs_dpcch}"));
        sandbox.run("generate ue.toml --duration 120ms --snr 20 -o x.sigmf-meta").exits(0);
        let report = sandbox.run("receive ue.toml x.sigmf-meta --json").exits(0).json();
        let dpch = &report["dpch"][0];
        let count =
            |name: &str| blocks(dpch).iter().filter(|block| block["channel"] == name).count();
        assert_eq!([count("e-dch"), count("dtch")], [60, 6]);
        assert_eq!(dpch["hs_dpcch"]["cqi"].as_u64(), (!hs_dpcch.is_empty()).then_some(30));
    }
    for (key, words) in [("ack=ack", "acknowledgements are not"), ("cqi=29", "CQIs are not")] {
        assert_fails(
            &sandbox,
            &format!("receive ue.toml x.sigmf-meta --set dpch.hs_dpcch.{key}"),
            words,
        );
    }
}

#[test]
fn a_missing_channel_or_a_wrong_schedule_fails() {
    let sandbox = Sandbox::new();
    sandbox.run("generate hsdpa-subtest-2 --duration 60ms -o x.sigmf-meta").exits(0);
    assert_fails(&sandbox, "receive hsupa-subtest-2 x.sigmf-meta", "announced no block");
    sandbox.run("generate hsdpa --duration 60ms -o x.sigmf-meta").exits(0);
    assert_fails(
        &sandbox,
        &format!("receive {} x.sigmf-meta", hsdpa("h_set=3")),
        "lack their transmission",
    );
    assert_fails(
        &sandbox,
        &format!("receive {} x.sigmf-meta", hsdpa("data=pn15")),
        "bits are wrong",
    );
}

#[test]
fn grants_and_indicators_are_read_and_compared() {
    let sandbox = Sandbox::new();
    for keys in ["tti_ms=2", "tti_ms=10"] {
        let keys = (0..3).map(|index| {
            set(&format!("cell.channel.{index}"), &format!("{keys} timing_offset=77"))
        });
        let profile = format!("cell-hsupa{}", keys.collect::<String>());
        sandbox
            .run(&format!("generate {profile} --snr 5 --duration 100ms -o x.sigmf-meta"))
            .exits(0);
        let report = sandbox.run(&format!("receive {profile} x.sigmf-meta --json")).exits(0).json();
        let channels = &report["cells"][0]["channels"];
        assert_eq!(channels[2]["codes"], channels[3]["codes"]);
        for (channel, word) in [(1, "20"), (2, "nack"), (3, "hold")] {
            assert!(channels[channel]["messages"].as_array().unwrap().contains(&word.into()));
        }
        for wrong in ["0.e_rnti=7", "1.signature=9", "2.relative_grant=up"] {
            let line = format!("receive {profile} --set cell.channel.{wrong} x.sigmf-meta");
            assert_fails(&sandbox, &line, "messages are not the profile's");
        }
    }
}

#[test]
fn what_cannot_be_sent_is_refused_with_the_rule() {
    let sandbox = Sandbox::new();
    for (profile, words) in [
        (hsdpa("block_size=3200"), ["3145 or 3202", "25.321"]),
        (hsdpa("h_set=8 soft_bits=9600"), ["soft_bits", "4.5.4.2"]),
        (hsdpa("h_set=4 modulation=16qam"), ["modulation", "A.7.1"]),
        (hsdpa("h_set=6 code=7"), ["code of hs-dsch", "0 to 15"]),
        (hsdpa("h_set=8 scch_code=9"), ["codes", "25.213"]),
        (hsupa("frc=3 max_codes=4"), ["block_size", "4.8.4.1"]),
        (hsupa("frc=3") + " --set dpch.dpdchs=1", ["block_size", "4.8.4.1"]),
        (hsupa("frc=1") + " --set dpch.dpdchs=2", ["dpdchs", "table 0"]),
        (hsupa("beta_ed=10"), ["beta_ed", "1B.1"]),
        ("hsupa-subtest-1 --set dpch.beta_c=0".into(), ["beta_c", "25.213"]),
        ("cell-hsupa --set cell.channel.2.serving=false".into(), ["hold or down", "4.11"]),
    ] {
        sandbox.run(&format!("generate {profile} -o x.cf32")).exits(2).says(&words);
    }
}
