//! The filter for a ratio of small whole numbers. A vector holds eight successive outputs, and each
//! input sample is added to all of them, with a tap for each.
//!
//! The taps repeat with a period. Loads are the bottleneck, so several periods share each one.

use super::clock::Clock;
use crate::Complex32;
use crate::kernel::level;
use bytemuck::{cast, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, f64x8};
use fearless_simd_macros::simd;
use std::array::from_fn;

/// Outputs in a vector.
const LANES: usize = 8;
/// The most periods that share their taps.
const BATCH: usize = 8;
/// Vectors computed at once where no periods are left to share: enough to hide the latency.
const GROUP: usize = 4;

/// A tap for each of [`LANES`] outputs, twice, to lie over I and Q.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Taps([f32; 2 * LANES]);

/// The taps of one period, vector by vector. The last vector may reach into the next period.
#[derive(Clone, Debug)]
pub(crate) struct Period {
    taps: Vec<Taps>,
    /// Input samples under a vector.
    span: usize,
    /// The first of them for each vector, and then the input samples in a period.
    starts: Vec<usize>,
    outputs: usize,
}

impl Period {
    /// An output is `Σ rows[phase][k] · input[index + k]`, at the ticks of `clock`.
    pub fn new(rows: &[Vec<f32>], clock: Clock) -> Self {
        // A short period is repeated until it fills whole vectors.
        let fits = |&outputs: &usize| outputs % LANES == 0 || outputs >= BATCH * LANES;
        let outputs = (rows.len()..).step_by(rows.len()).find(fits).unwrap_or(LANES);
        let vectors = || (0..outputs).step_by(LANES).map(|first| clock.after(first));
        let reach = vectors().map(|first| first.after(LANES - 1).index - first.index).max();
        let span = rows[0].len() + reach.unwrap_or(0);
        let mut taps = vec![Taps([0.0; 2 * LANES]); outputs.div_ceil(LANES) * span];
        for (taps, first) in taps.chunks_exact_mut(span).zip(vectors()) {
            for (lane, own) in (0..LANES).map(|lane| (lane, first.after(lane))) {
                let row = &rows[own.phase as usize];
                for (taps, &tap) in taps[own.index - first.index..].iter_mut().zip(row) {
                    taps.0[2 * lane..][..2].fill(tap);
                }
            }
        }
        let starts = vectors().chain([clock.after(outputs)]).map(|own| own.index - clock.index);
        Self { taps, span, starts: starts.collect(), outputs }
    }

    /// The outputs that it computes fastest, or a multiple of them.
    pub fn batch(&self) -> usize {
        BATCH * self.outputs
    }

    /// The outputs before number `output` that share its vector.
    pub fn lane(&self, output: u64) -> usize {
        (output % self.outputs as u64) as usize % LANES
    }

    /// How many outputs more than it is asked for it may compute.
    pub const SURPLUS: usize = (GROUP + 1) * LANES;

    /// Computes `count` outputs from number `first`, which starts a vector, and some surplus ones.
    pub fn filter(&self, input: &[Complex32], first: u64, count: usize, output: &mut [Complex32]) {
        let vector = (first % self.outputs as u64) as usize / LANES;
        dispatch!(level(), simd => filter_simd(simd, self, input, (vector, count), output));
    }

    fn vectors(&self) -> usize {
        self.starts.len() - 1
    }
}

/// A vector of a period, and where its inputs and outputs start.
#[derive(Clone, Copy)]
struct Place {
    vector: usize,
    input: usize,
    output: usize,
}

impl Place {
    /// Gives this place, and moves to the next.
    #[inline(always)]
    fn advance(&mut self, period: &Period) -> Self {
        let now = *self;
        self.input += period.starts[now.vector + 1] - period.starts[now.vector];
        self.output += LANES.min(period.outputs - LANES * now.vector);
        self.vector = if now.vector + 1 == period.vectors() { 0 } else { now.vector + 1 };
        now
    }

    #[inline(always)]
    fn later(self, period: &Period, periods: usize) -> Self {
        let input = self.input + periods * period.starts[period.vectors()];
        Self { input, output: self.output + periods * period.outputs, ..self }
    }
}

#[simd]
fn filter_simd<S: Simd>(
    simd: S,
    period: &Period,
    input: &[Complex32],
    (vector, count): (usize, usize),
    output: &mut [Complex32],
) {
    let mut place = Place { vector, input: 0, output: 0 };
    // Narrower vectors take two registers or more for a sum.
    let batch = if S::f32s::LEN == 2 * LANES { BATCH } else { GROUP };
    for _ in 0..count / (batch * period.outputs) {
        for _ in 0..period.vectors() {
            let first = place.advance(period);
            if batch == BATCH {
                sum::<S, BATCH>(simd, period, input, from_fn(|n| first.later(period, n)), output);
            } else {
                sum::<S, GROUP>(simd, period, input, from_fn(|n| first.later(period, n)), output);
            }
        }
        place = place.later(period, batch - 1);
    }
    while place.output < count {
        sum::<S, GROUP>(simd, period, input, from_fn(|_| place.advance(period)), output);
    }
}

#[inline(always)]
fn sum<S: Simd, const N: usize>(
    simd: S,
    period: &Period,
    input: &[Complex32],
    places: [Place; N],
    output: &mut [Complex32],
) {
    let span = period.span;
    let (mut windows, mut taps): ([&[Complex32]; N], [&[Taps]; N]) = ([&[]; N], [&[]; N]);
    for n in 0..N {
        windows[n] = &input[places[n].input..][..span];
        taps[n] = &period.taps[places[n].vector * span..][..span];
    }
    let mut sums = [f32x16::splat(simd, 0.0); N];
    for k in 0..span {
        for n in 0..N {
            // Seen as f64, a lane is one complex sample.
            let sample: f32x16<S> = f64x8::splat(simd, cast(windows[n][k])).bitcast();
            sums[n] = sample.mul_add(f32x16::load_array_ref(simd, &taps[n][k].0), sums[n]);
        }
    }
    for (sum, place) in sums.into_iter().zip(places) {
        sum.store_slice(cast_slice_mut(&mut output[place.output..][..LANES]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, dot, qpsk};

    #[test]
    fn it_matches_its_plain_twin_from_any_vector() {
        let input = qpsk(1, 5000);
        for (up, down, first) in [(1, 3, 0), (5, 2, 16), (67, 50, 64), (96, 125, 104)] {
            let row = |p: usize| (0..11).map(|k| ((k * k + 5 * p) as f32).sin()).collect();
            let rows: Vec<Vec<f32>> = (0..up).map(row).collect();
            let clock = Clock::new(up as u64 / 2, down, up as u64);
            let plain = (first..first + 1000).map(|n| clock.after(n));
            let plain = plain.map(|at| dot(&rows[at.phase as usize], &input[at.index..]));
            at_every_level(|| {
                let mut output = vec![Complex32::ONE; 1000 + Period::SURPLUS];
                let input = &input[clock.after(first).index..];
                Period::new(&rows, clock).filter(input, first as u64, 1000, &mut output);
                assert_close(&output[..1000], plain.clone(), -120.0);
            });
        }
    }
}
