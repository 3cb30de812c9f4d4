//! The preamble search that both receivers run on a stream, with its sample history.

use super::coarse::MAX_LAGS;
use super::detector::{Detector, SearchWindows};
use super::options::{AccessOptions, Preamble};
use crate::codes::PreambleScrambling;
use crate::executor::{Executor, Serial};
use crate::signal::History;
use crate::time::FRAME_CHIPS;
use crate::{Complex32, InvalidValue};
use std::ops::Range;

/// Samples taken in at once, so that the history stays short whatever the caller's blocks.
pub(super) const PIECE: usize = 1 << 16;
/// Chips that a reader may need after the end of a burst: for the equaliser, late paths and a slow
/// clock.
const TAIL_CHIPS: f64 = 1536.0;
/// A burst that the stream's end cuts by no more chips than this still counts as whole.
const MAX_CUT_CHIPS: f64 = 128.0;

#[derive(Clone, Debug)]
pub(super) struct PreambleSearch {
    pub history: History,
    /// For each code, the preambles that the receiver has not yet dealt with, in order.
    pub preambles: Vec<Vec<Preamble>>,
    pub executor: &'static dyn Executor,
    detectors: Vec<Detector>,
    /// The stream's length in chips, once it has ended.
    length: Option<f64>,
}

impl PreambleSearch {
    pub fn new(
        codes: &[PreambleScrambling],
        options: &AccessOptions,
    ) -> Result<Self, InvalidValue> {
        options.check()?;
        Ok(Self {
            history: History::new(options.antennas),
            preambles: vec![Vec::new(); codes.len()],
            detectors: codes.iter().map(|&code| Detector::new(code, options)).collect(),
            executor: &Serial,
            length: None,
        })
    }

    pub fn set_windows(&mut self, windows: Option<SearchWindows>) {
        let is_narrow = |w: &SearchWindows| {
            w.first_chip.is_finite() && 2 * w.chips < MAX_LAGS.min(2 * w.period)
        };
        let windows =
            windows.filter(is_narrow).map(|SearchWindows { first_chip, chips, period }| {
                SearchWindows {
                    first_chip: first_chip.rem_euclid(period as f64),
                    chips: chips.max(1),
                    period,
                }
            });
        self.detectors.iter_mut().for_each(|detector| detector.windows = windows);
    }

    /// Searches the next piece. Samples before `needed_chip` are dropped once they have been
    /// searched.
    pub fn take(&mut self, antennas: &[&[Complex32]], piece: Range<usize>, needed_chip: f64) {
        self.history.forget((2.0 * needed_chip.min(self.settled_chip())) as i64);
        self.history.extend(antennas, piece);
        self.search();
    }

    /// Ends the stream, and searches the rest of it.
    pub fn finish(&mut self) {
        self.length.get_or_insert(self.history.end() as f64 / 2.0);
        self.history.pad(FRAME_CHIPS);
        self.search();
    }

    /// Whether the stream before `chip` has been searched completely.
    pub fn has_passed(&self, chip: f64) -> bool {
        self.length.is_some() || chip + TAIL_CHIPS <= self.settled_chip()
    }

    /// Whether the stream, which has passed `chip`, went on until then.
    pub fn holds(&self, chip: f64) -> bool {
        self.length.is_none_or(|length| chip <= length + MAX_CUT_CHIPS)
    }

    fn settled_chip(&self) -> f64 {
        self.detectors.iter().map(Detector::settled).min().unwrap_or(0) as f64 / 2.0
    }

    fn search(&mut self) {
        for (detector, found) in self.detectors.iter_mut().zip(&mut self.preambles) {
            detector.run(&self.history, self.executor, found);
        }
    }
}
