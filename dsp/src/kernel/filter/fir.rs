//! Filters whose taps stay the same from one input to the next. A vector holds successive outputs.
//!
//! The kernels work on whole blocks: the caller pads the input and discards the surplus output.

use crate::Complex32;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use fearless_simd_macros::simd;

/// The steps that a kernel takes must be a multiple of this.
pub(crate) const BLOCK: usize = 64;

/// Sums kept at once: two multiply-add units with four cycles of latency need eight.
const SUMS: usize = 8;

/// `output[n] = Σ taps[k] · input[n + k]`.
pub(crate) fn fir(input: &[Complex32], taps: &[f32], output: &mut [Complex32]) {
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(Level::new(), simd => fir_simd(simd, input, taps, output));
}

/// `output[n · up + p] = Σ rows[p][k] · input[n + k]` for an even `up`. `pairs` holds the rows two
/// by two, tap by tap.
pub(crate) fn interpolate(input: &[Complex32], pairs: &[Vec<[f32; 2]>], output: &mut [Complex32]) {
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(Level::new(), simd => interpolate_simd(simd, input, pairs, output));
}

/// `output[n] = Σ taps[k] · input[2n + k]` for an even number of taps.
pub(crate) fn decimate_by_two(input: &[Complex32], taps: &[f32], output: &mut [Complex32]) {
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(Level::new(), simd => decimate_simd(simd, input, taps, output));
}

/// `count` windows of `span` numbers, `HOP` apart. Their bounds are checked once: a check for each
/// tap would cost as many instructions as its arithmetic.
#[inline(always)]
fn windows<const HOP: usize>(
    input: &[f32],
    span: usize,
    count: usize,
) -> impl Iterator<Item = &[f32]> {
    let hops = &input.as_chunks::<HOP>().0[..span / HOP + count - 1];
    hops.windows(span / HOP).map(<[_]>::as_flattened)
}

/// Adds `tap` times every `STEP`th vector of `window` to `sums`.
#[inline(always)]
fn accumulate<S: Simd, const STEP: usize>(window: &[f32], tap: S::f32s, sums: &mut [S::f32s]) {
    let lanes = S::f32s::LEN;
    for (index, sum) in sums.iter_mut().enumerate() {
        let samples = S::f32s::from_slice(tap.token(), &window[index * STEP * lanes..][..lanes]);
        *sum = samples.mul_add(tap, *sum);
    }
}

/// Loads are the bottleneck, so each serves two vectors of outputs: the input under one vector's
/// tap `k` lies under the next vector's tap `k - shift`.
#[simd]
fn fir_simd<S: Simd>(simd: S, input: &[f32], taps: &[f32], output: &mut [f32]) {
    let lanes = S::f32s::LEN;
    let (span, shift) = (SUMS * lanes, lanes / 2);
    let (head, body) = taps.split_at(shift.min(taps.len()));
    let tail = &taps[body.len()..];
    for (block, output) in output.chunks_exact_mut(span).enumerate() {
        let mut even = [S::f32s::splat(simd, 0.0); SUMS / 2];
        let mut odd = even;
        let from =
            |k: usize, count| windows::<2>(&input[block * span + 2 * k..], span - lanes, count);
        for (window, &tap) in from(0, head.len()).zip(head) {
            accumulate::<S, 2>(window, S::f32s::splat(simd, tap), &mut even);
        }
        for ((window, &tap), &earlier) in from(shift, body.len()).zip(body).zip(taps) {
            accumulate::<S, 2>(window, S::f32s::splat(simd, tap), &mut even);
            accumulate::<S, 2>(window, S::f32s::splat(simd, earlier), &mut odd);
        }
        for (window, &tap) in from(shift + body.len(), tail.len()).zip(tail) {
            accumulate::<S, 2>(window, S::f32s::splat(simd, tap), &mut odd);
        }
        for ((even, odd), output) in even.iter().zip(odd).zip(output.chunks_exact_mut(2 * lanes)) {
            even.store_slice(&mut output[..lanes]);
            odd.store_slice(&mut output[lanes..]);
        }
    }
}

/// Two rows share each load, which keeps the multipliers busy.
#[simd]
fn interpolate_simd<S: Simd>(simd: S, input: &[f32], pairs: &[Vec<[f32; 2]>], output: &mut [f32]) {
    let lanes = S::f32s::LEN;
    let span = SUMS / 2 * lanes;
    for (block, output) in output.chunks_exact_mut(span * 2 * pairs.len()).enumerate() {
        for (pair, taps) in pairs.iter().enumerate() {
            let mut even = [S::f32s::splat(simd, 0.0); SUMS / 2];
            let mut odd = even;
            for (window, tap) in windows::<2>(&input[block * span..], span, taps.len()).zip(taps) {
                accumulate::<S, 1>(window, S::f32s::splat(simd, tap[0]), &mut even);
                accumulate::<S, 1>(window, S::f32s::splat(simd, tap[1]), &mut odd);
            }
            let stretches = output.chunks_exact_mut(lanes * 2 * pairs.len());
            for ((even, odd), output) in even.into_iter().zip(odd).zip(stretches) {
                // Seen as f64, a lane is one complex sample.
                let (low, high) = even.bitcast::<S::f64s>().interleave(odd.bitcast::<S::f64s>());
                let (first, second) = output.split_at_mut(lanes * pairs.len());
                scatter::<S>(low.bitcast(), pair, pairs.len(), first);
                scatter::<S>(high.bitcast(), pair, pairs.len(), second);
            }
        }
    }
}

/// Stores each two samples of `vector` as number `place` of a group of `places` such twos.
#[inline(always)]
fn scatter<S: Simd>(vector: S::f32s, place: usize, places: usize, output: &mut [f32]) {
    if places == 1 {
        return vector.store_slice(output);
    }
    let output = output.as_chunks_mut::<4>().0;
    for (index, two) in vector.as_slice().as_chunks::<4>().0.iter().enumerate() {
        output[index * places + place] = *two;
    }
}

/// Even and odd taps sit side by side in a vector, as the samples do, and are added at the end.
#[simd]
fn decimate_simd<S: Simd>(simd: S, input: &[f32], taps: &[f32], output: &mut [f32]) {
    let lanes = S::f32s::LEN;
    let (span, taps) = (SUMS * lanes, taps.as_chunks::<2>().0);
    for (block, output) in output.chunks_exact_mut(span / 2).enumerate() {
        let mut sums = [S::f32s::splat(simd, 0.0); SUMS];
        let windows = windows::<4>(&input[block * span..], span, taps.len());
        for (window, &[even, odd]) in windows.zip(taps) {
            let tap = S::f32s::block_splat([even, even, odd, odd].simd_into(simd));
            accumulate::<S, 1>(window, tap, &mut sums);
        }
        for (two, output) in sums.chunks_exact(2).zip(output.chunks_exact_mut(lanes)) {
            let (even, odd) = two[0].bitcast::<S::f64s>().deinterleave(two[1].bitcast::<S::f64s>());
            (even.bitcast::<S::f32s>() + odd.bitcast::<S::f32s>()).store_slice(output);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::filter::levels;
    use crate::signal::testing::{assert_close, dot, qpsk};

    fn taps(seed: usize) -> Vec<f32> {
        (0..10).map(|k| ((k * k + 7 * seed) as f32).sin()).collect()
    }

    #[test]
    fn fir_matches_its_plain_twin() {
        let (input, taps) = (qpsk(1, 200), taps(0));
        let plain = (0..2 * BLOCK).map(|n| dot(&taps, &input[n..]));
        for level in levels() {
            let mut output = vec![Complex32::ONE; 2 * BLOCK];
            let (x, y) = (cast_slice(&input), cast_slice_mut(&mut output));
            dispatch!(level, simd => fir_simd(simd, x, &taps, y));
            assert_close(&output, plain.clone(), -120.0);
        }
    }

    #[test]
    fn interpolation_matches_its_plain_twin() {
        let input = qpsk(2, 200);
        for (level, up) in levels().into_iter().flat_map(|level| [2, 4, 6].map(|up| (level, up))) {
            let pair = |p| taps(p).into_iter().zip(taps(p + 1)).map(Into::into).collect();
            let pairs: Vec<_> = (0..up).step_by(2).map(pair).collect();
            let mut output = vec![Complex32::ONE; 2 * BLOCK * up];
            let (x, y) = (cast_slice(&input), cast_slice_mut(&mut output));
            dispatch!(level, simd => interpolate_simd(simd, x, &pairs, y));
            let plain = (0..output.len()).map(|n| dot(&taps(n % up), &input[n / up..]));
            assert_close(&output, plain, -120.0);
        }
    }

    #[test]
    fn decimation_matches_its_plain_twin() {
        let (input, taps) = (qpsk(3, 300), taps(0));
        for level in levels() {
            let mut output = vec![Complex32::ONE; 2 * BLOCK];
            let (x, y) = (cast_slice(&input), cast_slice_mut(&mut output));
            dispatch!(level, simd => decimate_simd(simd, x, &taps, y));
            assert_close(&output, (0..2 * BLOCK).map(|n| dot(&taps, &input[2 * n..])), -120.0);
        }
    }
}
