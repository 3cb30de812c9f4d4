//! The cubic metric, which says how far a UE's amplifier must back off (TS 25.101 6.2.2).

use super::demod::Demodulated;
use super::names::CodeChannel;
use crate::Complex32;
use crate::signal::interpolate_chips;
use crate::units::{SampleRate, power_to_db};

/// The raw metric of the reference, a 12.2 kbit/s speech channel.
const REFERENCE_DB: f64 = 1.52;
/// The slope k if all codes lie in the lower half of the tree, and otherwise.
const SLOPES: [f64; 2] = [1.85, 1.56];

/// Without the standard's rounding up to half a decibel. None if no slot was measured.
pub(super) fn metric_db(
    capture: &[Complex32],
    rate: SampleRate,
    found: &Demodulated,
    channels: &[CodeChannel],
) -> Option<f64> {
    let sample = |chips: f64| ((chips * rate.per_chip()) as usize).min(capture.len());
    // At 2 samples a chip, the ripple of the cubed power at twice the chip rate would alias to DC.
    let is_aliased = (rate.per_chip() - 2.0).abs() < 0.01;
    let mut between = Vec::new();
    // Each slot is scaled alone, so that power control does not count as modulation.
    let cubes = found.slots.iter().filter(|slot| !slot.corrupted).map(|slot| {
        let half = slot.measured as f64 / 2.0;
        let span = sample(slot.lock.centre - half)..sample(slot.lock.centre + half);
        between.resize(if is_aliased { span.len() / 2 * 2 } else { 0 }, Complex32::ZERO);
        for (chips, offset) in between.chunks_mut((span.len() / 2).max(1)).zip([0.25, 0.75]) {
            interpolate_chips(capture, span.start as f64 / 2.0 + offset, chips);
        }
        let count = (span.len() + between.len()) as f64;
        let powers =
            capture[span].iter().chain(&between).map(|sample| f64::from(sample.norm_sqr()));
        let (sum, cubes) = powers.fold((0.0, 0.0), |sums, p| (sums.0 + p, sums.1 + p * p * p));
        cubes / sum.powi(3) * count * count
    });
    let cubes: Vec<_> = cubes.filter(|cube| cube.is_finite()).collect();
    let is_upper =
        |channel: &CodeChannel| 2 * channel.code.number() >= channel.code.factor().chips();
    let slope = SLOPES[usize::from(channels.iter().any(is_upper))];
    let raw_db = power_to_db(cubes.iter().sum::<f64>() / cubes.len() as f64);
    (!cubes.is_empty()).then_some((raw_db - REFERENCE_DB) / slope)
}
