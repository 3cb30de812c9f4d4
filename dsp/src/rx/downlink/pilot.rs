//! What the P-CPICH of a frame tells of its level and its noise.

use crate::Complex32;
use crate::kernel::filter::moments;
use crate::physical::downlink::layout::BLOCK_CHIPS;
use crate::rx::SlotPilot;
use crate::rx::cell::Frame;
use crate::time::SLOT_CHIPS;

/// The least noise that is assumed, as a share of a pilot symbol's energy. What an equaliser leaves
/// of a clean signal, about 35 dB down, is not spread evenly over the codes.
const MIN_NOISE_SHARE: f32 = 1e-3;

/// That of the first antenna's pilot.
pub(super) fn slot_pilot(frame: &Frame, slot: usize) -> SlotPilot {
    let Some(chips) = frame.chips.first() else { return SlotPilot::default() };
    let (sum, energy) = moments(&chips[slot * SLOT_CHIPS..][..SLOT_CHIPS], Complex32::ZERO);
    let power = sum.norm_sqr();
    SlotPilot { power, snr: if energy.is_normal() { power / energy } else { 0.0 } }
}

/// The variance of a despread value under the primary scrambling code.
///
/// The pilot lies on the diagonal, so the difference of I and Q is noise. Over two symbols the
/// antennas' pilots are orthogonal (TS 25.211 5.3.3.1).
pub(super) fn value_noise(frame: &Frame) -> f32 {
    measured_noise(frame).max(MIN_NOISE_SHARE * BLOCK_CHIPS as f32)
}

/// The same however small it is.
pub(super) fn measured_noise(frame: &Frame) -> f32 {
    let mut noise = 0.0;
    for (chips, sign) in frame.chips.iter().zip([1.0, -1.0]) {
        for pair in chips[frame.received.clone()].chunks_exact(2 * BLOCK_CHIPS) {
            let (first, second) = pair.split_at(BLOCK_CHIPS);
            let sum = moments(first, Complex32::ZERO).0 + moments(second, Complex32::ZERO).0 * sign;
            noise += (sum.re - sum.im).powi(2) / 2.0;
        }
    }
    noise / frame.received.len().max(1) as f32
}
