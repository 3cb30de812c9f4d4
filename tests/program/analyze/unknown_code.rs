//! An uplink whose scrambling code is not given.

use super::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::ops::Range;

/// A random uplink at an Ec/N0 of 15 dB: DPCHs of 0 to 6 DPDCHs, then a PRACH and a PCPCH, in turn.
fn random_uplinks(seeds: Range<u64>) {
    for seed in seeds {
        let (sandbox, mut rng) = (Sandbox::new(), Xoshiro256PlusPlus::seed_from_u64(seed));
        let codes = match seed % 9 {
            7 => 0..8192,
            8 => 8192..40_960,
            _ => 0..1 << 24,
        };
        let code = rng.random_range(codes);
        let (signature, beta) = (rng.random_range(0..16), rng.random_range(1..=15));
        let (beta_c, beta_d) = if rng.random_bool(0.7) { (beta, 15) } else { (15, beta) };
        let (source, flags) = match seed % 9 {
            7 => (format!("[[prach]]\nsignature = {signature}"), ""),
            8 => (format!("[[pcpch]]\nsignature = {signature}"), ""),
            0 => ("[[dpch]]\ndpdchs = 0".into(), "--duration 40ms"),
            dpdchs => {
                let factor = if dpdchs == 1 { 4 << rng.random_range(0..7) } else { 4 };
                let keys = format!("dpdchs = {dpdchs}\nspreading_factor = {factor}");
                (
                    format!("[[dpch]]\n{keys}\nbeta_c = {beta_c}\nbeta_d = {beta_d}"),
                    "--duration 40ms",
                )
            }
        };
        sandbox.write("x.toml", format!("{source}\nscrambling_code = {code}"));
        let (hz, ppm) = (rng.random_range(-55_000..55_000), rng.random_range(-95..95));
        let delay = rng.random_range(0.0..76_800.0);
        let line = format!(
            "generate x.toml -o x.cf32 {flags} --snr 15 --seed {seed} --freq-offset {hz} \
             --clock-error {ppm} --delay {delay:.2}"
        );
        sandbox.run(&line).exits(0);
        let report = report(sandbox.run("analyze x.cf32 --rate 7.68M --json"));
        assert!(
            report["link"] == "uplink" && report["scrambling_code"] == code,
            "{source}\n{line}"
        );
    }
}

#[test]
fn a_random_code_is_found_at_15_db() {
    random_uplinks(0..9);
}

#[test]
#[ignore = "takes two minutes"]
fn so_are_a_hundred_more() {
    random_uplinks(9..109);
}

#[test]
fn one_frame_gives_the_same_report_as_with_the_code() {
    let wave = voice(10e6).one_frame().shifted(-41e3).noisy(17.0);
    let (found, told) = (analyze(&wave, ""), analyze(&wave, UPLINK));
    assert!(found["scrambling_code"] == CODE && found == told, "{found}");
    let swapped = analyze(&wave.map(|x| x.conj()), "");
    assert!(swapped["scrambling_code"] == CODE && swapped["inverted"] == true, "{swapped}");
}

#[test]
fn six_dpdchs_that_balance_the_code_tree_leave_the_dpcch_to_show_the_code() {
    let data = [1, 2, 3].into_iter().flat_map(|k| [false, true].map(|q| ((4, k, -9.03), q)));
    let channels: Vec<_> = data.chain([((256, 0, -6.02), true)]).collect();
    let frames = (0..4).flat_map(|_| generator::uplink(CODE, &channels)).collect::<Vec<_>>();
    let report = analyze(&Wave::new(&frames, 7.68e6).shifted(30e3).noisy(17.8), "");
    assert_eq!(report["scrambling_code"], CODE);
}

#[test]
fn a_preamble_alone_shows_its_code() {
    let sandbox = Sandbox::new();
    sandbox.write("x.toml", "[[prach]]\nscrambling_code = 8191\nsignature = 13\nmessage = false");
    sandbox
        .run("generate x.toml -o x.cf32 --duration 20ms --delay 50000.4 --snr 15 --freq-offset 50k")
        .exits(0);
    let report = report(sandbox.run("analyze x.cf32 --rate 7.68M --json"));
    assert!(report["scrambling_code"] == 8191 && report["preambles"][0]["signature"] == 13);
}

#[test]
fn the_code_of_the_lime_uplinks_is_found_in_their_one_frame() {
    for name in ["lime-uplink-sf4.cf32", "lime-uplink-sf64.cf32"] {
        let sandbox = Sandbox::new();
        let Some(()) = sandbox.capture(name) else { return };
        let report = report(sandbox.run(&format!("analyze {name} --rate 15.36M --json")));
        assert_eq!(report["scrambling_code"], 12_345);
    }
}

#[test]
fn noise_a_tone_and_a_downlink_are_no_uplinks() {
    let noise = noise_like(&voice(7.68e6), 100.0);
    let tone = noise_like(&noise, 1.0).map(|x| x + 1.0).shifted(960e3);
    for wave in [&noise, &tone, &cell(7.68e6)] {
        let samples: Vec<_> = holding(wave).read_cf32("x.cf32");
        let rate = wcdma_dsp::units::SampleRate::TWO_PER_CHIP;
        assert_eq!(wcdma_dsp::measure::looks_like_uplink(&samples, rate, 0.0), Ok(false));
    }
    assert!(analyze(&noise, "")["scrambling_code"].is_null());
}

#[test]
fn scan_says_that_a_capture_looks_like_an_uplink() {
    let sandbox = Sandbox::new();
    for profile in ["prach", "ul-12k2 --duration 20ms --set dpch.scrambling=short"] {
        sandbox.run(&format!("generate {profile} --snr 15 -o x.cf32")).exits(0);
        let run = sandbox.run("scan x.cf32 --rate 7.68M").exits(1);
        assert!(run.stdout.contains("looks like an uplink"), "{run:?}");
    }
    let run = sandbox.run("analyze x.cf32 --rate 7.68M").exits(1);
    assert!(run.stdout.contains("short code needs --scrambling-code"), "{run:?}");
}
