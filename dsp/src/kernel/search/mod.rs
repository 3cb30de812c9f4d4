//! The loops of the cell search and of the downlink equaliser, all on complex values.

mod lanes;
mod slots;
mod table;
mod walsh;

pub(crate) use lanes::LANES;
pub(crate) use slots::raise_to_sums;
pub(crate) use table::{COLUMNS, ROWS, Table};
pub(crate) use walsh::{SymbolBatch, code_powers, despread_pairs, spread_pairs, walsh_hadamard};

use crate::Complex32;
use crate::kernel::level;
use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, u8x64};
use fearless_simd_macros::simd;
use lanes::{load, times_j};

/// For each `span` chips of `code` in turn, and each of `offsets`, appends
/// `Σ samples[offset + i] · conj(code[i])` over those chips.
pub(crate) fn correlate(
    samples: &[Complex32],
    offsets: &[usize],
    code: &[Complex32],
    span: usize,
    sums: &mut Vec<Complex32>,
) {
    dispatch!(level(), simd => correlate_with(simd, samples, offsets, code, span, sums));
}

#[simd]
fn correlate_with<S: Simd>(
    simd: S,
    samples: &[Complex32],
    offsets: &[usize],
    code: &[Complex32],
    span: usize,
    sums: &mut Vec<Complex32>,
) {
    for (index, code) in code.chunks_exact(span).enumerate() {
        let run = |offset: usize| samples[offset + index * span..][..span].as_chunks().0;
        // Two offsets at a time share the loading of the code, and its product with j.
        for two in offsets.chunks(2) {
            let mut parts = [f32x16::splat(simd, 0.0); 4];
            let runs = run(two[0]).iter().zip(run(two[two.len() - 1]));
            for ((first, second), code) in runs.zip(code.as_chunks().0) {
                let (first, second, code) =
                    (load(simd, first), load(simd, second), load(simd, code));
                let turned = times_j(simd, code);
                parts[0] = first.mul_add(code, parts[0]);
                parts[1] = first.mul_add(turned, parts[1]);
                parts[2] = second.mul_add(code, parts[2]);
                parts[3] = second.mul_add(turned, parts[3]);
            }
            let totals = totals(parts);
            sums.push(Complex32::new(totals[0], totals[1]));
            if two.len() == 2 {
                sums.push(Complex32::new(totals[2], totals[3]));
            }
        }
    }
}

/// `Σ a[i] · conj(b[i])`.
pub(crate) fn dot(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    #[simd]
    fn run<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32]) -> Complex32 {
        let length = a.len().min(b.len());
        let (a, a_rest) = a[..length].as_chunks::<{ 2 * LANES }>();
        let (b, b_rest) = b[..length].as_chunks::<{ 2 * LANES }>();
        let mut parts = [f32x16::splat(simd, 0.0); 4];
        for (a, b) in a.iter().zip(b) {
            for half in 0..2 {
                let (a, b) =
                    (load(simd, &a.as_chunks().0[half]), load(simd, &b.as_chunks().0[half]));
                parts[2 * half] = a.mul_add(b, parts[2 * half]);
                parts[2 * half + 1] = a.mul_add(times_j(simd, b), parts[2 * half + 1]);
            }
        }
        let [re, im, more_re, more_im] = totals(parts);
        let rest: Complex32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b.conj()).sum();
        Complex32::new(re + more_re, im + more_im) + rest
    }
    dispatch!(level(), simd => run(simd, a, b))
}

/// The sum of each vector's lanes, in fewer steps than one at a time would take.
#[inline(always)]
fn totals<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32; 4] {
    let ((ac_low, ac_high), (bd_low, bd_high)) = (a.interleave(c), b.interleave(d));
    let (low, high) = (ac_low + ac_high).interleave(bd_low + bd_high);
    let (low, high) = (low + high).split();
    let (low, high) = (low + high).split();
    (low + high).into()
}

/// `output[i] = Σ weight · samples[offset + i]` over `terms`, for a multiple of 16 outputs.
pub(crate) fn combine(samples: &[Complex32], terms: &[(usize, Complex32)], out: &mut [Complex32]) {
    dispatch!(level(), simd => combine_with(simd, samples, terms, out));
}

#[simd]
fn combine_with<S: Simd>(
    simd: S,
    samples: &[Complex32],
    terms: &[(usize, Complex32)],
    output: &mut [Complex32],
) {
    for (index, output) in output.chunks_exact_mut(2 * LANES).enumerate() {
        let mut parts = [f32x16::splat(simd, 0.0); 4];
        for &(offset, weight) in terms {
            let run = samples[offset + index * 2 * LANES..][..2 * LANES].as_chunks().0;
            let (first, second) = (load(simd, &run[0]), load(simd, &run[1]));
            parts[0] = first.mul_add(weight.re, parts[0]);
            parts[1] = first.mul_add(weight.im, parts[1]);
            parts[2] = second.mul_add(weight.re, parts[2]);
            parts[3] = second.mul_add(weight.im, parts[3]);
        }
        let (first, second) = cast_slice_mut(output).split_at_mut(2 * LANES);
        (parts[0] + times_j(simd, parts[1])).store_slice(first);
        (parts[2] + times_j(simd, parts[3])).store_slice(second);
    }
}

/// `products[i] = a[i] · conj(b[i])`.
pub(crate) fn multiply_conjugate(a: &[Complex32], b: &[Complex32], products: &mut [Complex32]) {
    dispatch!(level(), simd => multiply_with(simd, a, b, products));
}

#[simd]
fn multiply_with<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], products: &mut [Complex32]) {
    let count = products.len().min(a.len()).min(b.len());
    let (whole, rest) = products[..count].as_chunks_mut::<LANES>();
    let reals = u8x64::from_fn(simd, |byte| (byte as u8 % 16) & !4);
    let imaginaries = u8x64::from_fn(simd, |byte| (byte as u8 % 16) | 4);
    for ((product, a), b) in whole.iter_mut().zip(a.as_chunks().0).zip(b.as_chunks().0) {
        let (a, b) = (load(simd, a), load(simd, b));
        let crossed = times_j(simd, a) * b.swizzle_dyn_within_blocks(imaginaries);
        a.mul_sub(b.swizzle_dyn_within_blocks(reals), crossed).store_slice(cast_slice_mut(product));
    }
    let first = count - rest.len();
    rest.iter_mut().zip(first..).for_each(|(product, i)| *product = a[i] * b[i].conj());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::qpsk;

    /// Small whole numbers, so that every order of summing gives the same result.
    fn values(seed: u64, count: usize) -> Vec<Complex32> {
        qpsk(seed, count)
            .iter()
            .zip(0..)
            .map(|(x, n)| x * Complex32::new((n % 7) as f32, 2.0))
            .collect()
    }

    #[test]
    fn correlate_matches_its_plain_twin() {
        let (samples, code, offsets) = (values(1, 100), values(2, 48), [0, 13, 52]);
        let sum = |start: usize, offset: usize| -> Complex32 {
            (start..start + 16).map(|i| samples[offset + i] * code[i].conj()).sum()
        };
        let plain = [0, 16, 32].map(|start| offsets.map(|offset| sum(start, offset))).concat();
        at_every_level(|| {
            let mut sums = Vec::new();
            correlate(&samples, &offsets, &code, 16, &mut sums);
            assert_eq!(sums, plain);
        });
    }

    #[test]
    fn dot_matches_its_plain_twin() {
        let (a, b) = (values(1, 100), values(2, 45));
        let plain = a.iter().zip(&b).map(|(a, b)| a * b.conj()).sum();
        at_every_level(|| assert_eq!(dot(&a, &b), plain));
    }

    #[test]
    fn combine_matches_its_plain_twin() {
        let samples = values(3, 100);
        let terms: Vec<_> = [0, 7, 68].into_iter().zip(values(4, 3)).collect();
        let sum =
            |i: usize| terms.iter().map(|(offset, weight)| samples[offset + i] * weight).sum();
        let plain: Vec<Complex32> = (0..32).map(sum).collect();
        at_every_level(|| {
            let mut output = [Complex32::ONE; 32];
            combine(&samples, &terms, &mut output);
            assert_eq!(output[..], plain);
        });
    }

    #[test]
    fn products_match_their_plain_twin() {
        let (a, b) = (values(5, 40), values(6, 37));
        let plain: Vec<_> = a.iter().zip(&b).map(|(a, b)| a * b.conj()).collect();
        at_every_level(|| {
            let mut products = [Complex32::ONE; 37];
            multiply_conjugate(&a, &b, &mut products);
            assert_eq!(products[..], plain);
        });
    }
}
