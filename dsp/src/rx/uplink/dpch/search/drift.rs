//! Detects a clock error so large that the timing moves by several chips in a frame.

use super::symbols::{Grid, Parts};
use crate::rx::uplink::rake::{Descrambling, FRAME, MAX_DRIFT};
use crate::signal::History;
use std::ops::Range;

/// Chips a frame that the rake acquires from a drift of 0: 34 ppm.
const MAX_TRACKED_DRIFT: f64 = 1.3;
/// The energy along a fast drift over that along none. Paths a chip apart that fade in turn give
/// less (empirical: `fading_paths_a_chip_apart_are_not_taken_for_a_drift`).
const MIN_ENERGY_RATIO: f32 = 1.4;
/// The part of a frame in which the delay is measured: short enough to slide by 0.4 chip at most.
const PIECE: f64 = 0.1 * FRAME;

/// The grid of a strong signal that passes within two chips of `grid` in the frame's length about
/// its pivot, if that has a drift that the tracker would not find.
pub(super) fn fast_drift(
    history: &History,
    code: &Descrambling,
    grid: Grid,
    range_hz: f64,
) -> Option<Grid> {
    let about = |chip: f64, length: f64| chip - length / 2.0..chip + length / 2.0;
    let parts = |grid: Grid, span: &Range<f64>| Parts::new(history, code, grid, grid.within(span));
    let whole = about(grid.pivot, FRAME);
    let hz = parts(grid, &whole).coarse_hz(range_hz)?;
    let energy = |grid: Grid, span: &Range<f64>| -> f32 {
        let symbols = parts(grid, span).symbols(hz);
        symbols.iter().flatten().map(|(value, noise)| value.norm_sqr() - noise).sum()
    };
    let shifted = |chips: f64, drift: f64| Grid { start: grid.start + chips, drift, ..grid };
    let apart = FRAME - 2.0 * PIECE;
    let delay = |side: f64| {
        let span = about(grid.pivot + side * apart / 2.0, PIECE);
        let delays = (-14..=14).map(|quarters| f64::from(quarters) / 4.0);
        let energies = delays.map(|chips| (chips, energy(shifted(chips, 0.0), &span)));
        energies.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0)
    };
    let (first, last) = (delay(-1.0), delay(1.0));
    let (middle, drift) = ((first + last) / 2.0, (last - first) * FRAME / apart);
    let fast = shifted(middle, drift.clamp(-MAX_DRIFT, MAX_DRIFT));
    let leads =
        |chips: f64| energy(fast, &whole) > MIN_ENERGY_RATIO * energy(shifted(chips, 0.0), &whole);
    (drift.abs() > MAX_TRACKED_DRIFT && [0.0, middle].into_iter().all(leads)).then_some(fast)
}
