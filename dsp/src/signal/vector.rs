//! Small operations on complex samples.

use crate::Complex32;
use crate::kernel::filter::moments;
use bytemuck::allocation::cast_vec;
use num_complex::Complex64;

/// The sum of the samples' powers.
#[inline]
pub(crate) fn energy(samples: &[Complex32]) -> f32 {
    /// So few are summed before a kernel has been chosen.
    const FEW: usize = 8;
    if samples.len() <= FEW {
        return samples.iter().map(Complex32::norm_sqr).sum();
    }
    moments(samples, Complex32::ZERO).1
}

/// Conjugates each value, which inverts the spectrum.
pub(crate) fn conjugate(values: &mut [Complex32]) {
    values.iter_mut().for_each(|value| value.im = -value.im);
}

#[inline]
pub(crate) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// `extend_from_slice` by `memcpy`, which the standard library does not choose for `Complex32`.
pub fn append(buffer: &mut Vec<Complex32>, samples: &[Complex32]) {
    let mut pairs: Vec<[f32; 2]> = cast_vec(std::mem::take(buffer));
    pairs.extend_from_slice(bytemuck::cast_slice(samples));
    *buffer = cast_vec(pairs);
}

#[inline]
pub(crate) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}
