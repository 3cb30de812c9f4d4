//! Finds the signal's frame timing and its carrier.
//!
//! Two searches offer lags: the `glance`, which is quick and finds a strong signal on any carrier,
//! and the `sweep`, which finds a weak one. Each lag is then put to the test (`verify`).

mod glance;
mod sweep;
mod symbols;
mod verify;

use super::cycle::Cycle;
use crate::codes::UplinkScrambling;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::Descrambling;
use crate::time::FRAME_CHIPS;
use glance::Glance;
use std::ops::Range;
use sweep::Sweep;
use symbols::Grid;
use verify::Verifier;

const FRAME: f64 = FRAME_CHIPS as f64;
/// The first windows of a stream, which may be all that it has, are searched thoroughly.
const THOROUGH_WINDOWS: usize = 2;
/// Slots that a thorough search sweeps in each window, and how many of them between two tests.
const THOROUGH_SLOTS: [usize; 3] = [2, 2, 4];
/// Windows for which the sweep stays on one part of a wide frequency range.
const DWELL: usize = 5;

/// Chips of lateness, and of drift in a frame, with which a striking lag is tested. Off its peak a
/// weak control part drowns in its own data.
const TIMINGS: [(f64, f64); 7] =
    [(0.0, 0.0), (0.0, -0.7), (0.0, 0.7), (-0.25, 0.0), (0.25, 0.0), (0.0, -1.0), (0.0, 1.0)];

/// A signal that has passed the test.
#[derive(Clone, Debug)]
pub(super) struct Hit {
    /// Where the first of the frames that may hold it starts, give or take a chip. If there are
    /// several, only those frames can tell which is right.
    pub starts: Vec<f64>,
    pub hz: f64,
    /// Whether it cannot be the likeness of a signal with another short code.
    pub certain: bool,
}

/// What the search that found a lag makes of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    /// Noise gives the like in most windows.
    Usual,
    /// Worth more than one test.
    Striking,
    /// It can only be of this code.
    Proven,
}

/// A lag at which frames may start.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    /// Chips from the start of the window.
    lag: f64,
    strength: Strength,
}

#[derive(Clone, Debug)]
pub(super) struct Search {
    /// The first sample of the next window, which is one frame long.
    window: i64,
    windows: usize,
    /// Chips after which the code repeats.
    period: usize,
    glance: Glance,
    sweep: Sweep,
    verifier: Verifier,
}

impl Search {
    pub fn new(
        scrambling: UplinkScrambling,
        code: &Descrambling,
        cycle: &Cycle,
        range_hz: f64,
    ) -> Self {
        let short = matches!(scrambling, UplinkScrambling::Short(_));
        Self {
            window: 0,
            windows: 0,
            period: if short { SYMBOL_CHIPS } else { FRAME_CHIPS },
            glance: Glance::new(code, cycle),
            sweep: Sweep::new(code, cycle.usual(), range_hz),
            verifier: Verifier::new(code, short, &cycle.runs(), range_hz),
        }
    }

    /// The first chip of the next window.
    pub fn position(&self) -> f64 {
        self.window as f64 / 2.0
    }

    /// Goes on after a burst that ended at `chip`.
    pub fn resume(&mut self, chip: f64) {
        self.window = self.window.max(2 * chip as i64);
        self.sweep.clear();
    }

    /// Searches the next window, until `lock` makes something of a signal in the `open` chips.
    pub fn next<T>(
        &mut self,
        history: &History,
        open: &Range<f64>,
        mut lock: impl FnMut(&Hit) -> Option<T>,
    ) -> Option<T> {
        let (window, first_chip, number) = (self.window, self.position(), self.windows);
        self.window += 2 * FRAME_CHIPS as i64;
        self.windows += 1;
        if open.end - open.start < FRAME - super::SPREAD {
            return None;
        }
        let span =
            (first_chip - FRAME / 2.0).max(open.start)..(first_chip + 1.5 * FRAME).min(open.end);
        // A short code's test is slow, and its lags are few.
        let most = if self.period < FRAME_CHIPS { 1 } else { usize::MAX };
        let mut test = |candidates: Vec<Candidate>| {
            candidates.into_iter().take(most).find_map(|Candidate { lag, strength }| {
                let timings =
                    &TIMINGS[..if strength == Strength::Usual { 1 } else { TIMINGS.len() }];
                timings.iter().find_map(|&(late, drift)| {
                    let grid = Grid {
                        start: first_chip + lag + late,
                        drift,
                        pivot: first_chip + FRAME / 2.0,
                    };
                    lock(&self.verifier.verify(
                        history,
                        grid,
                        &span,
                        strength == Strength::Proven,
                    )?)
                })
            })
        };
        if let Some(found) = test(self.glance.look(history, window, self.period)?) {
            return Some(found);
        }
        let (bands, thorough) = (self.sweep.bands(), number < THOROUGH_WINDOWS);
        let band = number / DWELL % bands;
        let rounds = if thorough { &THOROUGH_SLOTS[..] } else { &[1] };
        self.sweep.take(history, window);
        (if thorough { 0..bands } else { band..band + 1 }).find_map(|band| {
            rounds.iter().find_map(|&slots| test(self.sweep.look(band, slots, self.period)))
        })
    }
}

/// The `count` highest peaks over `least` in `heights`, which has two lags a chip: their lags in
/// chips and their heights. Lags that are one `period` apart count as one.
fn peaks(heights: &[f32], period: usize, count: usize, least: f32) -> Vec<(f64, f32)> {
    let mut peaks: Vec<(usize, f32)> = Vec::with_capacity(count + 1);
    let mut least = least;
    for (lag, &height) in heights.iter().enumerate() {
        if height > least {
            let near = |other: usize| (lag - other + 2) % (2 * period) <= 4;
            if !peaks.iter().any(|&(other, higher)| near(other) && higher >= height) {
                peaks.retain(|&(other, _)| !near(other));
                peaks.insert(peaks.partition_point(|peak| peak.1 > height), (lag, height));
                peaks.truncate(count);
                least = peaks.get(count - 1).map_or(least, |peak| peak.1);
            }
        }
    }
    peaks.into_iter().map(|(lag, height)| (lag as f64 / 2.0, height)).collect()
}
