//! The filter for any ratio, which blends two rows of taps for each output. A vector holds successive
//! taps.

use super::clock::Clock;
use crate::Complex32;
use crate::kernel::level;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4, f32x8, f64x2};
use fearless_simd_macros::simd;

/// Outputs computed at once, to hide the latency of a multiply-add.
const GROUP: usize = 4;

/// Four taps, each twice, to lie over four complex samples.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct Quad([f32; 8]);

/// Rows of taps at even steps of a [`Clock`]'s phase.
#[derive(Clone, Debug)]
pub(crate) struct Bank {
    quads: Vec<Quad>,
    /// Quads in a row.
    width: usize,
    /// The low bits of a phase, which blend two rows.
    bits: u32,
}

impl Bank {
    /// A row's length must be a multiple of this.
    pub const MULTIPLE: usize = 4;

    /// Phase `p` lies on the straight line from `rows[p >> bits]` to the next row.
    pub fn new(rows: &[Vec<f32>], bits: u32) -> Self {
        let quad = |taps: &[f32]| Quad(std::array::from_fn(|lane| taps[lane / 2]));
        let quads = rows.iter().flat_map(|row| row.chunks_exact(Self::MULTIPLE)).map(quad);
        Self { quads: quads.collect(), width: rows[0].len() / Self::MULTIPLE, bits }
    }
}

/// Fills `output`, whose length is a multiple of four, with `Σ row[k] · input[index + k]` for the
/// successive indices and phases of `clock`.
pub(crate) fn resample(input: &[Complex32], bank: &Bank, clock: Clock, output: &mut [Complex32]) {
    let (input, output) = (cast_slice(input), cast_slice_mut(output));
    dispatch!(level(), simd => resample_simd(simd, input, bank, clock, output));
}

#[simd]
fn resample_simd<S: Simd>(
    simd: S,
    input: &[f32],
    bank: &Bank,
    mut clock: Clock,
    output: &mut [f32],
) {
    let (quads, width, bits) = (bank.quads.as_slice(), bank.width, bank.bits);
    let per_phase = 0.5f32.powi(bits as i32);
    let zero = f32x8::splat(simd, 0.0);
    for output in output.as_chunks_mut::<{ 2 * GROUP }>().0 {
        let mut windows: [&[[f32; 8]]; GROUP] = [&[]; GROUP];
        let mut rows: [[&[Quad]; 2]; GROUP] = [[&[]; 2]; GROUP];
        let mut blends = [0.0; GROUP];
        for n in 0..GROUP {
            windows[n] = &input[2 * clock.index..].as_chunks().0[..width];
            let row = &quads[(clock.phase >> bits) as usize * width..];
            rows[n] = [&row[..width], &row[width..][..width]];
            blends[n] = (clock.phase & ((1 << bits) - 1)) as i64 as f32 * per_phase;
            clock.tick();
        }
        let (mut sums, mut next) = ([zero; GROUP], [zero; GROUP]);
        for k in 0..width {
            for n in 0..GROUP {
                let samples = f32x8::load_array_ref(simd, &windows[n][k]);
                sums[n] = samples.mul_add(f32x8::load_array_ref(simd, &rows[n][0][k].0), sums[n]);
                next[n] = samples.mul_add(f32x8::load_array_ref(simd, &rows[n][1][k].0), next[n]);
            }
        }
        for n in 0..GROUP {
            sums[n] = (next[n] - sums[n]).mul_add(blends[n], sums[n]);
        }
        total(sums[0], sums[1]).store_slice(&mut output[..4]);
        total(sums[2], sums[3]).store_slice(&mut output[4..]);
    }
}

/// The sum of the four samples of `a`, then that of `b`.
#[inline(always)]
fn total<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> f32x4<S> {
    let ((a_low, a_high), (b_low, b_high)) = (a.split(), b.split());
    let (a, b): (f64x2<S>, f64x2<S>) = ((a_low + a_high).bitcast(), (b_low + b_high).bitcast());
    a.zip_low(b).bitcast::<f32x4<S>>() + a.zip_high(b).bitcast::<f32x4<S>>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, dot, qpsk};

    #[test]
    fn resampling_matches_its_plain_twin() {
        let row = |p: usize| (0..12).map(|k| ((k * k + 5 * p) as f32).sin()).collect();
        let (rows, input): (Vec<Vec<f32>>, _) = ((0..5).map(row).collect(), qpsk(1, 200));
        let (bank, per_row, phases, step) = (Bank::new(&rows, 3), 8, 32, 42);
        let plain = (0..100).map(|n| {
            let (index, phase) = ((1 + n * step) / phases, (1 + n * step) % phases);
            let [a, b] = [0, 1].map(|next| dot(&rows[phase / per_row + next], &input[index..]));
            a + (b - a) * (phase % per_row) as f32 / per_row as f32
        });
        at_every_level(|| {
            let mut output = vec![Complex32::ONE; 100];
            resample(&input, &bank, Clock::new(1, step as u128, phases as u64), &mut output);
            assert_close(&output, plain.clone(), -120.0);
        });
    }
}
