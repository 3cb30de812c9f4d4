//! What the searches hand to the test of a lag, and what that hands to the lock.

use crate::Complex32;
use crate::signal::energy;

/// The drifts that are tried, in chips a frame: up to 26 ppm.
pub(in crate::rx::uplink::dpch) const DRIFTS: [f64; 7] = [0.0, -0.33, 0.33, -0.67, 0.67, -1.0, 1.0];
/// The largest delay spread, in chips: 33 µs.
pub(in crate::rx::uplink::dpch) const MAX_DELAY_SPREAD: f64 = 128.0;

/// A signal that has passed the test of its pilots.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink::dpch) struct Acquisition {
    /// Where the first of the frames that may hold it starts, give or take a chip. If there are
    /// several, only those frames can tell which is right.
    pub starts: Vec<f64>,
    /// Chips of delay a frame, as far as the search could tell.
    pub drift: f64,
    pub hz: f64,
    /// Whether the pilots of one frame are too weak to show its timing.
    pub weak: bool,
    /// Whether it cannot be cross-correlation from a signal with another short code.
    pub certain: bool,
}

/// How far a candidate stands out of the noise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    /// Noise gives such a peak in most windows.
    Weak,
    /// Strong enough to be tested at all of the search's timing offsets.
    Strong,
    /// Too strong for noise or for another code.
    Certain,
}

/// A lag at which frames may start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// Chips from the start of the window.
    pub lag: f64,
    /// Chips of delay a frame.
    pub drift: f64,
    /// Its height in the differential search, in standard deviations; 0 from the pilot search.
    pub deviations: f32,
    pub strength: Strength,
}

/// The `count` highest peaks over `min` in `heights`, which has two lags a chip: their lags in
/// chips and their heights. Lags that are one `period` apart count as one.
pub(super) fn peaks(heights: &[f32], period: usize, count: usize, min: f32) -> Vec<(f64, f32)> {
    let mut peaks: Vec<(usize, f32)> = Vec::with_capacity(count + 1);
    let mut min = min;
    for (lag, &height) in heights.iter().enumerate() {
        if height > min {
            let near = |other: usize| (lag - other + 2) % (2 * period) <= 4;
            if !peaks.iter().any(|&(other, higher)| near(other) && higher >= height) {
                peaks.retain(|&(other, _)| !near(other));
                peaks.insert(peaks.partition_point(|peak| peak.1 > height), (lag, height));
                peaks.truncate(count);
                min = peaks.get(count - 1).map_or(min, |peak| peak.1);
            }
        }
    }
    peaks.into_iter().map(|(lag, height)| (lag as f64 / 2.0, height)).collect()
}

/// The inverse of the mean power in so many `chips` of `samples`; 0 for silence.
pub(super) fn inverse_power(samples: &[Complex32], chips: usize) -> f32 {
    let scale = (2 * chips) as f32 / energy(&samples[..samples.len().min(2 * chips)]);
    if scale.is_normal() { scale } else { 0.0 }
}
