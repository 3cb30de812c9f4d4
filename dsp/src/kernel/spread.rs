//! Uplink spreading and scrambling (TS 25.213 4.2.1).

use crate::Complex32;
use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, dispatch, prelude::*};
use fearless_simd_macros::simd;

/// Adds `code` to `chips` once for each bit, negated for a 1. A code has a multiple of four chips.
pub(crate) fn spread(bits: &[u8], code: &[Complex32], chips: &mut [Complex32]) {
    #[inline(always)]
    fn add<const N: usize>(bits: &[u8], code: &[f32], parts: &mut [f32]) {
        for (&bit, symbol) in bits.iter().zip(parts.chunks_exact_mut(code.len())) {
            let sign = u32::from(bit) << 31;
            for (sums, code) in
                symbol.as_chunks_mut::<N>().0.iter_mut().zip(code.as_chunks::<N>().0)
            {
                *sums = std::array::from_fn(|n| sums[n] + f32::from_bits(code[n].to_bits() ^ sign));
            }
        }
    }
    #[simd]
    fn run<S: Simd>(_: S, bits: &[u8], code: &[f32], parts: &mut [f32]) {
        // A length known when compiling takes the loop out of each short symbol.
        match code.len() {
            8 => add::<8>(bits, &code[..8], parts),
            16 => add::<16>(bits, &code[..16], parts),
            _ => add::<16>(bits, code, parts),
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
    use crate::bits::level;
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
