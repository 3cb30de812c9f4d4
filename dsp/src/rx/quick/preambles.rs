//! Finds the preambles of each access slot in time to answer them.

use crate::codes::PreambleScrambling;
use crate::physical::AichTiming;
use crate::rx::uplink::{AccessOptions, Detector, Preamble, SearchWindows};
use crate::signal::History;
use crate::time::ACCESS_SLOT_CHIPS;
use std::ops::Range;

/// The delays at which a Node B looks for a UE: a round trip of 17 km, and room for a radio whose
/// delay is not calibrated.
pub(crate) const WINDOW: Range<i64> = -64..448;

/// A preamble, placed in the cell's time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    /// The chip at which it would start with no delay.
    pub chip: i64,
    pub preamble: Preamble,
}

/// Where preambles may start in a stream that begins at a cell's `first_chip`.
pub(crate) fn windows(first_chip: i64, timing: AichTiming) -> SearchWindows {
    let lead = timing.spacing_chips() as i64 - 3 * ACCESS_SLOT_CHIPS as i64 / 2;
    SearchWindows {
        first_chip: (WINDOW.start - lead - first_chip).rem_euclid(ACCESS_SLOT_CHIPS as i64) as f64,
        chips: WINDOW.count(),
        period: ACCESS_SLOT_CHIPS,
    }
}

pub(crate) struct PreambleWatch {
    detector: Detector,
    windows: SearchWindows,
    first_chip: i64,
    found: Vec<Preamble>,
}

impl PreambleWatch {
    pub fn new(
        code: PreambleScrambling,
        timing: AichTiming,
        first_chip: i64,
        options: &AccessOptions,
    ) -> Self {
        let (mut detector, windows) = (Detector::new(code, options), windows(first_chip, timing));
        detector.windows = Some(windows);
        Self { detector, windows, first_chip, found: Vec::new() }
    }

    /// The preambles of an access slot whose window has just come, the strongest first.
    pub fn arrivals(&mut self, history: &History) -> impl Iterator<Item = Arrival> {
        self.detector.run(history, &mut self.found);
        self.found.sort_by(|a, b| b.power.total_cmp(&a.power));
        let (start, period) =
            (self.windows.first_chip - WINDOW.start as f64, ACCESS_SLOT_CHIPS as f64);
        let first_chip = self.first_chip;
        self.found.drain(..).map(move |preamble| {
            let time = start + ((preamble.start_chip - start) / period).round() * period;
            Arrival { chip: first_chip + time as i64, preamble }
        })
    }
}
