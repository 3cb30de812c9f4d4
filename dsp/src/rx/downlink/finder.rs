//! Keeps the latest samples, and finds the frames in them at which a cell comes on.

use crate::Complex32;
use crate::codes::{Ovsf, PrimaryCode, SpreadingFactor};
use crate::order::Order;
use crate::physical::Cell;
use crate::physical::downlink::layout::{BLOCK_CHIPS, FRAME_BLOCKS};
use crate::rx::cell::{Acquisition, Search};
use crate::signal::History;
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use std::f64::consts::TAU;
use std::ops::Range;

/// The samples of one frame, after each of which a search may be due.
pub const STEP: usize = 2 * FRAME_CHIPS;
/// The frames that successive searches read: few at first, which is quick and finds a usable cell.
const STRETCHES: [usize; 3] = [2, 5, 10];
/// Frames that one search shares with the next, so that none is lost of a cell that came on late.
const OVERLAP: usize = 2;
/// Chips before a frame that the tracker is given, for the paths that are early.
const LEAD_CHIPS: f64 = 128.0;
/// Standard deviations by which the pilot must stand above noise: -28 dB over a whole frame.
const MIN_DEVIATIONS: f32 = 5.0;
/// A clock that is less sure than this is measured again over the longest stretch, since the timing
/// loop pulls in only a few ppm.
const MAX_CLOCK_DEVIATION_PPM: f64 = 0.5;

/// The length of a frame, in the stream's chips.
pub fn frame_chips(clock_error_ppm: f64) -> f64 {
    FRAME_CHIPS as f64 / (1.0 + 1e-6 * clock_error_ppm)
}

fn later(cell: &Acquisition, frames: f64) -> Acquisition {
    let frame_start_chips = cell.frame_start_chips + frames * frame_chips(cell.clock_error_ppm);
    Acquisition { frame_start_chips, ..*cell }
}

/// The codes of at most 256 chips at or below which lie all that `cell` uses under its primary
/// scrambling code, but for the pilot's.
fn data_codes(cell: &Cell) -> Vec<Ovsf> {
    let codes = cell.plans().iter().flat_map(|plan| plan.cycle.codes());
    let primary = cell.config().primary_code.scrambling();
    let mut used: Vec<_> =
        codes.filter(|code| code.scrambling == primary).map(|code| code.ovsf).collect();
    used.order_by_key(|code| code.factor().chips());
    let above = |code: Ovsf, factor: SpreadingFactor| {
        Ovsf::of(factor, code.number() * factor.chips() / code.factor().chips())
    };
    let longest = SpreadingFactor::of(BLOCK_CHIPS as u16);
    let mut tops: Vec<Ovsf> = Vec::new();
    for code in used {
        let code = if code.factor().chips() > BLOCK_CHIPS { above(code, longest) } else { code };
        if code.number() > 0 && tops.iter().all(|&top| above(code, top.factor()) != top) {
            tops.push(code);
        }
    }
    tops
}

pub(super) struct Finder {
    code: PrimaryCode,
    scrambling: Vec<Complex32>,
    has_sch: bool,
    pub codes: Vec<Ovsf>,
    /// The antenna that is searched. They take turns.
    antenna: usize,
    history: History,
    /// The first sample that is still searched, which is even.
    origin: u64,
    /// The next frame in which to look for the cell, if its timing has been known.
    expected: Option<Acquisition>,
    /// Searches since the cell was last on.
    searches: usize,
    /// The cell as a short stretch showed it, while more samples are awaited.
    provisional: Option<Acquisition>,
}

impl Finder {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let config = cell.config();
        Self {
            code: config.primary_code,
            scrambling: config.primary_code.scrambling().frame(),
            has_sch: config.psch_db.is_some() && config.ssch_db.is_some(),
            codes: data_codes(cell),
            antenna: 0,
            history: History::new(antennas),
            origin: 0,
            expected: None,
            searches: 0,
            provisional: None,
        }
    }

    pub fn antennas(&self) -> usize {
        self.history.antennas()
    }

    pub fn keep(&mut self, antennas: &[&[Complex32]], range: Range<usize>) {
        self.history.extend(antennas, range);
    }

    /// The number of the next sample.
    pub fn end(&self) -> u64 {
        self.history.end() as u64
    }

    pub fn since(&self, antenna: usize, sample: u64) -> &[Complex32] {
        self.history.from(sample as i64).nth(antenna).unwrap_or_default()
    }

    fn samples(&self) -> &[Complex32] {
        self.since(self.antenna, self.origin)
    }

    /// The cell is on in the frame `latest`, so nothing before both that and `needed` is kept.
    pub fn rest(&mut self, latest: &Acquisition, needed: u64) {
        self.forget(self.sample_before(latest).min(needed));
    }

    /// The cell is not on in the frame after `latest`.
    pub fn lose(&mut self, latest: &Acquisition) {
        self.forget(self.sample_before(&later(latest, 1.0)));
        // If it comes back with its old timing, it needs no search, so that can wait a little.
        (self.expected, self.searches) = (Some(later(latest, 2.0)), 1);
    }

    /// The first frame at the known timing in which the cell is on, and the sample to start from.
    pub fn next_on(&mut self, ends: bool) -> Option<(Acquisition, u64)> {
        loop {
            let frame = self.expected?;
            let needed = if ends { frame } else { later(&frame, 1.0) };
            if 2.0 * needed.frame_start_chips >= self.end() as f64 {
                return None;
            }
            self.expected = Some(later(&frame, 1.0));
            if self.has_pilot(&frame) {
                return Some((frame, self.sample_before(&frame)));
            }
        }
    }

    /// Searches, if that is due, and says whether it gave a timing.
    pub fn search(&mut self, ends: bool) -> bool {
        let longest = STRETCHES.len() - 1;
        if !ends && self.samples().len() < STEP * STRETCHES[self.searches.min(longest)] {
            return false;
        }
        // The pilot alone is slow to search for, and a cell that should have an SCH seldom needs it.
        let searches_pilot = ends || !self.has_sch || self.searches % 8 == longest;
        let provisional = self.provisional.take();
        let refined = |cell| Search::default().refine(self.samples(), &cell).unwrap_or(cell);
        let found = provisional.map(refined).or_else(|| self.find(searches_pilot));
        self.searches += 1;
        let Some(found) = found else {
            self.antenna = (self.antenna + 1) % self.antennas();
            if self.searches > longest {
                self.forget(self.end().saturating_sub((OVERLAP * STEP) as u64) & !1);
            }
            return false;
        };
        if !ends && found.clock_deviation_ppm > MAX_CLOCK_DEVIATION_PPM && self.defers(found) {
            self.searches = longest;
            return false;
        }
        let frame_start_chips = found.frame_start_chips + self.origin as f64 / 2.0;
        self.expected = Some(later(&Acquisition { frame_start_chips, ..found }, -1.0));
        true
    }

    /// The cell, if some frame shows it too.
    fn find(&self, searches_pilot: bool) -> Option<Acquisition> {
        let (search, samples) = (Search::default(), self.samples());
        if samples.iter().all(|&sample| sample == Complex32::ZERO) {
            return None;
        }
        let by_sch = if self.has_sch { search.by_sch(samples) } else { Vec::new() };
        let by_pilot = || searches_pilot.then(|| search.for_code(samples, self.code)).flatten();
        let found = by_sch.into_iter().find(|cell| cell.code == self.code).or_else(by_pilot)?;
        self.first_on(&found).map(|_| found)
    }

    /// The first frame that shows the cell that was `found` in the samples.
    fn first_on(&self, found: &Acquisition) -> Option<Acquisition> {
        let first = self.origin as f64 / 2.0 / frame_chips(found.clock_error_ppm) - 1.0;
        let frames = 0..=self.samples().len() / STEP + 1;
        frames.map(|n| later(found, first + n as f64)).find(|frame| self.has_pilot(frame))
    }

    /// Prepares to measure the cell that was `found` over more of its frames, if it can have more.
    fn defers(&mut self, found: Acquisition) -> bool {
        let first = self.first_on(&found).map_or(self.origin, |first| self.sample_before(&first));
        if first > self.origin + (OVERLAP * STEP) as u64 {
            self.forget(first - STEP as u64);
            return true;
        }
        let is_short = self.samples().len() < STEP * STRETCHES[STRETCHES.len() - 1];
        self.provisional = is_short.then_some(found);
        is_short
    }

    /// Whether the pilot shows in what the samples hold of `frame`. Each symbol is measured against
    /// its own power, so that the edge of a burst counts for no more than noise.
    fn has_pilot(&self, frame: &Acquisition) -> bool {
        (0..self.antennas())
            .any(|antenna| self.shows_pilot(self.since(antenna, self.origin), frame))
    }

    fn shows_pilot(&self, samples: &[Complex32], frame: &Acquisition) -> bool {
        let phase = |chip: usize| -TAU * frame.freq_offset_hz * chip as f64 / CHIP_RATE;
        let phasors: [_; BLOCK_CHIPS] = std::array::from_fn(|n| Complex32::cis(phase(n) as f32));
        let (mut sum, mut symbols) = (0.0, 0.0f32);
        for (symbol, code) in self.scrambling.chunks_exact(BLOCK_CHIPS).enumerate() {
            let start = later(frame, symbol as f64 / FRAME_BLOCKS as f64).frame_start_chips;
            let first = usize::try_from((2.0 * start).round() as i64 - self.origin as i64).ok();
            let run = first.and_then(|first| samples.get(first..first + 2 * BLOCK_CHIPS));
            let Some(chips) = run.map(|run| run.iter().step_by(2)) else { continue };
            let terms = chips.clone().zip(code).zip(&phasors);
            let pilot: Complex32 =
                terms.map(|((chip, code), phasor)| chip * code.conj() * phasor).sum();
            let energy: f32 = chips.map(Complex32::norm_sqr).sum();
            sum += if energy.is_normal() { pilot.norm_sqr() / (2.0 * energy) } else { 0.0 };
            symbols += 1.0;
        }
        symbols >= 10.0 && sum > symbols + MIN_DEVIATIONS * symbols.sqrt()
    }

    fn sample_before(&self, frame: &Acquisition) -> u64 {
        (2 * (frame.frame_start_chips - LEAD_CHIPS) as u64).clamp(self.origin, self.end() & !1)
    }

    fn forget(&mut self, until: u64) {
        self.history.forget(until as i64);
        // Its timing counted from the first sample.
        self.provisional = None;
        self.origin = self.origin.max(until);
    }
}
