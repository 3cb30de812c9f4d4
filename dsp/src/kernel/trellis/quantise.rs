//! Soft bits of any scale as small integers.

use crate::kernel::{ROUNDER, level};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, i16x32};
use fearless_simd_macros::simd;

/// The greatest magnitude of a quantised soft bit.
pub(crate) const SOFT_LIMIT: i16 = 255;
/// What the mean magnitude becomes. It leaves six times as much for the peaks of a fading block.
const MEAN_LEVEL: f32 = 40.0;
/// Stands in for infinity, and is small enough to sum.
const CERTAIN: f32 = 1e30;
const LANES: usize = 16;

/// Scales a block by its own mean magnitude and rounds away from zero, so that even the bits of a
/// deep fade keep their sign. NaN is an erasure.
pub(crate) fn quantise(soft: &[f32], quantised: &mut Vec<i16>) {
    let (whole, rest) = soft.as_chunks::<{ 2 * LANES }>();
    let mut last = [0.0; 2 * LANES];
    last[..rest.len()].copy_from_slice(rest);
    quantised.resize((whole.len() + 1) * 2 * LANES, 0);
    dispatch!(level(), simd => scale_and_round(simd, [whole, &[last]], quantised));
    quantised.truncate(soft.len());
}

#[simd]
fn scale_and_round<S: Simd>(simd: S, parts: [&[[f32; 2 * LANES]]; 2], quantised: &mut [i16]) {
    const JUST_UNDER_HALF: f32 = 0.499_99;
    let zero = f32x16::splat(simd, 0.0);
    // The mean is over the bits that are not erased.
    let (mut sums, mut present) = (zero, zero);
    for part in parts {
        for soft in part.as_flattened().as_chunks().0 {
            let size = magnitude(f32x16::load_array_ref(simd, soft));
            sums += size;
            present += size.simd_gt(zero).select(zero + 1.0, zero);
        }
    }
    let scale = (MEAN_LEVEL / (sums.reduce_sum() / present.reduce_sum().max(1.0))).min(CERTAIN);
    let mut quantised = quantised.as_chunks_mut().0.iter_mut();
    for part in parts {
        for (soft, quantised) in part.iter().zip(&mut quantised) {
            let mut halves = [zero.to_bits().cast_signed(); 2];
            for (half, soft) in halves.iter_mut().zip(soft.as_chunks().0) {
                let soft = f32x16::load_array_ref(simd, soft);
                let size = (magnitude(soft) * scale + JUST_UNDER_HALF).min(f32::from(SOFT_LIMIT));
                *half = (size.copysign(soft) + ROUNDER).to_bits().cast_signed();
            }
            let whole: i16x32<S> = halves[0].narrow(halves[1]);
            whole.store_array(quantised);
        }
    }
}

#[inline(always)]
fn magnitude<S: Simd>(soft: f32x16<S>) -> f32x16<S> {
    soft.simd_eq(soft).select(soft.abs().min(CERTAIN), f32x16::splat(soft.simd, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quantised(soft: &[f32]) -> Vec<i16> {
        let mut results = Vec::new();
        crate::kernel::at_every_level(|| {
            let mut quantised = Vec::new();
            quantise(soft, &mut quantised);
            results.push(quantised);
        });
        assert!(results.iter().all(|result| *result == results[0]));
        results.remove(0)
    }

    #[test]
    fn the_scale_does_not_matter_and_faint_bits_keep_their_sign() {
        for scale in [1e-20, 1.0, 1e20] {
            let soft = [2.99, -0.99, 0.0, 0.019, -0.001].map(|soft| soft * scale).repeat(9);
            assert_eq!(quantised(&soft), [120, -40, 0, 1, -1].repeat(9));
        }
    }

    #[test]
    fn peaks_are_clipped_and_nan_is_an_erasure() {
        let soft = [&[f32::NEG_INFINITY, f32::NAN][..], &[1.0; 20]].concat();
        assert_eq!(quantised(&soft)[..2], [-SOFT_LIMIT, 0]);
        assert_eq!(quantised(&[0.0, f32::NAN]), [0, 0]);
    }
}
