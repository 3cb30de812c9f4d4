//! Loops that treat each sample alone.

use crate::Complex32;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use fearless_simd_macros::simd;

/// `samples[n] *= start · phasors[n]`.
pub(crate) fn rotate(samples: &mut [Complex32], start: Complex32, phasors: &[Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, samples: &mut [Complex32], start: Complex32, phasors: &[Complex32]) {
        for (sample, phasor) in samples.iter_mut().zip(phasors) {
            // `*=` on complex numbers is not marked for inlining, and would stop the vectoriser.
            let turned = *sample * (start * phasor);
            *sample = turned;
        }
    }
    dispatch!(Level::new(), simd => run(simd, samples, start, phasors));
}

/// `output[n] = Σ weights[k] · inputs[k][n]`, for a multiple of eight samples.
pub(crate) fn add_four(inputs: [&[Complex32]; 4], weights: [f32; 4], output: &mut [Complex32]) {
    #[simd]
    fn run<S: Simd>(simd: S, inputs: [&[f32]; 4], weights: [f32; 4], output: &mut [f32]) {
        let output = output.as_chunks_mut::<16>().0;
        let inputs = inputs.map(|input| &input.as_chunks::<16>().0[..output.len()]);
        for (n, output) in output.iter_mut().enumerate() {
            let mut sum = f32x16::load_array_ref(simd, &inputs[0][n]) * weights[0];
            for k in 1..4 {
                sum = f32x16::load_array_ref(simd, &inputs[k][n]).mul_add(weights[k], sum);
            }
            sum.store_array(output);
        }
    }
    dispatch!(Level::new(), simd => run(simd, inputs.map(cast_slice), weights, cast_slice_mut(output)));
}

/// `output[n] += input[n] · (gain + n · slope)`, for a multiple of eight samples.
pub(crate) fn add_ramped(
    input: &[Complex32],
    gain: Complex32,
    slope: Complex32,
    output: &mut [Complex32],
) {
    #[simd]
    fn run<S: Simd>(simd: S, input: &[f32], gain: Complex32, slope: Complex32, output: &mut [f32]) {
        let lanes = S::f32s::LEN;
        // (a + jb) · g = (a, b) · g.re + (b, a) · (-g.im, g.im)
        let real = |g: Complex32| S::f32s::splat(simd, g.re);
        let imaginary = |g: Complex32| S::f32s::from_fn(simd, |lane| [-g.im, g.im][lane % 2]);
        let (gains, slopes) = ([real(gain), imaginary(gain)], [real(slope), imaginary(slope)]);
        let mut n = S::f32s::from_fn(simd, |lane| (lane / 2) as f32);
        for (input, output) in input.chunks_exact(lanes).zip(output.chunks_exact_mut(lanes)) {
            let straight = S::f32s::from_slice(simd, input);
            let sum =
                straight.mul_add(n.mul_add(slopes[0], gains[0]), S::f32s::from_slice(simd, output));
            swap_parts::<S>(straight)
                .mul_add(n.mul_add(slopes[1], gains[1]), sum)
                .store_slice(output);
            n += (lanes / 2) as f32;
        }
    }
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(Level::new(), simd => run(simd, input, gain, slope, output));
}

/// Exchanges I and Q in each sample.
#[inline(always)]
fn swap_parts<S: Simd>(parts: S::f32s) -> S::f32s {
    let bytes = [4, 5, 6, 7, 0, 1, 2, 3, 12, 13, 14, 15, 8, 9, 10, 11].simd_into(parts.token());
    parts.swizzle_dyn_within_blocks(S::u8s::block_splat(bytes))
}

/// The sum of `sample - origin`, and the sum of its power.
pub(crate) fn moments(samples: &[Complex32], origin: Complex32) -> (Complex32, f32) {
    #[simd]
    fn run<S: Simd>(simd: S, samples: &[Complex32], origin: Complex32) -> (Complex32, f32) {
        let (body, rest) = samples.as_chunks::<8>();
        let origins = f32x16::from_slice(simd, cast_slice(&[origin; 8]));
        let (mut sums, mut powers) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
        for eight in body {
            let parts = f32x16::from_slice(simd, cast_slice(eight)) - origins;
            sums += parts;
            powers = parts.mul_add(parts, powers);
        }
        let rest = rest.iter().map(|sample| sample - origin);
        let sum = cast_slice(sums.as_slice()).iter().copied().chain(rest.clone()).sum();
        (sum, powers.reduce_sum() + rest.map(|sample| sample.norm_sqr()).sum::<f32>())
    }
    dispatch!(Level::new(), simd => run(simd, samples, origin))
}

/// Rounds `sample · scale` into `±limit`, which is below 2²², and counts the samples that lay
/// outside. NaN becomes zero. `narrow` keeps the low bits of a two's complement number.
pub(crate) fn quantize<T>(
    samples: &[Complex32],
    scale: f32,
    limit: f32,
    output: &mut [[T; 2]],
    narrow: impl Fn(u32) -> T,
) -> usize {
    /// Adding 1.5 · 2²³ leaves the rounded integer in the low bits. A cast would not vectorise.
    const ROUNDER: f32 = 12_582_912.0;
    /// Returns the peak. All is passed by value: what a closure borrows is loaded anew after each
    /// store, and that stops the vectoriser.
    #[simd]
    fn run<S: Simd, T>(
        _: S,
        parts: &[f32],
        [scale, limit]: [f32; 2],
        output: &mut [T],
        narrow: impl Fn(u32) -> T,
    ) -> f32 {
        let mut peak = 0u32;
        for (part, output) in parts.iter().zip(output) {
            let part = if part.is_nan() { 0.0 } else { part * scale };
            peak = peak.max(part.abs().to_bits());
            let part = if part > limit { limit } else { part };
            let part = if part < -limit { -limit } else { part };
            *output = narrow((part + ROUNDER).to_bits());
        }
        f32::from_bits(peak)
    }
    let (parts, output) = (cast_slice(samples), output.as_flattened_mut());
    let peak = dispatch!(Level::new(), simd => run(simd, parts, [scale, limit], output, narrow));
    if peak <= limit + 0.5 {
        return 0;
    }
    let outside = |part: f32| (part * scale).abs() > limit + 0.5;
    samples.iter().filter(|sample| outside(sample.re) | outside(sample.im)).count()
}

/// `powers[n] += weight · |values[n]|²`.
pub(crate) fn add_powers(values: &[Complex32], weight: f32, powers: &mut [f32]) {
    #[simd]
    fn run<S: Simd>(_: S, values: &[Complex32], weight: f32, powers: &mut [f32]) {
        for (power, value) in powers.iter_mut().zip(values) {
            *power += weight * value.norm_sqr();
        }
    }
    dispatch!(Level::new(), simd => run(simd, values, weight, powers));
}

/// `products[n] = left[n] · right[n]`.
pub(crate) fn multiply(left: &[Complex32], right: &[Complex32], products: &mut [Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, left: &[Complex32], right: &[Complex32], products: &mut [Complex32]) {
        for ((product, left), right) in products.iter_mut().zip(left).zip(right) {
            *product = left * right;
        }
    }
    dispatch!(Level::new(), simd => run(simd, left, right, products));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk};

    #[test]
    fn a_ramped_gain_matches_its_plain_twin() {
        let (input, mut output) = (qpsk(1, 64), qpsk(2, 64));
        let (gain, slope) = (Complex32::new(0.3, -0.8), Complex32::new(-0.01, 0.02));
        let plain: Vec<_> =
            (0..64).map(|n| output[n] + input[n] * (gain + slope * n as f32)).collect();
        add_ramped(&input, gain, slope, &mut output);
        assert_close(&output, plain, -120.0);
    }

    #[test]
    fn moments_match_their_plain_twin() {
        let (samples, origin) = (qpsk(1, 101), Complex32::new(0.5, -2.0));
        let moved = samples.iter().map(|sample| sample - origin);
        let plain = (moved.clone().sum(), moved.map(|sample| sample.norm_sqr()).sum());
        assert_eq!(moments(&samples, origin), plain);
    }
}
