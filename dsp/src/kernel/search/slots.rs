//! Sums a correlation's power over the slots, for one clock error after another.

use crate::kernel::level;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, u32x16};
use fearless_simd_macros::simd;

const LANES: usize = 16;
/// Vectors that are summed at once, to hide the latency.
const SUMS: usize = 4;

/// Where the sum of `rows` is above `heights`, raises the height to it and sets the label to `label`.
/// The heights are a multiple of 64.
pub(crate) fn raise_to_sums(rows: &[&[f32]], label: u32, heights: &mut [f32], labels: &mut [u32]) {
    dispatch!(level(), simd => raise_simd(simd, rows, label, heights, labels));
}

#[simd]
fn raise_simd<S: Simd>(
    simd: S,
    rows: &[&[f32]],
    label: u32,
    heights: &mut [f32],
    labels: &mut [u32],
) {
    let heights = heights.as_chunks_mut::<LANES>().0.as_chunks_mut::<SUMS>().0;
    let labels = labels.as_chunks_mut::<LANES>().0.as_chunks_mut::<SUMS>().0;
    for (block, (heights, labels)) in heights.iter_mut().zip(labels).enumerate() {
        let mut sums = [f32x16::splat(simd, 0.0); SUMS];
        for row in rows {
            let values = row[block * SUMS * LANES..][..SUMS * LANES].as_chunks().0;
            for (sum, values) in sums.iter_mut().zip(values) {
                *sum += f32x16::load_array_ref(simd, values);
            }
        }
        for ((sum, heights), labels) in sums.into_iter().zip(heights).zip(labels) {
            let old = f32x16::load_array_ref(simd, heights);
            let higher = sum.simd_gt(old);
            higher.select(sum, old).store_array(heights);
            let (new, old) = (u32x16::splat(simd, label), u32x16::load_array_ref(simd, labels));
            higher.select(new, old).store_array(labels);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;

    #[test]
    fn it_matches_its_plain_twin() {
        let values: Vec<_> = (0..200).map(|n| (n * n % 13) as f32).collect();
        let sum = |n: usize| values[n] + values[n + 5] + values[n + 71];
        let plain = (0..128).map(|n| if sum(n) > 17.0 { (sum(n), 9) } else { (17.0, 1) });
        at_every_level(|| {
            let (mut heights, mut labels) = ([17.0; 128], [1; 128]);
            raise_to_sums(&[&values, &values[5..], &values[71..]], 9, &mut heights, &mut labels);
            assert!(heights.into_iter().zip(labels).eq(plain.clone()));
        });
    }
}
