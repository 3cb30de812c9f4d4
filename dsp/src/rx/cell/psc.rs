//! Step 1 of the cell search (TS 25.214 annex C): slot timing from the P-SCH.
//!
//! The correlation's power is summed over the slots for each carrier offset and each clock error,
//! since at 25 ppm the peak moves ten chips in 100 ms.

use super::timing::chips_in;
use crate::Complex32;
use crate::codes::sync::{PSC_INNER, PSC_OUTER};
use crate::executor::{Executor, map};
use crate::kernel::filter::{add_powers, moments};
use crate::kernel::search::raise_to_sums;
use crate::order::Order;
use crate::signal::{Mixer, PscCorrelator, TimeBase, append, around, parabolic_peak};
use crate::time::SLOT_CHIPS;
use crate::units::SampleRate;

const SLOT_SAMPLES: usize = 2 * SLOT_CHIPS;
/// Half of the way to the first null of a 256-chip correlation: 0.9 dB is lost at worst.
pub(super) const STEP_HZ: f64 = 7500.0;
/// Slots that are summed before the clock matters. At 25 ppm they smear by 0.3 chips.
const ROW_SLOTS: usize = 5;
/// Samples of a row that are repeated beyond each end: more than 200 ppm move it in half a window.
const WRAP: usize = 128;
/// Standard deviations of noise from which a peak goes on to step 2. It is low, since steps 2 and 3
/// reject false peaks, and [`MAX_PEAKS`] bounds the time (empirical).
const MIN_DEVIATIONS: f32 = 3.5;
/// The most peaks that are handed on.
const MAX_PEAKS: usize = 24;
/// A peak under this share of a nearby one is its side lobe. The PSC's have 1/16 of its power, and
/// up to twice that off frequency.
const MAX_SIDE_LOBE_RATIO: f32 = 0.12;

/// For each half chip of a slot, the PSC's correlation at the best frequency and clock.
#[derive(Clone, Debug)]
pub(super) struct SlotProfile {
    /// In standard deviations above the noise.
    pub heights: Vec<f32>,
    /// The frequency and clock that give each height.
    hypotheses: Vec<(f64, f64)>,
    /// The slot boundary, near the middle of the samples, from which the half chips count.
    origin: f64,
}

impl SlotProfile {
    pub fn measure(
        samples: &[Complex32],
        (centre_hz, max_hz): (f64, f64),
        max_clock: f64,
        executor: &dyn Executor,
    ) -> Self {
        let steps = (max_hz / STEP_HZ).round() as i32;
        let frequencies: Vec<_> =
            (-steps..=steps).map(|step| centre_hz + f64::from(step) * STEP_HZ).collect();
        let origin = (samples.len() / SLOT_SAMPLES / 2 * SLOT_CHIPS) as f64;
        // A step of the clock moves the ends of the samples by a third of a chip.
        let step = 2.0 / (3.0 * chips_in(samples).max(1.0));
        let steps = (max_clock / step).round() as i32;
        let clocks: Vec<_> = (-steps..=steps).map(|index| f64::from(index) * step).collect();
        let each =
            map(executor, &frequencies, |&hz| best_clocks(&rows(samples, hz), &clocks, origin));
        let (mut heights, mut hypotheses) =
            (vec![0.0; SLOT_SAMPLES], vec![(0.0, 0.0); SLOT_SAMPLES]);
        for (&hz, (own, labels)) in frequencies.iter().zip(each) {
            for (index, (height, label)) in own.into_iter().zip(labels).enumerate() {
                if height > heights[index] {
                    (heights[index], hypotheses[index]) = (height, (hz, clocks[label as usize]));
                }
            }
        }
        Self { heights, hypotheses, origin }
    }

    /// The timing of a slot for each peak, the highest first.
    pub fn peaks(&self) -> Vec<TimeBase> {
        let height = |index: usize| self.heights[index];
        let is_peak = |&index: &usize| {
            let [before, at, after] = around(&self.heights, index);
            at > MIN_DEVIATIONS && at > before && at >= after
        };
        let mut peaks: Vec<_> = (0..SLOT_SAMPLES).filter(is_peak).collect();
        peaks.order_by(|&a, &b| height(b).total_cmp(&height(a)));
        let mut kept: Vec<usize> = Vec::new();
        for index in peaks {
            let hides = |&higher: &usize| {
                let apart = index.abs_diff(higher).min(SLOT_SAMPLES - index.abs_diff(higher));
                apart <= 2 || (apart < 512 && height(index) < MAX_SIDE_LOBE_RATIO * height(higher))
            };
            if kept.len() < MAX_PEAKS && !kept.iter().any(hides) {
                kept.push(index);
            }
        }
        let timing = |index: usize| {
            let (freq_hz, clock) = self.hypotheses[index];
            let half_chips = index as f64 + parabolic_peak(around(&self.heights, index)).0;
            TimeBase { start: self.origin + half_chips / 2.0, clock, freq_hz }
        };
        kept.into_iter().map(timing).collect()
    }
}

/// For each half chip from `origin`, the greatest sum of `rows` along any of `clocks`, and its number.
fn best_clocks(rows: &[Vec<f32>], clocks: &[f64], origin: f64) -> (Vec<f32>, Vec<u32>) {
    let (mut heights, mut labels) = (vec![0.0; SLOT_SAMPLES], vec![0; SLOT_SAMPLES]);
    for (&clock, label) in clocks.iter().zip(0..) {
        let shifted = rows.iter().enumerate().map(|(index, row)| {
            let chips = ((index * ROW_SLOTS + ROW_SLOTS / 2) * SLOT_CHIPS) as f64 - origin;
            &row[WRAP.saturating_add_signed((-2.0 * clock * chips).round() as isize)..]
        });
        raise_to_sums(&shifted.collect::<Vec<_>>(), label, &mut heights, &mut labels);
    }
    (heights, labels)
}

/// The correlation's power over a slot, summed over each [`ROW_SLOTS`]. The rows are scaled so that
/// their sum has zero mean and unit variance on noise, however its level varies.
fn rows(samples: &[Complex32], freq_hz: f64) -> Vec<Vec<f32>> {
    let Ok(mut mixer) = Mixer::new(SampleRate::TWO_PER_CHIP, -freq_hz) else { return Vec::new() };
    let mut correlator = PscCorrelator::new(PSC_INNER, PSC_OUTER);
    let (mut mixed, mut pending) = (Vec::new(), Vec::new());
    let mut rows: Vec<(Vec<f32>, f32)> = Vec::new();
    let mut slots = 0;
    for piece in samples.chunks(SLOT_SAMPLES) {
        mixed.clear();
        append(&mut mixed, piece);
        mixer.apply(&mut mixed);
        correlator.process(&mixed, &mut pending);
        if pending.len() >= SLOT_SAMPLES {
            rows.resize_with(slots / ROW_SLOTS + 1, || (vec![0.0; SLOT_SAMPLES], 0.0));
            let (row, count) = &mut rows[slots / ROW_SLOTS];
            add_powers(&pending, 1.0, row);
            pending.drain(..SLOT_SAMPLES);
            (*count, slots) = (*count + 1.0, slots + 1);
        }
    }
    let standardise = |(row, count): (Vec<f32>, f32)| {
        let mean =
            moments(bytemuck::cast_slice(&row), Complex32::ZERO).0.l1_norm() / SLOT_SAMPLES as f32;
        let weight = count / (slots as f32).sqrt();
        let mut row = [&row[SLOT_SAMPLES - WRAP..], &row, &row[..WRAP]].concat();
        for sum in &mut row {
            *sum = if mean.is_normal() { (*sum / mean - 1.0) * weight } else { 0.0 };
        }
        row
    };
    rows.into_iter().map(standardise).collect()
}
