//! The filter whose taps change with every output. A vector holds successive taps.

use crate::Complex32;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x4, f32x8, f64x2};
use fearless_simd_macros::simd;

/// Outputs computed at once, to hide the latency of a multiply-add.
const GROUP: usize = 4;

/// Four taps, each twice, to lie over four complex samples.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct Quad([f32; 8]);

/// A row of taps for each phase of a [`Clock`].
#[derive(Clone, Debug)]
pub(crate) struct Bank {
    quads: Vec<Quad>,
    /// Quads in a row.
    width: usize,
    /// Where there are more phases than rows: the low bits of a phase, which blend two rows.
    blend_bits: Option<u32>,
}

impl Bank {
    /// A row's length must be a multiple of this.
    pub const MULTIPLE: usize = 4;

    /// Phase `p` uses `rows[p]`.
    pub fn exact(rows: &[Vec<f32>]) -> Self {
        let quad = |taps: &[f32]| Quad(std::array::from_fn(|lane| taps[lane / 2]));
        let quads = rows.iter().flat_map(|row| row.chunks_exact(Self::MULTIPLE)).map(quad);
        Self { quads: quads.collect(), width: rows[0].len() / Self::MULTIPLE, blend_bits: None }
    }

    /// Phase `p` lies on the straight line from `rows[p >> bits]` to the next row.
    pub fn blended(rows: &[Vec<f32>], bits: u32) -> Self {
        Self { blend_bits: Some(bits), ..Self::exact(rows) }
    }
}

/// A position among the input samples that advances by an exact fraction, and so never drifts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// The first input sample under the taps.
    pub index: usize,
    phase: u64,
    phases: u64,
    index_step: usize,
    phase_step: u64,
}

impl Clock {
    /// Starts at `phase / phases` and advances by `step / phases` samples; `phases` is at most 2⁶³.
    pub fn new(phase: u64, step: u128, phases: u64) -> Self {
        let (whole, part) = (step / u128::from(phases), step % u128::from(phases));
        Self { index: 0, phase, phases, index_step: whole as usize, phase_step: part as u64 }
    }

    /// How many outputs have an index below `end`.
    pub fn ticks_before(&self, end: usize) -> usize {
        let phases = u128::from(self.phases);
        let distance = end.saturating_sub(self.index) as u128 * phases;
        distance.saturating_sub(self.phase.into()).div_ceil(self.step()) as usize
    }

    /// The clock so many outputs later.
    pub fn after(self, ticks: usize) -> Self {
        let (phase, phases) = (self.step() * ticks as u128 + u128::from(self.phase), self.phases);
        let index = self.index + (phase / u128::from(phases)) as usize;
        Self { index, phase: (phase % u128::from(phases)) as u64, ..self }
    }

    fn step(&self) -> u128 {
        self.index_step as u128 * u128::from(self.phases) + u128::from(self.phase_step)
    }

    #[inline(always)]
    fn tick(&mut self) {
        let phase = self.phase + self.phase_step;
        let carry = phase >= self.phases;
        self.phase = std::hint::select_unpredictable(carry, phase.wrapping_sub(self.phases), phase);
        self.index += self.index_step + usize::from(carry);
    }
}

/// Fills `output`, whose length is a multiple of four, with `Σ row[k] · input[index + k]` for the
/// successive indices and phases of `clock`.
pub(crate) fn resample(input: &[Complex32], bank: &Bank, clock: Clock, output: &mut [Complex32]) {
    resample_at(Level::new(), cast_slice(input), bank, clock, cast_slice_mut(output));
}

fn resample_at(level: Level, input: &[f32], bank: &Bank, clock: Clock, output: &mut [f32]) {
    dispatch!(level, simd => match bank.blend_bits {
        None => resample_simd::<_, false>(simd, input, bank, clock, output),
        Some(_) => resample_simd::<_, true>(simd, input, bank, clock, output),
    });
}

#[simd]
fn resample_simd<S: Simd, const BLEND: bool>(
    simd: S,
    input: &[f32],
    bank: &Bank,
    mut clock: Clock,
    output: &mut [f32],
) {
    let (quads, width) = (bank.quads.as_slice(), bank.width);
    let bits = if BLEND { bank.blend_bits.unwrap_or(0) } else { 0 };
    let per_phase = 0.5f32.powi(bits as i32);
    let zero = f32x8::splat(simd, 0.0);
    for output in output.as_chunks_mut::<{ 2 * GROUP }>().0 {
        let mut windows: [&[[f32; 8]]; GROUP] = [&[]; GROUP];
        let mut rows: [[&[Quad]; 2]; GROUP] = [[&[]; 2]; GROUP];
        let mut blends = [0.0; GROUP];
        for n in 0..GROUP {
            windows[n] = &input[2 * clock.index..].as_chunks().0[..width];
            let row = &quads[(clock.phase >> bits) as usize * width..];
            rows[n] = [&row[..width], if BLEND { &row[width..][..width] } else { &[] }];
            blends[n] = (clock.phase & ((1 << bits) - 1)) as i64 as f32 * per_phase;
            clock.tick();
        }
        let (mut sums, mut next) = ([zero; GROUP], [zero; GROUP]);
        for k in 0..width {
            for n in 0..GROUP {
                let samples = f32x8::load_array_ref(simd, &windows[n][k]);
                sums[n] = samples.mul_add(f32x8::load_array_ref(simd, &rows[n][0][k].0), sums[n]);
                if BLEND {
                    let taps = f32x8::load_array_ref(simd, &rows[n][1][k].0);
                    next[n] = samples.mul_add(taps, next[n]);
                }
            }
        }
        if BLEND {
            for n in 0..GROUP {
                sums[n] = (next[n] - sums[n]).mul_add(blends[n], sums[n]);
            }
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
    use crate::kernel::filter::levels;
    use crate::signal::testing::{assert_close, dot, qpsk};

    #[test]
    fn resampling_matches_its_plain_twin() {
        let row = |p: usize| (0..12).map(|k| ((k * k + 5 * p) as f32).sin()).collect();
        let (rows, input): (Vec<Vec<f32>>, _) = ((0..5).map(row).collect(), qpsk(1, 200));
        for (bank, per_row) in [(Bank::exact(&rows), 1), (Bank::blended(&rows, 3), 8)] {
            let (phases, step) = (4 * per_row, 5 * per_row + 2);
            let plain = (0..100).map(|n| {
                let (index, phase) = ((1 + n * step) / phases, (1 + n * step) % phases);
                let [a, b] = [0, 1].map(|next| dot(&rows[phase / per_row + next], &input[index..]));
                a + (b - a) * (phase % per_row) as f32 / per_row as f32
            });
            for level in levels() {
                let mut output = vec![Complex32::ONE; 100];
                let clock = Clock::new(1, step as u128, phases as u64);
                resample_at(level, cast_slice(&input), &bank, clock, cast_slice_mut(&mut output));
                assert_close(&output, plain.clone(), -120.0);
            }
        }
    }
}
