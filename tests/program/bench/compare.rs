//! `compare`: a difference is placed, and each usual slip is named.

use super::*;

fn chips(sandbox: &Sandbox, profile: &str) -> Vec<Complex32> {
    sandbox.run(&format!("vectors {profile} --frames 2 -o v")).exits(0);
    sandbox.npy_levels("v/chips.npy")
}

fn compare(sandbox: &Sandbox, profile: &str, chips: &[Complex32]) -> Value {
    sandbox.write_cf32("x.cf32", chips);
    let run = sandbox.run(&format!("compare {profile} x.cf32 --rate 3.84M --json"));
    let status = i32::from(run.json()["pass"] != true);
    run.exits(status).json()
}

fn place(result: &Value) -> [f64; 3] {
    ["frame", "slot", "chip"].map(|part| number(&result["first_difference"][part]))
}

#[test]
fn one_flipped_chip_is_found_at_any_gain_phase_and_delay() {
    let sandbox = Sandbox::new();
    for profile in ["ul-12k2", "cell-tm1"] {
        let turned =
            chips(&sandbox, profile).into_iter().map(|chip| chip * Complex32::new(30.0, -70.0));
        let theirs = Vec::from_iter([Complex32::ZERO; 17].into_iter().chain(turned));
        let same = compare(&sandbox, profile, &theirs);
        assert!(
            same["pass"] == true
                && same["first_difference"].is_null()
                && same["fit"]["delay"] == 17,
            "{same}"
        );
        for (index, expected) in
            [(0, [0.0; 3]), (46_203, [1.0, 3.0, 123.0]), (76_799, [1.0, 14.0, 2559.0])]
        {
            let mut flipped = theirs.clone();
            flipped[17 + index] *= -1.0;
            let result = compare(&sandbox, profile, &flipped);
            assert_eq!(
                (place(&result), number(&result["differences"])),
                (expected, 1.0),
                "{profile}"
            );
        }
        for nothing in [&theirs[..100], &[Complex32::ZERO; 5000]] {
            assert_eq!(compare(&sandbox, profile, nothing)["pass"], false);
        }
    }
}

#[test]
fn each_slip_in_the_chips_is_named() {
    let sandbox = Sandbox::new();
    let ue = "ul-12k2 --set dpch.scrambling_code=7";
    let (ours, [spread, code]) = (
        chips(&sandbox, ue),
        ["spread", "scrambling"].map(|name| sandbox.npy_levels(&format!("v/dpch0.{name}.npy"))),
    );
    let changed = |change: fn(&Complex32) -> Complex32| Vec::from_iter(ours.iter().map(change));
    let late_code = Vec::from_iter(
        spread.iter().zip(code.iter().cycle().skip(3)).map(|(chip, code)| chip * code),
    );
    let other = |change: &str| chips(&sandbox, &format!("{ue} --set {change}"));
    for (theirs, kind, words) in [
        (changed(|chip| chip.conj()), "Q negated", ""),
        (changed(|chip| Complex32::new(chip.im, chip.re)), "I and Q swapped", ""),
        (other("dpch.scrambling_code=8"), "a neighbouring code", "code 8"),
        (late_code, "a code offset", "3 chip"),
        (other("dpch.beta_c=9"), "wrong gains", "C(256,0)"),
    ] {
        let result = compare(&sandbox, ue, &theirs);
        assert!(result["pass"] == false && result["slip"]["kind"] == kind, "{kind}: {result}");
        assert!(result["slip"]["text"].as_str().unwrap().contains(words), "{result}");
    }
    let cell =
        |keys: &str| format!("[[cell]]\nocns = false\n[[cell.channel]]\nkind = \"dpch\"\n{keys}");
    sandbox.write("ours.toml", cell("code = 10\npower_db = -10"));
    for (keys, kind) in [
        ("code = 11\npower_db = -10", "a neighbouring code"),
        ("code = 10\npower_db = -11", "wrong gains"),
    ] {
        sandbox.write("theirs.toml", cell(keys));
        let result = compare(&sandbox, "ours.toml", &chips(&sandbox, "theirs.toml"));
        assert_eq!(result["slip"]["kind"], kind, "{result}");
    }
}

#[test]
fn samples_pass_at_any_rate_and_fail_with_one_wrong_bit() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --duration 2frames --rate 10M --delay 33.3 -o x.cs8").exits(0);
    sandbox.run("compare ul-12k2 x.cs8 --rate 10M").exits(0);
    let other = sandbox
        .run("compare ul-12k2 x.cs8 --rate 10M --set dpch.tpc=0101010100 --json")
        .exits(1)
        .json();
    assert!(place(&other)[1] < 10.0, "{other}");
    sandbox.run("compare ul-12k2 x.cs8").exits(2).says(&["--rate"]);
}

#[test]
fn one_flipped_bit_is_found_and_reversed_bits_are_named() {
    let sandbox = Sandbox::new();
    sandbox.run("vectors ul-12k2 --frames 12 -o v").exits(0);
    for file in ["dpch0.dtch.coded.hex", "dpch0.dtch.coded.npy"] {
        sandbox.run(&format!("compare ul-12k2 v/{file} --stage dtch.coded")).exits(0);
    }
    sandbox.run("compare ul-12k2 v/dpch0.data1.symbols.hex --stage data1.symbols").exits(0);
    let ours = sandbox.npy_bits("v/dpch0.dtch.coded.npy");
    let compare = |bits: &[u8]| {
        sandbox.write("x.txt", String::from_iter(bits.iter().map(u8::to_string)));
        sandbox.run("compare ul-12k2 x.txt --stage dtch.coded --json").exits(1).json()
    };
    let mut flipped = ours.clone();
    flipped[5 * 804 + 3] ^= 1;
    let first = &compare(&flipped)["first_difference"];
    assert_eq!([&first["piece"], &first["offset"]], [5, 3]);
    let reversed = Vec::from_iter(ours.chunks_exact(8).flat_map(|byte| byte.iter().rev().copied()));
    assert_eq!(compare(&reversed)["slip"]["kind"], "reversed bit order");
    assert_eq!(
        compare(&sandbox.npy_bits("v/dpch0.dtch.interleaved.npy"))["slip"]["kind"],
        "another step"
    );
    assert!(compare(&ours[..10])["first_difference"].is_null());
    sandbox
        .run("compare ul-12k2 x.txt --stage coded")
        .exits(2)
        .says(&["dpch0.dtch.coded or dpch0.dcch.coded"]);
}
