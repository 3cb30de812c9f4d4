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

/// The variance of a despread value under the primary scrambling code, from each transmit antenna.
///
/// The pilot lies on the diagonal, so the difference of I and Q is noise. Over two symbols the
/// antennas' pilots are orthogonal (TS 25.211 5.3.3.1).
pub(super) fn value_noise(frame: &Frame) -> f32 {
    let Some(chips) = frame.chips.first() else { return 0.0 };
    let pairs = chips[frame.received.clone()].chunks_exact(2 * BLOCK_CHIPS);
    let count = pairs.len().max(1) as f32;
    let sums = pairs.map(|pair| moments(pair, Complex32::ZERO).0);
    let noise: f32 = sums.map(|sum| (sum.re - sum.im).powi(2) / 2.0).sum();
    (noise / count / (2 * BLOCK_CHIPS) as f32).max(MIN_NOISE_SHARE * BLOCK_CHIPS as f32)
}
