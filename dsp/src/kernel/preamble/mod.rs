//! The search for preambles: every signature and 25 frequencies.
//!
//! A preamble is 16 segments of 16 repeats of a signature. For each lag the repeats are summed, a
//! Hadamard transform parts the signatures, and a Fourier transform across the segments parts the
//! frequencies. The [`Screen`] does that for all lags in 8 bits, and [`statistics`] does it in
//! floating point for the few lags that pass.

mod screen;

pub(crate) use screen::{Screen, Terms};

use super::fourier::{LANES, Parts, Split, sixteen_point};
use super::level;
use crate::Complex32;
use bytemuck::cast_slice;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, f64x8};
use fearless_simd_macros::simd;

/// The most lags in a search, a chip apart.
pub(crate) const MAX_LAGS: usize = 2560;
/// The chips that are held, with room for the screen to read whole vectors.
pub(crate) const MAX_CHIPS: usize = PREAMBLE_CHIPS + MAX_LAGS + 64;
const SEGMENT_CHIPS: usize = 256;
const PREAMBLE_CHIPS: usize = 16 * SEGMENT_CHIPS;
/// Whole bins to each side of zero, which reach 5.6 kHz. The points halfway between them count too.
const BINS: usize = 6;

/// The I and the Q of [`MAX_CHIPS`] values.
#[derive(Clone, Debug)]
pub(crate) struct Chips([Vec<f32>; 2]);

impl Default for Chips {
    fn default() -> Self {
        Self::of(|_| Complex32::ZERO)
    }
}

impl Chips {
    pub fn of(value: impl Fn(usize) -> Complex32) -> Self {
        Self((0..MAX_CHIPS).map(value).map(|z| (z.re, z.im)).collect::<(Vec<_>, Vec<_>)>().into())
    }

    /// Sets it to `samples[2n + phase] · conj(carrier[n])`, and then zeros. The samples are a
    /// multiple of 16.
    pub fn fill(&mut self, samples: &[Complex32], phase: usize, carrier: &Self) {
        let (whole, rest) = samples.as_chunks::<{ 2 * LANES }>();
        let mut last = [[Complex32::ZERO; 2 * LANES]];
        last[0][..rest.len()].copy_from_slice(rest);
        for (samples, first) in [(whole, 0), (&last, whole.len() * LANES)] {
            dispatch!(level(), simd => fill_simd(simd, samples, (phase, first), carrier, self));
        }
        self.0.iter_mut().for_each(|part| part[(whole.len() + 1) * LANES..].fill(0.0));
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, first: usize) -> Split<S> {
        let [re, im] = &self.0;
        let (re, im) = (&re[first..][..LANES], &im[first..][..LANES]);
        Split { re: f32x16::from_slice(simd, re), im: f32x16::from_slice(simd, im) }
    }
}

#[simd]
fn fill_simd<S: Simd>(
    simd: S,
    samples: &[[Complex32; 2 * LANES]],
    (phase, first): (usize, usize),
    carrier: &Chips,
    Chips([re, im]): &mut Chips,
) {
    for (samples, first) in samples.iter().zip((first..).step_by(LANES)) {
        let mut chips = [f32x16::splat(simd, 0.0); 2];
        for (chips, parts) in chips.iter_mut().zip(cast_slice(samples).chunks_exact(2 * LANES)) {
            // Seen as f64, a lane is one complex sample.
            let early: f64x8<S> = f32x16::from_slice(simd, &parts[..LANES]).bitcast();
            let (even, odd) =
                early.deinterleave(f32x16::from_slice(simd, &parts[LANES..]).bitcast::<f64x8<S>>());
            *chips = if phase == 0 { even } else { odd }.bitcast();
        }
        let parts = chips[0].deinterleave(chips[1]);
        let turned = Split { re: parts.0, im: parts.1 }.times_conjugate(carrier.load(simd, first));
        turned.re.store_slice(&mut re[first..][..LANES]);
        turned.im.store_slice(&mut im[first..][..LANES]);
    }
}

/// For each signature, the correlation's power at the best frequency, where the real `code` starts
/// at `lag`. It is a sum over the `antennas`, to which noise adds a mean of 1 on each.
pub(crate) fn statistics(antennas: &[Chips], code: &[f32], lag: usize) -> [f32; 16] {
    dispatch!(level(), simd => statistics_simd(simd, antennas, code, lag))
}

/// A vector holds the chips of a signature, and after the Hadamard transform the signatures.
#[simd]
fn statistics_simd<S: Simd>(simd: S, antennas: &[Chips], code: &[f32], lag: usize) -> [f32; 16] {
    let zero = Split::splat(simd, 0.0, 0.0);
    let mut powers = [[zero.re; 2]; 2 * BINS + 1];
    for chips in antennas {
        let [re, im, code] = [&chips.0[0][lag..], &chips.0[1][lag..], code]
            .map(|values| values[..PREAMBLE_CHIPS].as_chunks::<LANES>().0);
        let (mut segments, mut energies) = ([zero; 16], [zero.re; 4]);
        // Four sums at a time hide the latency.
        for (group, segments) in segments.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let mut sums = [zero; 4];
            for repeat in 0..16 {
                unrolled!(n in [0 1 2 3] {
                    let at = 16 * (4 * group + n) + repeat;
                    let z = Split::load(simd, &Parts([re[at], im[at]]));
                    let signs = f32x16::load_array_ref(simd, &code[at]);
                    sums[n].re = z.re.mul_add(signs, sums[n].re);
                    sums[n].im = z.im.mul_add(signs, sums[n].im);
                    energies[n] += z.power();
                });
            }
            unrolled!(n in [0 1 2 3] {
                segments[n] = Split { re: hadamard(sums[n].re), im: hadamard(sums[n].im) };
            });
        }
        let energy = (energies[0] + energies[1] + (energies[2] + energies[3])).reduce_sum();
        if !energy.is_normal() {
            continue;
        }
        let (bins, weight) = (sixteen_point(segments), energy.recip());
        for (k, [on, between]) in powers.iter_mut().enumerate() {
            let (bin, next) = (bins[(16 - BINS + k) % 16], bins[(17 - BINS + k) % 16]);
            *on += bin.power() * weight;
            // A tone between two bins is in both, with opposite signs.
            *between += (bin - next).power() * (weight / 2.0);
        }
    }
    let mut most = zero.re;
    for &power in &powers.as_flattened()[..4 * BINS + 1] {
        most = most.max(power);
    }
    most.into()
}

/// The Hadamard transform across the lanes.
#[inline(always)]
fn hadamard<S: Simd>(mut values: f32x16<S>) -> f32x16<S> {
    for _ in 0..LANES.ilog2() {
        let (even, odd) = values.deinterleave(values);
        let signs = f32x16::from_fn(values.simd, |lane| if lane < LANES / 2 { 1.0 } else { -1.0 });
        values = odd.mul_add(signs, even);
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codes::Signature;
    use crate::kernel::at_every_level;
    use crate::signal::energy;
    use crate::signal::testing::qpsk;
    use std::f32::consts::TAU;

    fn plain(chips: &[Complex32], code: &[f32], signature: Signature) -> Vec<f32> {
        let signs = signature.chips();
        let bin = |k: i32| -> Complex32 {
            let phasor = |n: usize| Complex32::cis(-TAU * (k * (n / 256) as i32) as f32 / 16.0);
            (0..4096).map(|n| chips[n] * code[n] * signs[n % 16] * phasor(n)).sum()
        };
        let bins: Vec<_> = (-6..=6).map(bin).collect();
        let between = bins.windows(2).map(|two| (two[0] - two[1]).norm_sqr() / 2.0);
        let powers = between.chain(bins.iter().map(Complex32::norm_sqr));
        powers.map(|power| power / energy(&chips[..4096])).collect()
    }

    #[test]
    fn the_statistics_match_their_plain_twin() {
        let code: Vec<_> = qpsk(1, 4096).iter().map(|chip| chip.re).collect();
        let carrier = |n: usize| Complex32::cis(n as f32);
        let samples = [2, 3].map(|seed| qpsk(seed, 2 * 4096 + 16));
        for (phase, lag) in [(0, 0), (1, 7)] {
            let chips = samples.each_ref().map(|samples| {
                let chip = |n| samples[2 * n + phase] * carrier(n).conj();
                (lag..lag + 4096).map(chip).collect::<Vec<_>>()
            });
            let statistic = |signature| {
                let [a, b] = chips.each_ref().map(|chips| plain(chips, &code, signature));
                a.iter().zip(b).map(|(a, b)| a + b).fold(0.0, f32::max)
            };
            let expected: Vec<_> = Signature::all().map(statistic).collect();
            at_every_level(|| {
                let mut antennas = [Chips::default(), Chips::default()];
                for (chips, samples) in antennas.iter_mut().zip(&samples) {
                    chips.fill(samples, phase, &Chips::of(carrier));
                }
                let found = statistics(&antennas, &code, lag);
                assert!(found.iter().zip(&expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-3));
            });
        }
    }
}
