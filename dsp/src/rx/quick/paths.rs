//! Searches a window of delays for paths, a few lags at a time.

use crate::Complex32;
use crate::kernel::search::correlate;
use crate::rx::uplink::threshold;
use crate::signal::{History, energy};
use std::ops::Range;

/// The sweeps over which the delay profile is averaged.
const MEMORY_SWEEPS: usize = 8;
/// The chance that noise makes a path of one lag in one sweep.
const FALSE_PATH_CHANCE: f64 = 1e-8;
/// Paths more than 12 dB below the strongest are left out: the pulse's sidelobes reach -14 dB.
const MIN_PATH_RATIO: f32 = 0.063;
/// Paths less than a chip apart are one.
const MIN_SPACING_LAGS: usize = 2;
/// As many as the channels of TS 25.104 annex B have.
pub(super) const MAX_PATHS: usize = 4;

pub(super) struct PathSearch {
    /// The least delay, in chips.
    first: i64,
    /// The mean correlation power at each half chip, in units of that of noise.
    profile: Vec<f32>,
    /// The whole chips that one call covers.
    lags: Vec<usize>,
    calls: usize,
    chips: Vec<Complex32>,
    sums: Vec<Complex32>,
}

impl PathSearch {
    /// `lags` divides the length of `window`.
    pub fn new(window: Range<i64>, lags: usize) -> Self {
        let profile = vec![0.0; 2 * window.clone().count()];
        let (lags, chips, sums) = ((0..lags).collect(), Vec::new(), Vec::new());
        Self { first: window.start, profile, lags, calls: 0, chips, sums }
    }

    pub fn clear(&mut self) {
        self.calls = 0;
    }

    /// The greatest delay.
    pub fn reach(&self) -> f64 {
        self.first as f64 + self.profile.len() as f64 / 2.0
    }

    /// Correlates the next lags with `pilot`, whose chips have a magnitude of 1 and would start at
    /// `time` with no delay. True if that ends a sweep.
    pub fn probe(&mut self, history: &History, time: f64, pilot: &[Complex32]) -> bool {
        let (count, parts) = (self.lags.len(), self.profile.len() / self.lags.len());
        let (sweep, part) = (self.calls / parts, self.calls % parts);
        let first_lag = 2 * count * (part / 2) + part % 2;
        let weight = 1.0 / (sweep + 1).min(MEMORY_SWEEPS) as f32;
        let own = self.profile[first_lag..].iter_mut().step_by(2).take(count);
        own.for_each(|power| *power *= 1.0 - weight);
        self.chips.resize(pilot.len() + count, Complex32::ZERO);
        for antenna in 0..history.antennas() {
            let start = time + self.first as f64 + first_lag as f64 / 2.0;
            let noise = match history.read_chips(antenna, start, &mut self.chips) {
                true => energy(&self.chips[..pilot.len()]) * history.antennas() as f32,
                false => 0.0,
            };
            if noise.is_normal() {
                self.sums.clear();
                correlate(&self.chips, &self.lags, pilot, pilot.len(), &mut self.sums);
                let own = self.profile[first_lag..].iter_mut().step_by(2).zip(&self.sums);
                own.for_each(|(power, sum)| *power += weight * sum.norm_sqr() / noise);
            }
        }
        self.calls += 1;
        part + 1 == parts
    }

    /// The delays of the paths that the sweeps so far show, the strongest first.
    pub fn paths(&self) -> [Option<f64>; MAX_PATHS] {
        let sweeps = (self.calls * self.lags.len() / self.profile.len()).clamp(1, MEMORY_SWEEPS);
        let mut least = threshold::of_sum(sweeps, FALSE_PATH_CHANCE) / sweeps as f32;
        let mut taken = [None::<usize>; MAX_PATHS];
        for place in 0..MAX_PATHS {
            let is_apart =
                |lag: usize| taken.iter().flatten().all(|t| t.abs_diff(lag) >= MIN_SPACING_LAGS);
            let open =
                self.profile.iter().enumerate().filter(|&(lag, &p)| p > least && is_apart(lag));
            let Some((lag, &power)) = open.max_by(|a, b| a.1.total_cmp(b.1)) else { break };
            (taken[place], least) = (Some(lag), least.max(1.0 + MIN_PATH_RATIO * power));
        }
        taken.map(|lag| lag.map(|lag| self.first as f64 + lag as f64 / 2.0))
    }
}
