//! The first pass over every lag, in 8-bit arithmetic. A vector holds successive lags.
//!
//! It despreads at one sample a chip, and takes the sum of two neighbouring lags for the half chip
//! between them, which loses 1 dB there.
//!
//! A gain control holds the input at one level, so noise has the same size at every step and a
//! fixed threshold serves. A strong preamble saturates, which keeps it above that threshold.

use super::{BINS, Chips, MAX_CHIPS, PREAMBLE_CHIPS, SEGMENT_CHIPS};
use crate::kernel::{ROUNDER, level};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use fearless_simd_macros::simd;
use std::array::from_fn;
use std::f32::consts::SQRT_2;

/// The lags in the widest vector.
const WIDTH: usize = 64;
/// Chips in a signature.
const REPEAT: usize = 16;
/// Chips that share one gain.
const GAIN_CHIPS: usize = 128;
/// The RMS size of an I or a Q. Rounding then loses 0.07 dB, and a segment's sum has an RMS of 38.
const INPUT_RMS: f32 = 2.4;
/// Sixteen of these fit in 8 bits.
const INPUT_LIMIT: f32 = 7.0;
/// The bits that are dropped between the Hadamard and the Fourier transform.
const DROPPED_BITS: u32 = 4;
/// The RMS size of an I or a Q of a bin.
const OUTPUT_RMS: f32 = INPUT_RMS * PREAMBLE_CHIPS.isqrt() as f32 / (1 << DROPPED_BITS) as f32;
/// Bytes that a 16-bit offset, doubled, can reach. Tables so long need no check of bounds.
const REACH: usize = 1 << 17;

/// A preamble's code: for each segment and each chip of the signature, half the offsets of the tables
/// that hold its four sums of four repeats, in 16 bits each.
#[derive(Clone, Debug)]
pub(crate) struct Terms(Box<[[u64; REPEAT]; 16]>);

impl Terms {
    /// From the 4096 chips of the real code, as ±1.
    pub fn new(code: &[f32]) -> Self {
        let term = |segment: usize, chip: usize, quad: usize| {
            let signs = &code[SEGMENT_CHIPS * segment + 4 * REPEAT * quad + chip..];
            let table: usize = (0..4).map(|n| usize::from(signs[REPEAT * n] < 0.0) << n).sum();
            ((table * MAX_CHIPS / 2) as u64) << (16 * quad)
        };
        Self(Box::new(from_fn(|n| from_fn(|chip| (0..4).map(|quad| term(n, chip, quad)).sum()))))
    }
}

/// The working memory of the first pass.
#[derive(Clone, Debug)]
pub(crate) struct Screen {
    rounded: [Vec<i8>; 2],
    /// For I and for Q, the sixteen sums `±x[n] ± x[n + 16] ± x[n + 32] ± x[n + 48]`.
    tables: [Vec<i8>; 2],
    /// For each signature, the I of each segment and then the Q. The spare line keeps the signatures
    /// apart in the cache.
    segments: Box<[[Line; 33]; 16]>,
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([i8; WIDTH]);

impl Default for Screen {
    fn default() -> Self {
        Self {
            rounded: from_fn(|_| vec![0; MAX_CHIPS + WIDTH]),
            tables: from_fn(|_| vec![0; REACH + MAX_CHIPS + 2 * WIDTH]),
            segments: Box::new([[Line([0; _]); 33]; 16]),
        }
    }
}

impl Screen {
    /// Appends the half chips, among those of so many `lags`, at which some statistic of `chips` is
    /// about `threshold` or more.
    pub fn run(
        &mut self,
        (chips, lags): (&Chips, usize),
        terms: &Terms,
        threshold: f32,
        passed: &mut Vec<usize>,
    ) {
        let count = (PREAMBLE_CHIPS + lags).next_multiple_of(GAIN_CHIPS);
        let radius = OUTPUT_RMS * (2.0 * threshold).sqrt();
        dispatch!(level(), simd => {
            round(simd, chips, count, &mut self.rounded);
            for (rounded, tables) in self.rounded.iter().zip(&mut self.tables) {
                tabulate(simd, &rounded[..count + WIDTH], aligned(tables));
            }
            search(simd, self, (terms, lags), radius, passed);
        });
    }
}

/// From the first cache line of `bytes` on.
#[inline(always)]
fn aligned(bytes: &mut [i8]) -> &mut [i8] {
    let skipped = bytes.as_ptr().align_offset(WIDTH) % WIDTH;
    &mut bytes[skipped..]
}

#[simd]
fn round<S: Simd>(simd: S, chips: &Chips, count: usize, rounded: &mut [Vec<i8>; 2]) {
    for first in (0..count).step_by(GAIN_CHIPS) {
        let mut energy = f32x16::splat(simd, 0.0);
        for first in (first..first + GAIN_CHIPS).step_by(16) {
            energy += chips.load(simd, first).power();
        }
        let gain = INPUT_RMS * (2.0 * GAIN_CHIPS as f32 / energy.reduce_sum()).sqrt();
        let gain = if gain.is_finite() { gain } else { 0.0 };
        for (parts, rounded) in chips.0.iter().zip(&mut *rounded) {
            let parts = &parts[first..][..GAIN_CHIPS];
            for (rounded, part) in rounded[first..][..GAIN_CHIPS].iter_mut().zip(parts) {
                let limited = (part * gain).clamp(-INPUT_LIMIT, INPUT_LIMIT);
                *rounded = (limited + ROUNDER).to_bits() as i8;
            }
        }
    }
}

#[simd]
fn tabulate<S: Simd>(simd: S, rounded: &[i8], tables: &mut [i8]) {
    let lanes = S::i8s::LEN;
    for n in (0..rounded.len() - WIDTH).step_by(lanes) {
        let run = &rounded[n..][..3 * REPEAT + lanes];
        let tables = &mut tables[n..][..15 * MAX_CHIPS + lanes];
        let signed_sums = |first: usize| {
            let a = S::i8s::from_slice(simd, &run[first * REPEAT..][..lanes]);
            let b = S::i8s::from_slice(simd, &run[(first + 1) * REPEAT..][..lanes]);
            [a + b, b - a, a - b, -a - b]
        };
        let (early, late) = (signed_sums(0), signed_sums(2));
        unrolled!(table in 0..16 {
            let sum = early[table % 4] + late[table / 4];
            sum.store_slice(&mut tables[table * MAX_CHIPS..][..lanes]);
        });
    }
}

#[simd]
fn search<S: Simd>(
    simd: S,
    Screen { tables, segments, .. }: &mut Screen,
    (terms, lags): (&Terms, usize),
    radius: f32,
    passed: &mut Vec<usize>,
) {
    let lanes = S::i8s::LEN;
    // A vector's last lag is only the neighbour of the one before, and the next vector has it again.
    let step = lanes - 1;
    for first in (0..lags).step_by(step) {
        for (part, tables) in tables.iter_mut().enumerate() {
            let tables = &aligned(tables)[first..];
            for (segment, terms) in terms.0.iter().enumerate() {
                let sums = despread(simd, &tables[SEGMENT_CHIPS * segment..], terms);
                unrolled!(signature in 0..16 {
                    sums[signature].store_slice(&mut segments[signature][16 * part + segment].0[..lanes]);
                });
            }
        }
        let mut peaks = [[Octagon::<S>([S::u8s::splat(simd, 0); 2]); 2]; 2];
        for lines in segments.iter() {
            add_peaks(&spectrum(simd, lines), &mut peaks);
        }
        // Each sum of two doubles the noise's power.
        for (half, ([on, between], gain)) in peaks.into_iter().zip([1.0, SQRT_2]).enumerate() {
            let mut over = on.exceeds(gain * radius) | between.exceeds(SQRT_2 * gain * radius);
            while over != 0 {
                let lag = first + over.trailing_zeros() as usize;
                passed.extend((lag < lags.min(first + step)).then_some(2 * lag + half));
                over &= over - 1;
            }
        }
    }
}

/// The correlation of one segment with each signature.
#[inline(always)]
fn despread<S: Simd>(simd: S, tables: &[i8], terms: &[u64; REPEAT]) -> [S::i8s; 16] {
    let pairs = &tables.as_chunks::<2>().0[..(REACH + SEGMENT_CHIPS + WIDTH) / 2];
    let mut chips = [S::i8s::splat(simd, 0); REPEAT];
    // Chip 0 adds to every signature, so this makes the shift round to the nearest.
    chips[0] += 1 << (DROPPED_BITS - 1);
    unrolled!(chip in 0..16 {
        unrolled!(quad in [0 1 2 3] {
            let table = pairs[usize::from((terms[chip] >> (16 * quad)) as u16)..].as_flattened();
            let sums = &table[4 * REPEAT * quad + chip..][..S::i8s::LEN];
            chips[chip] += S::i8s::from_slice(simd, sums);
        });
    });
    unrolled!(step in [1 2 4 8] {
        unrolled!(pair in [0 1 2 3 4 5 6 7] {
            let low = pair / step * 2 * step + pair % step;
            let (a, b) = (chips[low], chips[low + step]);
            (chips[low], chips[low + step]) = (a.saturating_add(b), a.saturating_sub(b));
        });
    });
    unrolled!(signature in 0..16 {
        chips[signature] = shifted::<S>(chips[signature], DROPPED_BITS);
    });
    chips
}

#[inline(always)]
fn shifted<S: Simd>(values: S::i8s, bits: u32) -> S::i8s {
    // x86 has no shift of bytes, but the processors with AVX-512 can do it as a product of bit matrices.
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = values.token().level().as_avx512() {
        use std::arch::x86_64::{__m512i, _mm512_gf2p8affine_epi64_epi8, _mm512_set1_epi64};
        fearless_simd::kernel!(
            #[inline(always)]
            fn product(avx512: Avx512, bytes: __m512i, matrix: i64) -> __m512i {
                _mm512_gf2p8affine_epi64_epi8::<0>(bytes, _mm512_set1_epi64(matrix))
            }
        );
        let matrix = i64::from_be_bytes(from_fn(|bit| 1 << (bit as u32 + bits).min(7)));
        let bytes = fearless_simd::i8x64::from_slice(avx512, values.as_slice());
        let shifted: fearless_simd::i8x64<_> =
            product(avx512, bytes.into(), matrix).simd_into(avx512);
        return S::i8s::from_slice(values.token(), shifted.as_slice());
    }
    values >> bits
}

/// I and Q.
type Pair<S> = [<S as Simd>::i8s; 2];

/// The greatest of |I| and |Q|, and the greatest of their sum. Limits on both make an octagon, which
/// is within 0.7 dB of a circle.
#[derive(Clone, Copy)]
struct Octagon<S: Simd>([S::u8s; 2]);

impl<S: Simd> Octagon<S> {
    #[inline(always)]
    fn include(&mut self, [re, im]: Pair<S>) {
        let (re, im) = (re.abs().cast_unsigned(), im.abs().cast_unsigned());
        self.0 = [self.0[0].max(re.max(im)), self.0[1].max(re + im)];
    }

    /// A bit for each lane.
    #[inline(always)]
    fn exceeds(self, radius: f32) -> u64 {
        // A part that has saturated must pass.
        let (side, diagonal) = (radius.min(126.0) as u8, (SQRT_2 * radius) as u8);
        (self.0[0].simd_gt(side) | self.0[1].simd_gt(diagonal)).to_bitmask()
    }
}

/// Raises `peaks`, on the chip and half a chip later, to the whole bins and to the points between them.
#[inline(always)]
fn add_peaks<S: Simd>(bins: &[Pair<S>; 16], peaks: &mut [[Octagon<S>; 2]; 2]) {
    let mut kept = [[bins[0]; 2]; 2 * BINS + 1];
    unrolled!(k in [0 1 2 3 4 5 6 7 8 9 10 11 12] {
        let [re, im] = bins[(16 - BINS + k) % 16];
        // With the preamble's π/2 a chip taken off the samples, the next lag is a quarter turn behind.
        let later = [re.saturating_sub(im.slide::<1>(im)), im.saturating_add(re.slide::<1>(re))];
        kept[k] = [[re, im], later];
        unrolled!(half in [0 1] {
            let ([re, im], [on, between]) = (kept[k][half], &mut peaks[half]);
            on.include([re, im]);
            if let Some(before) = kept.get(k.wrapping_sub(1)) {
                between.include([re.saturating_sub(before[half][0]), im.saturating_sub(before[half][1])]);
            }
        });
    });
}

/// The Fourier transform across the segments of one signature.
#[inline(always)]
fn spectrum<S: Simd>(simd: S, lines: &[Line; 33]) -> [Pair<S>; 16] {
    let mut x = [[S::i8s::splat(simd, 0); 2]; 16];
    let load = |line: usize| S::i8s::from_slice(simd, &lines[line].0[..S::i8s::LEN]);
    unrolled!(n in 0..16 {
        x[n] = [load(n), load(16 + n)];
    });
    // The segments lie within ±8, so only the last two steps can overflow.
    let a = four_point::<S, false>([x[0], x[4], x[8], x[12]]);
    let b = four_point::<S, false>([x[1], x[5], x[9], x[13]]);
    let c = four_point::<S, false>([x[2], x[6], x[10], x[14]]);
    let d = four_point::<S, false>([x[3], x[7], x[11], x[15]]);
    let turned = turned::<S>;
    let rows = [
        [a[0], b[0], c[0], d[0]],
        [a[1], turned(b[1], 1), turned(c[1], 2), turned(d[1], 3)],
        [a[2], turned(b[2], 2), turned(c[2], 4), turned(d[2], 6)],
        [a[3], turned(b[3], 3), turned(c[3], 6), turned(d[3], 9)],
    ];
    unrolled!(k in [0 1 2 3] {
        [x[k], x[k + 4], x[k + 8], x[k + 12]] = four_point::<S, true>(rows[k]);
    });
    x
}

/// Turns clockwise by so many sixteenths of a turn, with 1 and 1/4 for the cosine and sine of one,
/// and 3/4 for those of two. That loses 0.04 dB.
#[inline(always)]
fn turned<S: Simd>([re, im]: Pair<S>, sixteenths: usize) -> Pair<S> {
    let quarter = |value| shifted::<S>(value, 2);
    let most = |value: S::i8s| value - quarter(value);
    let [re, im] = match sixteenths % 4 {
        0 => [re, im],
        1 => [re + quarter(im), im - quarter(re)],
        2 => [most(re + im), most(im - re)],
        _ => [quarter(re) + im, quarter(im) - re],
    };
    match sixteenths / 4 {
        0 => [re, im],
        1 => [im, -re],
        _ => [-re, -im],
    }
}

#[inline(always)]
fn four_point<S: Simd, const SATURATE: bool>([a, b, c, d]: [Pair<S>; 4]) -> [Pair<S>; 4] {
    let add = |a: S::i8s, b| if SATURATE { a.saturating_add(b) } else { a + b };
    let sub = |a: S::i8s, b| if SATURATE { a.saturating_sub(b) } else { a - b };
    let (even, even_less) =
        ([add(a[0], c[0]), add(a[1], c[1])], [sub(a[0], c[0]), sub(a[1], c[1])]);
    let (odd, odd_less) = ([add(b[0], d[0]), add(b[1], d[1])], [sub(b[0], d[0]), sub(b[1], d[1])]);
    [
        [add(even[0], odd[0]), add(even[1], odd[1])],
        [add(even_less[0], odd_less[1]), sub(even_less[1], odd_less[0])],
        [sub(even[0], odd[0]), sub(even[1], odd[1])],
        [sub(even_less[0], odd_less[1]), add(even_less[1], odd_less[0])],
    ]
}

#[cfg(test)]
mod tests {
    use super::super::statistics;
    use super::*;
    use crate::Complex32;
    use crate::codes::Signature;
    use crate::kernel::at_every_level;
    use crate::signal::testing::qpsk;
    use crate::testing::rng;
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use std::f32::consts::TAU;

    /// Its twin is the floating-point statistic, which is tested against the plain sums.
    #[test]
    fn it_passes_preambles_of_any_strength_and_little_noise() {
        const LAGS: usize = 300;
        let code: Vec<_> = qpsk(1, PREAMBLE_CHIPS).iter().map(|chip| chip.re).collect();
        let (terms, mut screen, mut rng) = (Terms::new(&code), Screen::default(), rng(2));
        let (mut strong, mut false_alarms) = (0, 0);
        for trial in 0..400 {
            let signs = Signature::new(trial as u8 % 16).unwrap().chips();
            let (lag, bins) = (rng.random_range(0..LAGS), rng.random_range(-6.0..6.0));
            let (phase, ecn0_db) =
                (rng.random::<f32>(), [-22.0, -20.0, -12.0, 0.0, 40.0][trial % 5]);
            let chips: Vec<_> = (0..MAX_CHIPS)
                .map(|n| {
                    let noise =
                        Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
                    let k = n.wrapping_sub(lag);
                    let sent = code.get(k).map_or(0.0, |chip| chip * signs[k % 16]);
                    let tone = Complex32::cis(TAU * (phase + bins * n as f32 / 4096.0));
                    (noise / SQRT_2 + tone * sent * 10f32.powf(ecn0_db / 20.0)) * 1e3
                })
                .collect();
            let (chips, mut results) = ([Chips::of(|n| chips[n])], Vec::new());
            at_every_level(|| {
                let mut passed = Vec::new();
                screen.run((&chips[0], LAGS), &terms, 11.5, &mut passed);
                passed.sort();
                results.push(passed);
            });
            assert!(results.iter().all(|passed| *passed == results[0]));
            false_alarms += results[0].iter().filter(|&&other| other.abs_diff(2 * lag) > 1).count();
            if statistics(&chips, &code, lag).into_iter().any(|statistic| statistic > 19.0) {
                assert!(results[0].contains(&(2 * lag)), "trial {trial}");
                strong += 1;
            }
        }
        // With 16 signatures and 25 frequencies, noise passes at 400 · e^-11.5 of the half chips: 0.4 %.
        assert!(
            strong > 330 && false_alarms < 400 * 2 * LAGS * 8 / 1000,
            "{strong} {false_alarms}"
        );
    }
}
