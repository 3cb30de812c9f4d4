//! The coarse search for preambles: every signature and 23 frequencies, a vector of lags at a time.
//!
//! A preamble is 16 segments of 16 repeats of a signature. For each lag the repeats are summed, a
//! Hadamard transform parts the signatures, and a Fourier transform across the segments parts the
//! frequencies. The first two steps only add, so they work on 8-bit I and Q packed in one integer,
//! and read sums of four repeats from tables that all lags share.

use crate::Complex32;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use fearless_simd_macros::simd;
use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;

/// The lags of a search are a multiple of this, and share one weight.
pub(crate) const GROUP: usize = 16;
/// Samples under a preamble.
pub(crate) const SPAN: usize = 8192;
/// The most lags in a search.
pub(crate) const MAX_LAGS: usize = 5120;
/// From one table to the next. The odd group keeps them apart in the cache.
const STRIDE: usize = SPAN + MAX_LAGS + 7 * GROUP;
/// Above any place in the tables. Masking with it spares the check of bounds.
const PLACES: usize = (8 * STRIDE).next_power_of_two();
/// Samples in one repeat of a signature.
const REPEAT: usize = 32;
/// 256 of these fit in 16 bits.
const MAX_MAGNITUDE: f32 = 127.0;
/// Whole bins to each side of zero. The points halfway between them reach 5.2 kHz.
const BINS: usize = 6;

/// Repeats `$body` with `$name` as each of the constants. The compiler leaves such loops rolled, and
/// their vectors in memory.
macro_rules! unrolled {
    ($name:ident in 0..16 $body:block) => {
        unrolled!($name in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] $body)
    };
    ($name:ident in [$($value:literal)*] $body:block) => {
        $({
            let $name: usize = $value;
            $body
        })*
    };
}

/// A preamble's code: for each segment and each chip of the signature, the places and the signs of
/// its four sums of four repeats.
#[derive(Clone, Debug)]
pub(crate) struct Terms(Vec<[[(u32, i32); 4]; 16]>);

impl Terms {
    /// From the 4096 chips of the real code, as ±1.
    pub fn new(code: &[f32]) -> Self {
        let term = |first: usize| {
            let differs = |n: usize| usize::from(code[first + 16 * n] != code[first]) << (n - 1);
            let table = differs(1) | differs(2) | differs(3);
            ((table * STRIDE + 2 * first) as u32, code[first] as i32)
        };
        let segment = |n: usize| from_fn(|chip| from_fn(|quad| term(256 * n + 64 * quad + chip)));
        Self((0..16).map(segment).collect())
    }
}

/// One antenna's samples, as the eight sums `x[n] ± x[n + 32] ± x[n + 64] ± x[n + 96]`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tables {
    packed: Vec<i32>,
    sums: Vec<i32>,
    /// For each group of lags, what turns the power of a correlation into the statistic.
    pub weights: Vec<f32>,
}

impl Tables {
    /// Takes in `samples[n] · phasors[n] · scale`, a multiple of [`GROUP`] of them.
    pub fn fill(&mut self, samples: &[Complex32], phasors: &[Complex32], scale: f32) {
        self.packed.resize(samples.len() + 3 * REPEAT, 0);
        self.sums.resize(PLACES + MAX_LAGS + GROUP, 0);
        dispatch!(Level::new(), simd => pack(simd, samples, phasors, scale, &mut self.packed));
        dispatch!(Level::new(), simd => tabulate(simd, &self.packed, &mut self.sums));
    }
}

/// Sets `energies` to the energy of each [`GROUP`] samples.
pub(crate) fn group_energies(samples: &[Complex32], energies: &mut Vec<f32>) {
    #[simd]
    fn run<S: Simd>(simd: S, parts: &[f32], energies: &mut [f32]) {
        for (energy, parts) in energies.iter_mut().zip(parts.as_chunks::<{ 2 * GROUP }>().0) {
            let (a, b) = parts.split_at(GROUP);
            let (a, b) = (f32x16::from_slice(simd, a), f32x16::from_slice(simd, b));
            *energy = a.mul_add(a, b * b).reduce_sum();
        }
    }
    energies.resize(samples.len() / GROUP, 0.0);
    dispatch!(Level::new(), simd => run(simd, bytemuck::cast_slice(samples), energies));
}

#[simd]
fn pack<S: Simd>(_: S, samples: &[Complex32], phasors: &[Complex32], scale: f32, out: &mut [i32]) {
    /// Adding 1.5 · 2²³ leaves the rounded integer in the low bits. A cast would not vectorise.
    const SHIFT: f32 = 12_582_912.0;
    let whole = |part: f32| {
        let bits = ((part * scale).clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE) + SHIFT).to_bits();
        bits.wrapping_sub(SHIFT.to_bits()) as i32
    };
    let (phasors, out) = (&phasors[..samples.len()], &mut out[..samples.len()]);
    for n in 0..samples.len() {
        let turned = samples[n] * phasors[n];
        out[n] = whole(turned.re).wrapping_add(whole(turned.im) << 16);
    }
}

#[simd]
fn tabulate<S: Simd>(simd: S, packed: &[i32], sums: &mut [i32]) {
    let lanes = S::i32s::LEN;
    for n in (0..packed.len() - 3 * REPEAT).step_by(lanes) {
        let (run, sums) =
            (&packed[n..][..3 * REPEAT + lanes], &mut sums[n..][..7 * STRIDE + lanes]);
        let load = |k: usize| S::i32s::from_slice(simd, &run[k * REPEAT..][..lanes]);
        let early = [load(0) + load(1), load(0) - load(1)];
        let (sum, difference) = (load(2) + load(3), load(2) - load(3));
        unrolled!(table in [0 1] {
            let early = early[table];
            let all = [early + sum, early - difference, early + difference, early - sum];
            unrolled!(k in [0 1 2 3] {
                all[k].store_slice(&mut sums[(table + 2 * k) * STRIDE..][..lanes]);
            });
        });
    }
}

/// The best lag of a group for one signature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Peak {
    pub lag: usize,
    pub signature: u8,
    /// The weighted power at the best frequency, summed over the antennas.
    pub statistic: f32,
}

/// Appends the peaks above `threshold`, for one or two antennas and as many groups of lags as they
/// have weights.
pub(crate) fn coarse_search(
    antennas: &[Tables],
    terms: &Terms,
    threshold: f32,
    peaks: &mut Vec<Peak>,
) {
    dispatch!(Level::new(), simd => sieve_with(simd, antennas, terms, threshold, peaks));
}

#[simd]
fn sieve_with<S: Simd>(
    simd: S,
    antennas: &[Tables],
    terms: &Terms,
    threshold: f32,
    peaks: &mut Vec<Peak>,
) {
    let mut segments = [[[S::i32s::splat(simd, 0); 16]; 16]; 2];
    for group in 0..antennas[0].weights.len() {
        let mut best = [[0.0; GROUP]; 16];
        let mut highest = S::f32s::splat(simd, 0.0);
        for lane in (0..GROUP).step_by(S::i32s::LEN) {
            for antenna in 0..antennas.len() {
                let sums = &antennas[antenna].sums[group * GROUP + lane..];
                despread(simd, sums, terms, &mut segments[antenna]);
            }
            for signature in 0..16 {
                let mut powers = [S::f32s::splat(simd, 0.0); 4 * BINS];
                let mut most = powers[0];
                for antenna in 0..antennas.len() {
                    let weight = antennas[antenna].weights[group];
                    most = add_spectrum::<S>(&segments[antenna][signature], weight, &mut powers);
                }
                most.store_slice(&mut best[signature][lane..][..S::f32s::LEN]);
                highest = highest.max(most);
            }
        }
        if highest.reduce_max() > threshold {
            add_peaks(&best, group * GROUP, threshold, peaks);
        }
    }
}

fn add_peaks(best: &[[f32; GROUP]; 16], first: usize, threshold: f32, peaks: &mut Vec<Peak>) {
    for (signature, best) in (0..).zip(best) {
        let lane = (0..GROUP).max_by(|&a, &b| best[a].total_cmp(&best[b])).unwrap_or(0);
        let peak = Peak { lag: first + lane, signature, statistic: best[lane] };
        peaks.extend((peak.statistic > threshold).then_some(peak));
    }
}

/// Sets `segments[signature][segment]` to the correlation of 256 chips.
#[inline(always)]
fn despread<S: Simd>(simd: S, sums: &[i32], terms: &Terms, segments: &mut [[S::i32s; 16]; 16]) {
    let sums = &sums[..PLACES + GROUP];
    for (segment, terms) in terms.0[..16].iter().enumerate() {
        let mut chips = [S::i32s::splat(simd, 0); 16];
        unrolled!(chip in 0..16 {
            unrolled!(quad in [0 1 2 3] {
                let (place, sign) = terms[chip][quad];
                let sum = &sums[place as usize % PLACES..][..S::i32s::LEN];
                chips[chip] += S::i32s::from_slice(simd, sum) * sign;
            });
        });
        unrolled!(step in [1 2 4 8] {
            unrolled!(pair in [0 1 2 3 4 5 6 7] {
                let low = pair / step * 2 * step + pair % step;
                let (a, b) = (chips[low], chips[low + step]);
                (chips[low], chips[low + step]) = (a + b, a - b);
            });
        });
        unrolled!(signature in 0..16 {
            segments[signature][segment] = chips[signature];
        });
    }
}

/// I and Q.
type Pair<S> = [<S as Simd>::f32s; 2];

/// Adds the weighted power of each frequency to `powers`, and gives the greatest sum.
#[inline(always)]
fn add_spectrum<S: Simd>(
    segments: &[S::i32s; 16],
    weight: f32,
    powers: &mut [S::f32s; 4 * BINS],
) -> S::f32s {
    // Both parts come out 2¹⁶ times too large. I adds less than a half to Q.
    let (weight, mut most) = (weight / (1u64 << 32) as f32, powers[0]);
    let mut values: [Pair<S>; 16] = [[most; 2]; 16];
    unrolled!(n in 0..16 {
        values[n] = [(segments[n] << 16).to_float(), segments[n].to_float()];
    });
    let bins = fourier::<S>(values);
    unrolled!(k in [0 1 2 3 4 5 6 7 8 9 10 11] {
        let ([re, im], next) = (bins[(16 - BINS + k) % 16], bins[(17 - BINS + k) % 16]);
        if k > 0 {
            powers[2 * k] = re.mul_add(re, im * im).mul_add(weight, powers[2 * k]);
        }
        // A tone between two bins is in both, with opposite signs.
        let (re, im) = (re - next[0], im - next[1]);
        powers[2 * k + 1] = re.mul_add(re, im * im).mul_add(weight / 2.0, powers[2 * k + 1]);
        most = most.max(powers[2 * k].max(powers[2 * k + 1]));
    });
    most
}

#[inline(always)]
fn fourier<S: Simd>(x: [Pair<S>; 16]) -> [Pair<S>; 16] {
    const COS: f32 = 0.923_879_5;
    const SIN: f32 = 0.382_683_43;
    const HALF: f32 = FRAC_1_SQRT_2;
    let a = four_point::<S>([x[0], x[4], x[8], x[12]]);
    let b = four_point::<S>([x[1], x[5], x[9], x[13]]);
    let c = four_point::<S>([x[2], x[6], x[10], x[14]]);
    let d = four_point::<S>([x[3], x[7], x[11], x[15]]);
    let turned = turn_back::<S>;
    let rows = [
        [a[0], b[0], c[0], d[0]],
        [a[1], turned(b[1], COS, SIN), turned(c[1], HALF, HALF), turned(d[1], SIN, COS)],
        [a[2], turned(b[2], HALF, HALF), [c[2][1], -c[2][0]], turned(d[2], -HALF, HALF)],
        [a[3], turned(b[3], SIN, COS), turned(c[3], -HALF, HALF), turned(d[3], -COS, -SIN)],
    ];
    let mut bins = x;
    unrolled!(k in [0 1 2 3] {
        [bins[k], bins[k + 4], bins[k + 8], bins[k + 12]] = four_point::<S>(rows[k]);
    });
    bins
}

#[inline(always)]
fn turn_back<S: Simd>([re, im]: Pair<S>, cos: f32, sin: f32) -> Pair<S> {
    [re.mul_add(cos, im * sin), im.mul_sub(cos, re * sin)]
}

#[inline(always)]
fn four_point<S: Simd>([a, b, c, d]: [Pair<S>; 4]) -> [Pair<S>; 4] {
    let (even, even_less) = ([a[0] + c[0], a[1] + c[1]], [a[0] - c[0], a[1] - c[1]]);
    let (odd, odd_less) = ([b[0] + d[0], b[1] + d[1]], [b[0] - d[0], b[1] - d[1]]);
    [
        [even[0] + odd[0], even[1] + odd[1]],
        [even_less[0] + odd_less[1], even_less[1] - odd_less[0]],
        [even[0] - odd[0], even[1] - odd[1]],
        [even_less[0] - odd_less[1], even_less[1] + odd_less[0]],
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codes::Signature;
    use crate::kernel::filter::levels;
    use crate::signal::testing::qpsk;
    use std::f32::consts::TAU;

    fn plain(samples: &[Complex32], code: &[f32], signature: Signature) -> Vec<f32> {
        let chips = signature.chips();
        let bin = |k: i32| -> Complex32 {
            let phasor = |n: usize| Complex32::cis(-TAU * (k * (n / 256) as i32) as f32 / 16.0);
            (0..4096).map(|n| samples[2 * n] * code[n] * chips[n % 16] * phasor(n)).sum()
        };
        let bins: Vec<_> = (-6..=6).map(bin).collect();
        let between = bins.windows(2).map(|two| (two[0] - two[1]).norm_sqr() / 2.0);
        between.chain(bins[1..12].iter().map(Complex32::norm_sqr)).collect()
    }

    #[test]
    fn energies_match_their_plain_twin() {
        let samples: Vec<_> = (0..48).map(|n| Complex32::new(n as f32, 2.0)).collect();
        let plain = samples.chunks(GROUP).map(|group| group.iter().map(Complex32::norm_sqr).sum());
        let mut energies = Vec::new();
        group_energies(&samples, &mut energies);
        assert_eq!(energies, plain.collect::<Vec<f32>>());
    }

    #[test]
    fn the_sieve_matches_its_plain_twin() {
        let code: Vec<_> = qpsk(1, 4096).iter().map(|chip| chip.re).collect();
        let samples = [2, 3].map(|seed| qpsk(seed, SPAN + GROUP));
        let antennas = [(&samples[0], 127.0, 1e-4), (&samples[1], 50.0, 1e-3)];
        let tables = antennas.map(|(samples, scale, weight)| {
            let mut tables = Tables { weights: vec![weight], ..Tables::default() };
            tables.fill(samples, &vec![Complex32::ONE; samples.len()], scale);
            tables
        });
        let statistic = |signature, lag: usize| {
            let [a, b] = antennas.map(|(samples, scale, weight)| {
                let powers = plain(&samples[lag..], &code, signature).into_iter();
                powers.map(move |power| power * scale * scale * weight)
            });
            a.zip(b).map(|(a, b)| a + b).fold(0.0, f32::max)
        };
        let best =
            |s| (0..GROUP).map(|lag| (statistic(s, lag), lag)).max_by(|a, b| a.0.total_cmp(&b.0));
        let expected: Vec<_> = Signature::all().filter_map(best).collect();
        for level in levels() {
            let mut peaks = Vec::new();
            dispatch!(level, simd => sieve_with(simd, &tables, &Terms::new(&code), 0.0, &mut peaks));
            assert_eq!(peaks.len(), 16);
            for (peak, &(statistic, lag)) in peaks.iter().zip(&expected) {
                assert!(peak.lag == lag && (peak.statistic / statistic - 1.0).abs() < 1e-3);
            }
        }
    }
}
