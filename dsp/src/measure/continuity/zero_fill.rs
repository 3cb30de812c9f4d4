//! Finds runs of zeros that were put into a signal in place of lost samples.

use crate::Complex32;
use crate::units::SampleRate;
use std::ops::Range;

/// The shortest run of equal samples that no modulated signal has.
const MIN_FILL_CHIPS: f64 = 8.0;
/// An edge is abrupt if the chip beside it has this share of the signal's power, -20 dB.
const ABRUPT_SHARE: f32 = 0.01;
/// It must also exceed so many steps of the converter: the tail of a pulse falls to one step before
/// it rounds to zero.
const ABRUPT_STEPS: f32 = 3.0;

/// The runs of zeros, in chips, that cut into a signal of `power` within one sample at each end.
/// No filtered signal does that, so they were put in after the pulse.
pub(in crate::measure) fn zero_fills(
    capture: &[Complex32],
    rate: SampleRate,
    power: f32,
) -> Vec<Range<f64>> {
    let chip = rate.per_chip().ceil() as usize;
    let abrupt = |zero: Complex32, beside: &mut dyn Iterator<Item = &Complex32>| {
        let near: Vec<_> = beside.take(64 * chip).map(|sample| sample - zero).collect();
        let parts = near.iter().flat_map(|sample| [sample.re.abs(), sample.im.abs()]);
        let step = parts.filter(|&part| part > 0.0).fold(f32::MAX, f32::min);
        let min = (ABRUPT_SHARE * power).max((ABRUPT_STEPS * step).powi(2));
        near.iter().take(chip).any(|sample| sample.norm_sqr() > min)
    };
    let (mut fills, mut end) = (Vec::new(), 0);
    let shortest = (MIN_FILL_CHIPS * rate.per_chip()) as usize;
    for run in capture.chunk_by(|a, b| a == b) {
        let (start, zero) = (end, run[0]);
        end += run.len();
        // Unsigned samples have no exact zero.
        if run.len() >= shortest
            && zero.norm_sqr() < ABRUPT_SHARE * power
            && abrupt(zero, &mut capture[..start].iter().rev())
            && abrupt(zero, &mut capture[end..].iter())
        {
            fills.push(start as f64 / rate.per_chip()..end as f64 / rate.per_chip());
        }
    }
    fills
}
