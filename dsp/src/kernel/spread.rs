//! Uplink spreading and scrambling (TS 25.213 4.2.1).

use crate::Complex32;
use crate::bits;
use crate::kernel::level;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x8, f32x16};
use fearless_simd_macros::simd;

/// Adds `code` to `chips` once for each bit, negated for a 1. A code has 2, 4, 8, ... chips.
pub(crate) fn spread(bits: &[u8], code: &[Complex32], chips: &mut [Complex32]) {
    #[simd]
    fn run<S: Simd>(simd: S, bits: &[u8], code: &[f32], parts: &mut [f32]) {
        if let Ok(pair) = <[f32; 4]>::try_from(code) {
            for (&bit, sums) in bits.iter().zip(parts.as_chunks_mut::<4>().0) {
                (0..4).for_each(|part| sums[part] += pair[part] * bits::level(bit));
            }
            return;
        }
        if let Ok(short) = code.try_into() {
            let short = f32x8::load_array_ref(simd, short);
            for (&bit, sums) in bits.iter().zip(parts.as_chunks_mut().0) {
                short
                    .mul_add(bits::level(bit), f32x8::load_array_ref(simd, sums))
                    .store_array(sums);
            }
            return;
        }
        for (&bit, symbol) in bits.iter().zip(parts.chunks_exact_mut(code.len())) {
            for (sums, code) in symbol.as_chunks_mut().0.iter_mut().zip(code.as_chunks().0) {
                let code = f32x16::load_array_ref(simd, code);
                code.mul_add(bits::level(bit), f32x16::load_array_ref(simd, sums))
                    .store_array(sums);
            }
        }
    }
    dispatch!(level(), simd => run(simd, bits, cast_slice(code), cast_slice_mut(chips)));
}

/// `chips[n] *= gain · code[n]`.
pub(crate) fn scramble(chips: &mut [Complex32], gain: f32, code: &[Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, chips: &mut [Complex32], gain: f32, code: &[Complex32]) {
        for (chip, code) in chips.iter_mut().zip(code) {
            *chip *= code * gain;
        }
    }
    dispatch!(level(), simd => run(simd, chips, gain, code));
}

/// Sets `chips` to ±1 ±j, where bit 0 of a byte of `signs` negates I and bit 1 negates Q.
pub(crate) fn expand_signs(signs: &[u8], chips: &mut [Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, signs: &[u8], parts: &mut [[u32; 2]]) {
        // Setting the sign bit of 1 is several times quicker than converting.
        for (parts, &signs) in parts.iter_mut().zip(signs) {
            let signs = u32::from(signs);
            *parts = [1f32.to_bits() | signs << 31, 1f32.to_bits() | signs >> 1 << 31];
        }
    }
    dispatch!(level(), simd => run(simd, signs, cast_slice_mut(chips)));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::at_every_level;
    use crate::signal::testing::qpsk;

    #[test]
    fn signs_expand_to_their_levels() {
        let signs: Vec<_> = (0..101u32).map(|n| (n * n / 7 % 4) as u8).collect();
        let plain =
            signs.iter().map(|two| Complex32::new(bits::level(two & 1), bits::level(two >> 1)));
        at_every_level(|| {
            let mut chips = [Complex32::ZERO; 101];
            expand_signs(&signs, &mut chips);
            assert!(chips.into_iter().eq(plain.clone()));
        });
    }

    #[test]
    fn spreading_and_scrambling_match_their_plain_twin() {
        let bits = [0, 1, 1, 0, 1];
        for factor in [2, 4, 8, 16, 256] {
            let [code, scrambling, before] =
                [(1, factor), (2, 5 * factor), (3, 5 * factor)].map(|(seed, n)| qpsk(seed, n));
            let plain = (0..5 * factor).map(|n| {
                (before[n] + code[n % factor] * bits::level(bits[n / factor])) * scrambling[n]
            });
            at_every_level(|| {
                let mut chips = before.clone();
                spread(&bits, &code, &mut chips);
                scramble(&mut chips, 0.5, &scrambling);
                assert!(chips.into_iter().eq(plain.clone().map(|chip| chip * 0.5)));
            });
        }
    }
}
