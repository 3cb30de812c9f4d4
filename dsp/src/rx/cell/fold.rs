//! Adds up the frames of a signal coherently, without knowing its code.
//!
//! The pilot is the same in every frame. Correlating the frames with each other gives their period
//! and the carrier's phase advance in one period, which is all that their sum needs.

use super::aligned::{AlignedFrame, phases};
use super::timing::PAIRS;
use crate::Complex32;
use crate::signal::{TimeBase, interpolate_chips};
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use std::f64::consts::TAU;

/// The most frames that are added.
const MAX_FRAMES: usize = 10;
/// Values of the phase advance that are tried.
const PHASES: usize = 64;
/// The threshold of the correlation, in standard deviations of noise. The best of all clocks and
/// phases in noise is about 3.5.
const MIN_DEVIATIONS: f32 = 4.8;

/// The sum of the frames at both sampling phases, and the time base of the middle one. None unless
/// something repeats that has `min_share` of the power.
pub(super) fn frames(
    samples: &[Complex32],
    max_clock: f64,
    min_share: f32,
) -> Option<(TimeBase, [Vec<Complex32>; 2])> {
    let count = (samples.len() / (2 * FRAME_CHIPS)).min(MAX_FRAMES);
    let timing = period(samples, count, max_clock, min_share)?;
    let mut sums = phases(samples, timing);
    for index in 1..count {
        for (sums, chips) in sums.iter_mut().zip(phases(samples, timing.frame(index as i64))) {
            sums.iter_mut().zip(chips).for_each(|(sum, chip)| *sum += chip);
        }
    }
    Some((timing.frame(count as i64 / 2), sums))
}

/// The clock error, and the frequency modulo 100 Hz, with which `count` frames correlate best.
fn period(samples: &[Complex32], count: usize, max_clock: f64, min_share: f32) -> Option<TimeBase> {
    let (correlations, noise) = correlations(samples, count, max_clock);
    // A step of the clock moves the last frame by an eighth of a chip.
    let step = 1.0 / (8 * count.max(1) * FRAME_CHIPS) as f64;
    let steps = (max_clock / step) as i32;
    // What the height would be if all of the signal repeated.
    let full = noise.sqrt() * ((count * count.saturating_sub(1) / 2 * FRAME_CHIPS) as f32).sqrt();
    let mut best = ((MIN_DEVIATIONS * (noise / 2.0).sqrt()).max(min_share * full), None);
    for clock in (-steps..=steps).map(|index| f64::from(index) * step) {
        let at_period = |(lags, frames): (&Vec<Complex32>, usize)| {
            let (centre, mut value) = ((lags.len() / 2) as f64 / 2.0, [Complex32::ZERO]);
            interpolate_chips(lags, centre - clock * (frames * FRAME_CHIPS) as f64, &mut value);
            value[0]
        };
        let values: Vec<_> = correlations.iter().zip(1..).map(at_period).collect();
        for cycles in (0..PHASES).map(|phase| phase as f64 / PHASES as f64) {
            let phasor = Complex32::cis((-TAU * cycles) as f32);
            let height =
                values.iter().rev().fold(Complex32::ZERO, |sum, value| (sum + value) * phasor).re;
            if height > best.0 {
                let freq_hz = cycles * CHIP_RATE / FRAME_CHIPS as f64;
                best = (height, Some(TimeBase { start: 0.0, clock, freq_hz }));
            }
        }
    }
    best.1
}

/// For each distance in frames, the correlation of all frames that far apart at the lags that the
/// clock allows; and the variance that noise gives to the sum of one lag of each.
fn correlations(samples: &[Complex32], count: usize, max_clock: f64) -> (Vec<Vec<Complex32>>, f32) {
    let load = |index: usize| {
        let mut frame = AlignedFrame::new();
        frame.load(samples, TimeBase::default().frame(index as i64));
        frame
    };
    let frames: Vec<_> = (0..count).map(load).collect();
    let (mut noise, mut sums) = (0.0, Vec::new());
    let at_distance = |distance: usize| {
        let reach = ((2.0 * max_clock * (distance * FRAME_CHIPS) as f64) as isize + 5).min(192);
        let lags: Vec<_> = (-reach..=reach).collect();
        let mut totals = vec![Complex32::ZERO; lags.len()];
        for (early, late) in frames.iter().zip(&frames[distance..]) {
            late.correlate(&lags, 0, early.chips(0, 0..PAIRS), FRAME_CHIPS / 25, &mut sums);
            for row in sums.chunks_exact(lags.len()) {
                totals.iter_mut().zip(row).for_each(|(total, sum)| *total += sum);
            }
            noise += early.energy(0) / FRAME_CHIPS as f32 * late.energy(0);
        }
        totals
    };
    ((1..count).map(at_distance).collect(), noise)
}
