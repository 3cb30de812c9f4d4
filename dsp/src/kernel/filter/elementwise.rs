//! Loops that treat each sample alone.

use crate::Complex32;
use crate::kernel::{ROUNDER, level};
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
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
    dispatch!(level(), simd => run(simd, samples, start, phasors));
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
    dispatch!(level(), simd => run(simd, input, gain, slope, output));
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
    dispatch!(level(), simd => run(simd, samples, origin))
}

/// Of `|value| - origin`: the sum, the sum of squares, the least and the greatest, zero among them. The
/// values are a multiple of four.
pub(crate) fn magnitude_moments(values: &[f32], origin: f32) -> [f32; 4] {
    #[simd]
    fn run<S: Simd>(simd: S, values: &[f32], origin: f32) -> [f32; 4] {
        let (body, rest) = values.as_chunks::<16>();
        let mut last = [origin; 16];
        for (last, rest) in last.as_chunks_mut::<4>().0.iter_mut().zip(rest.as_chunks().0) {
            *last = *rest;
        }
        let first = f32x16::load_array(simd, last).abs() - origin;
        let (mut sums, mut squares, mut lows, mut highs) = (first, first * first, first, first);
        for values in body {
            let offsets = f32x16::load_array_ref(simd, values).abs() - origin;
            (sums, squares) = (sums + offsets, offsets.mul_add(offsets, squares));
            (lows, highs) = (lows.min(offsets), highs.max(offsets));
        }
        [sums.reduce_sum(), squares.reduce_sum(), lows.reduce_min(), highs.reduce_max()]
    }
    dispatch!(level(), simd => run(simd, values, origin))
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
    let peak = dispatch!(level(), simd => run(simd, parts, [scale, limit], output, narrow));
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
    dispatch!(level(), simd => run(simd, values, weight, powers));
}

/// `powers[n] += |values[n]|²`, for a sum that is long or whose terms could overflow.
pub(crate) fn add_wide_powers(values: &[Complex32], powers: &mut [f64]) {
    #[simd]
    fn run<S: Simd>(_: S, values: &[Complex32], powers: &mut [f64]) {
        for (power, value) in powers.iter_mut().zip(values) {
            *power += f64::from(value.re).powi(2) + f64::from(value.im).powi(2);
        }
    }
    dispatch!(level(), simd => run(simd, values, powers));
}

/// `products[n] = left[n] · right[n]`.
pub(crate) fn multiply(left: &[Complex32], right: &[Complex32], products: &mut [Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, left: &[Complex32], right: &[Complex32], products: &mut [Complex32]) {
        for ((product, left), right) in products.iter_mut().zip(left).zip(right) {
            *product = left * right;
        }
    }
    dispatch!(level(), simd => run(simd, left, right, products));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, qpsk, tone};

    #[test]
    fn a_ramped_gain_matches_its_plain_twin() {
        let (input, before) = (qpsk(1, 64), qpsk(2, 64));
        let (gain, slope) = (Complex32::new(0.3, -0.8), Complex32::new(-0.01, 0.02));
        let plain = (0..64).map(|n| before[n] + input[n] * (gain + slope * n as f32));
        at_every_level(|| {
            let mut output = before.clone();
            add_ramped(&input, gain, slope, &mut output);
            assert_close(&output, plain.clone(), -120.0);
        });
    }

    #[test]
    fn moments_match_their_plain_twin() {
        let (samples, origin) = (qpsk(1, 101), Complex32::new(0.5, -2.0));
        let moved = samples.iter().map(|sample| sample - origin);
        let plain = (moved.clone().sum(), moved.map(|sample| sample.norm_sqr()).sum());
        at_every_level(|| assert_eq!(moments(&samples, origin), plain));
    }

    #[test]
    fn the_moments_of_magnitudes_match_their_plain_twin() {
        let values: Vec<_> = (0..44).map(|n| (n * n % 11 - 7) as f32).collect();
        let offsets = || values.iter().map(|value| value.abs() - 2.0);
        let (least, greatest) = (offsets().fold(0.0, f32::min), offsets().fold(0.0, f32::max));
        let plain = [offsets().sum(), offsets().map(|x| x * x).sum(), least, greatest];
        at_every_level(|| assert_eq!(magnitude_moments(&values, 2.0), plain));
    }

    #[test]
    fn products_and_powers_match_their_plain_twins() {
        let (a, b, start) = (qpsk(1, 101), tone(0.01, 101), Complex32::new(0.5, -2.0));
        at_every_level(|| {
            let (mut products, mut powers) = (a.clone(), [1.0; 101]);
            rotate(&mut products, start, &b);
            assert_close(&products, (0..101).map(|n| a[n] * start * b[n]), -120.0);
            multiply(&a, &b, &mut products);
            assert_close(&products, (0..101).map(|n| a[n] * b[n]), -120.0);
            let mut wide = [1.0; 101];
            add_wide_powers(&a, &mut wide);
            assert_eq!(wide, [3.0; 101]);
            add_powers(&products, 0.5, &mut powers);
            assert!(powers.iter().zip(products).all(|(sum, z)| *sum == 1.0 + 0.5 * z.norm_sqr()));
        });
    }
}
