//! The transform of 3 × 25 points down the columns of a table. A vector holds neighbouring columns.

use super::lanes::{LANES, load, times_j};
use crate::Complex32;
use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use fearless_simd_macros::simd;
use std::f32::consts::TAU;
use std::sync::LazyLock;

/// The rows of a table: three groups of 25.
pub(crate) const ROWS: usize = 75;

/// The 25th roots of unity, clockwise.
static ROOTS: LazyLock<[Complex32; 25]> =
    LazyLock::new(|| std::array::from_fn(|k| Complex32::cis(-TAU * k as f32 / 25.0)));

/// Replaces each of the first `width` columns, a multiple of 8, with its two-dimensional DFT: over
/// the groups and within them. Returns the greatest power in the result.
pub(crate) fn transform_columns(table: &mut [Complex32], width: usize) -> f32 {
    dispatch!(Level::new(), simd => transform_with(simd, table, width, &ROOTS))
}

#[simd]
fn transform_with<S: Simd>(
    simd: S,
    table: &mut [Complex32],
    width: usize,
    roots: &[Complex32; 25],
) -> f32 {
    let table = table.as_chunks_mut::<LANES>().0;
    let stride = table.len() / ROWS;
    let mut peak = f32x16::splat(simd, 0.0);
    let mut work = [[peak; 25]; 3];
    for column in 0..width / LANES {
        for row in 0..25 {
            let a = load(simd, &table[row * stride + column]);
            let b = load(simd, &table[(row + 25) * stride + column]);
            let c = load(simd, &table[(row + 50) * stride + column]);
            let (middle, side) = ((b + c).mul_add(-0.5, a), times_j(simd, b - c) * 0.75f32.sqrt());
            (work[0][row], work[1][row], work[2][row]) = (a + b + c, middle - side, middle + side);
        }
        for (group, x) in work.iter_mut().enumerate() {
            for n in 0..5 {
                let y = five(simd, [x[n], x[n + 5], x[n + 10], x[n + 15], x[n + 20]], roots);
                for (k, y) in y.into_iter().enumerate() {
                    let root = roots[n * k];
                    x[n + 5 * k] =
                        if n * k == 0 { y } else { times_j(simd, y).mul_add(root.im, y * root.re) };
                }
            }
            for (k, &x) in x.as_chunks::<5>().0.iter().enumerate() {
                for (m, y) in five(simd, x, roots).into_iter().enumerate() {
                    let turned = times_j(simd, y);
                    peak = peak.max(y.mul_add(y, turned * turned));
                    y.store_slice(cast_slice_mut(
                        &mut table[(25 * group + k + 5 * m) * stride + column],
                    ));
                }
            }
        }
    }
    peak.reduce_max()
}

/// The DFT of five points.
#[inline(always)]
fn five<S: Simd>(simd: S, x: [f32x16<S>; 5], roots: &[Complex32; 25]) -> [f32x16<S>; 5] {
    let (one, two) = (roots[5], roots[10]);
    let (outer, inner) = (x[1] + x[4], x[2] + x[3]);
    let (outer_odd, inner_odd) = (times_j(simd, x[1] - x[4]), times_j(simd, x[2] - x[3]));
    let first = outer.mul_add(one.re, inner.mul_add(two.re, x[0]));
    let second = outer.mul_add(two.re, inner.mul_add(one.re, x[0]));
    let first_odd = outer_odd.mul_add(one.im, inner_odd * two.im);
    let second_odd = outer_odd.mul_add(two.im, inner_odd * -one.im);
    [
        x[0] + outer + inner,
        first + first_odd,
        second + second_odd,
        second - second_odd,
        first - first_odd,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk};

    #[test]
    fn the_transform_matches_its_plain_twin() {
        let table = qpsk(1, ROWS * 16);
        let output = |index: usize| -> Complex32 {
            let (k, column) = (index / 16, index % 16);
            let phasors =
                |n: usize| (k / 25 * (n / 25) % 3) as f32 / 3.0 + (k * n % 25) as f32 / 25.0;
            (0..ROWS).map(|n| table[16 * n + column] * Complex32::cis(-TAU * phasors(n))).sum()
        };
        let plain: Vec<_> = (0..table.len()).map(output).collect();
        let highest = plain.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
        for level in crate::kernel::filter::levels() {
            let mut quick = table.clone();
            let peak = dispatch!(level, simd => transform_with(simd, &mut quick, 16, &ROOTS));
            assert_close(&quick, plain.clone(), -110.0);
            assert!((peak / highest - 1.0).abs() < 1e-4);
        }
    }
}
