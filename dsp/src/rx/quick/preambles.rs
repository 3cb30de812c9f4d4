//! Finds the preambles of each access slot in time to answer them.

use crate::InvalidValue;
use crate::codes::PreambleScrambling;
use crate::executor::Serial;
use crate::order::Order;
use crate::physical::AichTiming;
use crate::rx::uplink::{AccessOptions, Detector, Preamble, SearchWindows};
use crate::signal::History;
use crate::time::ACCESS_SLOT_CHIPS;
use std::ops::Range;

/// The delays at which a Node B looks for a UE.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DelayWindow {
    /// Its length, in units of [`Self::UNIT_CHIPS`].
    pub(super) units: usize,
}

impl DelayWindow {
    /// Room for a UE that is early.
    const EARLY_CHIPS: usize = 32;
    pub(super) const UNIT_CHIPS: usize = 320;
    /// The end of the shortest, and of the longest that the detector takes at once.
    pub const ENDS: [usize; 2] =
        [Self::UNIT_CHIPS - Self::EARLY_CHIPS, 7 * Self::UNIT_CHIPS - Self::EARLY_CHIPS];

    /// The shortest that holds a delay of so many `chips`.
    pub fn reaching(chips: usize) -> Result<Self, InvalidValue> {
        let chips = InvalidValue::check("the greatest delay in chips", chips, 0..=Self::ENDS[1])?;
        Ok(Self { units: (chips + Self::EARLY_CHIPS).div_ceil(Self::UNIT_CHIPS) })
    }

    pub fn chips(self) -> Range<i64> {
        -(Self::EARLY_CHIPS as i64)..(self.units * Self::UNIT_CHIPS - Self::EARLY_CHIPS) as i64
    }

    /// Where preambles may start in a stream that begins at a cell's `first_chip`.
    pub fn in_stream(self, first_chip: i64, timing: AichTiming) -> SearchWindows {
        let lead = timing.spacing_chips() as i64 - 3 * ACCESS_SLOT_CHIPS as i64 / 2;
        let first = (self.chips().start - lead - first_chip).rem_euclid(ACCESS_SLOT_CHIPS as i64);
        SearchWindows {
            first_chip: first as f64,
            chips: self.chips().count(),
            period: ACCESS_SLOT_CHIPS,
        }
    }
}

/// A preamble, placed in the cell's time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    /// The chip at which it would start with no delay.
    pub chip: i64,
    pub preamble: Preamble,
}

pub(crate) struct PreambleWatch {
    detector: Detector,
    /// The time at which one access slot starts.
    slot_start: f64,
    first_chip: i64,
    found: Vec<Preamble>,
}

impl PreambleWatch {
    pub fn new(
        code: PreambleScrambling,
        timing: AichTiming,
        first_chip: i64,
        (options, window): (&AccessOptions, DelayWindow),
    ) -> Self {
        let (mut detector, windows) =
            (Detector::new(code, options), window.in_stream(first_chip, timing));
        detector.windows = Some(windows);
        let slot_start = windows.first_chip - window.chips().start as f64;
        Self { detector, slot_start, first_chip, found: Vec::new() }
    }

    /// The preambles of an access slot whose window has just come, the strongest first.
    pub fn arrivals(&mut self, history: &History) -> impl Iterator<Item = Arrival> {
        self.detector.run(history, &Serial, &mut self.found);
        self.found.order_by(|a, b| b.power.total_cmp(&a.power));
        let (start, first_chip, period) =
            (self.slot_start, self.first_chip, ACCESS_SLOT_CHIPS as f64);
        self.found.drain(..).map(move |preamble| {
            let time = start + ((preamble.start_chip - start) / period).round() * period;
            Arrival { chip: first_chip + time as i64, preamble }
        })
    }
}
