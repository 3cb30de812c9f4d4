//! The pilot power of each slot and the gain ratio of a frame, for checking a transmitter.

use super::combiner::Combiner;
use super::dpcch::{DespreadDpcch, SLOT_BLOCKS};
use super::layout::{BLOCK_CHIPS, BLOCK_SYMBOLS};
use crate::Complex32;
use crate::kernel::rake::{SYMBOL_CHIPS, despread};
use crate::physical::uplink::control::SLOT_BITS;
use crate::rx::SlotPilot;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};

/// Standard deviations by which the data bits must lie from 0. Noise then adds less than 0.01 dB to
/// their mean magnitude.
const MIN_DEVIATIONS: f64 = 3.0;

/// For each slot, the pilots of all fingers and antennas. The SNR is a mean over them, by the
/// power of their `paths`. None where no pilots are sent.
pub(super) fn slot_pilots(frame: &DespreadDpcch, paths: &[f32]) -> Vec<Option<SlotPilot>> {
    let (format, antennas) = (frame.format, frame.branches.len() / paths.len());
    let total = paths.iter().sum::<f32>() * antennas as f32;
    let spreading = format.power() / (format.amplitudes().0.powi(2) * SYMBOL_CHIPS as f32);
    let pilot = |slot: usize| {
        let branches = frame.branches.iter().enumerate().map(|(index, branch)| {
            let power = frame.pilots(branch, format, slot).norm_sqr();
            let noise: f32 = branch.slot(slot).iter().map(|symbol| symbol.noise).sum();
            let snr =
                format.fields.pilot as f32 * power / (noise / SLOT_BITS as f32 + spreading * power);
            (power, snr * (paths[index / antennas] / total))
        });
        branches.filter(|(_, snr)| snr.is_finite()).fold(
            SlotPilot::default(),
            |sum, (power, snr)| SlotPilot { power: sum.power + power, snr: sum.snr + snr },
        )
    };
    let is_sent = |slot| frame.has_control() && !format.gap.slots().contains(&slot);
    (0..FRAME_SLOTS).map(|slot| is_sent(slot).then(|| pilot(slot))).collect()
}

/// The measured βd/βc over that of the frame's format, and its standard deviation, in dB. Both parts
/// are measured during the pilots, in the chips of `combiner`, which gave these `soft` bits.
pub(super) fn gain_error_db(
    combiner: &Combiner,
    frame: &DespreadDpcch,
    soft: &[f32],
) -> Option<(f32, f32)> {
    let (format, (control, data)) = (frame.format, frame.format.amplitudes());
    (frame.has_control() && !soft.is_empty()).then_some(())?;
    let code: Vec<_> = format.control_code.chips().map(|sign| Complex32::I * sign).collect();
    let (slot_bits, symbol_bits) = (format.slot_bits(), format.slot_bits() / SLOT_BITS);
    let bit_gain = 4.0 * data * data * (BLOCK_CHIPS / (BLOCK_SYMBOLS * symbol_bits)) as f32;
    let (mut pilots, mut bits) = (Amplitude::default(), Amplitude::default());
    let mut symbols = [0.0; SLOT_BITS];
    for (index, slot) in format.gap.sent().enumerate() {
        despread(&combiner.chips[slot * SLOT_CHIPS..][..SLOT_CHIPS], &code, &mut symbols);
        for (symbol, value) in symbols.into_iter().enumerate().take(format.fields.pilot) {
            let precision = combiner.precisions[slot * SLOT_BLOCKS + symbol / BLOCK_SYMBOLS];
            let value = value * frame.means[slot * SLOT_BITS + symbol];
            pilots.add(value, precision * control * SYMBOL_CHIPS as f32);
            for soft in soft.chunks_exact(soft.len() / format.data_channels) {
                // More bits would cost time, and the pilots' noise would still dominate.
                let soft = &soft[index * slot_bits + symbol * symbol_bits..][..symbol_bits.min(4)];
                soft.iter().for_each(|soft| bits.add(soft.abs(), precision * bit_gain));
            }
        }
    }
    let ((control, control_error), (data, data_error)) = (pilots.estimate()?, bits.estimate()?);
    let is_clear = MIN_DEVIATIONS * data_error * bits.count.sqrt() < 1.0
        && MIN_DEVIATIONS * control_error < 1.0;
    let to_db = 20.0 / std::f64::consts::LN_10;
    is_clear.then(|| {
        ((to_db * (data / control).ln()) as f32, (to_db * control_error.hypot(data_error)) as f32)
    })
}

/// The ratio of values to those expected, whose noise has a variance in proportion to the latter.
#[derive(Clone, Copy, Debug, Default)]
struct Amplitude {
    values: f64,
    expected: f64,
    squares: f64,
    count: f64,
}

impl Amplitude {
    fn add(&mut self, value: f32, expected: f32) {
        if expected > 0.0 {
            let (value, expected) = (f64::from(value), f64::from(expected));
            self.values += value;
            self.expected += expected;
            self.squares += value * value / expected;
            self.count += 1.0;
        }
    }

    /// The ratio, and its standard deviation as a share of it.
    fn estimate(self) -> Option<(f64, f64)> {
        let ratio = self.values / self.expected;
        let variance = (self.squares / self.expected - ratio * ratio).max(0.0) / (self.count - 1.0);
        (ratio > 0.0 && variance.is_finite()).then(|| (ratio, variance.sqrt() / ratio))
    }
}
