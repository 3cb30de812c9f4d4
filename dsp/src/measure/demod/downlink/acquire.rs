//! Finds the cell, and then its frame timing in any window.

use super::{BROADCAST, Downlink, PhaseReference, second_pilot};
use crate::codes::PrimaryCode;
use crate::measure::demod::fit::fit;
use crate::measure::demod::follow::{Start, WINDOW_CHIPS};
use crate::measure::demod::locate::{Code, Probe};
use crate::measure::demod::stream::{BLOCK_CHIPS, Lock, Stream, descramble};
use crate::rx::cell::{Search, Serial};
use crate::time::FRAME_CHIPS;

/// Chips that the cell search reads.
const SEARCHED_CHIPS: usize = 3 * FRAME_CHIPS;

/// Searches for one cell.
pub(in crate::measure::demod) struct Finder {
    cell: PrimaryCode,
    /// Its polarity and, if it has a pilot, its frequency and clock.
    lock: Lock,
    ways: Vec<(Probe, Downlink)>,
}

impl Finder {
    /// For the strongest cell, or the one with `code`.
    pub fn new(stream: &Stream, code: Option<PrimaryCode>) -> Option<Self> {
        let strongest = stream.envelope.iter().copied().fold(0.0, f32::max);
        let first = BLOCK_CHIPS * stream.envelope.iter().position(|&p| p > 0.25 * strongest)?;
        Self::by_pilot(stream, first, code).or_else(|| Self::by_broadcast(stream, first, code))
    }

    fn by_pilot(stream: &Stream, first: usize, code: Option<PrimaryCode>) -> Option<Self> {
        let end = stream.samples().len().min(2 * (first + SEARCHED_CHIPS));
        let samples = &stream.samples()[end.saturating_sub(2 * SEARCHED_CHIPS)..end];
        let search = Search::new(60e3, 100.0).ok()?.or_inverted();
        let found = code
            .map_or_else(|| search.any(samples, &Serial), |code| search.for_code(samples, code))?;
        let freq_hz = if found.inverted { -found.freq_offset_hz } else { found.freq_offset_hz };
        let clock = 1e-6 * found.clock_error_ppm;
        let model = Downlink::new(found.code, PhaseReference::FirstPilot);
        let second = Downlink { phase: PhaseReference::SecondPilot, ..model.clone() };
        let ways = vec![
            (model.primary.coherent(|_| 1.0), model),
            (second.primary.coherent(|chip| second_pilot(chip / 256)), second),
        ];
        Some(Self {
            cell: found.code,
            lock: Lock { centre: 0.0, clock, freq_hz, inverted: found.inverted },
            ways,
        })
    }

    /// Test model 4 may have no CPICH (TS 25.141 6.1.1.4).
    fn by_broadcast(stream: &Stream, first: usize, code: Option<PrimaryCode>) -> Option<Self> {
        let centre = (first + WINDOW_CHIPS / 2) as f64;
        let mut codes = PrimaryCode::all().filter(|cell| code.is_none_or(|code| code == *cell));
        codes.find_map(|cell| {
            let probe = Code::new(cell.scrambling().frame()).differential(1);
            let locks = [false, true].map(|inverted| Lock { centre, inverted, ..Lock::default() });
            let lock = locks.into_iter().find(|&lock| probe.locate(stream, lock).is_some())?;
            let ways = vec![(probe, Downlink::new(cell, PhaseReference::Broadcast))];
            let finder = Self { cell, lock, ways };
            finder.acquire(stream, centre).map(|_| finder)
        })
    }

    pub fn cell(&self) -> PrimaryCode {
        self.cell
    }

    /// The signal in the window around chip `centre`.
    pub fn acquire(&self, stream: &Stream, centre: f64) -> Option<Start<Downlink>> {
        let lock = Lock { centre, ..self.lock };
        let matches =
            self.ways.iter().filter_map(|way| Some((way.0.locate(stream, lock)?, &way.1)));
        let (found, model) =
            matches.reduce(|a, b| if b.0.score > 2.0 * a.0.score { b } else { a })?;
        let mut start = Start { model: model.clone(), lock: found.lock, number: found.number };
        if model.phase == PhaseReference::Broadcast {
            let code = model.primary.around(found.number, WINDOW_CHIPS);
            let chips = stream.sample(found.lock, WINDOW_CHIPS);
            start.lock.freq_hz = BROADCAST.tune(&descramble(&chips, &code)).0;
        }
        start.lock = fit(stream, &mut start.model, start.lock, start.number)?.lock;
        Some(start)
    }
}
