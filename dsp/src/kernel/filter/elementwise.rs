//! Loops that treat each sample alone. They are plain code, compiled once for each instruction set.

use crate::Complex32;
use bytemuck::cast_slice;
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use fearless_simd_macros::simd;

/// `samples[n] *= start · turns[n]`.
pub(crate) fn rotate(samples: &mut [Complex32], start: Complex32, turns: &[Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, samples: &mut [Complex32], start: Complex32, turns: &[Complex32]) {
        for (sample, turn) in samples.iter_mut().zip(turns) {
            *sample *= start * turn;
        }
    }
    dispatch!(Level::new(), simd => run(simd, samples, start, turns));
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
    dispatch!(Level::new(), simd => simd.vectorize(#[inline(always)] || {
        let parts: &[f32] = cast_slice(samples);
        let mut peak = 0u32;
        for (part, output) in parts.iter().zip(output.as_flattened_mut()) {
            let part = if part.is_nan() { 0.0 } else { part * scale };
            peak = peak.max(part.abs().to_bits());
            let part = if part > limit { limit } else { part };
            let part = if part < -limit { -limit } else { part };
            *output = narrow((part + ROUNDER).to_bits());
        }
        let outside = |part: f32| (part * scale).abs() > limit + 0.5;
        if f32::from_bits(peak) <= limit + 0.5 {
            return 0;
        }
        samples.iter().filter(|sample| outside(sample.re) | outside(sample.im)).count()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::qpsk;

    #[test]
    fn moments_match_their_plain_twin() {
        let (samples, origin) = (qpsk(1, 101), Complex32::new(0.5, -2.0));
        let moved = samples.iter().map(|sample| sample - origin);
        let plain = (moved.clone().sum(), moved.map(|sample| sample.norm_sqr()).sum());
        assert_eq!(moments(&samples, origin), plain);
    }
}
