//! Complex Gaussian noise: sixteen xoshiro128++ generators and the Box-Muller transform.

use crate::Complex32;
use crate::kernel::level;
use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, u32x16};
use fearless_simd_macros::simd;
use std::f32::consts::{FRAC_1_SQRT_2, LN_2, PI};

/// Generators side by side. It is fixed, so that the noise does not depend on the vector's width.
const LANES: usize = 16;

/// The four words of each generator.
pub(crate) type NoiseState = [[u32; LANES]; 4];

/// Adds noise of mean power `rms²` to `samples`, whose length is a multiple of 16. The magnitude
/// comes from 31 bits, so the tails are right out to 6.5 standard deviations.
pub(crate) fn add_noise(state: &mut NoiseState, rms: f32, samples: &mut [Complex32]) {
    let parts = cast_slice_mut(samples);
    dispatch!(level(), simd => add_noise_simd(simd, state, rms, parts));
}

#[simd]
fn add_noise_simd<S: Simd>(simd: S, state: &mut NoiseState, rms: f32, parts: &mut [f32]) {
    let mut words = state.map(|word| u32x16::load_array(simd, word));
    for parts in parts.chunks_exact_mut(2 * LANES) {
        let (first, second) = (next(&mut words), next(&mut words));
        // The angle spans half a turn, and a sign on the magnitude gives the other half.
        let magnitude = (minus_log(first >> 1 | 1).sqrt() * rms).to_bits() ^ (first << 31);
        let magnitude = f32x16::from_bits(magnitude);
        let (sin, cos) =
            sin_cos(second.cast_signed().to_float::<f32x16<S>>() * (PI / 2f32.powi(32)));
        let (low, high) = (magnitude * cos).interleave(magnitude * sin);
        for (noise, parts) in [low, high].into_iter().zip(parts.chunks_exact_mut(LANES)) {
            (f32x16::from_slice(simd, parts) + noise).store_slice(parts);
        }
    }
    *state = words.map(|word| word.to_array());
}

#[inline(always)]
fn next<S: Simd>([a, b, c, d]: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let sum = *a + *d;
    let result = (sum << 7 | sum >> 25) + *a;
    let shifted = *b << 9;
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = *d << 11 | *d >> 21;
    result
}

/// `-ln(n / 2³¹)` for `n` from 1 to 2³¹ - 1.
#[inline(always)]
fn minus_log<S: Simd>(n: u32x16<S>) -> f32x16<S> {
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;
    // n = mantissa · 2^exponent, with the mantissa from 1/√2 to √2.
    let bits = n.cast_signed().to_float::<f32x16<S>>().to_bits();
    let exponent = (bits - FRAC_1_SQRT_2.to_bits()) >> MANTISSA_BITS;
    let mantissa = f32x16::from_bits(bits - (exponent << MANTISSA_BITS));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let log = ratio * polynomial(ratio * ratio, [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0]);
    (exponent.cast_signed() - 31).to_float::<f32x16<S>>().mul_sub(-LN_2, log)
}

/// Taylor series, good to 3·10⁻⁵ within ±π/2.
#[inline(always)]
fn sin_cos<S: Simd>(angle: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    const SIN: [f32; 5] = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0];
    const COS: [f32; 5] = [1.0, -1.0 / 2.0, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0];
    let square = angle * angle;
    (angle * polynomial(square, SIN), polynomial(square, COS))
}

#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut sum = f32x16::splat(x.simd, coefficients[N - 1]);
    for &coefficient in coefficients[..N - 1].iter().rev() {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::assert_close;
    use crate::testing::rng;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro128PlusPlus;

    #[test]
    fn noise_matches_its_plain_twin() {
        let state: NoiseState = rng(1).random();
        let mut lanes: [_; LANES] = std::array::from_fn(|lane| {
            Xoshiro128PlusPlus::from_seed(bytemuck::cast(state.map(|word| word[lane].to_le())))
        });
        let plain: Vec<_> = (0..4096)
            .map(|n| {
                let (first, second): (u32, i32) = lanes[n % LANES].random();
                let magnitude = (-(f64::from(first >> 1 | 1) / 2f64.powi(31)).ln()).sqrt() as f32;
                let angle = PI * (second as f32 / 2f32.powi(32) + (first % 2) as f32);
                Complex32::from_polar(3.0 * magnitude, angle) + 1.0
            })
            .collect();
        at_every_level(|| {
            let (mut state, mut samples) = (state, vec![Complex32::ONE; plain.len()]);
            add_noise(&mut state, 3.0, &mut samples);
            assert_close(&samples, plain.clone(), -95.0);
        });
    }
}
