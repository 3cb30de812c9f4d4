//! From samples to the integers of files and radios.

use crate::Complex32;
use crate::kernel::filter::quantize;

/// Rounds each `sample · scale` into `output` as I and Q within ±32767, and returns how many
/// samples were clipped. NaN becomes zero. The slices must be of one length.
pub fn quantize_i16(samples: &[Complex32], scale: f32, output: &mut [[i16; 2]]) -> usize {
    quantize(samples, scale, i16::MAX.into(), output, |bits| bits as i16)
}

/// As [`quantize_i16`], within ±127.
pub fn quantize_i8(samples: &[Complex32], scale: f32, output: &mut [[i8; 2]]) -> usize {
    quantize(samples, scale, i8::MAX.into(), output, |bits| bits as i8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_round_saturate_and_are_counted_as_by_the_plain_loop() {
        let mut samples: Vec<_> =
            (0..999).map(|n| Complex32::from_polar(n as f32 / 800.0, n as f32)).collect();
        samples[7] = Complex32::new(f32::NAN, f32::NEG_INFINITY);
        let plain = |limit: f32| {
            let scaled = samples.iter().map(move |x| [x.re, x.im].map(|part| part * limit));
            let clips = scaled.clone().filter(|x| x.iter().any(|p| p.abs() > limit + 0.5)).count();
            let round = |part: f32| part.round_ties_even().clamp(-limit, limit) as i16;
            (scaled.map(|x| x.map(round)).collect::<Vec<_>>(), clips)
        };
        let (mut wide, mut narrow) = (vec![[0; 2]; 999], vec![[0; 2]; 999]);
        crate::kernel::at_every_level(|| {
            let clips = quantize_i16(&samples, 32767.0, &mut wide);
            assert_eq!((wide.clone(), clips), plain(32767.0));
            let clips = quantize_i8(&samples, 127.0, &mut narrow);
            assert_eq!((narrow.iter().map(|x| x.map(i16::from)).collect(), clips), plain(127.0));
            assert!(clips > 50);
        });
    }
}
