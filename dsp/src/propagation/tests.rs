//! The whole block against theory.

use super::*;
use crate::Complex32;
use crate::signal::testing::{assert_close, ideal_signal, power, qpsk, rate, run, tone};
use crate::signal::{FrontEnd, Shaper};
use crate::units::db_to_power;
use std::f64::consts::{PI, TAU};

fn conditions(channel: &str, noise_power: f64) -> Conditions {
    Conditions {
        channel: channel.parse().unwrap(),
        antennas: 2,
        noise_power,
        ..Conditions::default()
    }
}

fn pass(
    conditions: &Conditions,
    msps: f64,
    seed: u64,
    input: &[Complex32],
    cut: usize,
) -> [Vec<Complex32>; 2] {
    let mut propagation = Propagation::new(conditions, rate(msps), seed).unwrap();
    let mut antennas = [Vec::new(), Vec::new()];
    input.chunks(cut).for_each(|piece| propagation.process(piece, &mut antennas));
    propagation.finish(&mut antennas);
    antennas
}

/// The mean of `f` over `0..π`.
fn integrate(f: impl Fn(f64) -> f64) -> f64 {
    (0..1000).map(|k| f(PI * (f64::from(k) + 0.5) / 1000.0)).sum::<f64>() / 1000.0
}

/// The chance that a Gaussian exceeds so many standard deviations, by Craig's formula.
fn tail(deviations: f64) -> f64 {
    integrate(|angle| (-0.5 * (deviations / angle.sin()).powi(2)).exp()) / 2.0
}

/// Asserts that `count` of `trials` is within four standard deviations of `chance`.
#[track_caller]
fn assert_likely(count: usize, trials: usize, chance: f64) {
    let expected = chance * trials as f64;
    assert!((count as f64 - expected).abs() < 4.0 * expected.sqrt(), "{count}, not {expected}");
}

fn correlation(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<Complex32>() / a.len().min(b.len()) as f32
}

#[test]
fn uncoded_bpsk_has_the_error_rate_of_the_closed_form() {
    let bits: Vec<_> = qpsk(1, 400_000).iter().map(|chip| Complex32::from(chip.re)).collect();
    for (msps, ebn0_db) in [(7.68, 0.0), (10.0, 4.0), (4.8, 7.0)] {
        let sent = run!(Shaper::new(rate(msps)), &bits);
        let ebn0 = db_to_power(ebn0_db);
        for antenna in pass(&conditions("static", 1.0 / ebn0), msps, 7, &sent, sent.len()) {
            let received = run!(FrontEnd::new(rate(msps)), &antenna);
            let wrong =
                received.iter().step_by(2).zip(&bits).filter(|(x, bit)| x.re * bit.re < 0.0);
            assert_likely(wrong.count(), bits.len(), tail((2.0 * ebn0).sqrt()));
        }
    }
}

#[test]
fn noise_is_white_and_independent_with_gaussian_tails() {
    let [first, second] =
        pass(&conditions("static", 1.0), 7.68, 1, &vec![Complex32::ZERO; 1 << 22], 9999);
    assert!((power(&first) / 2.0 - 1.0).abs() < 2e-3);
    let parts: &[f32] = bytemuck::cast_slice(&first);
    for deviations in [0.0, 1.0, 2.0, 3.0, 4.0, 4.5] {
        for sign in [-1.0, 1.0] {
            let beyond = parts.iter().filter(|&&part| f64::from(part) * sign > deviations);
            assert_likely(beyond.count(), parts.len(), tail(deviations));
        }
    }
    for other in [&first[1..], &first[16..], &first[1024..], &second] {
        assert!(correlation(&first, other).norm() < 4e-3);
    }
}

#[test]
fn fading_is_rayleigh_with_the_classical_autocorrelation() {
    // A constant input shows the gain. One sample in 48 is 100 kHz, or 50 to a Doppler cycle.
    let input = vec![Complex32::ONE; 480_000];
    let runs: Vec<_> = (0..40)
        .map(|seed| pass(&conditions("0:0@2000", 0.0), 4.8, seed, &input, input.len()))
        .map(|antennas| antennas.map(|gains| gains.into_iter().step_by(48).collect::<Vec<_>>()))
        .collect();
    let gains = runs.as_flattened().concat();
    assert!((power(&gains) - 1.0).abs() < 0.02);
    for level in [0.001, 0.01, 0.1, 1.0, 3.0] {
        let below = gains.iter().filter(|gain| f64::from(gain.norm_sqr()) < level).count();
        let ratio = below as f64 / gains.len() as f64 / (1.0 - f64::exp(-level));
        assert!((ratio - 1.0).abs() < 0.02 + 0.002 / level.sqrt(), "{ratio} at {level}");
    }
    let mean = |f: &dyn Fn(&[Vec<Complex32>; 2]) -> Complex32| {
        runs.iter().map(f).sum::<Complex32>() / 40.0
    };
    for lag in (0..150).step_by(7) {
        let bessel_j0 = integrate(|angle| (TAU * lag as f64 / 50.0 * angle.cos()).cos());
        let measured = mean(&|[gains, _]| correlation(&gains[lag..], gains));
        assert!((measured - bessel_j0 as f32).norm() < 0.03, "{measured} at {lag}");
    }
    assert!(mean(&|[first, second]| correlation(first, second)).norm() < 0.03);
}

#[test]
fn case_3_has_the_standards_delay_profile() {
    let mut impulses = vec![Complex32::ZERO; 1 << 21];
    impulses.iter_mut().step_by(64).for_each(|x| *x = Complex32::ONE);
    let runs =
        (0..6).flat_map(|seed| pass(&conditions("case3", 0.0), 7.68, seed, &impulses, 1 << 21));
    let mut profile = [0.0; 64];
    runs.flatten().enumerate().for_each(|(n, x)| profile[n % 64] += f64::from(x.norm_sqr()));
    for (sample, share) in [(0, 0.532), (2, 0.267), (4, 0.134), (6, 0.067)] {
        let measured = profile[sample] / (12.0 * 32_768.0);
        assert!((measured / share - 1.0).abs() < 0.08, "{measured} at {sample}");
    }
}

#[test]
fn fixed_taps_and_an_offset_give_the_ideal_echoes_at_any_rate() {
    let chips = qpsk(2, 300);
    let conditions =
        Conditions { freq_offset_hz: -45e3, ..conditions("0:0,976:-6.0206,20000:-6.0206", 0.0) };
    for msps in [4.8, 7.68, 10.0, 30.72] {
        let count = (150.0 * msps) as usize;
        let echo = |us: f64| ideal_signal(&chips, msps / 3.84, (us + 20.0) * msps, count);
        let (direct, near, far, turn) =
            (echo(0.0), echo(0.976), echo(20.0), tone(-0.045 / msps, count));
        let sum =
            (0..count).map(|n| (direct[n] + (near[n] + far[n]) / 2.0) / 1.5f32.sqrt() * turn[n]);
        assert_close(&pass(&conditions, msps, 0, &direct, count)[1], sum, -47.0);
    }
}

#[test]
fn the_seed_alone_decides_the_output() {
    let input = qpsk(3, 10_000);
    for name in ChannelModel::NAMES {
        let conditions = Conditions { freq_offset_hz: 300.0, ..conditions(name, 0.1) };
        let whole = pass(&conditions, 7.68, 5, &input, input.len());
        assert!(whole.iter().all(|antenna| antenna.len() == input.len()));
        assert_eq!(pass(&conditions, 7.68, 5, &input, 37), whole);
        assert_ne!(pass(&conditions, 7.68, 6, &input, 37), whole);
    }
}

#[test]
fn unfaded_channels_keep_the_power_and_are_alike_at_both_antennas() {
    let input = run!(Shaper::new(rate(7.68)), &qpsk(4, 50_000));
    for name in ["static", "moving", "birth-death"] {
        let [first, second] = pass(&conditions(name, 0.0), 7.68, 1, &input, input.len());
        assert!((power(&first) / power(&input) - 1.0).abs() < 0.04, "{name}");
        assert_eq!(first, second);
        assert_eq!(first == input, name == "static");
    }
}
