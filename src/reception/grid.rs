//! Where preambles can be, once a cell or a DPCH has given the timing.

use wcdma_dsp::rx::uplink::SearchWindows;
use wcdma_dsp::time::{ACCESS_SLOT_CHIPS, SLOT_CHIPS};

/// How far the strongest paths of two signals may lie apart: a delay spread of 25 µs.
const SPREAD_CHIPS: f64 = 96.0;

/// The timing of a source with no delay.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// Where one of its slots starts, in chips.
    pub start: f64,
    /// Whether that starts an access slot. Only a cell's frame numbers can tell.
    pub is_access_slot: bool,
}

/// The lags that are searched around the place where a preamble is due.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    early: f64,
    chips: usize,
}

impl Window {
    /// The 256 chips of TS 25.104 8.7.1, for the delay spread and a UE's round trip.
    pub const CELL_WIDE: Self = Self { early: SPREAD_CHIPS, chips: 256 };
    /// For signals that all come the same way, whose strongest paths differ only for a moment.
    pub const ONE_PLACE: Self = Self { early: 40.0, chips: 80 };
    /// For signals that all come by a single path, and differ only by their receivers' errors.
    pub const ONE_PATH: Self = Self { early: 16.0, chips: 32 };
}

/// How much later `chip` is than the nearest multiple of `period` from `reference`.
fn offset(chip: f64, reference: f64, period: usize) -> f64 {
    let period = period as f64;
    (chip - reference + period / 2.0).rem_euclid(period) - period / 2.0
}

impl Grid {
    /// The most telling of `grids`, if all agree. If they don't, the profile's delays are not the
    /// signal's.
    pub fn agreed(mut grids: impl Iterator<Item = Self>) -> Option<Self> {
        let first = grids.next()?;
        grids.try_fold(first, |best, other| {
            let both = best.is_access_slot && other.is_access_slot;
            let period = if both { ACCESS_SLOT_CHIPS } else { SLOT_CHIPS };
            let agree = offset(other.start, best.start, period).abs() <= SPREAD_CHIPS;
            agree.then_some(if other.is_access_slot && !best.is_access_slot { other } else { best })
        })
    }

    /// The windows that hold the preambles of sources with `delays`.
    pub fn place(self, window: Window, delays: impl Iterator<Item = u64>) -> SearchWindows {
        let period = if self.is_access_slot { ACCESS_SLOT_CHIPS } else { SLOT_CHIPS };
        let mut delays = delays.map(|delay| delay as f64);
        let first = delays.next().unwrap_or(0.0);
        let widen = |(early, late): (f64, f64), offset: f64| (early.min(offset), late.max(offset));
        let (early, late) =
            delays.map(|delay| offset(delay, first, period)).fold((0.0, 0.0), widen);
        let first_chip = self.start + first + early - window.early;
        SearchWindows { first_chip, chips: window.chips + (late - early) as usize, period }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(start: f64, is_access_slot: bool) -> Grid {
        Grid { start, is_access_slot }
    }

    #[test]
    fn timings_agree_up_to_whole_slots() {
        let agreed = |grids: &[Grid]| Grid::agreed(grids.iter().copied());
        let cell = grid(38_400.0, true);
        assert_eq!(agreed(&[grid(10.0, false), cell, grid(2550.0, false)]), Some(cell));
        assert_eq!(agreed(&[grid(10.0, false), grid(700.0, false)]), None);
        assert_eq!(agreed(&[grid(0.0, true), cell]), None);
        assert_eq!(agreed(&[]), None);
    }

    #[test]
    fn a_window_holds_every_delay() {
        let place = |known, delays: &[u64]| {
            let windows = grid(1000.0, known).place(Window::CELL_WIDE, delays.iter().copied());
            (windows.first_chip, windows.chips)
        };
        assert_eq!(place(false, &[40]), (944.0, 256));
        assert_eq!(place(false, &[40, 2550, 5220]), (894.0, 366));
        assert_eq!(place(true, &[40, 2550]), (944.0, 2766));
    }
}
