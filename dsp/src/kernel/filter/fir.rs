//! Filters whose taps stay the same from one input to the next. A vector holds successive outputs.
//!
//! The kernels work on whole blocks: the caller pads the input and discards the surplus output.

use crate::Complex32;
use crate::kernel::level;
use bytemuck::allocation::cast_vec;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, f64x8};
use fearless_simd_macros::simd;
use std::array::from_fn;

/// The steps that a kernel takes must be a multiple of this.
pub(crate) const BLOCK: usize = 64;

/// Sums kept at once: two multiply-add units with four cycles of latency need eight.
pub(super) const SUMS: usize = 8;
/// Samples in the widest vector. Taps so far apart meet the same input under neighbouring vectors of
/// outputs. Loads are the bottleneck, so such taps are applied together, on every machine alike.
pub(super) const STRIDE: usize = 8;

/// For each of so many `steps` `n`, and each row `p` of `UP`, appends `Σ taps[k][p] · input[n + k]`.
/// `UP` is 1 or 2.
pub(crate) fn fir<const UP: usize>(
    input: &[Complex32],
    taps: &[[f32; UP]],
    steps: usize,
    output: &mut Vec<Complex32>,
) {
    let input = cast_slice(input);
    appending(
        output,
        |output| dispatch!(level(), simd => fir_simd(simd, input, taps, steps, output)),
    );
}

/// `output[n] = Σ taps[k] · input[2n + k]`. It reads eight samples more than two for each output.
pub(crate) fn decimate_by_two(input: &[Complex32], taps: &[f32; 8], output: &mut [Complex32]) {
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(level(), simd => decimate_simd(simd, input, taps, output));
}

/// Appends a sample of each of `rows` in turn.
pub(crate) fn interleave(rows: [&[Complex32]; 2], output: &mut Vec<Complex32>) {
    #[simd]
    fn run<S: Simd>(simd: S, [even, odd]: [&[f32]; 2], output: &mut Vec<[f32; 2]>) {
        let lanes = S::f32s::LEN;
        for (even, odd) in even.chunks_exact(2 * lanes).zip(odd.chunks_exact(2 * lanes)) {
            let load =
                |row: &[f32], first: usize| S::f32s::from_slice(simd, &row[first..][..lanes]);
            append::<S, 2, 2>(
                [[load(even, 0), load(odd, 0)], [load(even, lanes), load(odd, lanes)]],
                output,
            );
        }
    }
    appending(output, |output| dispatch!(level(), simd => run(simd, rows.map(cast_slice), output)));
}

/// Appending spares filling the output with zeros first. Pairs of floats are appended as vectors,
/// which `Complex32` is not.
pub(super) fn appending(output: &mut Vec<Complex32>, append: impl FnOnce(&mut Vec<[f32; 2]>)) {
    let mut pairs = cast_vec(std::mem::take(output));
    append(&mut pairs);
    *output = cast_vec(pairs);
}

/// Applies `J` taps that lie [`STRIDE`] apart. The compiler loads each vector of `window` once.
#[inline(always)]
fn accumulate<S: Simd, const J: usize, const UP: usize, const V: usize>(
    window: &[f32],
    taps: [[f32; UP]; J],
    sums: &mut [[S::f32s; UP]; V],
) {
    let (simd, lanes) = (sums[0][0].token(), S::f32s::LEN);
    let window = &window[..V * lanes + (J - 1) * 2 * STRIDE];
    for (vector, sums) in sums.iter_mut().enumerate() {
        for (j, taps) in taps.iter().enumerate() {
            let samples =
                S::f32s::from_slice(simd, &window[vector * lanes + j * 2 * STRIDE..][..lanes]);
            for (sum, &tap) in sums.iter_mut().zip(taps) {
                *sum = samples.mul_add(tap, *sum);
            }
        }
    }
}

#[simd]
fn fir_simd<S: Simd, const UP: usize>(
    simd: S,
    input: &[f32],
    taps: &[[f32; UP]],
    steps: usize,
    output: &mut Vec<[f32; 2]>,
) {
    // As many taps and sums as the registers hold.
    match (UP, S::f32s::LEN == 2 * STRIDE) {
        (1, _) => fir_blocks::<S, 4, UP, 8>(simd, input, taps, steps, output),
        (_, true) => fir_blocks::<S, 2, UP, 8>(simd, input, taps, steps, output),
        (_, false) => fir_blocks::<S, 2, UP, 4>(simd, input, taps, steps, output),
    }
}

#[inline(always)]
fn fir_blocks<S: Simd, const J: usize, const UP: usize, const V: usize>(
    simd: S,
    input: &[f32],
    taps: &[[f32; UP]],
    steps: usize,
    output: &mut Vec<[f32; 2]>,
) {
    let lanes = S::f32s::LEN;
    for start in (0..2 * steps).step_by(V * lanes) {
        let mut sums = [[S::f32s::splat(simd, 0.0); UP]; V];
        let (groups, rest) = taps.split_at(taps.len() / (J * STRIDE) * (J * STRIDE));
        for (group, taps) in groups.chunks_exact(J * STRIDE).enumerate() {
            let window = &input[start + 2 * J * STRIDE * group..];
            let window = &window[..V * lanes + 2 * (J * STRIDE - 1)];
            for k in 0..STRIDE {
                // Narrow vectors meet the same input again some taps later. The compiler would keep
                // it and spill the sums, which halves the speed.
                if lanes < 2 * STRIDE {
                    std::hint::black_box(());
                }
                let apart: [_; J] = from_fn(|j| taps[k + STRIDE * j]);
                accumulate::<S, J, UP, V>(&window[2 * k..], apart, &mut sums);
            }
        }
        for (index, taps) in rest.chunks(2 * STRIDE).enumerate() {
            let window = &input[start + 2 * (groups.len() + 2 * STRIDE * index)..];
            for (k, &tap) in taps.iter().enumerate().take(STRIDE) {
                match taps.get(k + STRIDE) {
                    Some(&later) => {
                        accumulate::<S, 2, UP, V>(&window[2 * k..], [tap, later], &mut sums)
                    }
                    None => accumulate::<S, 1, UP, V>(&window[2 * k..], [tap], &mut sums),
                }
            }
        }
        append::<S, UP, V>(sums, output);
    }
}

/// Appends the samples of `sums`, taking the rows in turn.
#[inline(always)]
pub(super) fn append<S: Simd, const UP: usize, const V: usize>(
    sums: [[S::f32s; UP]; V],
    output: &mut Vec<[f32; 2]>,
) {
    // Each append checks the capacity and stores the length, so it takes four vectors.
    let (mut four, length) = ([[0.0; 2]; 4 * STRIDE], S::f32s::LEN / 2);
    unrolled!(index in [0 1 2 3 4 5 6 7] {
        if let Some(&rows) = sums.get(index) {
            for (row, vector) in interleaved::<S, UP>(rows).into_iter().enumerate() {
                let place = (index * UP + row) % 4;
                vector.store_slice(four[place * length..][..length].as_flattened_mut());
            }
            if ((index + 1) * UP).is_multiple_of(4) {
                output.extend_from_slice(&four[..4 * length]);
            }
        }
    });
}

#[inline(always)]
fn interleaved<S: Simd, const UP: usize>(mut rows: [S::f32s; UP]) -> [S::f32s; UP] {
    for _ in 0..UP.ilog2() {
        let before = rows;
        for n in 0..UP / 2 {
            // Seen as f64, a lane is one complex sample.
            let early: S::f64s = before[n].bitcast();
            let (low, high) = early.interleave(before[n + UP / 2].bitcast::<S::f64s>());
            (rows[2 * n], rows[2 * n + 1]) = (low.bitcast(), high.bitcast());
        }
    }
    rows
}

/// Even and odd taps sit side by side in a vector, as the samples do, and are added at the end.
#[simd]
fn decimate_simd<S: Simd>(simd: S, input: &[f32], taps: &[f32; 8], output: &mut [f32]) {
    let mut pairs = [f32x16::splat(simd, 0.0); 4];
    for (pair, &[even, odd]) in pairs.iter_mut().zip(taps.as_chunks().0) {
        *pair = f32x16::block_splat([even, even, odd, odd].simd_into(simd));
    }
    let output = output.as_chunks_mut().0;
    let input = &input.as_chunks().0[..2 * output.len() + 1];
    let mut early = f32x16::load_array_ref(simd, &input[0]);
    for (two, output) in input[1..].as_chunks::<2>().0.iter().zip(output) {
        let mut sums = [f64x8::splat(simd, 0.0); 2];
        for (sum, late) in sums.iter_mut().zip(two) {
            let late = f32x16::load_array_ref(simd, late);
            let [a, b, c, d] = chip_by_chip(early, late);
            let first = b.mul_add(pairs[1], a * pairs[0]);
            (*sum, early) = (d.mul_add(pairs[3], c.mul_add(pairs[2], first)).bitcast(), late);
        }
        let (even, odd) = sums[0].deinterleave(sums[1]);
        (even.bitcast::<f32x16<S>>() + odd.bitcast::<f32x16<S>>()).store_array(output);
    }
}

/// Eight samples from each of four successive chips. Shifting is quicker than loading them afresh
/// across cache lines.
#[inline(always)]
pub(in crate::kernel) fn chip_by_chip<S: Simd>(
    early: f32x16<S>,
    late: f32x16<S>,
) -> [f32x16<S>; 4] {
    [early, early.slide::<4>(late), early.slide::<8>(late), early.slide::<12>(late)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, dot, qpsk};

    fn taps<const N: usize>(seed: usize) -> [f32; N] {
        from_fn(|k| ((k * k + 7 * seed) as f32).sin())
    }

    fn assert_fir<const UP: usize>() {
        let (input, rows): (_, [[f32; 59]; UP]) = (qpsk(2, 200), from_fn(taps));
        let taps: [_; 59] = from_fn(|k| rows.map(|row| row[k]));
        let plain = (0..2 * BLOCK * UP).map(|n| dot(&rows[n % UP], &input[n / UP..]));
        at_every_level(|| {
            let mut output = Vec::new();
            fir(&input, &taps, 2 * BLOCK, &mut output);
            assert_close(&output, plain.clone(), -120.0);
        });
    }

    #[test]
    fn fir_matches_its_plain_twin() {
        assert_fir::<1>();
        assert_fir::<2>();
    }

    #[test]
    fn interleaving_matches_its_plain_twin() {
        let rows = [1, 2].map(|seed| qpsk(seed, BLOCK));
        at_every_level(|| {
            let mut output = Vec::new();
            interleave([&rows[0], &rows[1]], &mut output);
            assert!(output.into_iter().eq((0..2 * BLOCK).map(|n| rows[n % 2][n / 2])));
        });
    }

    #[test]
    fn decimation_matches_its_plain_twin() {
        let (input, taps) = (qpsk(3, 300), taps(0));
        at_every_level(|| {
            let mut output = vec![Complex32::ONE; 2 * BLOCK];
            decimate_by_two(&input, &taps, &mut output);
            assert_close(&output, (0..2 * BLOCK).map(|n| dot(&taps, &input[2 * n..])), -120.0);
        });
    }
}
