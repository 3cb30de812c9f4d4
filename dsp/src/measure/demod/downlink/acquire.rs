//! Finds the cell, and then its frame timing in any window.

use super::model::{BROADCAST, Downlink, PhaseReference};
use crate::Complex32;
use crate::codes::PrimaryCode;
use crate::measure::demod::fit::{Keep, fit};
use crate::measure::demod::locate::{MAX_OFFSET_HZ, ScramblingFrame, SearchTemplate};
use crate::measure::demod::stream::{BLOCK_CHIPS, Lock, Stream, descramble};
use crate::measure::demod::track::{Start, WINDOW_CHIPS};
use crate::rx::cell::{Acquisition, Search, diversity_sign};
use crate::signal::median;
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// Chips that the cell search reads.
const SEARCHED_CHIPS: usize = 3 * FRAME_CHIPS;
/// Further places at which a cell with an SCH is looked for.
const MORE_PLACES: usize = 4;

/// Covers the carriers and the clocks that can be measured.
pub(in crate::measure::demod) fn search(or_inverted: bool) -> Search {
    let search = Search::new(MAX_OFFSET_HZ, 100.0).unwrap_or_default();
    if or_inverted { search.or_inverted() } else { search }
}

/// The samples that a search of the chips of `part` reads.
fn searched(stream: &Stream, part: Range<usize>) -> &[Complex32] {
    let end = stream.samples().len().min(2 * part.end.min(part.start + SEARCHED_CHIPS));
    &stream.samples()[end.min(2 * part.start)..end]
}

/// Searches for one cell.
pub(in crate::measure::demod) struct CellFinder {
    cell: PrimaryCode,
    /// Its polarity and, if it has a pilot, its frequency and clock.
    lock: Lock,
    templates: Vec<(SearchTemplate, Downlink)>,
}

impl CellFinder {
    /// For the strongest cell, or the one with `code`.
    pub fn new(stream: &Stream, code: Option<PrimaryCode>, or_inverted: bool) -> Option<Self> {
        let search = search(or_inverted);
        let by_pilot = |part: Range<usize>, blind: bool| match code {
            Some(code) => search.for_code(searched(stream, part), code),
            None if blind => search.any(searched(stream, part), stream.executor),
            None => search.by_sch_on(searched(stream, part), stream.executor).first().copied(),
        };
        let (parts, chips) = (Self::likely_parts(stream), stream.chips() as usize);
        let ends = (1..=MORE_PLACES).map(|place| place * chips / MORE_PLACES);
        let mut spread = ends.filter_map(|end| Some(end.checked_sub(SEARCHED_CHIPS)?..end));
        let found = (parts.iter().find_map(|part| by_pilot(part.clone(), true)))
            .or_else(|| spread.find_map(|part| by_pilot(part, false)));
        found.map(|found| Self::by_pilot(&found)).or_else(|| {
            parts.iter().find_map(|part| Self::by_broadcast(stream, part.start, code, or_inverted))
        })
    }

    /// For the strongest cell that has an SCH where the signal starts.
    pub fn by_sch(stream: &Stream, or_inverted: bool) -> Option<Self> {
        let part = Self::likely_parts(stream).into_iter().next()?;
        search(or_inverted)
            .by_sch_on(searched(stream, part), stream.executor)
            .first()
            .map(Self::by_pilot)
    }

    /// For the strongest cell that has a pilot in the chips of `part`.
    pub fn within(stream: &Stream, part: Range<usize>, or_inverted: bool) -> Option<Self> {
        search(or_inverted)
            .any(searched(stream, part), stream.executor)
            .map(|found| Self::by_pilot(&found))
    }

    /// The parts to search: the chips from where the power first is high and, since that may be
    /// interference, the longest steady part that is much weaker.
    pub fn likely_parts(stream: &Stream) -> Vec<Range<usize>> {
        let strong = 0.25 * stream.envelope.iter().copied().fold(0.0, f32::max);
        let first = stream.envelope.iter().position(|&power| power > strong);
        let weaker = median(stream.envelope.iter().copied().filter(|&power| power <= strong));
        let second = stream.longest_part(|_, power| power > 0.25 * weaker && power <= strong);
        let first = first.map(|block| block * BLOCK_CHIPS..stream.chips() as usize);
        first.into_iter().chain(second.filter(|part| part.len() > 2 * WINDOW_CHIPS)).collect()
    }

    fn by_pilot(found: &Acquisition) -> Self {
        let model = Downlink::new(found.code, PhaseReference::FirstPilot);
        let second = Downlink { phase: PhaseReference::SecondPilot, ..model.clone() };
        let templates = vec![
            (model.primary.coherent(|_| 1.0), model),
            (second.primary.coherent(|chip| diversity_sign(chip / 256)), second),
        ];
        Self { cell: found.code, lock: Lock::of(found), templates }
    }

    /// Test model 4 may have no CPICH (TS 25.141 6.1.1.4).
    fn by_broadcast(
        stream: &Stream,
        first: usize,
        code: Option<PrimaryCode>,
        or_inverted: bool,
    ) -> Option<Self> {
        let centre = (first + WINDOW_CHIPS / 2) as f64;
        let mut codes = PrimaryCode::all().filter(|cell| code.is_none_or(|code| code == *cell));
        codes.find_map(|cell| {
            let template = ScramblingFrame::new(cell.scrambling().frame()).differential(1);
            let locks = [false, true].map(|inverted| Lock { centre, inverted, ..Lock::default() });
            let lock = locks
                .into_iter()
                .take(1 + usize::from(or_inverted))
                .find(|&lock| template.locate(stream, lock).is_some())?;
            let templates = vec![(template, Downlink::new(cell, PhaseReference::Broadcast))];
            let finder = Self { cell, lock, templates };
            finder.acquire(stream, centre).map(|_| finder)
        })
    }

    pub fn cell(&self) -> PrimaryCode {
        self.cell
    }

    /// The signal in the window around chip `centre`.
    pub fn acquire(&self, stream: &Stream, centre: f64) -> Option<Start<Downlink>> {
        let lock = Lock { centre, ..self.lock };
        let matches = self
            .templates
            .iter()
            .filter_map(|entry| Some((entry.0.locate(stream, lock)?, &entry.1)));
        let (found, model) =
            matches.reduce(|a, b| if b.0.score > 2.0 * a.0.score { b } else { a })?;
        let mut start = Start { model: model.clone(), lock: found.lock, number: found.number };
        if model.phase == PhaseReference::Broadcast {
            let code = model.primary.around(found.number, WINDOW_CHIPS);
            let chips = stream.sample(found.lock, WINDOW_CHIPS);
            start.lock.freq_hz = BROADCAST.tune(&descramble(&chips, &code)).0;
        }
        start.lock = fit(stream, &mut start.model, start.lock, start.number, Keep::Figures)?.lock;
        Some(start)
    }
}
