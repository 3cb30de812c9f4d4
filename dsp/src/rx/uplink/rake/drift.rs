//! The clock's drift, from the first frames of a signal whose paths fade fast.
//!
//! One finger takes paths that fade in turn for a single path that moves. But along the true drift,
//! the channel of every slot is a mix of the same few paths. So that drift gives the slots' impulse
//! responses the covariance with the least determinant, and that is also the likeliest.

use super::snapshot::{REACH, SlotCorrelator, Snapshot};
use super::sounding::Sounding;
use super::tuning::Tuning;
use crate::Complex32;
use crate::rx::uplink::history::History;
use crate::signal::interpolate_chips;
use crate::time::FRAME_SLOTS;

/// The chips of the impulse response that are compared: those of case 3 of TS 25.104 stay within.
const TAPS: usize = 14;
/// The corrections that are tried, in chips a frame: steps of 0.8 ppm, up to 31 ppm either way.
const STEP: f64 = 0.03;
const STEPS: i32 = 40;
/// The log-likelihood by which a correction must lead. Noise gives less than half of it.
const LEAD: f32 = 25.0;

/// What must be added to the drift of `tuning`, with which these `frames` were despread.
pub(super) fn correction(history: &History, tuning: &Tuning, frames: &[Sounding]) -> Option<f64> {
    let (mut correlator, first) =
        (SlotCorrelator::default(), tuning.fingers[0].delay - REACH as f64);
    let epoch = frames[frames.len() / 2].frame as f64 + 0.5;
    let mut slots: Vec<(f64, Snapshot)> = Vec::new();
    for frame in frames {
        for slot in frame.format.gap.sent() {
            let time = frame.frame as f64 + (slot as f64 + 0.5) / FRAME_SLOTS as f64 - epoch;
            let snapshots = correlator.snapshots(history, tuning, (frame, &[slot]), first);
            slots.extend(snapshots.into_iter().map(|snapshot| (time, snapshot)));
        }
    }
    let cost = |drift: f64| {
        let mut covariance = [[Complex32::ZERO; TAPS]; TAPS];
        for (time, snapshot) in &slots {
            let mut taps = [Complex32::ZERO; TAPS];
            interpolate_chips(snapshot, (REACH - TAPS / 2) as f64 + drift * time, &mut taps);
            for (row, tap) in covariance.iter_mut().zip(taps) {
                let tap = tap / slots.len() as f32;
                row.iter_mut().zip(taps).for_each(|(entry, other)| *entry += tap * other.conj());
            }
        }
        slots.len() as f32 * ln_determinant(covariance)
    };
    let costs =
        (-STEPS..=STEPS).map(|step| f64::from(step) * STEP).map(|drift| (drift, cost(drift)));
    let (drift, least) = costs.min_by(|a, b| a.1.total_cmp(&b.1))?;
    (cost(0.0) - least > LEAD).then_some(drift)
}

/// That of a covariance, with the unit variance of a snapshot's noise added to its diagonal.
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
