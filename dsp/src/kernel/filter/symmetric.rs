//! Four outputs for each input, from a symmetric pulse. Samples at mirrored places are added before
//! they are multiplied, which halves the products and uses the adders that would be idle.

use super::fir::{append, appending};
use crate::Complex32;
use crate::kernel::level;
use bytemuck::cast_slice;
use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// The four rows of taps, folded in the middle.
#[derive(Clone, Debug)]
pub(crate) struct Folded {
    /// From the ends inwards: row 0; row 2; half the sum of rows 1 and 3, and half their difference.
    taps: Vec<[f32; 4]>,
    /// The middle tap of row 0, which alone has an odd length.
    peak: f32,
}

impl Folded {
    /// None unless there are four `rows` of one odd length, the first is symmetric, and the others
    /// start with a zero and after it mirror each other.
    pub fn new(rows: &[Vec<f32>]) -> Option<Self> {
        let [first, second, third, fourth] = rows else { return None };
        let mirrors = |a: &[f32], b: &[f32]| a.iter().eq(b.iter().rev());
        let is_symmetric = first.len() % 2 == 1
            && rows[1..].iter().all(|row| row[0] == 0.0)
            && mirrors(first, first)
            && mirrors(&second[1..], &fourth[1..])
            && mirrors(&third[1..], &third[1..]);
        let fold = |k: usize| {
            let (a, b) = (second[k + 1], fourth[k + 1]);
            [first[k], third[k + 1], (a + b) / 2.0, (a - b) / 2.0]
        };
        let half = first.len() / 2;
        is_symmetric.then(|| Self { taps: (0..half).map(fold).collect(), peak: first[half] })
    }

    /// As [`fir`](super::fir()) with the rows that it was made from.
    pub fn filter(&self, input: &[Complex32], steps: usize, output: &mut Vec<Complex32>) {
        let input = cast_slice(input);
        appending(
            output,
            |output| dispatch!(level(), simd => filter_simd(simd, self, input, steps, output)),
        );
    }
}

#[simd]
fn filter_simd<S: Simd>(
    simd: S,
    folded: &Folded,
    input: &[f32],
    steps: usize,
    output: &mut Vec<[f32; 2]>,
) {
    // As many sums as the registers hold.
    if S::f32s::LEN == 16 {
        blocks::<S, 4>(simd, folded, input, steps, output);
    } else {
        blocks::<S, 2>(simd, folded, input, steps, output);
    }
}

#[inline(always)]
fn blocks<S: Simd, const V: usize>(
    simd: S,
    Folded { taps, peak }: &Folded,
    input: &[f32],
    steps: usize,
    output: &mut Vec<[f32; 2]>,
) {
    let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
    for start in (0..2 * steps).step_by(V * lanes) {
        let samples = &input[start..].as_chunks::<2>().0[..2 * taps.len() + V * lanes / 2];
        let load = |window: &[[f32; 2]], vector: usize| {
            S::f32s::from_slice(simd, &window.as_flattened()[vector * lanes..][..lanes])
        };
        let (mut sums, mut outer) = ([[zero; 4]; V], [zero; V]);
        (0..V).for_each(|vector| outer[vector] = load(samples, vector));
        let ends = samples[1..].windows(V * lanes / 2);
        for ((early, late), taps) in ends.clone().zip(ends.rev()).zip(taps) {
            for vector in 0..V {
                let (early, late) = (load(early, vector), load(late, vector));
                let (sum, [a, b, c, d]) = (early + late, sums[vector]);
                sums[vector] = [
                    (outer[vector] + late).mul_add(taps[0], a),
                    sum.mul_add(taps[1], b),
                    sum.mul_add(taps[2], c),
                    (early - late).mul_add(taps[3], d),
                ];
                outer[vector] = early;
            }
        }
        for (sums, middle) in sums.iter_mut().zip(outer) {
            let [first, third, even, odd] = *sums;
            *sums = [middle.mul_add(*peak, first), even + odd, third, even - odd];
        }
        append::<S, 4, V>(sums, output);
    }
}

#[cfg(test)]
mod tests {
    use super::super::BLOCK;
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, dot, qpsk};

    #[test]
    fn it_matches_its_plain_twin_and_takes_no_other_pulse() {
        let pulse = |n: usize| if n > 24 { 0.0 } else { (n.abs_diff(12) as f32).cos() };
        let row = |phase: usize| (0..7).rev().map(|age: usize| pulse(4 * age + phase)).collect();
        let (mut rows, input): (Vec<Vec<_>>, _) = ((0..4).map(row).collect(), qpsk(1, 200));
        at_every_level(|| {
            let mut output = Vec::new();
            Folded::new(&rows).unwrap().filter(&input, 2 * BLOCK, &mut output);
            assert_close(
                &output,
                (0..8 * BLOCK).map(|n| dot(&rows[n % 4], &input[n / 4..])),
                -120.0,
            );
        });
        rows[3][2] += 1e-6;
        assert!(Folded::new(&rows).is_none());
    }
}
