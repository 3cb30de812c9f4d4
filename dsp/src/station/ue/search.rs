//! When a UE searches for a cell, and in which samples.

use crate::codes::PrimaryCode;
use crate::rx::cell::{Acquisition, Search};
use crate::signal::History;
use crate::time::FRAME_CHIPS;

const FRAME: i64 = 2 * FRAME_CHIPS as i64;
/// The frames that the first search reads, which is enough for a usable cell.
const FIRST_FRAMES: i64 = 2;
/// Later ones read so many, and come twice as far apart, to keep up with a radio.
const LATER_FRAMES: i64 = 5;

#[derive(Clone, Copy)]
pub(super) struct CellSearch {
    code: Option<PrimaryCode>,
    /// The positions of the samples that the next search reads.
    start: i64,
    end: i64,
}

impl CellSearch {
    pub fn new(code: Option<PrimaryCode>) -> Self {
        Self { code, start: 0, end: FIRST_FRAMES * FRAME }
    }

    /// A new search, in what comes after `history`.
    pub fn after(self, history: &History) -> Self {
        let start = history.end() & !1;
        Self { start, end: start + FIRST_FRAMES * FRAME, ..self }
    }

    /// Searches, if that is due. A cell comes with the time of the first sample that was searched.
    pub fn next(&mut self, history: &mut History) -> Option<(Acquisition, f64)> {
        history.forget(self.start);
        let (start, search) = (self.start, Search::default());
        let samples = history.get(0, start, (self.end - start) as usize)?;
        let was_first = self.end - start == FIRST_FRAMES * FRAME;
        self.start = if was_first { start } else { self.end + LATER_FRAMES * FRAME };
        self.end = self.start + LATER_FRAMES * FRAME;
        let is_wanted = |cell: &Acquisition| self.code.is_none_or(|code| code == cell.code);
        let by_pilot = || search.for_code(samples, self.code.filter(|_| !was_first)?);
        let cell = search.by_sch(samples).into_iter().find(is_wanted).or_else(by_pilot)?;
        Some((cell, start as f64 / 2.0))
    }
}
