//! The filter jobs, with the peers' taps in the product's filters.

use crate::timing::{qpsk, stream};
use num_complex::Complex64;
use std::f64::consts::PI;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::{Polyphase, PscCorrelator};

/// Sixteen chips of the pulse, with no window.
pub fn root_raised_cosine(up: usize) -> Option<f64> {
    const ALPHA: f64 = 0.22;
    let tap = |n: usize| {
        let t = n as f64 / up as f64 - 8.0;
        let edge = 4.0 * ALPHA * t;
        let top = (PI * t * (1.0 - ALPHA)).sin() + edge * (PI * t * (1.0 + ALPHA)).cos();
        if t == 0.0 { 1.0 - ALPHA + 4.0 * ALPHA / PI } else { top / (PI * t * (1.0 - edge * edge)) }
    };
    polyphase(&(0..=16 * up).map(|n| tap(n) as f32).collect::<Vec<_>>(), up, 1, 38_400)
}

/// A sinc under a Kaiser window, 24 taps for each output.
pub fn resample() -> Option<f64> {
    const BETA: f64 = 8.0;
    const CENTRE: f64 = 1151.5;
    let bessel_i0 =
        |x: f64| (1..40).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2));
    let tap = |n: u32| {
        let (x, position) = (PI * (f64::from(n) - CENTRE) / 125.0, f64::from(n) / CENTRE - 1.0);
        0.768 * x.sin() / x * bessel_i0(BETA * (1.0 - position * position).sqrt()) / bessel_i0(BETA)
    };
    polyphase(&(0..2304).map(|n| tap(n) as f32).collect::<Vec<_>>(), 96, 125, 100_000)
}

pub fn psc_correlate() -> Option<f64> {
    let inner = [1, 1, 1, 1, 1, 1, -1, -1, 1, -1, 1, -1, 1, -1, -1, 1];
    let outer = [1, 1, 1, -1, -1, 1, -1, -1, 1, 1, 1, -1, 1, -1, 1, 1];
    let mut taps = [0.0; 511];
    for chip in 0..256 {
        taps[510 - 2 * chip] = f32::from(outer[chip / 16] * inner[chip % 16]);
    }
    let (input, mut correlator) = (qpsk(76_800), PscCorrelator::new(inner, outer));
    let (rate, output) = stream(&input, |input, output| correlator.process(input, output));
    is_convolution(&output, &input, &taps, 1, 1).then_some(rate)
}

fn polyphase(taps: &[f32], up: usize, down: usize, inputs: usize) -> Option<f64> {
    let (input, mut filter) = (qpsk(inputs), Polyphase::new(taps, up, down).ok()?);
    let (rate, output) = stream(&input, |input, output| filter.process(input, output));
    is_convolution(&output, &input, taps, up, down).then_some(rate)
}

/// Whether `output` is within -80 dB of the direct form. The input repeats, so that is circular.
fn is_convolution(
    output: &[Complex32],
    input: &[Complex32],
    taps: &[f32],
    up: usize,
    down: usize,
) -> bool {
    let wide = |x: Complex32| Complex64::new(x.re.into(), x.im.into());
    let (mut error, mut power) = (0.0, 0.0);
    for (n, &got) in output.iter().enumerate() {
        let sample = |age: usize| wide(input[(n * down / up + input.len() - age) % input.len()]);
        let row = taps.iter().skip(n * down % up).step_by(up);
        let expected: Complex64 =
            row.enumerate().map(|(age, &tap)| sample(age) * f64::from(tap)).sum();
        error += (expected - wide(got)).norm_sqr();
        power += expected.norm_sqr();
    }
    output.len() == input.len() * up / down && error < 1e-8 * power
}
