//! The Fourier transform of a table of 3 × 25 rows of 512 values, along all three axes.
//!
//! A search of all scrambling codes is thousands of these. With the real and imaginary parts apart
//! and the product of two spectra taken on the way, it is twice as fast as with a library's FFT.

use crate::Complex32;
use crate::kernel::fourier::{LANES, Parts, Split, five_point, sixteen_point, three_point};
use crate::kernel::level;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, u32x16};
use fearless_simd_macros::simd;
use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::LazyLock;

/// Three groups of 25.
pub(crate) const ROWS: usize = 75;
pub(crate) const COLUMNS: usize = 512;
const VECTORS: usize = COLUMNS / LANES;

/// With a spare vector: rows a power of two apart would all compete for one set of the cache.
type Row = [Parts; VECTORS + 1];

/// The roots of unity that the transforms turn by.
struct Roots {
    of_25: [Complex32; 25],
    of_32: [Complex32; 16],
    /// The 512th root to the power of `vector · lane`.
    of_512: [Parts; VECTORS],
}

static ROOTS: LazyLock<Roots> = LazyLock::new(|| {
    let root = |power: usize, order: usize| {
        let (sin, cos) = (TAU * power as f64 / order as f64).sin_cos();
        Complex32::new(cos as f32, sin as f32)
    };
    let powers = |k: usize| Parts::of(from_fn(|lane| root(k * lane, COLUMNS)));
    Roots {
        of_25: from_fn(|k| root(k, 25)),
        of_32: from_fn(|k| root(k, 32)),
        of_512: from_fn(powers),
    }
});

impl Parts {
    #[inline(always)]
    fn of(values: [Complex32; LANES]) -> Self {
        Self([values.map(|value| value.re), values.map(|value| value.im)])
    }
}

/// Its places count along each row in turn.
#[derive(Clone, Debug)]
pub(crate) struct Table(Box<[Row; ROWS]>);

impl Default for Table {
    fn default() -> Self {
        let rows = vec![[Parts::default(); VECTORS + 1]; ROWS];
        Self(rows.try_into().expect("it has so many rows"))
    }
}

impl Table {
    /// Sets each place to `values[sources[place]]`.
    pub fn gather(&mut self, values: &[Complex32], sources: &[u16]) {
        for (Parts([re, im]), sources) in self.vectors_mut().zip(sources.as_chunks::<LANES>().0) {
            for (lane, &source) in sources.iter().enumerate() {
                Complex32 { re: re[lane], im: im[lane] } = values[usize::from(source)];
            }
        }
    }

    /// The same for values of ±1 ±j, where bit 0 of a byte negates I and bit 1 negates Q.
    pub fn gather_signs(&mut self, signs: &[u8; 1 << 16], sources: &[u16]) {
        #[simd]
        fn expand<S: Simd>(simd: S, signs: &[u32; COLUMNS], row: &mut Row) {
            for (parts, signs) in row.iter_mut().zip(signs.as_chunks().0) {
                let signs = u32x16::load_array_ref(simd, signs);
                let level =
                    |shift: u32| f32x16::from_bits((signs << shift & 1 << 31) | 1f32.to_bits());
                Split { re: level(31), im: level(30) }.store(parts);
            }
        }
        let mut gathered = [0; COLUMNS];
        for (row, sources) in self.0.iter_mut().zip(sources.as_chunks::<COLUMNS>().0) {
            for (sign, &source) in gathered.iter_mut().zip(sources) {
                *sign = signs[usize::from(source)].into();
            }
            dispatch!(level(), simd => expand(simd, &gathered, row));
        }
    }

    /// Sets each row to `source(row)` of `other`, rotated to start at `first_column`.
    pub fn rotate_from(
        &mut self,
        other: &Self,
        source: impl Fn(usize) -> usize,
        first_column: usize,
    ) {
        let (vectors, lanes) = (first_column / LANES, first_column % LANES);
        for (index, row) in self.0.iter_mut().enumerate() {
            let from = &other.0[source(index)];
            for (vector, Parts(parts)) in row[..VECTORS].iter_mut().enumerate() {
                let [early, late] = [0, 1].map(|next| &from[(vector + vectors + next) % VECTORS].0);
                for (k, part) in parts.iter_mut().enumerate() {
                    part.copy_from_slice(&[early[k], late[k]].as_flattened()[lanes..][..LANES]);
                }
            }
        }
    }

    /// The value in a place.
    #[inline]
    pub fn get(&self, place: usize) -> Complex32 {
        let Parts([re, im]) = &self.0[place / COLUMNS][place % COLUMNS / LANES];
        Complex32::new(re[place % LANES], im[place % LANES])
    }

    /// Sets `places` to those whose value has more than this `power`.
    pub fn places_above(&self, power: f32, places: &mut Vec<usize>) {
        #[simd]
        fn run<S: Simd>(simd: S, table: &Table, power: f32, places: &mut Vec<usize>) {
            for (row, first) in table.0.iter().zip((0..).step_by(COLUMNS)) {
                for (parts, first) in row[..VECTORS].iter().zip((first..).step_by(LANES)) {
                    let mut above = Split::load(simd, parts).power().simd_gt(power).to_bitmask();
                    while above != 0 {
                        places.push(first + above.trailing_zeros() as usize);
                        above &= above - 1;
                    }
                }
            }
        }
        places.clear();
        dispatch!(level(), simd => run(simd, self, power, places));
    }

    /// Replaces it with its transform.
    pub fn transform(&mut self) {
        self.transform_products(&[]);
    }

    /// Sets it to the transform of the sum of `a · conj(b)` over `pairs`, or with none to its own.
    /// Returns the greatest power in the result.
    pub fn transform_products(&mut self, pairs: &[[&Self; 2]]) -> f32 {
        dispatch!(level(), simd => {
            transform_rows(simd, pairs, &ROOTS, self);
            transform_columns(simd, &ROOTS, self)
        })
    }

    fn vectors_mut(&mut self) -> impl Iterator<Item = &mut Parts> {
        self.0.iter_mut().flat_map(|row| &mut row[..VECTORS])
    }
}

/// A row is 32 vectors of 16 lanes. It is transformed across the vectors, and then transposed to be
/// transformed across what were the lanes.
#[simd]
fn transform_rows<S: Simd>(simd: S, pairs: &[[&Table; 2]], roots: &Roots, table: &mut Table) {
    let zero = Split::splat(simd, 0.0, 0.0);
    let mut halves = [[zero; LANES]; 2];
    for (index, row) in table.0.iter_mut().enumerate() {
        for (pair, [a, b]) in pairs.iter().enumerate() {
            let factors = a.0[index].iter().zip(&b.0[index]);
            for (sum, (a, b)) in row[..VECTORS].iter_mut().zip(factors) {
                let product = Split::load(simd, a).times_conjugate(Split::load(simd, b));
                (if pair == 0 { product } else { product + Split::load(simd, sum) }).store(sum);
            }
        }
        for (parity, half) in halves.iter_mut().enumerate() {
            let mut values = [zero; LANES];
            unrolled!(n in 0..16 {
                values[n] = Split::load(simd, &row[2 * n + parity]);
            });
            *half = sixteen_point(values);
        }
        let [early, late] = &mut halves;
        for (k, (early, late)) in early.iter_mut().zip(late).enumerate() {
            let (even, odd) = (*early, late.turned(roots.of_32[k].re, roots.of_32[k].im));
            *early = (even + odd).times_conjugate(Split::load(simd, &roots.of_512[k]));
            *late = (even - odd).times_conjugate(Split::load(simd, &roots.of_512[k + LANES]));
        }
        for (parity, half) in halves.iter().enumerate() {
            let (mut re, mut im) = ([zero.re; LANES], [zero.re; LANES]);
            unrolled!(n in 0..16 {
                (re[n], im[n]) = (half[n].re, half[n].im);
            });
            let (re, im, mut values) = (transposed(re), transposed(im), [zero; LANES]);
            unrolled!(n in 0..16 {
                values[n] = Split { re: re[n], im: im[n] };
            });
            let bins = sixteen_point(values);
            unrolled!(k in 0..16 {
                bins[k].store(&mut row[2 * k + parity]);
            });
        }
    }
}

#[inline(always)]
fn transposed<S: Simd>(mut vectors: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    unrolled!(_stage in [0 1 2 3] {
        let before = vectors;
        unrolled!(n in [0 1 2 3 4 5 6 7] {
            (vectors[2 * n], vectors[2 * n + 1]) = before[n].interleave(before[n + LANES / 2]);
        });
    });
    vectors
}

/// A vector holds neighbouring columns.
#[simd]
fn transform_columns<S: Simd>(simd: S, roots: &Roots, Table(rows): &mut Table) -> f32 {
    let zero = Split::splat(simd, 0.0, 0.0);
    let (mut peak, mut work) = (zero.re, [[zero; 25]; 3]);
    for column in 0..VECTORS {
        for row in 0..25 {
            let load = |group: usize| Split::load(simd, &rows[25 * group + row][column]);
            [work[0][row], work[1][row], work[2][row]] = three_point([load(0), load(1), load(2)]);
        }
        for (x, rows) in work.iter_mut().zip(rows.as_chunks_mut::<25>().0) {
            for n in 0..5 {
                let y = five_point([x[n], x[n + 5], x[n + 10], x[n + 15], x[n + 20]]);
                x[n] = y[0];
                unrolled!(k in [1 2 3 4] {
                    x[n + 5 * k] = y[k].turned(roots.of_25[n * k].re, roots.of_25[n * k].im);
                });
            }
            for (k, &x) in x.as_chunks::<5>().0.iter().enumerate() {
                let y = five_point(x);
                unrolled!(m in [0 1 2 3 4] {
                    peak = peak.max(y[m].power());
                    y[m].store(&mut rows[k + 5 * m][column]);
                });
            }
        }
    }
    peak.reduce_max()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::{assert_close, qpsk};

    const SIZE: usize = ROWS * COLUMNS;

    fn values(table: &Table) -> Vec<Complex32> {
        (0..SIZE).map(|place| table.get(place)).collect()
    }

    #[test]
    fn the_transform_matches_its_plain_twin() {
        let places: Vec<_> = (0..SIZE as u16).collect();
        let inputs = [1, 2, 3].map(|seed| qpsk(seed, SIZE));
        let [a, b, c] = inputs.each_ref().map(|values| {
            let mut table = Table::default();
            table.gather(values, &places);
            table
        });
        let output = |k: usize| -> Complex32 {
            let turns =
                |unit: usize, size: usize, n| (k / unit * (n / unit) % size) as f32 / size as f32;
            let turns =
                |n| turns(25 * COLUMNS, 3, n) + turns(COLUMNS, 25, n) + turns(1, COLUMNS, n);
            let input = |n: usize| (inputs[0][n] + inputs[2][n]) * inputs[1][n].conj();
            (0..SIZE).map(|n| input(n) * Complex32::cis(-TAU as f32 * turns(n))).sum()
        };
        let plain: Vec<_> = (0..SIZE).step_by(487).map(output).collect();
        at_every_level(|| {
            let mut table = Table::default();
            let peak = table.transform_products(&[[&a, &b], [&c, &b]]);
            let quick = values(&table);
            assert_close(&plain, quick.iter().step_by(487).copied(), -100.0);
            let highest = quick.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
            let mut places = Vec::new();
            table.places_above(highest / 3.0, &mut places);
            assert!(
                places.into_iter().eq((0..SIZE).filter(|&n| quick[n].norm_sqr() > highest / 3.0))
            );
            assert!((peak / highest - 1.0).abs() < 1e-5);
        });
    }

    #[test]
    fn signs_become_the_values_that_they_stand_for() {
        let sources: Vec<_> = (0..SIZE as u16).rev().collect();
        let signs = Box::new(from_fn(|n| (n * n / 7 % 4) as u8));
        let value = |&n: &u16| {
            let level = |bit: u8| crate::bits::level(signs[usize::from(n)] >> bit & 1);
            Complex32::new(level(0), level(1))
        };
        at_every_level(|| {
            let mut table = Table::default();
            table.gather_signs(&signs, &sources);
            assert!(values(&table).into_iter().eq(sources.iter().map(value)));
        });
    }
}
