//! The initial clock drift of a signal whose paths fade fast.
//!
//! One finger mistakes paths that fade in turn for a single path that moves. But along the true
//! drift, the impulse response of every slot is a mix of the same few paths. So the
//! maximum-likelihood drift is the one that gives the responses' covariance the smallest
//! determinant.

use super::dpcch::DespreadDpcch;
use super::response::{ImpulseResponse, REACH, SlotCorrelator};
use super::sync::Synchronisation;
use crate::Complex32;
use crate::signal::{History, interpolate_chips};
use crate::time::FRAME_SLOTS;

/// The chips of the impulse response that are compared: those of case 3 of TS 25.104 stay within.
const TAPS: usize = 14;
/// The corrections that are tried, in chips a frame: steps of 0.8 ppm, up to 31 ppm either way.
const STEP: f64 = 0.03;
const STEPS: i32 = 40;
/// The margin of a correction over none. Noise gives less than half of it (empirical:
/// `a_strong_signals_drift_is_right_from_its_first_frame_in_fast_fading`).
const MIN_LOG_LIKELIHOOD_RATIO: f32 = 25.0;

/// What must be added to the drift of `sync`, with which these `frames` were despread.
pub(super) fn correction(
    history: &History,
    sync: &Synchronisation,
    frames: &[DespreadDpcch],
) -> Option<f64> {
    let (mut correlator, first) = (SlotCorrelator::default(), sync.fingers[0].delay - REACH as f64);
    let epoch = frames[frames.len() / 2].frame as f64 + 0.5;
    let mut slots: Vec<(f64, ImpulseResponse)> = Vec::new();
    for frame in frames {
        for slot in frame.format.gap.sent() {
            let time = frame.frame as f64 + (slot as f64 + 0.5) / FRAME_SLOTS as f64 - epoch;
            let responses = correlator.responses(history, sync, (frame, &[slot]), first);
            slots.extend(responses.into_iter().map(|response| (time, response)));
        }
    }
    let cost = |drift: f64| {
        let mut covariance = [[Complex32::ZERO; TAPS]; TAPS];
        for (time, response) in &slots {
            let mut taps = [Complex32::ZERO; TAPS];
            interpolate_chips(response, (REACH - TAPS / 2) as f64 + drift * time, &mut taps);
            for (row, tap) in covariance.iter_mut().zip(taps) {
                let tap = tap / slots.len() as f32;
                row.iter_mut().zip(taps).for_each(|(entry, other)| *entry += tap * other.conj());
            }
        }
        slots.len() as f32 * ln_determinant(covariance)
    };
    let costs =
        (-STEPS..=STEPS).map(|step| f64::from(step) * STEP).map(|drift| (drift, cost(drift)));
    let (drift, min) = costs.min_by(|a, b| a.1.total_cmp(&b.1))?;
    (cost(0.0) - min > MIN_LOG_LIKELIHOOD_RATIO).then_some(drift)
}

/// The log of the determinant of a covariance, with the unit variance of the noise added.
fn ln_determinant(mut rows: [[Complex32; TAPS]; TAPS]) -> f32 {
    let mut sum = 0.0;
    for index in 0..TAPS {
        let (pivot, diagonal) = (rows[index], rows[index][index].re + 1.0);
        sum += diagonal.ln();
        for row in &mut rows[index + 1..] {
            let factor = row[index] / diagonal;
            row.iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
    }
    sum
}
