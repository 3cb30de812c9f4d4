//! `vectors`, against the separate model's.

use super::*;
use sha2::{Digest, Sha256};

fn model(name: &str) -> Value {
    let path = format!("{}/dsp/tests/vectors/{name}.json", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

/// Checks that the pieces of a stage are `expected`, as digits or as their hashes.
#[track_caller]
fn check<'a>(sandbox: &Sandbox, stage: &str, expected: impl Iterator<Item = &'a Value>) {
    let (bits, expected) = (sandbox.npy_bits(&format!("v/{stage}.npy")), Vec::from_iter(expected));
    assert_eq!(
        sandbox.text(&format!("v/{stage}.hex")),
        String::from_iter(bits.iter().map(|bit| format!("{bit}\n")))
    );
    assert_eq!(bits.len() % expected.len(), 0, "{stage}");
    for (piece, expected) in bits.chunks(bits.len() / expected.len()).zip(expected) {
        let forms = [
            String::from_iter(piece.iter().map(u8::to_string)),
            format!("{:x}", Sha256::digest(piece)),
        ];
        assert!(forms.iter().any(|form| expected == form), "{stage}");
    }
}

fn check_chain(sandbox: &Sandbox, source: &str, channels: &[&str], case: &Value) {
    let frames = list(&case["frames"]);
    for (index, (name, channel)) in channels.iter().zip(list(&case["channels"])).enumerate() {
        for step in ["with_crc", "coded", "interleaved"] {
            check(
                sandbox,
                &format!("{source}.{name}.{step}"),
                list(&channel["ttis"]).iter().map(|tti| &tti[step]),
            );
        }
        check(
            sandbox,
            &format!("{source}.{name}.rate_matched"),
            frames.iter().map(|frame| &frame["rate_matched"][index]),
        );
    }
    check(sandbox, &format!("{source}.physical"), frames.iter().map(|frame| &frame["physical"]));
}

#[test]
fn every_step_of_the_transport_channels_is_the_models() {
    let (sandbox, model) = (Sandbox::new(), model("transport_blocks"));
    for case in list(&model["uplink_hashed"]).iter().chain([&model["uplink_12_2"]]) {
        let (kbps, standard) = (&case["kbps"], case["standard"].as_str().unwrap());
        sandbox.run(&format!("vectors ul-12k2 --set dpch.reference={kbps}k --set dpch.reference_standard={standard} --frames 4 -o v")).exits(0);
        check_chain(&sandbox, "dpch0", &["dtch", "dcch"], case);
    }
    for case in list(&model["rach"]) {
        sandbox.write(
            "p.toml",
            format!("[[prach]]\npreambles = 0\nreference = {}", case["channels"][0]["block_size"]),
        );
        sandbox.run("vectors p.toml --frames 2 -o v").exits(0);
        check_chain(&sandbox, "prach0", &["rach"], case);
    }
}

#[test]
fn the_chips_are_the_models_integers() {
    let (sandbox, model) = (Sandbox::new(), model("chip_frames"));
    for case in list(&model["uplink_rmc"]) {
        let keys = format!(
            "scrambling_code = {}\nreference = \"{}k\"\ntpc = {}",
            case["n"], case["kbps"], case["tpc"]
        );
        sandbox.write("p.toml", format!("[[dpch]]\n{keys}"));
        let manifest = sandbox.run("vectors p.toml --frames 4 -o v --json").exits(0).json();
        assert_eq!(
            manifest,
            serde_json::from_slice::<Value>(&sandbox.read("v/manifest.json")).unwrap()
        );
        assert!(
            list(&manifest["vectors"])
                .iter()
                .all(|vector| vector["clause"].as_str().unwrap().starts_with("25."))
        );
        // The hex file has the least integers, and the model those of the gain factors as they stand.
        let words = Vec::from_iter(
            sandbox.text("v/chips.hex").lines().map(|word| u32::from_str_radix(word, 16).unwrap()),
        );
        let parts =
            Vec::from_iter(words.iter().flat_map(|word| [(word >> 16) as i16, *word as i16]));
        let factor = number(&case["chips"]["first"][0][0]) as i16 / parts[0];
        let bytes = Vec::from_iter(parts.iter().flat_map(|part| (part * factor).to_le_bytes()));
        assert_eq!(case["chips"]["sha256"], format!("{:x}", Sha256::digest(bytes)));
    }
}

#[test]
fn the_samples_are_those_of_generate_and_the_pulse_makes_them() {
    let sandbox = Sandbox::new();
    sandbox.run("vectors cell --frames 1 --rate 15.36M --bits 12 -o v").exits(0);
    sandbox.run("generate cell --duration 1frame --rate 15.36M -o x.cf32").exits(0);
    let [samples, chips, pulse] =
        ["samples", "chips", "pulse"].map(|name| sandbox.npy_levels(&format!("v/{name}.npy")));
    let exact = sandbox.read_cf32("x.cf32");
    assert_eq!(samples.len(), exact.len());
    assert!(samples.iter().zip(&exact).all(|(a, b)| (a - b).norm() < 0.71 / 2048.0));
    let shaped = |n: usize| {
        let under = pulse.iter().zip(n - pulse.len() / 2..).filter(|(_, place)| place % 4 == 0);
        under.map(|(tap, place)| tap * chips[place / 4]).sum::<Complex32>()
    };
    let gain = exact[1000] / shaped(1000);
    assert!((1000..2000).all(|n| (exact[n] - gain * shaped(n)).norm() < 1e-4));
}

#[test]
fn sources_of_every_kind_have_vectors_that_compare_as_ours() {
    let sandbox = Sandbox::new();
    for profile in
        ["loopback", "dl-12k2", "cell-sttd", "pcpch", "ul-compressed", "hsdpa", "hsupa-subtest-1"]
    {
        sandbox.run(&format!("vectors {profile} --frames 2 -o {profile}")).exits(0);
        sandbox.run(&format!("compare {profile} {profile}/chips.hex --rate 3.84M")).exits(0);
        sandbox.run(&format!("profiles {profile} --resolve")).exits(0);
    }
    assert_eq!(sandbox.npy_bits("dl-12k2/cell0.ocns16.bits.npy").len(), 1200);
    for stage in [
        "hsdpa/cell0.hsdsch.transport.coded",
        "hsupa-subtest-1/dpch0.edch.physical",
        "hsupa-subtest-1/dpch0.hsdpcch.bits",
    ] {
        assert!(sandbox.npy_bits(&format!("{stage}.npy")).contains(&1));
    }
    let resolved = sandbox.run("profiles ul-12k2 --resolve --json").exits(0).json();
    assert_eq!(resolved["sources"][0]["settings"]["DPDCHs"], "1 at SF 64");
    sandbox.run("vectors ul-12k2 --frames 100000 -o v").exits(2).says(&["--frames", "256"]);
}
