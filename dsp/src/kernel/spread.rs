//! Uplink spreading and scrambling (TS 25.213 4.2.1).

use crate::Complex32;
use crate::bits::level;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8, f32x16};
use fearless_simd_macros::simd;

/// Adds `code` to `chips` once for each bit, negated for a 1. A code has 2, 4, 8, ... chips.
pub(crate) fn spread(bits: &[u8], code: &[Complex32], chips: &mut [Complex32]) {
    #[simd]
    fn run<S: Simd>(simd: S, bits: &[u8], code: &[f32], parts: &mut [f32]) {
        if let Ok(pair) = <[f32; 4]>::try_from(code) {
            for (&bit, sums) in bits.iter().zip(parts.as_chunks_mut::<4>().0) {
                (0..4).for_each(|part| sums[part] += pair[part] * level(bit));
            }
            return;
        }
        if let Ok(short) = code.try_into() {
            let short = f32x8::load_array_ref(simd, short);
            for (&bit, sums) in bits.iter().zip(parts.as_chunks_mut().0) {
                short.mul_add(level(bit), f32x8::load_array_ref(simd, sums)).store_array(sums);
            }
            return;
        }
        for (&bit, symbol) in bits.iter().zip(parts.chunks_exact_mut(code.len())) {
            for (sums, code) in symbol.as_chunks_mut().0.iter_mut().zip(code.as_chunks().0) {
                let code = f32x16::load_array_ref(simd, code);
                code.mul_add(level(bit), f32x16::load_array_ref(simd, sums)).store_array(sums);
            }
        }
    }
    dispatch!(Level::new(), simd => run(simd, bits, cast_slice(code), cast_slice_mut(chips)));
}

/// `chips[n] *= gain · code[n]`.
pub(crate) fn scramble(chips: &mut [Complex32], gain: f32, code: &[Complex32]) {
    #[simd]
    fn run<S: Simd>(_: S, chips: &mut [Complex32], gain: f32, code: &[Complex32]) {
        for (chip, code) in chips.iter_mut().zip(code) {
            *chip *= code * gain;
        }
    }
    dispatch!(Level::new(), simd => run(simd, chips, gain, code));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::qpsk;

    #[test]
    fn spreading_and_scrambling_match_their_plain_twin() {
        let bits = [0, 1, 1, 0, 1];
        for factor in [4, 8, 16, 256] {
            let [code, scrambling, before] =
                [(1, factor), (2, 5 * factor), (3, 5 * factor)].map(|(seed, n)| qpsk(seed, n));
            let mut chips = before.clone();
            spread(&bits, &code, &mut chips);
            scramble(&mut chips, 0.5, &scrambling);
            let plain = (0..5 * factor)
                .map(|n| (before[n] + code[n % factor] * level(bits[n / factor])) * scrambling[n]);
            assert_eq!(chips, plain.map(|chip| chip * 0.5).collect::<Vec<_>>());
        }
    }
}
