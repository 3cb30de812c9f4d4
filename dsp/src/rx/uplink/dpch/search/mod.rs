//! Finds the signal's frame timing and its carrier.
//!
//! Two searches offer lags: the `differential` one, which uses all of the signal's power on any
//! carrier, and the `sweep`, which uses the pilots. Each lag is then put to the test (`verify`).

mod differential;
mod drift;
mod squares;
mod sweep;
mod symbols;
mod verify;

use super::cycle::Cycle;
use crate::codes::UplinkScrambling;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::Descrambling;
use crate::time::FRAME_CHIPS;
use differential::DifferentialSearch;
use std::ops::Range;
use sweep::Sweep;
use symbols::Grid;
use verify::Verifier;

const FRAME: f64 = FRAME_CHIPS as f64;
/// The first windows of a stream, which may be all that it has, are searched thoroughly.
const THOROUGH_WINDOWS: usize = 2;
/// The same from this spreading factor up, at which blocks decode at an Ec/N0 of -25 dB or less.
const SLOW_FACTOR: usize = 128;
const SLOW_THOROUGH_WINDOWS: usize = 12;
/// Slots that a thorough search sweeps in each window, and how many of them between two tests.
const THOROUGH_SLOTS: [usize; 3] = [2, 2, 4];
/// Swept windows for which the sweep stays on one part of a wide frequency range.
const DWELL: usize = 5;
/// The DPCCH's share of the power above which the sweep of one slot is more sensitive than the
/// second pass of the differential search.
const PILOTS_LEAD: f32 = 0.5;
/// The less sensitive of the two looks at one window in so many, since interference can mask a
/// signal from either.
const SELDOM: usize = 4;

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
    /// Chips of delay a frame, as far as the search could tell.
    pub drift: f64,
    pub hz: f64,
    /// Whether the pilots of one frame are too weak to show its timing.
    pub weak: bool,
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
    /// Chips of delay a frame.
    drift: f64,
    /// How far it stands out in the differential search; 0 if the sweep found it.
    deviations: f32,
    strength: Strength,
}

#[derive(Clone, Debug)]
pub(super) struct Search {
    /// The first sample of the next window, which is one frame long.
    window: i64,
    windows: usize,
    /// Chips after which the code repeats.
    period: usize,
    /// Whether the DPCCH has more of the power than [`PILOTS_LEAD`].
    pilots_lead: bool,
    thorough_windows: usize,
    differential: DifferentialSearch,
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
        let period = if short { SYMBOL_CHIPS } else { FRAME_CHIPS };
        let sweep = Sweep::new(code, cycle.usual(), range_hz);
        let is_slow = cycle.usual().data_code.factor().chips() >= SLOW_FACTOR && sweep.bands() == 1;
        Self {
            window: 0,
            windows: 0,
            period,
            pilots_lead: cycle.usual().amplitudes().0.powi(2) > PILOTS_LEAD * cycle.usual().power(),
            differential: DifferentialSearch::new(code, period, cycle),
            thorough_windows: if is_slow { SLOW_THOROUGH_WINDOWS } else { THOROUGH_WINDOWS },
            sweep,
            verifier: Verifier::new(code, short, cycle, range_hz),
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
        self.differential.clear();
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
        let pivot = first_chip + FRAME / 2.0;
        let mut candidates = self.differential.first_pass(history, window)?;
        if let Some(best) = candidates.first_mut().filter(|best| best.strength == Strength::Proven)
            && self.differential.is_wide(best.lag)
            && let Some(grid) = self
                .verifier
                .fast_drift(history, Grid { start: first_chip + best.lag, drift: 0.0, pivot })
        {
            (best.lag, best.drift) = (grid.start - first_chip, grid.drift);
        }
        let mut test = |candidates: Vec<Candidate>| {
            candidates.into_iter().take(most).find_map(|candidate| {
                let Candidate { lag, drift, strength, .. } = candidate;
                let timings =
                    &TIMINGS[..if strength == Strength::Usual { 1 } else { TIMINGS.len() }];
                timings.iter().find_map(|&(late, more)| {
                    let grid = Grid { start: first_chip + lag + late, drift: drift + more, pivot };
                    lock(&self.verifier.verify(history, grid, &span, candidate)?)
                })
            })
        };
        if let Some(found) = test(candidates) {
            return Some(found);
        }
        let (bands, thorough) = (self.sweep.bands(), number < self.thorough_windows);
        let both = thorough || number.is_multiple_of(SELDOM);
        if (both || !self.pilots_lead)
            && let Some(found) = test(self.differential.second_pass(history, window, number))
        {
            return Some(found);
        }
        if !both && !self.pilots_lead {
            return None;
        }
        let band = number / if self.pilots_lead { DWELL } else { SELDOM * DWELL } % bands;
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
