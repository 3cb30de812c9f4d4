//! The power of every channelisation code of 256 chips, by Walsh-Hadamard transforms.

use super::lanes::{LANES, load, times_j};
use crate::Complex32;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use fearless_simd_macros::simd;

const CHIPS: usize = 256;

/// [`LANES`] symbols side by side, chip by chip.
pub(crate) type SymbolBatch = [[Complex32; LANES]; CHIPS];

/// For each row of the Hadamard matrix, the summed power of its correlation with every symbol,
/// after chip `i` of each is multiplied by `phasors[i]`.
pub(crate) fn code_powers(batches: &[SymbolBatch], phasors: &[Complex32; CHIPS]) -> [f32; CHIPS] {
    dispatch!(Level::new(), simd => code_powers_with(simd, batches, phasors))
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
        for stage in 0..CHIPS.ilog2() {
            for block in rows.chunks_exact_mut(2 << stage) {
                let (early, late) = block.split_at_mut(1 << stage);
                for (a, b) in early.iter_mut().zip(late) {
                    (*a, *b) = (*a + *b, *a - *b);
                }
            }
        }
        for (sum, row) in sums.iter_mut().zip(&rows) {
            *sum = row.mul_add(*row, *sum);
        }
    }
    sums.map(|sum| <[f32; 16]>::from(sum).iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::filter::levels;
    use crate::signal::testing::{qpsk, tone};

    #[test]
    fn it_gives_the_powers_of_the_plain_sums() {
        let (chips, phasors) = (qpsk(1, 2 * LANES * CHIPS), tone(0.013, CHIPS));
        let batches = chips.as_chunks().0.as_chunks().0;
        let phasors = phasors.first_chunk().unwrap();
        let at_level =
            |level: Level| dispatch!(level, simd => code_powers_with(simd, batches, phasors));
        for (power, row) in levels().into_iter().flat_map(|l| at_level(l).into_iter().zip(0..CHIPS))
        {
            let sign = |chip: usize| [1.0, -1.0][(row & chip).count_ones() as usize % 2];
            let symbol = |n: usize| {
                let term = |i: usize| batches[n / LANES][i][n % LANES] * phasors[i] * sign(i);
                (0..CHIPS).map(term).sum::<Complex32>().norm_sqr()
            };
            assert!((power / (0..2 * LANES).map(symbol).sum::<f32>() - 1.0).abs() < 1e-4);
        }
    }
}
