//! Short Fourier transforms across vectors, each lane on its own.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::{Add, Sub};

/// Complex values in a [`Split`].
pub(super) const LANES: usize = 16;

/// Complex values in memory, as all their real parts and then all their imaginary parts.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Parts(pub [[f32; LANES]; 2]);

/// The same in registers. A product with j then needs no shuffle.
#[derive(Clone, Copy)]
pub(super) struct Split<S: Simd> {
    pub re: f32x16<S>,
    pub im: f32x16<S>,
}

impl<S: Simd> Split<S> {
    #[inline(always)]
    pub fn splat(simd: S, re: f32, im: f32) -> Self {
        Self { re: f32x16::splat(simd, re), im: f32x16::splat(simd, im) }
    }

    #[inline(always)]
    pub fn load(simd: S, Parts([re, im]): &Parts) -> Self {
        Self { re: f32x16::load_array_ref(simd, re), im: f32x16::load_array_ref(simd, im) }
    }

    #[inline(always)]
    pub fn store(self, Parts([re, im]): &mut Parts) {
        self.re.store_array(re);
        self.im.store_array(im);
    }

    #[inline(always)]
    pub fn power(self) -> f32x16<S> {
        self.re.mul_add(self.re, self.im * self.im)
    }

    #[inline(always)]
    pub fn times_conjugate(self, other: Self) -> Self {
        let re = self.re.mul_add(other.re, self.im * other.im);
        Self { re, im: self.im.mul_sub(other.re, self.re * other.im) }
    }

    /// Turned clockwise by the angle with this cosine and sine.
    #[inline(always)]
    pub fn turned(self, cos: f32, sin: f32) -> Self {
        self.times_conjugate(Self::splat(self.re.simd, cos, sin))
    }

    /// `self + other · weight`.
    #[inline(always)]
    pub fn plus_scaled(self, other: Self, weight: f32) -> Self {
        Self { re: other.re.mul_add(weight, self.re), im: other.im.mul_add(weight, self.im) }
    }

    /// `self - j · other`, and `self + j · other`.
    #[inline(always)]
    pub fn with_quadrature(self, other: Self) -> [Self; 2] {
        [
            Self { re: self.re + other.im, im: self.im - other.re },
            Self { re: self.re - other.im, im: self.im + other.re },
        ]
    }
}

impl<S: Simd> Add for Split<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<S: Simd> Sub for Split<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

#[inline(always)]
pub(super) fn three_point<S: Simd>([a, b, c]: [Split<S>; 3]) -> [Split<S>; 3] {
    let (sum, Split { re, im }) = (b + c, b - c);
    let (middle, sin) = (a.plus_scaled(sum, -0.5), 0.75f32.sqrt());
    let side = |sin: f32| Split { re: im.mul_add(sin, middle.re), im: re.mul_add(-sin, middle.im) };
    [a + sum, side(sin), side(-sin)]
}

#[inline(always)]
fn four_point<S: Simd>([a, b, c, d]: [Split<S>; 4]) -> [Split<S>; 4] {
    let (even, odd, [first, third]) = (a + c, b + d, (a - c).with_quadrature(b - d));
    [even + odd, first, even - odd, third]
}

#[inline(always)]
pub(super) fn five_point<S: Simd>([a, b, c, d, e]: [Split<S>; 5]) -> [Split<S>; 5] {
    // Of a fifth of a turn, and of two fifths.
    const COS: [f32; 2] = [0.309_017, -0.809_017];
    const SIN: [f32; 2] = [0.951_056_5, 0.587_785_24];
    let (outer, inner, outer_odd, inner_odd) = (b + e, c + d, b - e, c - d);
    let scaled = |weight: f32| Split { re: outer_odd.re * weight, im: outer_odd.im * weight };
    let [first, fourth] = (a.plus_scaled(outer, COS[0]).plus_scaled(inner, COS[1]))
        .with_quadrature(scaled(SIN[0]).plus_scaled(inner_odd, SIN[1]));
    let [second, third] = (a.plus_scaled(outer, COS[1]).plus_scaled(inner, COS[0]))
        .with_quadrature(scaled(SIN[1]).plus_scaled(inner_odd, -SIN[0]));
    [a + outer + inner, first, second, third, fourth]
}

#[inline(always)]
pub(super) fn sixteen_point<S: Simd>(x: [Split<S>; 16]) -> [Split<S>; 16] {
    const COS: f32 = 0.923_879_5;
    const SIN: f32 = 0.382_683_43;
    const HALF: f32 = FRAC_1_SQRT_2;
    let a = four_point([x[0], x[4], x[8], x[12]]);
    let b = four_point([x[1], x[5], x[9], x[13]]);
    let c = four_point([x[2], x[6], x[10], x[14]]);
    let d = four_point([x[3], x[7], x[11], x[15]]);
    let quarter = Split { re: c[2].im, im: -c[2].re };
    let rows = [
        [a[0], b[0], c[0], d[0]],
        [a[1], b[1].turned(COS, SIN), c[1].turned(HALF, HALF), d[1].turned(SIN, COS)],
        [a[2], b[2].turned(HALF, HALF), quarter, d[2].turned(-HALF, HALF)],
        [a[3], b[3].turned(SIN, COS), c[3].turned(-HALF, HALF), d[3].turned(-COS, -SIN)],
    ];
    let mut bins = x;
    unrolled!(k in [0 1 2 3] {
        [bins[k], bins[k + 4], bins[k + 8], bins[k + 12]] = four_point(rows[k]);
    });
    bins
}
