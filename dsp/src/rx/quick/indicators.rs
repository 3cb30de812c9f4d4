//! Reads one indicator as soon as its chips have come (TS 25.211 5.3.3.7 to 5.3.3.11).

use super::downlink::{QuickDownlink, STEP_CHIPS};
use crate::Complex32;
use crate::codes::{Ovsf, PREAMBLE_CHIPS, Signature};
use crate::physical::downlink::Answer;
use crate::physical::downlink::layout::BLOCK_CHIPS;
use crate::time::ACCESS_SLOT_CHIPS;
use crate::units::db_to_amplitude;

/// The threshold is half the announced size, but never under so many deviations of the noise, which
/// passes them in 0.3 % of the slots. TS 25.101 8.13 allows 1 %.
const MIN_DEVIATIONS: f32 = 3.0;
/// Nor is it above so many, in case the cell sends less than it announces.
const MAX_DEVIATIONS: f32 = 5.0;
/// But it stays within 18 dB of the announced size, above what leaks from other signatures.
const MIN_SIZE_SHARE: f32 = 0.125;

/// An AICH, an AP-AICH with its CSICH, or a CD/CA-ICH.
pub(crate) struct IndicatorChannel {
    code: Vec<f32>,
    sttd: bool,
    /// That of an indicator over the P-CPICH's.
    amplitude: f32,
}

impl IndicatorChannel {
    pub fn new(code: Ovsf, sttd: bool, offset_db: f64) -> Self {
        Self { code: code.chips().collect(), sttd, amplitude: db_to_amplitude(offset_db) as f32 }
    }

    /// Each signature's indicator in the access slot that starts at `chip`, from as much of it as has
    /// come. The unit is the threshold: above 1 it is positive, and below -1 negative.
    pub fn read(&self, downlink: &QuickDownlink, chip: i64) -> [f32; 16] {
        let length = (downlink.chip() - chip).clamp(0, PREAMBLE_CHIPS as i64);
        let mut values = [0.0; 16];
        for (values, start) in values.chunks_mut(2).zip((chip..chip + length).step_by(STEP_CHIPS)) {
            values.copy_from_slice(&self.pair(downlink, start).map(|s| (s.re + s.im) / 2.0));
        }
        let level = downlink.level(chip..chip + length);
        let (size, deviation) =
            (self.amplitude * level.pilot, (level.noise / (4 * length) as f32).sqrt());
        let threshold = (MAX_DEVIATIONS * deviation).max(MIN_SIZE_SHARE * size).min(size / 2.0);
        let unit = threshold.max(MIN_DEVIATIONS * deviation) * (length / BLOCK_CHIPS as i64) as f32;
        let mut indicators = [0.0; 16];
        for (indicator, signature) in indicators.iter_mut().zip(Signature::all()) {
            let sum: f32 = values.iter().zip(signature.chips()).map(|(a, b)| a * b).sum();
            *indicator = if unit.is_normal() { sum / unit } else { 0.0 };
        }
        indicators
    }

    /// What that access slot says to one `signature`.
    pub fn answer(
        &self,
        downlink: &QuickDownlink,
        chip: i64,
        signature: Signature,
    ) -> Option<Answer> {
        let indicator = self.read(downlink, chip)[usize::from(signature.get())];
        (indicator.abs() > 1.0).then_some(if indicator > 0.0 {
            Answer::Acknowledge
        } else {
            Answer::Refuse
        })
    }

    /// The soft bits of the CSICH in the access slot that starts at `chip`, all of which has come.
    pub fn status(&self, downlink: &QuickDownlink, chip: i64) -> [f32; 8] {
        let starts = [2, 1].map(|steps| chip + (ACCESS_SLOT_CHIPS - steps * STEP_CHIPS) as i64);
        bytemuck::cast(starts.map(|start| self.pair(downlink, start)))
    }

    fn pair(&self, downlink: &QuickDownlink, chip: i64) -> [Complex32; 2] {
        let of = |antenna| {
            [0, BLOCK_CHIPS as i64].map(|k| downlink.symbol(antenna, chip + k, &self.code))
        };
        let (a, b) = (of(0), if self.sttd { of(1) } else { [Complex32::ZERO; 2] });
        [a[0] + b[1].conj(), a[1] - b[0].conj()]
    }
}
