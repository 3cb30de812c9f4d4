//! Soft bits of any scale as small integers.

use fearless_simd::{Level, Simd, dispatch};
use fearless_simd_macros::simd;

/// The greatest magnitude of a quantised soft bit.
pub(crate) const SOFT_LIMIT: i16 = 255;
/// What the mean magnitude becomes. It leaves six times as much for the peaks of a fading block.
const MEAN_LEVEL: f32 = 40.0;
/// Stands in for infinity, and is small enough to sum.
const CERTAIN: f32 = 1e30;
const SUMS: usize = 16;

/// Scales a block by its own mean magnitude and rounds away from zero, so that even the bits of a
/// deep fade keep their sign. NaN is an erasure.
pub(crate) fn quantise(level: Level, soft: &[f32], quantised: &mut Vec<i16>) {
    quantised.resize(soft.len(), 0);
    dispatch!(level, simd => scale_and_round(simd, soft, quantised));
}

#[simd]
fn scale_and_round<S: Simd>(_: S, soft: &[f32], quantised: &mut [i16]) {
    /// Adding this leaves the nearest integer in the low bits; unlike a cast, that vectorises.
    const ROUNDER: f32 = 12_582_912.0;
    const JUST_UNDER_HALF: f32 = 0.499_99;
    let scale = (MEAN_LEVEL / mean_magnitude(soft)).min(CERTAIN);
    for (quantised, &soft) in quantised.iter_mut().zip(soft) {
        let size = (magnitude(soft) * scale + JUST_UNDER_HALF).min(f32::from(SOFT_LIMIT));
        *quantised = (size.copysign(soft) + ROUNDER).to_bits() as i16;
    }
}

/// The mean over the bits that are not erased.
#[inline(always)]
fn mean_magnitude(soft: &[f32]) -> f32 {
    let (chunks, rest) = soft.as_chunks::<SUMS>();
    let mut sums = [0.0; SUMS];
    for chunk in chunks {
        for lane in 0..SUMS {
            sums[lane] += magnitude(chunk[lane]);
        }
    }
    let sum: f32 = sums.into_iter().chain(rest.iter().map(|&soft| magnitude(soft))).sum();
    let present: u32 =
        soft.iter().map(|soft| u32::from(soft.abs() > 0.0)).fold(0, u32::wrapping_add);
    sum / present.max(1) as f32
}

#[inline(always)]
fn magnitude(soft: f32) -> f32 {
    if soft.is_nan() { 0.0 } else { soft.abs().min(CERTAIN) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quantised(soft: &[f32]) -> Vec<i16> {
        let [mut fast, mut plain] = [Vec::new(), Vec::new()];
        quantise(Level::new(), soft, &mut fast);
        quantise(Level::baseline(), soft, &mut plain);
        assert_eq!(fast, plain);
        fast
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
