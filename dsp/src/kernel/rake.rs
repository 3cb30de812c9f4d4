//! The loops of the uplink demodulator.

use super::filter::chip_by_chip;
use crate::Complex32;
use crate::kernel::level;
use bytemuck::cast_slice;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8, f32x16};
use fearless_simd_macros::simd;

/// Chips in a control symbol.
pub(crate) const SYMBOL_CHIPS: usize = 256;
/// Samples that are weighed for one chip.
pub(crate) const TAPS: usize = 8;
/// A symbol is summed in so many parts. Their differences lie on C(256,1) to C(256,7), which only
/// HSPA uses one of, and so measure the noise.
const PARTS: usize = 8;
const PART_CHIPS: usize = SYMBOL_CHIPS / PARTS;

/// One despread symbol of one finger.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Symbol {
    /// The mean of its chips.
    pub value: Complex32,
    /// The same through the second set of taps: the derivative of `value` with respect to delay.
    pub slope: Complex32,
    /// The variance of `value`, judged by how its parts differ.
    pub noise: f32,
    /// The power on C(256,1), which is a seventh of that.
    pub neighbour: f32,
}

impl Symbol {
    /// Leaves C(256,1) out of the noise, for a signal that has a channel there.
    pub fn exclude_neighbour(&mut self) {
        let codes = (PARTS - 1) as f32;
        self.noise = ((codes * self.noise - self.neighbour) / (codes - 1.0)).max(0.0);
        self.neighbour = self.noise;
    }
}

/// Despreads symbols whose chip `i` is `code[i] · Σ taps[k] · samples[2i + k]`.
pub(crate) fn despread_symbols(
    samples: &[Complex32],
    code: &[Complex32],
    taps: &[[f32; TAPS]; 2],
    symbols: &mut [Symbol],
) {
    dispatch!(level(), simd => sound_with(simd, cast_slice(samples), code, taps, symbols));
}

/// A vector holds the correlations at the eight taps' lags, so the taps apply once for each part.
#[simd]
fn sound_with<S: Simd>(
    simd: S,
    samples: &[f32],
    code: &[Complex32],
    taps: &[[f32; TAPS]; 2],
    symbols: &mut [Symbol],
) {
    let zero = f32x16::splat(simd, 0.0);
    let [value_taps, slope_taps] = taps.map(|taps| Weights::new(simd, taps));
    for (index, (code, symbol)) in code.chunks_exact(SYMBOL_CHIPS).zip(symbols).enumerate() {
        let mut parts = [Complex32::ZERO; PARTS];
        let mut whole = [zero; 2];
        for (part, code) in code.as_chunks::<PART_CHIPS>().0.iter().enumerate() {
            let first = 4 * (index * SYMBOL_CHIPS + part * PART_CHIPS);
            let samples = &samples[first..][..4 * PART_CHIPS + 2 * TAPS - 4];
            let mut sums = [[zero; 2]; 4];
            for (four, chips) in code.as_chunks::<4>().0.iter().enumerate() {
                let load =
                    |first: usize| f32x16::from_slice(simd, &samples[16 * four + first..][..16]);
                // The samples end with those of the last chip.
                let lags = match four + 1 < PART_CHIPS / 4 {
                    true => chip_by_chip(load(0), load(16)),
                    false => [load(0), load(4), load(8), load(12)],
                };
                for ((sum, chip), lags) in sums.iter_mut().zip(chips).zip(lags) {
                    *sum = [lags.mul_add(chip.re, sum[0]), lags.mul_add(chip.im, sum[1])];
                }
            }
            let [a, b, c, d] = sums;
            let sum = [(a[0] + b[0]) + (c[0] + d[0]), (a[1] + b[1]) + (c[1] + d[1])];
            parts[part] = value_taps.apply(sum) / PART_CHIPS as f32;
            whole = [whole[0] + sum[0], whole[1] + sum[1]];
        }
        let value = parts.iter().sum::<Complex32>() / PARTS as f32;
        let scatter: f32 = parts.iter().map(|part| (part - value).norm_sqr()).sum();
        let slope = slope_taps.apply(whole) / SYMBOL_CHIPS as f32;
        let first_half = parts[..PARTS / 2].iter().sum::<Complex32>() / (PARTS / 2) as f32;
        let (noise, neighbour) =
            (scatter / (PARTS * (PARTS - 1)) as f32, (first_half - value).norm_sqr());
        *symbol = Symbol { value, slope, noise, neighbour };
    }
}

/// Real taps, placed against the real parts and against the imaginary parts of complex values.
struct Weights<S: Simd>([f32x16<S>; 2]);

impl<S: Simd> Weights<S> {
    #[inline(always)]
    fn new(simd: S, taps: [f32; TAPS]) -> Self {
        let mut placed = [[0.0; 2 * TAPS]; 2];
        for (k, tap) in taps.into_iter().enumerate() {
            (placed[0][2 * k], placed[1][2 * k + 1]) = (tap, tap);
        }
        Self([f32x16::from_slice(simd, &placed[0]), f32x16::from_slice(simd, &placed[1])])
    }

    /// `Σ taps[k] · (a[k] + j · b[k])`.
    #[inline(always)]
    fn apply(&self, [a, b]: [f32x16<S>; 2]) -> Complex32 {
        let [real, imaginary] = self.0;
        let parts = [a * real - b * imaginary, a * imaginary + b * real];
        Complex32::new(parts[0].reduce_sum(), parts[1].reduce_sum())
    }
}

/// `soft[n] = Σ Re(chips[n · code.len() + i] · conj(code[i]))`, for a code of 4 chips or a multiple.
pub(crate) fn despread(chips: &[Complex32], code: &[Complex32], soft: &mut [f32]) {
    let (chips, code) = (cast_slice(chips), cast_slice(code));
    dispatch!(level(), simd => despread_with(simd, chips, code, soft));
}

#[simd]
fn despread_with<S: Simd>(simd: S, chips: &[f32], code: &[f32], soft: &mut [f32]) {
    if let &[a, b, c, d] = code {
        for (chips, soft) in chips.as_chunks::<4>().0.iter().zip(soft) {
            *soft = chips[0] * a + chips[1] * b + (chips[2] * c + chips[3] * d);
        }
        return;
    }
    let (chips, code) = (chips.as_chunks::<8>().0, code.as_chunks::<8>().0);
    if let [code] = code {
        let code = f32x8::load_array_ref(simd, code);
        for (chips, soft) in chips.iter().zip(soft) {
            *soft = (f32x8::load_array_ref(simd, chips) * code).reduce_sum();
        }
        return;
    }
    for (chips, soft) in chips.chunks_exact(code.len()).zip(soft) {
        let mut sum = f32x8::splat(simd, 0.0);
        for (chips, code) in chips.iter().zip(code) {
            let (chips, code) =
                (f32x8::load_array_ref(simd, chips), f32x8::load_array_ref(simd, code));
            sum = chips.mul_add(code, sum);
        }
        *soft = sum.reduce_sum();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, dot, qpsk};

    #[test]
    fn sounding_matches_its_plain_twin() {
        let (samples, code) = (qpsk(1, 4 * SYMBOL_CHIPS + TAPS), qpsk(2, 2 * SYMBOL_CHIPS));
        let taps = [1.0, -0.7].map(|rate| std::array::from_fn(|k| (rate * k as f32).cos()));
        let mean = |taps: &[f32], first: usize, chips: usize| {
            let chip = |i: usize| code[i] * dot(taps, &samples[2 * i..]);
            (first..first + chips).map(chip).sum::<Complex32>() / chips as f32
        };
        at_every_level(|| {
            let mut symbols = [Symbol::default(); 2];
            despread_symbols(&samples, &code, &taps, &mut symbols);
            for (symbol, first) in symbols.into_iter().zip([0, SYMBOL_CHIPS]) {
                let plain = taps.map(|taps| mean(&taps, first, SYMBOL_CHIPS));
                assert_close(&[symbol.value, symbol.slope], plain, -100.0);
                let part = |n: usize| mean(&taps[0], first + n * PART_CHIPS, PART_CHIPS);
                let scatter: f32 = (0..PARTS).map(|n| (part(n) - plain[0]).norm_sqr()).sum();
                assert!((symbol.noise * 56.0 / scatter - 1.0).abs() < 1e-4);
            }
        });
    }

    #[test]
    fn despreading_matches_its_plain_twin() {
        let chips = qpsk(1, 512);
        for factor in [2, 4, 8, 256] {
            let (code, mut soft) = (qpsk(2, factor), vec![0.0; 512 / factor]);
            let plain = |chips: &[Complex32]| -> f32 {
                chips.iter().zip(&code).map(|(chip, code)| (chip * code.conj()).re).sum()
            };
            at_every_level(|| {
                despread(&chips, &code, &mut soft);
                assert!(soft.iter().copied().eq(chips.chunks(factor).map(plain)));
            });
        }
    }
}
