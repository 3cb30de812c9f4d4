//! Signals and comparisons for tests. They share no code with the blocks that they check.

use crate::Complex32;
use crate::testing::rng;
use crate::units::SampleRate;
use rand::RngExt;
use std::f64::consts::{PI, TAU};

/// The whole output of a streaming block, whose input is cut into pieces of a length if given.
macro_rules! run {
    ($block:expr, $input:expr) => {
        run!($block, $input, usize::MAX)
    };
    ($block:expr, $input:expr, $cut:expr) => {{
        let (mut block, mut output) = ($block, Vec::new());
        <[$crate::Complex32]>::chunks($input, $cut).for_each(|x| block.process(x, &mut output));
        block.finish(&mut output);
        output
    }};
}
pub(crate) use run;

pub fn rate(msps: f64) -> SampleRate {
    SampleRate::new((msps * 1e7).round() / 10.0).unwrap()
}

/// Random ±1 ±j.
pub fn qpsk(seed: u64, count: usize) -> Vec<Complex32> {
    let mut rng = rng(seed);
    let mut sign = || if rng.random() { 1.0 } else { -1.0 };
    (0..count).map(|_| Complex32::new(sign(), sign())).collect()
}

pub fn tone(cycles_per_sample: f64, count: usize) -> Vec<Complex32> {
    let phase = |n: usize| TAU * (n as f64 * cycles_per_sample).fract();
    (0..count).map(|n| Complex32::cis(phase(n) as f32)).collect()
}

/// The sum of uncut root-raised-cosine pulses, with chip 0 at sample `delay`.
pub fn ideal_signal(
    chips: &[Complex32],
    per_chip: f64,
    delay: f64,
    count: usize,
) -> Vec<Complex32> {
    let pulse = |u: f64| {
        let (u, alpha) = (u + 1e-7, 0.22);
        ((PI * u * (1.0 - alpha)).sin() + 4.0 * alpha * u * (PI * u * (1.0 + alpha)).cos())
            / (PI * u * (1.0 - (4.0 * alpha * u).powi(2)))
    };
    let sample = |n: usize| {
        let time = (n as f64 - delay) / per_chip;
        chips.iter().enumerate().map(|(k, chip)| chip * pulse(time - k as f64) as f32).sum()
    };
    (0..count).map(sample).collect()
}

pub fn dot<'a>(taps: &[f32], samples: impl IntoIterator<Item = &'a Complex32>) -> Complex32 {
    taps.iter().zip(samples).map(|(tap, sample)| sample * tap).sum()
}

/// The mean power.
pub fn power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64
}

/// Asserts equal lengths, and an error at most `limit_db` relative to `expected`.
#[track_caller]
pub fn assert_close(
    got: &[Complex32],
    expected: impl IntoIterator<Item = Complex32>,
    limit_db: f64,
) {
    let expected: Vec<_> = expected.into_iter().collect();
    assert_eq!(got.len(), expected.len());
    let errors: Vec<_> = got.iter().zip(&expected).map(|(a, b)| a - b).collect();
    let error_db = 10.0 * (power(&errors) / power(&expected)).log10();
    assert!(error_db <= limit_db, "the error is {error_db:.1} dB");
}
