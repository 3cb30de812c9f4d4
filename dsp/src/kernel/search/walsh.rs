//! Every channelisation code at once, by Walsh-Hadamard transforms.

use super::lanes::{LANES, load, times_j};
use crate::Complex32;
use crate::kernel::level;
use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, f64x8};
use fearless_simd_macros::simd;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::{Add, Sub};

const CHIPS: usize = 256;

/// [`LANES`] symbols side by side, chip by chip.
pub(crate) type SymbolBatch = [[Complex32; LANES]; CHIPS];

/// For each row of the Hadamard matrix, the summed power of its correlation with every symbol,
/// after chip `i` of each is multiplied by `phasors[i]`.
pub(crate) fn code_powers(batches: &[SymbolBatch], phasors: &[Complex32; CHIPS]) -> [f32; CHIPS] {
    dispatch!(level(), simd => code_powers_with(simd, batches, phasors))
}

#[simd]
fn code_powers_with<S: Simd>(
    simd: S,
    batches: &[SymbolBatch],
    phasors: &[Complex32; CHIPS],
) -> [f32; CHIPS] {
    let mut sums = [f32x16::splat(simd, 0.0); CHIPS];
    let mut rows = sums;
    for batch in batches {
        for ((row, chips), phasor) in rows.iter_mut().zip(batch).zip(phasors) {
            let chips = load(simd, chips);
            *row = chips.mul_add(phasor.re, times_j(simd, chips) * phasor.im);
        }
        walsh_hadamard(&mut rows);
        for (sum, row) in sums.iter_mut().zip(&rows) {
            *sum = row.mul_add(*row, *sum);
        }
    }
    sums.map(|sum| <[f32; 16]>::from(sum).iter().sum())
}

/// Replaces each value `n` by the sum of all values `k`, each negated if `n & k` has odd parity.
#[inline(always)]
pub(crate) fn walsh_hadamard<T: Copy + Add<Output = T> + Sub<Output = T>>(values: &mut [T]) {
    for stage in 0..values.len().ilog2() {
        for block in values.chunks_exact_mut(2 << stage) {
            let (early, late) = block.split_at_mut(1 << stage);
            for (a, b) in early.iter_mut().zip(late) {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    }
}

/// One step down the code tree: the sums of successive pairs, and then their differences, with the
/// energy kept. The values are a multiple of 16.
pub(crate) fn despread_pairs(values: &[Complex32]) -> Vec<Complex32> {
    #[simd]
    fn run<S: Simd>(simd: S, values: &[Complex32], output: &mut [Complex32]) {
        let (sums, differences) =
            output.as_chunks_mut::<LANES>().0.split_at_mut(values.len() / LANES / 2);
        let pairs = values.as_chunks::<LANES>().0.as_chunks::<2>().0;
        for (([early, late], sums), differences) in pairs.iter().zip(sums).zip(differences) {
            let (even, odd) = samples(load(simd, early)).deinterleave(samples(load(simd, late)));
            let [sum, difference] = butterfly(even.bitcast(), odd.bitcast());
            sum.store_slice(cast_slice_mut(sums));
            difference.store_slice(cast_slice_mut(differences));
        }
    }
    let mut output = vec![Complex32::ZERO; values.len()];
    dispatch!(level(), simd => run(simd, values, &mut output));
    output
}

/// The inverse of [`despread_pairs`].
pub(crate) fn spread_pairs(values: &[Complex32]) -> Vec<Complex32> {
    #[simd]
    fn run<S: Simd>(simd: S, values: &[Complex32], output: &mut [Complex32]) {
        let (sums, differences) = values.as_chunks::<LANES>().0.split_at(values.len() / LANES / 2);
        let pairs = output.as_chunks_mut::<LANES>().0.as_chunks_mut::<2>().0;
        for (([early, late], sums), differences) in pairs.iter_mut().zip(sums).zip(differences) {
            let [even, odd] = butterfly(load(simd, sums), load(simd, differences));
            let (low, high) = samples(even).interleave(samples(odd));
            low.bitcast::<f32x16<S>>().store_slice(cast_slice_mut(early));
            high.bitcast::<f32x16<S>>().store_slice(cast_slice_mut(late));
        }
    }
    let mut output = vec![Complex32::ZERO; values.len()];
    dispatch!(level(), simd => run(simd, values, &mut output));
    output
}

/// Seen as f64, a lane is one complex sample.
#[inline(always)]
fn samples<S: Simd>(parts: f32x16<S>) -> f64x8<S> {
    parts.bitcast()
}

#[inline(always)]
fn butterfly<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> [f32x16<S>; 2] {
    [(a + b) * FRAC_1_SQRT_2, (a - b) * FRAC_1_SQRT_2]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{qpsk, tone};

    #[test]
    fn pairs_are_despread_as_by_the_plain_loop_and_spread_again() {
        let values = tone(0.11, 48);
        let half =
            |sign: f32| values.chunks(2).map(move |two| (two[0] + two[1] * sign) * FRAC_1_SQRT_2);
        at_every_level(|| {
            let despread = despread_pairs(&values);
            assert!(despread.iter().copied().eq(half(1.0).chain(half(-1.0))));
            crate::signal::testing::assert_close(&spread_pairs(&despread), values.clone(), -120.0);
        });
    }

    #[test]
    fn it_gives_the_powers_of_the_plain_sums() {
        let (chips, phasors) = (qpsk(1, 2 * LANES * CHIPS), tone(0.013, CHIPS));
        let batches: &[SymbolBatch] = chips.as_chunks().0.as_chunks().0;
        let phasors: &[_; CHIPS] = phasors.first_chunk().unwrap();
        let plain = |row: usize| {
            let sign = |chip: usize| [1.0, -1.0][(row & chip).count_ones() as usize % 2];
            let symbol = |n: usize| {
                let term = |i: usize| batches[n / LANES][i][n % LANES] * phasors[i] * sign(i);
                (0..CHIPS).map(term).sum::<Complex32>().norm_sqr()
            };
            (0..2 * LANES).map(symbol).sum::<f32>()
        };
        at_every_level(|| {
            let mut powers = code_powers(batches, phasors).into_iter().enumerate();
            assert!(powers.all(|(row, power)| (power / plain(row) - 1.0).abs() < 1e-4));
        });
    }
}
