//! Vectors of complex values.

use crate::Complex32;
use bytemuck::cast_slice;
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, u8x64};

/// Complex values in a vector. A span of `correlate` is a multiple of it.
pub(crate) const LANES: usize = 8;

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, values: &[Complex32; LANES]) -> f32x16<S> {
    f32x16::from_slice(simd, cast_slice(values))
}

/// Multiplies each complex value by j.
#[inline(always)]
pub(super) fn times_j<S: Simd>(simd: S, values: f32x16<S>) -> f32x16<S> {
    let exchange = u8x64::from_fn(simd, |byte| (byte as u8 % 16) ^ 4);
    values.swizzle_dyn_within_blocks(exchange) * load(simd, &[Complex32::new(-1.0, 1.0); LANES])
}
