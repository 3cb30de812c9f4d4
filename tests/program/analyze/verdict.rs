//! A pass means that all of the signal was there, and was the one asked for.

use super::*;
use num_complex::Complex64 as C;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

const SLOT: usize = 5120;

/// A good signal, the flags for it, the same on another code, and a signal of the other link.
fn links() -> [(Wave, &'static str, Wave, Wave); 2] {
    let other_ue = Wave::new(&generator::uplink(CODE + 1, &VOICE), 7.68e6);
    let other_cell = Wave::new(&generator::downlink(16 * 9, &CELL), 7.68e6);
    [(voice(7.68e6), UPLINK, other_ue, cell(7.68e6)), (cell(7.68e6), "", other_cell, voice(7.68e6))]
}

/// Each kind of damage to each link, at a place and of a length that `seed` chooses.
fn no_damaged_signal_passes(seed: u64) {
    let mut random = Random::seed_from_u64(seed);
    for (good, flags, other_code, other_link) in links() {
        let (hz, evm) = (random.random_range(-20e3..20e3), random.random_range(0.3..3.0));
        let skip = random.random_range(0..SLOT);
        let received = |wave: Wave| analyze(&wave.shifted(hz).noisy(evm).cut(0, skip), flags);
        assert_clean(&received(good.clone()));
        for kind in ["cut", "hole", "repeat", "swap", "noise", "source", "code"] {
            // Less than 600 samples of something else keep a slot within the EVM limit.
            let least: f64 = match kind {
                "cut" | "repeat" => 1.0,
                "hole" => 64.0,
                _ => 600.0,
            };
            let length = random.random_range(least.ln()..f64::ln(40e3)).exp() as usize;
            let start = random.random_range(3 * SLOT..27 * SLOT - 2 * length);
            let (range, mut wave) = (start..start + length, good.clone());
            match kind {
                "cut" => wave = wave.cut(start, length),
                "hole" => wave.samples[range].fill(C::ZERO),
                "repeat" => drop(wave.samples.splice(start..start, good.samples[range].to_vec())),
                "swap" => wave.samples[start..start + 2 * length].rotate_left(length),
                "noise" => wave = wave.replaced(range, &noise_like(&good, 100.0)),
                "source" => wave = wave.replaced(range, &other_link),
                _ => wave = wave.replaced(range, &other_code),
            }
            let report = received(wave);
            let named =
                report["link"].is_string() && report["faults"][0]["start_sample"].is_number();
            assert!(
                report["pass"] == false && named,
                "seed {seed}, {flags}: {kind} of {length} at {start}: {} {}",
                report["failures"],
                report["faults"]
            );
        }
    }
}

#[test]
fn no_damaged_signal_passes_and_its_clean_twin_does() {
    no_damaged_signal_passes(1);
}

#[test]
#[ignore = "takes five minutes"]
fn no_damaged_signal_passes_with_many_seeds() {
    (2..40).for_each(no_damaged_signal_passes);
}

#[test]
fn slots_that_are_not_the_signals_fail_with_their_place() {
    let [_, (good, _, other, _)] = links();
    let (good, other) = (good.looped(2), other.looped(2));
    let (loud, part) = (noise_like(&good, 1000.0), 20 * SLOT..40 * SLOT);
    for (range, by) in
        [(0..20 * SLOT, &other), (part.clone(), &loud), (50 * SLOT..60 * SLOT, &loud)]
    {
        let report = analyze(&good.clone().replaced(range.clone(), by), "");
        assert_place(&report, "unrecognised signal", range);
        assert!(report["scrambling_code"] == 366 && report["evm_percent"].as_f64() < Some(1.0));
        assert_eq!(list(&report["failures"]).len(), 1, "{}", report["failures"]);
    }
    let report = analyze(&good.clone().replaced(part.clone(), &good.noisy(50.0)), "");
    assert_place(&report, "burst of error", part);
}

#[test]
fn a_cell_has_no_silence_however_short_or_long() {
    let (good, silence) = (generated("cell --duration 20ms"), noise_like(&cell(7.68e6), 1.0));
    for range in [50_100..50_200, 10 * SLOT..20 * SLOT] {
        let report = analyze(&good.clone().noisy(1.0).replaced(range.clone(), &silence), "");
        assert_place(&report, "dropped samples", range);
    }
    // The part that is measured by default ends within this one. The slot at each edge is cut.
    let mut wave = cell(4.8e6);
    wave.samples.resize(2_500_000, C::ZERO);
    wave.samples.extend(cell(4.8e6).samples);
    let failures = analyze(&wave, "")["failures"].to_string();
    assert!(failures.contains("silent from 19.3 to 521.5 ms"), "{failures}");
}

#[test]
fn channels_that_cancel_are_no_silence() {
    let sandbox = Sandbox::new();
    for channel in ["", "[[cell.channel]]\nkind = \"pich\""] {
        sandbox.write("p.toml", format!("[[cell]]\ncpich_db = -12\n{channel}"));
        assert_clean(&analyze(
            &generated(&format!("{} --duration 20ms", sandbox.path("p.toml").display())),
            "",
        ));
    }
}

#[test]
fn an_uplinks_pause_is_named_and_its_profile_decides() {
    let schedule = "--set dpch.duration_ms=10 --set dpch.period_ms=20";
    let bursts = generated(&format!("ul-uncoded {schedule} --duration 50ms"));
    let report = analyze(&bursts, UPLINK);
    assert_clean(&report);
    assert!(report["not_checked"].to_string().contains("2 pauses"), "{}", report["not_checked"]);
    let profile = format!("--profile ul-uncoded {schedule}");
    assert_clean(&analyze(&bursts, &profile));
    assert_place(
        &analyze(&bursts, "--profile ul-uncoded"),
        "dropped samples",
        15 * SLOT..30 * SLOT,
    );
    let one_less = bursts.clone().replaced(28 * SLOT..47 * SLOT, &noise_like(&bursts, 0.0));
    assert_place(&analyze(&one_less, &profile), "not as in the profile", 15 * SLOT..60 * SLOT);

    // The last slots of a burst fit the same code from another chip too.
    let keys = "--set dpch.scrambling_code=5 --set dpch.ramp_us=0 --duration 40ms";
    let late = generated(&format!("ul-uncoded {schedule} {keys}")).cut(0, 57_700);
    assert_clean(&analyze(&late.noisy(1.0), "--scrambling-code 5"));

    // Zeros that were put in after the pulse are no pause, even in the place of a whole frame.
    let mut zeroed = voice(7.68e6).looped(2);
    zeroed.samples[15 * SLOT..30 * SLOT].fill(C::ZERO);
    assert_place(&analyze(&zeroed, UPLINK), "dropped samples", 15 * SLOT..30 * SLOT);
}

#[test]
fn an_access_must_have_what_its_profile_has() {
    let access = Wave::new(&generator::random_access(37, 5, &[0.0]), 7.68e6);
    assert_clean(&analyze(&access.clone().looped(2), "--profile prach"));
    for (lost, words) in [(0..4 * SLOT, "no preamble"), (4 * SLOT..30 * SLOT, "No message")] {
        let mut wave = access.clone().looped(2);
        wave.samples[45 * SLOT..][lost].fill(C::ZERO);
        let report = analyze(&wave, "--profile prach");
        assert!(report["pass"] == false && text(&report).contains(words), "{}", report["faults"]);
    }
}

#[test]
fn the_codes_that_a_profile_states_must_hold() {
    let access = Wave::new(&generator::random_access(37, 9, &[0.0]), 7.68e6);
    // The built-in profile lists its signature as unchecked.
    assert_clean(&analyze(&access, "--profile prach"));
    let stated = analyze(&access, "--profile prach --set prach.unchecked=preambles");
    assert!(stated["failures"].to_string().contains("signature 9"), "{}", stated["failures"]);
    let flags = |profile| format!("--profile {profile} --set dpch.scrambling_code={CODE}");
    let wave = voice(7.68e6).one_frame();
    assert_clean(&analyze(&wave, &flags("ul-12k2")));
    assert!(analyze(&wave, &flags("ul-384k"))["failures"].to_string().contains("C(4,1)"));
}

#[test]
fn a_short_code_that_loses_whole_periods_fails() {
    let wave = generated("ul-short-code --duration 40ms").cut(200_192, 4096);
    let report = analyze(&wave, "--profile ul-short-code");
    assert!(report["pass"] == false && text(&report).contains("256 chips"), "{}", report["faults"]);
}

#[test]
fn nothing_is_measured_in_the_place_of_what_was_asked_for() {
    let wave = generated("cell --set cell.primary_code=5 --duration 10ms");
    for flags in ["--profile ul-12k2", "--scrambling-code 5", "--profile cell", "--primary-code 6"]
    {
        let report = analyze(&wave, flags);
        assert!(report["link"].is_null() && report["pass"] == false, "{flags}");
        assert!(report["hints"].to_string().contains("primary code 5"), "{}", report["hints"]);
    }
}

#[test]
fn a_line_that_may_be_lo_leakage_fails_and_says_how_to_tell() {
    for (db, hz) in [(-12.0, 0.0), (12.0, 0.0), (-12.0, 900.0)] {
        let wave = voice(7.68e6).one_frame().shifted(hz).map(|x| x + 10f64.powf(db / 20.0));
        let report = analyze(&wave, UPLINK);
        assert_near(&report[if hz == 0.0 { "origin_offset_db" } else { "capture_dc_db" }], db, 0.1);
        assert!(report["pass"] == false && causes(&report) == ["oscillator leak"]);
        assert!(text(&report).contains("cannot be told") && text(&report).contains("--shift 1M"));
    }
    let settled = voice(7.68e6).one_frame().shifted(1e6).map(|x| x + 0.25);
    assert_eq!(analyze(&settled, &format!("{UPLINK} --shift 1M"))["pass"], true);
}

#[test]
fn a_marked_gap_is_the_receivers_and_a_damaged_file_cannot_pass() {
    let sandbox = holding(&cell(15.36e6).cut(150_000, 7777));
    std::fs::rename(sandbox.path("x.cf32"), sandbox.path("x.sigmf-data")).unwrap();
    let run = |start: usize, sha512: Option<&str>| {
        let captures = serde_json::json!([
            {"core:sample_start": 0, "core:global_index": 0},
            {"core:sample_start": start, "core:global_index": start + 7777},
        ]);
        let mut global =
            serde_json::json!({"core:datatype": "cf32_le", "core:sample_rate": 15.36e6});
        sha512.inspect(|&digest| global["core:sha512"] = digest.into());
        let meta = serde_json::json!({"global": global, "captures": captures});
        sandbox.write("x.sigmf-meta", meta.to_string());
        report(sandbox.run("analyze x.sigmf-meta --json"))
    };
    let marked = run(150_000, None);
    assert_clean(&marked);
    assert!(marked["not_checked"].to_string().contains("gap near 9.8 ms"), "{marked}");
    assert!(marked["aclr_db"]["5"].as_f64() > Some(80.0));
    assert_eq!(causes(&run(50_000, None)), ["dropped samples"]);
    let damaged = run(150_000, Some(&"0".repeat(128)));
    assert!(damaged["pass"] == false && damaged["hints"].to_string().contains("sha512"));

    // The mark does not excuse a silence beside it.
    let mut samples = sandbox.read_cf32("x.sigmf-data");
    samples[150_000..200_000].fill(Complex32::ZERO);
    sandbox.write_cf32("x.sigmf-data", &samples);
    assert_eq!(causes(&run(150_000, None)), ["dropped samples"]);
}

#[test]
fn the_last_line_says_what_the_verdict_covers() {
    let text =
        holding(&cell(7.68e6).one_frame()).run("analyze x.cf32 --rate 7.68M").exits(0).stdout;
    let last = text.lines().last().unwrap();
    let parts = ["PASS", "3 of 12 limits", "14 slots", "Not checked", "--freq", "ACLR", "the data"];
    assert!(parts.map(|part| last.find(part).expect(last)).is_sorted(), "{last}");
}
