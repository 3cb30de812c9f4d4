//! `wcdma generate`, measured by code that shares nothing with the transmitter.

use crate::common::{Run, Sandbox};
use num_complex::Complex32;
use rustfft::FftPlanner;
use std::io::Read;
use std::process::{Command, Stdio};

const RATE: f32 = 30.72e6;

/// The ideal root raised cosine, at so many hertz from its centre.
fn ideal_response(hz: f32) -> f32 {
    let excess = (hz.abs() / 3.84e6 - 0.39) / 0.22;
    if excess >= 1.0 { 0.0 } else { (excess.max(0.0) * std::f32::consts::FRAC_PI_2).cos() }
}

/// `samples`, taken as a loop, behind the ideal filter centred on `centre_hz`.
fn filtered(samples: &[Complex32], centre_hz: f32) -> Vec<Complex32> {
    let (mut planner, mut bins, count) = (FftPlanner::new(), samples.to_vec(), samples.len());
    planner.plan_fft_forward(count).process(&mut bins);
    for (index, bin) in bins.iter_mut().enumerate() {
        let cycles = index as f32 / count as f32;
        *bin *= ideal_response((cycles - cycles.round()) * RATE - centre_hz) / count as f32;
    }
    planner.plan_fft_inverse(count).process(&mut bins);
    bins
}

fn power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|sample| f64::from(sample.norm_sqr())).sum::<f64>() / samples.len() as f64
}

fn aclr_db(samples: &[Complex32], offset_hz: f32) -> f64 {
    10.0 * (power(&filtered(samples, 0.0)) / power(&filtered(samples, offset_hz))).log10()
}

fn generated(line: &str) -> Vec<Complex32> {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("generate {line} -o x.cf32")).exits(0);
    sandbox.read_cf32("x.cf32")
}

#[test]
fn the_pulse_is_clean() {
    let mut samples = generated("ul-uncoded --rate 30.72M --duration 10ms --level -10");
    let chips: Vec<_> = filtered(&samples, 0.0).into_iter().step_by(8).collect();
    // I and Q of every chip are ±15 ± 11, on the scale where the mean power is 2 · (15² + 11²).
    let scale = (692.0f32 / 0.1).sqrt();
    let miss = |part: f32| (part.abs() - 26.0).abs().min((part.abs() - 4.0).abs());
    let errors =
        chips[100..38_300].iter().map(|c| Complex32::new(miss(c.re * scale), miss(c.im * scale)));
    let evm = (power(&errors.collect::<Vec<_>>()) / 692.0).sqrt();
    assert!(evm < 0.005, "{evm}");

    let count = samples.len() as f32;
    let window = |n: usize| (std::f32::consts::PI * n as f32 / count).sin().powi(2);
    samples.iter_mut().enumerate().for_each(|(n, sample)| *sample *= window(n));
    let aclr = [-5e6, 5e6].map(|offset| aclr_db(&samples, offset));
    println!("EVM {:.3} %, ACLR {aclr:.1?} dB", 100.0 * evm);
    assert!(aclr.iter().all(|&db| db > 65.0), "{aclr:?}");
}

#[test]
fn a_loop_has_no_seam() {
    let late = "ul-uncoded --rate 30.72M --set dpch.delay_chips=1000 --duration 10ms";
    let (looped, plain) = (generated(&format!("{late} --loop")), generated(late));
    assert!(aclr_db(&looped, 5e6) > 75.0 && aclr_db(&plain, 5e6) < 75.0);
    assert_eq!(looped[9000..300_000], plain[9000..300_000]);
    assert!(power(&looped[..7000]) > 0.2);
    let burst = generated("prach --rate 30.72M --loop --set prach.ramp_us=25");
    assert!(burst.len() == 614_400 && aclr_db(&burst, 5e6) > 75.0);
    let refused = Sandbox::new().run("generate ul-12k2 --loop --duration 50ms -o x.cf32");
    refused.exits(2).says(&["50 ms", "a multiple of 40 ms"]);
}

#[test]
fn a_looped_file_is_received_across_its_seam() {
    let sandbox = Sandbox::new();
    sandbox.run("generate ul-12k2 --loop --rate 10M -o once.cs16").exits(0);
    sandbox.write("thrice.cs16", sandbox.read("once.cs16").repeat(3));
    let report =
        sandbox.run("receive ul-12k2 thrice.cs16 --rate 10M --looped --json").exits(0).json();
    assert_eq!(report["dpch"][0]["block_count"], 9);
}

#[test]
fn sigmf_labels_each_burst() {
    let sandbox = Sandbox::new();
    sandbox.run("generate pcpch --set pcpch.delay_chips=50 --freq 1950M -o x.sigmf-meta").exits(0);
    let meta: serde_json::Value = serde_json::from_slice(&sandbox.read("x.sigmf-meta")).unwrap();
    let keys = ["core:sample_start", "core:sample_count", "core:label"];
    let rows =
        meta["annotations"].as_array().unwrap().iter().map(|a| keys.map(|key| a[key].clone()));
    let expected = serde_json::json!([
        [100, 8192, "pcpch[0] preamble 3"],
        [30_820, 8192, "pcpch[0] CD preamble 9"],
        [61_540, 40_960, "pcpch[0] power control preamble"],
        [102_500, 230_400, "pcpch[0] message"],
    ]);
    assert_eq!(serde_json::json!(rows.collect::<Vec<_>>()), expected);
    assert_eq!(meta["captures"][0]["core:frequency"], 1950e6);
}

#[test]
fn the_default_level_clips_nothing_and_a_high_one_is_counted() {
    let sandbox = Sandbox::new();
    let clipped = |line: &str| {
        let run = sandbox.run(&format!("generate {line} --duration 50ms -o x.cs8 --json")).exits(0);
        run.json()["clipped"].as_u64().unwrap()
    };
    for name in sandbox.profiles() {
        assert_eq!(clipped(&name), 0, "{name}");
    }
    assert_eq!(clipped("ul-12k2 --snr -10 --channel case3 --freq-offset 1k"), 0);
    assert!(clipped("ul-12k2 --level 0") > 1000);
}

#[test]
fn the_snr_is_that_within_the_chip_rate() {
    let noisy = generated("prach --rate 15.36M --snr 3 --level -20 --duration 20ms");
    let (preamble, noise) = (power(&noisy[..16_384]), power(&noisy[220_000..]));
    assert!((10.0 * preamble.log10() + 20.0).abs() < 0.15);
    assert!((10.0 * ((preamble - noise) / (noise / 4.0)).log10() - 3.0).abs() < 0.3);
}

#[test]
fn a_seed_decides_the_bytes() {
    let with = |seed| {
        generated(&format!("ul-users --duration 20ms --snr 0 --channel case2 --seed {seed}"))
    };
    assert!(with(1) == with(1) && with(1) != with(2));
}

#[test]
fn bad_input_leaves_no_file() {
    let sandbox = Sandbox::new();
    let cases: [(&str, &[&str]); 5] = [
        ("ul-12k3", &["ul-12k3", "did you mean ul-12k2?"]),
        ("ul-12k2 --rate 3.84M", &["3.84", "4.8"]),
        ("ul-12k2 --set dpch.beta=8", &["dpch[0]", "\"beta\"", "beta_c"]),
        ("ul-384k --set dpch.spreading_factor=64", &["dpch[0]", "bits"]),
        ("ul-12k2 --delay -1", &["delay", "-1"]),
    ];
    for (line, words) in cases {
        sandbox.run(&format!("generate {line} -o x.sigmf-meta")).exits(2).says(words);
    }
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 0);
    sandbox.run("generate ul-12k2 -o /dev/full").exits(3).says(&["/dev/full"]);
}

#[test]
fn ctrl_c_stops_every_stage_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    let files = || std::fs::read_dir(sandbox.path("")).unwrap().count();
    let mut child = sandbox.command("generate ul-users --duration 60s -o x.cs8").spawn().unwrap();
    while files() == 0 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    Run::of(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())])).exits(0);
    assert_eq!((child.wait().unwrap().code(), files()), (Some(130), 0));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let sandbox = Sandbox::new();
    for line in ["generate ul-12k2 --duration 1h -o -", "codes ovsf 512", "codes ovsf 512 --json"] {
        let mut command = sandbox.command(line);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]), "{line}");
    }
}
