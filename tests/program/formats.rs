//! Transport format sets on both links, and the coded downlink.

use crate::common::{Sandbox, seeded, shared_json};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use serde_json::Value;

/// The keys and the `transport` tables of a random set with a random sequence, for the table `owner`.
fn random_set(owner: &str, rng: &mut Rng) -> String {
    let (mut tables, mut tfcis, mut step) = (String::new(), [0; 16], 1);
    for _ in 0..rng.random_range(1..4) {
        let mut format = |min| [rng.random_range(min..3), rng.random_range(1..120)];
        let formats = [format(0), format(1), format(0)];
        let (formats, frames) = (&formats[..rng.random_range(2..4)], 1 << rng.random_range(0..4));
        for (index, tti) in tfcis.chunks_mut(frames).enumerate() {
            let tfi = if index == 1 { 1 } else { rng.random_range(0..formats.len()) };
            tti.iter_mut().for_each(|tfci| *tfci += step * tfi);
        }
        step *= formats.len();
        let coding = ["conv2", "conv3", "turbo"][rng.random_range(0..3)];
        let (crc, attribute) = ([12, 16, 24][rng.random_range(0..3)], rng.random_range(190..257));
        tables += &format!(
            "[[{owner}.transport]]\nformats = {formats:?}\ntti_ms = {}\ncoding = {coding:?}\n\
             crc_size = {crc}\nrate_matching = {attribute}\n",
            10 * frames
        );
    }
    format!("tfci = {tfcis:?}\n{tables}")
}

fn assert_loopback(profile: &str) -> Result<(), TestCaseError> {
    let sandbox = Sandbox::new();
    sandbox.write("set.toml", profile);
    let run = sandbox.run("loopback set.toml --duration 200ms --snr 12 --delay 77.3 --json");
    prop_assert_eq!(run.status, Some(0), "{}\n{:.600}{}", profile, run.stdout, run.stderr);
    prop_assert!(run.json()["blocks"].as_u64() > Some(0));
    Ok(())
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn any_uplink_set_comes_back(seed: u64, is_compressed: bool, has_preamble: bool) {
        let gaps = if is_compressed { "compressed = {}\n" } else { "" };
        let preamble = if has_preamble { "power_control_preamble_slots = 30\n" } else { "" };
        assert_loopback(&format!("[[dpch]]\n{gaps}{preamble}{}", random_set("dpch", &mut Rng::seed_from_u64(seed))))?;
    }

    #[test]
    fn any_downlink_set_comes_back(seed: u64, kind in 0..6_usize, sttd: bool, offset in 0..150) {
        let keys = [
            "positions = 'fixed'\npilot_offset_db = 3\ntfci_offset_db = 1.5",
            "positions = 'flexible'",
            "positions = 'flexible'\nmulticode = 2\nslot_format = 13",
            "compressed = {}\ntpc_offset_db = 6",
            "kind = 's-ccpch'",
            "kind = 's-ccpch'\npositions = 'fixed'",
        ];
        let set = random_set("cell.channel", &mut Rng::seed_from_u64(seed));
        let cell = format!("[[cell]]\nsttd = {sttd}\nsfn = {offset}\n[[cell.channel]]\ntiming_offset = {offset}");
        assert_loopback(&format!("{cell}\npower_db = -8\n{}\n{set}", keys[kind]))?;
    }
}

fn blocks(channel: &Value, name: &str) -> Vec<Value> {
    let all = channel["blocks"].as_array().unwrap().iter();
    all.filter(|block| block["channel"] == name).cloned().collect()
}

#[test]
fn a_call_is_decoded_from_the_middle_of_a_tti_and_gives_no_block_in_its_silences() {
    let sandbox = Sandbox::new();
    let impaired = "--rate 10M --freq-offset 2k --snr -8";
    sandbox.run(&format!("generate ul-speech -o call.cs16 --duration 680ms {impaired}")).exits(0);
    let told = "--set dpch.tfci=0 --set dpch.data=unknown";
    let found =
        sandbox.run(&format!("receive ul-speech call.cs16 --rate 10M --start 5ms {told} --json"));
    let dpch = &found.exits(0).json()["dpch"][0];
    let frame = |block: &Value| (block["start_sample"].as_f64().unwrap() / 1e5).round() as usize;
    let frames = |name| Vec::from_iter(blocks(dpch, name).iter().map(frame));
    let speech = [2, 4, 6, 8, 10, 12, 32, 34, 36, 38, 40, 42, 44, 64, 66];
    let mut class_a = [&speech[..], &[14, 30, 46, 62]].concat();
    class_a.sort_unstable();
    assert_eq!((frames("class-a"), frames("class-b")), (class_a, speech.to_vec()));
    assert_eq!(frames("dcch"), [20, 32, 52, 64]);
}

#[test]
fn messages_follow_their_formats() {
    let sandbox = Sandbox::new();
    let formats = "formats = [[1, 168], [1, 360]]";
    let prach = "[[prach]]\nperiod_ms = 40\ntfci = [0, 0, 1, 1]\ngains = [[13, 15], [10, 15]]";
    let pcpch = "[[pcpch]]\nperiod_ms = 60\nframes = 3\ntfci = [1, 0, 0]";
    sandbox.write("both.toml", format!("{prach}\n[[prach.transport]]\n{formats}\n{pcpch}\n[[pcpch.transport]]\n{formats}\ntti_ms = 10\n"));
    sandbox.run("generate both.toml -o both.cf32 --duration 120ms").exits(0);
    let found = sandbox.run("receive both.toml both.cf32 --rate 7.68M --json").exits(0).json();
    let factors = |kind: &str, n: usize| found[kind][n]["message"]["spreading_factors"].to_string();
    assert_eq!([0, 1, 2].map(|n| factors("prach", n)), ["[128,128]", "[64,64]", "[128,128]"]);
    assert_eq!(factors("pcpch", 1), "[32,64,64]");
}

#[test]
fn impossible_sets_are_refused_before_any_output() {
    let sandbox = Sandbox::new();
    for (profile, set, words) in [
        ("ul-speech", "dpch.tfci=[2,1]", "keeps its format throughout each TTI of 20 ms"),
        ("ul-speech", "dpch.tfci=6", "tfci is 6, but must be below 6"),
        ("ul-speech", "dpch.spreading_factor=256", "TS 25.212 4.2.7.1.1"),
        ("ul-speech", "dpch.slot_format=1", "need a TFCI"),
        ("ul-speech", "dpch.combinations=[0,24]", "from 0 to 23"),
        ("ul-speech", "dpch.gains=[[8,15]]", "one pair for each combination"),
        ("ul-speech", "dpch.transport.0.formats=[1,81]", "[blocks, bits]"),
        ("dl-speech", "cell.channel.positions=flexible", "TS 25.212 4.3.1"),
        ("dl-speech", "cell.channel.slot_format=1", "code rate above 1"),
        ("dl-speech", "cell.channel.compressed.method=fewer-bits", "TS 25.212 4.4.3.3"),
        ("dl-speech", "cell.channel.pilot_offset_db=7", "pilot_offset_db of speech is 7"),
    ] {
        let line = format!("generate {profile} --set {set} -o no.cf32");
        let slot_format =
            if set.contains("fewer") { " --set cell.channel.slot_format=9" } else { "" };
        sandbox.run(&(line + slot_format)).exits(2).says(&[words]);
        assert!(!sandbox.path("no.cf32").exists());
    }
}

#[test]
fn crcs_alone_fail_what_is_wrong_or_not_there() {
    let sandbox = Sandbox::new();
    let receive = |profile: &str, sent: &str, told: &str| {
        sandbox.run(&format!("generate {sent} -o x.cf32 --duration 200ms")).exits(0);
        sandbox.run(&format!("receive {profile} x.cf32 --rate 7.68M {told}"))
    };
    let (up, down) = ("--set dpch.data=unknown", "--set cell.channel.0.data=unknown");
    receive("ul-12k2", "ul-12k2 --set dpch.data=pn15 --set dpch.tfci=[3,3,3,3,1,1,1,1]", up)
        .exits(0);
    receive("dl-12k2", "dl-12k2 --set cell.channel.0.data=pn15", down).exits(0);
    for (profile, sent, told, cause) in [
        ("dl-12k2", "dl-12k2 --set cell.channel.0.data=pn15", "", "bits are wrong"),
        ("dl-12k2", "dl-12k2 --set cell.channel.0.tfci=[3,3,3,3,1,1,1,1]", "", "TFCI is 1, not 3"),
        ("dl-12k2", "dl-12k2 --set cell.channel.0.tfci=0", down, "no block came"),
        ("dl-12k2", "dl-12k2 --set cell.channel.0.power_db=-80", down, "failed their CRC"),
        ("ul-speech", "ul-speech --set dpch.tfci=0", up, "no block came"),
        ("ul-speech", "ul-speech --set dpch.transport.0.crc_size=8", up, "failed their CRC"),
        ("ul-uncoded", "ul-uncoded", up, "no block has a CRC"),
    ] {
        let run = receive(profile, sent, told).exits(1);
        assert!(run.stdout.contains(cause), "{sent}: {}", run.stdout);
    }
}

#[test]
fn another_base_stations_fach_is_decoded() {
    let sandbox = Sandbox::new();
    let Some(known) = shared_json("captures/openbts-downlink.json") else { return };
    sandbox.capture("openbts-downlink.cs8");
    let cell = "[[cell]]\nprimary_code = 469\n[[cell.channel]]\nkind = 's-ccpch'\nslot_format = 8\ncode = 2";
    let fach = "name = 'fach'\nformats = [[0, 360], [1, 360]]\ncrc_size = 12\ntti_ms = 10";
    sandbox.write(
        "fach.toml",
        format!("{cell}\ndata = 'unknown'\n[[cell.channel.transport]]\n{fach}"),
    );
    let found =
        sandbox.run("receive fach.toml openbts-downlink.cs8 --rate 7.68M --json").exits(0).json();
    let hex = Vec::from_iter(
        blocks(&found["cells"][0]["channels"][1], "fach").iter().map(|b| b["hex"].clone()),
    );
    assert_eq!(hex, [0, 1].map(|n| known["fach"][n]["transport_block_hex"].clone()));
}

fn block_errors(sandbox: &Sandbox, line: &str) -> u64 {
    let sweep = sandbox.run(&format!("simulate {line} --json")).exits(0).json();
    sweep["points"][0]["block_errors"].as_u64().unwrap()
}

#[test]
fn the_ue_receiver_has_its_margin_and_gains_from_a_second_antenna() {
    let sandbox = Sandbox::new();
    let errors = |flags: &str| block_errors(&sandbox, &format!("dl-144k --blocks 30 {flags}"));
    assert_eq!(errors("--ior-ioc -1 --ec-ior -11.4"), 0);
    assert!(errors("--ior-ioc -1 --ec-ior -14") > 25);
    assert_eq!(errors("--ior-ioc -1 --ec-ior -14 --antennas 2"), 0);
    assert_eq!(errors("--ior-ioc 3 --ec-ior -10 --channel case3 --set cell.sttd=true"), 0);
}

#[test]
fn a_second_cell_is_cancelled() {
    let sandbox = Sandbox::new();
    let wanted = "[[cell]]\nocns = true\n[[cell.channel]]\nreference = '64k'\npower_db = -12\n";
    sandbox.write("alone.toml", wanted);
    let other = "[[cell]]\nprimary_code = 77\npower_db = 9\ndelay_chips = 1234\nocns = true\n";
    sandbox.write("both.toml", format!("{wanted}{other}"));
    sandbox.run("generate both.toml -o x.cf32 --duration 300ms --snr 30").exits(0);
    let receive = |profile| sandbox.run(&format!("receive {profile} x.cf32 --rate 7.68M --json"));
    let [alone, both] =
        [receive("alone.toml").exits(1), receive("both.toml").exits(0)].map(|run| run.json());
    let ecio = |found: &Value| found["cells"][0]["cpich_ecio_db"].as_f64().unwrap();
    assert!(alone["cells"][0]["channels"][1]["block_errors"].as_u64() > Some(10));
    assert!((ecio(&both) - ecio(&alone)).abs() < 1.0, "{} {}", ecio(&both), ecio(&alone));
}
