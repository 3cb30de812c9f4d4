//! Finds the signal's frame timing and its carrier.
//!
//! Two searches give candidate lags: the `differential` search, which uses all of the signal's
//! power at any carrier offset, and the search for the `pilots`. Each lag is then tested
//! (`verify`).

mod candidate;
mod differential;
mod drift;
mod pilots;
mod squares;
mod symbols;
mod verify;

pub(super) use candidate::{Acquisition, DRIFTS, MAX_DELAY_SPREAD};

use super::cycle::FormatCycle;
use crate::codes::UplinkScrambling;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::rx::uplink::rake::{Descrambling, FRAME};
use crate::signal::History;
use crate::time::FRAME_CHIPS;
use candidate::{Candidate, Strength};
use differential::DifferentialSearch;
use pilots::PilotSearch;
use std::ops::Range;
use symbols::Grid;
use verify::Verifier;

/// The first windows of a stream, which may be all that it has, are searched thoroughly.
const THOROUGH_WINDOWS: usize = 2;
/// The same from this spreading factor up, at which blocks decode at an Ec/N0 of -25 dB or less.
const SLOW_FACTOR: usize = 128;
const SLOW_THOROUGH_WINDOWS: usize = 12;
/// The slots that a thorough pilot search adds in each window, before each of its three tests.
const THOROUGH_SLOTS: [usize; 3] = [2, 2, 4];
/// Windows for which the pilot search stays on one band of a wide frequency range.
const BAND_WINDOWS: usize = 5;
/// The DPCCH's share of the power above which a pilot search of one slot is more sensitive than the
/// second pass of the differential search (empirical).
const MIN_CONTROL_SHARE: f32 = 0.5;
/// The less sensitive of the two also runs once in so many windows, since interference can mask a
/// signal from either.
const BOTH_EVERY_WINDOWS: usize = 4;

/// Offsets in chips, and in chips a frame, with which a strong candidate is tested. Off its peak, a
/// weak DPCCH is masked by interference from its own DPDCH.
const TIMINGS: [(f64, f64); 7] =
    [(0.0, 0.0), (0.0, -0.7), (0.0, 0.7), (-0.25, 0.0), (0.25, 0.0), (0.0, -1.0), (0.0, 1.0)];

#[derive(Clone, Debug)]
pub(super) struct DpchSearch {
    /// The first sample of the next window, which is one frame long.
    window: i64,
    windows: usize,
    /// Chips after which the code repeats.
    period: usize,
    /// Whether the DPCCH has more of the power than [`MIN_CONTROL_SHARE`].
    prefers_pilots: bool,
    thorough_windows: usize,
    differential: DifferentialSearch,
    pilots: PilotSearch,
    verifier: Verifier,
}

impl DpchSearch {
    pub fn new(
        scrambling: UplinkScrambling,
        code: &Descrambling,
        cycle: &FormatCycle,
        range_hz: f64,
    ) -> Self {
        let short = matches!(scrambling, UplinkScrambling::Short(_));
        let period = if short { SYMBOL_CHIPS } else { FRAME_CHIPS };
        let pilots = PilotSearch::new(code, cycle.commonest(), range_hz);
        let is_slow =
            cycle.commonest().data_code.factor().chips() >= SLOW_FACTOR && pilots.bands() == 1;
        Self {
            window: 0,
            windows: 0,
            period,
            prefers_pilots: cycle.commonest().amplitudes().0.powi(2)
                > MIN_CONTROL_SHARE * cycle.commonest().power(),
            differential: DifferentialSearch::new(code, period, cycle),
            thorough_windows: if is_slow { SLOW_THOROUGH_WINDOWS } else { THOROUGH_WINDOWS },
            pilots,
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
        self.pilots.clear();
        self.differential.clear();
    }

    /// Searches the next window, until `lock` accepts a signal in the `open` chips.
    pub fn next<T>(
        &mut self,
        history: &History,
        open: &Range<f64>,
        mut lock: impl FnMut(&Acquisition) -> Option<T>,
    ) -> Option<T> {
        let (window, first_chip, number) = (self.window, self.position(), self.windows);
        self.window += 2 * FRAME_CHIPS as i64;
        self.windows += 1;
        if open.end - open.start < FRAME - MAX_DELAY_SPREAD {
            return None;
        }
        let span =
            (first_chip - FRAME / 2.0).max(open.start)..(first_chip + 1.5 * FRAME).min(open.end);
        // A short code's test is slow, and its lags are few.
        let max = if self.period < FRAME_CHIPS { 1 } else { usize::MAX };
        let pivot = first_chip + FRAME / 2.0;
        let mut candidates = self.differential.first_pass(history, window)?;
        if let Some(best) = candidates.first_mut().filter(|best| best.strength == Strength::Certain)
            && self.differential.is_wide(best.lag)
            && let Some(grid) = self
                .verifier
                .fast_drift(history, Grid { start: first_chip + best.lag, drift: 0.0, pivot })
        {
            (best.lag, best.drift) = (grid.start - first_chip, grid.drift);
        }
        let mut test = |candidates: Vec<Candidate>| {
            candidates.into_iter().take(max).find_map(|candidate| {
                let Candidate { lag, drift, strength, .. } = candidate;
                let timings =
                    &TIMINGS[..if strength == Strength::Weak { 1 } else { TIMINGS.len() }];
                timings.iter().find_map(|&(late, more)| {
                    let grid = Grid { start: first_chip + lag + late, drift: drift + more, pivot };
                    lock(&self.verifier.verify(history, grid, &span, candidate)?)
                })
            })
        };
        if let Some(found) = test(candidates) {
            return Some(found);
        }
        let (bands, thorough) = (self.pilots.bands(), number < self.thorough_windows);
        let both = thorough || number.is_multiple_of(BOTH_EVERY_WINDOWS);
        if (both || !self.prefers_pilots)
            && let Some(found) = test(self.differential.second_pass(history, window, number))
        {
            return Some(found);
        }
        if !both && !self.prefers_pilots {
            return None;
        }
        let band = number
            / if self.prefers_pilots { BAND_WINDOWS } else { BOTH_EVERY_WINDOWS * BAND_WINDOWS }
            % bands;
        let rounds = if thorough { &THOROUGH_SLOTS[..] } else { &[1] };
        self.pilots.take(history, window);
        (if thorough { 0..bands } else { band..band + 1 }).find_map(|band| {
            rounds.iter().find_map(|&slots| test(self.pilots.search(band, slots, self.period)))
        })
    }
}
