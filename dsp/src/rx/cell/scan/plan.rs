//! The order in which the searches are tried on one window, as cell after cell is cancelled.

use super::window::Window;
use crate::codes::PrimaryCode;
use crate::executor::Executor;
use crate::rx::cell::confirm::Acquisition;
use crate::rx::cell::pilot::MAX_OFFSET_HZ;
use crate::rx::cell::search::Search;
use crate::rx::cell::timing::KnownCells;
use crate::signal::TimeBase;

/// A search is repeated once cancelling has left less than this share of the power that it saw: 2.2
/// dB more sensitivity (empirical).
const MAX_REPEAT_POWER_RATIO: f32 = 0.6;
/// Beside a known cell, one with no SCH and another frequency is looked for down to this share of
/// the remaining power: -17 dB.
const MIN_BLIND_SHARE: f32 = 0.02;

/// What is known when a search begins.
pub(super) struct Known {
    /// The cells that are being tracked.
    pub cells: KnownCells,
    /// The strongest one's clock and frequency, and whether it is inverted.
    pub strongest: Option<(TimeBase, bool)>,
    /// The cells that were seen before and have been lost.
    pub lost: Vec<PrimaryCode>,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    /// The SCH, on a known cell's frequency.
    NearSch,
    /// The P-CPICH of every code, on that frequency.
    Neighbours,
    /// The SCH, over the whole range.
    Sch,
    /// The SCH within 200 kHz, for a carrier that is not where it was thought.
    FarSch,
    /// The P-CPICH of every code, on any frequency.
    Blind,
}

const METHODS: [Method; 5] =
    [Method::NearSch, Method::Neighbours, Method::Sch, Method::FarSch, Method::Blind];

pub(super) struct SearchPlan {
    search: Search,
    /// Whether all codes and frequencies are tried, or just what is cheap.
    pub thorough: bool,
    /// For each method, the remaining power at which it last found nothing more.
    exhausted: [f32; METHODS.len()],
    /// The P-SCH's correlation over a slot, from the first search of the range that had a cell.
    pub slot_profile: Vec<f32>,
}

impl SearchPlan {
    pub fn new(search: Search, thorough: bool) -> Self {
        Self {
            search,
            thorough,
            exhausted: [f32::INFINITY; METHODS.len()],
            slot_profile: Vec::new(),
        }
    }

    /// Starts again, with all codes and frequencies.
    pub fn restart_thorough(&mut self) {
        (self.thorough, self.exhausted) = (true, [f32::INFINITY; METHODS.len()]);
    }

    /// The cells of the first method that finds any. `power` is what is left in the window.
    pub fn next(
        &mut self,
        window: &Window,
        power: f32,
        known: &Known,
        executor: &dyn Executor,
    ) -> Vec<Acquisition> {
        for (index, method) in METHODS.into_iter().enumerate() {
            if power >= MAX_REPEAT_POWER_RATIO * self.exhausted[index] {
                continue;
            }
            let Some(found) = self.run(method, window, known, executor) else { continue };
            // The others stop after a few cells.
            if found.is_empty() || method == Method::Neighbours {
                self.exhausted[index] = power;
            }
            if !found.is_empty() {
                return found;
            }
        }
        Vec::new()
    }

    /// None if the method does not apply.
    fn run(
        &mut self,
        method: Method,
        window: &Window,
        known: &Known,
        executor: &dyn Executor,
    ) -> Option<Vec<Acquisition>> {
        let search = known.strongest.map_or(self.search, |strongest| self.search.around(strongest));
        let codes: Vec<_> = match self.thorough {
            true => PrimaryCode::all().collect(),
            false => known.lost.clone(),
        };
        let (samples, wanted) = (&*window.samples, (&codes[..], &known.cells));
        let mut by_sch = |max_offset_hz: f64| {
            let profile = Search { max_offset_hz, ..search }.slot_profile(samples, executor);
            let search =
                Search { max_offset_hz: max_offset_hz.max(search.max_offset_hz), ..search };
            let found = search.cells_at_peaks(samples, &profile, &known.cells, executor);
            if self.slot_profile.is_empty() || (method == Method::FarSch && !found.is_empty()) {
                self.slot_profile = profile.heights;
            }
            found
        };
        match (method, known.strongest) {
            (Method::NearSch, Some(_)) => Some(by_sch(0.0)),
            (Method::Sch, strongest) if strongest.is_none() || self.thorough => {
                Some(by_sch(search.max_offset_hz))
            }
            (Method::FarSch, None) if !codes.is_empty() => Some(by_sch(MAX_OFFSET_HZ)),
            (Method::Neighbours, Some((timing, _))) if !codes.is_empty() => {
                Some(search.neighbours(samples, timing, wanted, executor))
            }
            (Method::Blind, None) if !codes.is_empty() => {
                Some(search.blind(samples, wanted, 0.0, executor).into_iter().collect())
            }
            (Method::Blind, Some(_)) if self.thorough => {
                Some(search.blind(samples, wanted, MIN_BLIND_SHARE, executor).into_iter().collect())
            }
            _ => None,
        }
    }
}
