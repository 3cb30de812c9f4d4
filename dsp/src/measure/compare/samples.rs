//! From their samples to chips.

use super::align::{align, first_active, overlap};
use crate::signal::pulse::Pulse;
use crate::signal::{Mixer, Polyphase, Resampler, energy};
use crate::time::FRAME_CHIPS;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use std::f64::consts::TAU;

/// Chips at each end of the samples that cannot be compared, since their pulses may be cut.
pub const EDGE_CHIPS: usize = 48;
/// Our chips refine the timing only if they explain this share of theirs.
const MIN_FIT: f32 = 0.5;
/// The step, in chips, over which the slope of the chips against time is taken.
const SLOPE_STEP: f64 = 0.01;

/// The chips in `samples`, whose carrier lies at `offset_hz`, behind the matched filter. `ours` only
/// refine the instant at which they are taken.
pub fn chips_of(
    samples: &[Complex32],
    rate: SampleRate,
    offset_hz: f64,
    ours: &[Complex32],
) -> Result<Vec<Complex32>, InvalidValue> {
    let (mut centred, mut even) = (samples.to_vec(), Vec::new());
    Mixer::new(rate, -offset_hz)?.apply(&mut centred);
    let mut resampler = Resampler::new(rate, SampleRate::TWO_PER_CHIP);
    resampler.process(&centred, &mut even);
    resampler.finish(&mut even);
    let pulse = Pulse::MEASURE;
    // Chip 0 is taken so many chips before sample 0.
    let chips = |samples: &[Complex32], early: f64| {
        let mut filter = Polyphase::sampling(
            |t| pulse.at(t / 2.0) / 2.0,
            2.0 * pulse.reach,
            (1, 2),
            -2.0 * early,
        );
        let mut chips = Vec::new();
        filter.process(samples, &mut chips);
        filter.finish(&mut chips);
        chips
    };
    let head = &even[..even.len().min(first_active(&even) + 4 * FRAME_CHIPS)];
    // The power behind the filter is greatest at the chips' instants (Oerder and Meyr).
    let line = (0..4).map(|k| {
        Complex32::from_polar(
            energy(&chips(head, f64::from(k) / 4.0)),
            (TAU * f64::from(k) / 4.0) as f32,
        )
    });
    let mut early = 0.5 + (f64::from(line.sum::<Complex32>().arg()) / TAU - 0.5).rem_euclid(1.0);
    for _ in 0..2 {
        let (here, before) = (chips(head, early), chips(head, early + SLOPE_STEP));
        let found = align(ours, &here);
        let length = here.len().min(before.len()).saturating_sub(2 * EDGE_CHIPS);
        let terms = overlap(ours.len(), length, found.delay - EDGE_CHIPS as isize).map(|n| {
            let index = n.saturating_add_signed(found.delay);
            (found.gain * ours[n] - here[index], before[index] - here[index])
        });
        let (along, slope) = terms.fold((0.0, 0.0), |sum, (error, slope)| {
            (sum.0 + f64::from((error * slope.conj()).re), sum.1 + f64::from(slope.norm_sqr()))
        });
        if found.fit > MIN_FIT && slope > 0.0 {
            early += (SLOPE_STEP * along / slope).clamp(-0.1, 0.1);
        }
    }
    // Whole chips that the filter took before the first sample are dropped again.
    Ok(chips(&even, early).into_iter().skip(early.round() as usize).collect())
}
