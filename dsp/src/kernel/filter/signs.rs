//! Correlations with 16 signs. The adders take two samples at a time, and the multiply-add units
//! their sum, so that both are busy.

use super::fir::{STRIDE, SUMS, append, appending};
use crate::Complex32;
use crate::kernel::level;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use std::array::from_fn;

/// The outputs of [`correlate_wide`] are a multiple of this.
pub(crate) const WIDE_BLOCK: usize = SUMS * WIDE_SPACING;
const WIDE_SPACING: usize = 32;

/// For each of so many `steps` `n`, a multiple of a block, appends `Σ signs[k] · input[n + 2k]`.
pub(crate) fn correlate_close(
    input: &[Complex32],
    signs: &[f32; 16],
    steps: usize,
    output: &mut Vec<Complex32>,
) {
    let input = cast_slice(input);
    appending(
        output,
        |output| dispatch!(level(), simd => close_simd(simd, input, signs, steps, output)),
    );
}

/// `output[n] = Σ signs[k] · input[n + 32k]`.
pub(crate) fn correlate_wide(input: &[Complex32], signs: &[f32; 16], output: &mut [Complex32]) {
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(level(), simd => wide_simd(simd, input, signs, output));
}

/// Applies four signs that lie `spacing` numbers apart, to vectors that lie `step` apart, a divisor of
/// that. The compiler loads each vector of `window` once.
#[inline(always)]
fn accumulate<S: Simd>(
    (window, step): (&[f32], usize),
    (signs, spacing): ([f32; 4], usize),
    sums: &mut [[S::f32s; 1]; SUMS],
) {
    let (simd, lanes) = (sums[0][0].token(), S::f32s::LEN);
    let window = &window[..(SUMS - 1) * step + 3 * spacing + lanes];
    unrolled!(case in [0 1 2 3] {
        if case == usize::from(signs[0] != signs[1]) + 2 * usize::from(signs[2] != signs[3]) {
            for (vector, [sum]) in sums.iter_mut().enumerate() {
                for pair in 0..2 {
                    let first = &window[vector * step + 2 * pair * spacing..];
                    let a = S::f32s::from_slice(simd, &first[..lanes]);
                    let b = S::f32s::from_slice(simd, &first[spacing..][..lanes]);
                    let both = if case >> pair & 1 == 0 { a + b } else { a - b };
                    *sum = both.mul_add(signs[2 * pair], *sum);
                }
            }
        }
    });
}

#[simd]
fn close_simd<S: Simd>(
    simd: S,
    input: &[f32],
    signs: &[f32; 16],
    steps: usize,
    output: &mut Vec<[f32; 2]>,
) {
    let lanes = S::f32s::LEN;
    let groups: [[f32; 4]; 4] = from_fn(|k| from_fn(|j| signs[k + STRIDE / 2 * j]));
    for start in (0..2 * steps).step_by(SUMS * lanes) {
        let mut sums = [[S::f32s::splat(simd, 0.0)]; SUMS];
        for (k, &four) in groups.iter().enumerate() {
            accumulate::<S>((&input[start + 4 * k..], lanes), (four, 2 * STRIDE), &mut sums);
        }
        append::<S, 1, SUMS>(sums, output);
    }
}

/// The vectors of a block lie as far apart as the signs do.
#[simd]
fn wide_simd<S: Simd>(simd: S, input: &[f32], signs: &[f32; 16], output: &mut [f32]) {
    let (lanes, step) = (S::f32s::LEN, 2 * WIDE_SPACING);
    for (block, output) in output.as_chunks_mut::<{ 2 * WIDE_BLOCK }>().0.iter_mut().enumerate() {
        for first in (0..step).step_by(lanes) {
            let mut sums = [[S::f32s::splat(simd, 0.0)]; SUMS];
            for (k, &four) in signs.as_chunks().0.iter().enumerate() {
                let window = &input[2 * WIDE_BLOCK * block + first + 4 * k * step..];
                accumulate::<S>((window, step), (four, step), &mut sums);
            }
            for (index, [sum]) in sums.into_iter().enumerate() {
                sum.store_slice(&mut output[first + index * step..][..lanes]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{dot, qpsk};

    #[test]
    fn they_match_their_plain_twins() {
        let input = &qpsk(1, 1000);
        for seed in 2..10 {
            let signs = &from_fn(|k| qpsk(seed, 16)[k].re);
            let plain = |step| {
                (0..2 * WIDE_BLOCK).map(move |n| dot(signs, input[n..].iter().step_by(step)))
            };
            at_every_level(|| {
                let mut output = Vec::new();
                correlate_close(input, signs, 2 * WIDE_BLOCK, &mut output);
                assert!(output.iter().copied().eq(plain(2)));
                correlate_wide(input, signs, &mut output);
                assert!(output.into_iter().eq(plain(WIDE_SPACING)));
            });
        }
    }
}
