//! Finds and tracks every cell on one carrier, by successive interference cancellation.
//!
//! The stream is taken in overlapping windows. In each, the known cells are received and cancelled,
//! the strongest first, and the residual is searched for more.

mod code_domain;
mod detected;
mod excision;
mod plan;
mod records;
mod track;
mod window;

use super::search::Search;
use super::timing::KnownCells;
use crate::Complex32;
use crate::executor::{Executor, map};
use crate::order::Order;
use crate::signal::History;
use crate::time::FRAME_CHIPS;
use plan::{Known, SearchPlan};
use records::Records;
use track::{Pass, Track};
use window::Window;

pub use code_domain::CodeDomain;
pub use detected::{BchBlock, DetectedCell};

const FRAME_SAMPLES: usize = 2 * FRAME_CHIPS;
/// Samples from one window to the next: 100 ms.
const STEP: usize = 10 * FRAME_SAMPLES;
/// A window also holds the whole of every frame that starts within its step.
const WINDOW: usize = STEP + FRAME_SAMPLES + 1024;
/// A window waits for this many samples, so that the last one of a run is never short.
const WAIT: usize = STEP + STEP / 2;
/// Windows from one thorough search to the next, and the same before the end of the stream.
const THOROUGH_EVERY: (usize, usize) = (20, 2);
/// A rise of 1 dB in the power that no cell explains starts a thorough search at once.
const POWER_RISE_RATIO: f32 = 1.26;
/// Cells within 6 dB of each other are received in parallel, and then cancelled.
const PARALLEL_RATIO: f32 = 0.25;
/// A pilot with less than this share of the remaining power is not cancelled: it would gain under
/// 0.1 dB.
const MIN_CANCELLED_SHARE: f32 = 0.01;
/// A cell 60 dB under the total power is taken for a spur.
const SPUR_RATIO: f32 = 1e-6;
/// The most cells that are tracked at once.
const MAX_CELLS: usize = 48;
/// The most searches in one window.
const MAX_ROUNDS: usize = 12;

/// Finds every cell in the output of a [`FrontEnd`](crate::signal::FrontEnd), and reads its
/// broadcast, in bounded memory.
///
/// The SCH is searched in every 100 ms. A thorough search, of all 512 codes and of carriers up to
/// 200 kHz away, runs at the start and the end, every 2 s between, and when the power rises.
pub struct Scanner {
    search: Search,
    history: History,
    /// The position in `history` of the next window.
    position: i64,
    /// The time of the next window, and of the first sample since the last gap.
    origin: f64,
    run_start: f64,
    residual: Vec<Complex32>,
    cells: Cells,
    last_thorough: ThoroughSearch,
    slot_profile: Vec<f32>,
}

/// The last thorough search.
#[derive(Default)]
struct ThoroughSearch {
    windows_ago: usize,
    /// The samples that it had, and the power that it left in them.
    length: usize,
    power: f32,
}

#[derive(Default)]
struct Cells {
    tracks: Vec<Track>,
    records: Records,
}

impl Scanner {
    /// Covers the frequencies, clocks and polarities of `search`.
    pub fn new(search: Search) -> Self {
        Self {
            search,
            history: History::new(1),
            position: 0,
            origin: 0.0,
            run_start: 0.0,
            residual: Vec::new(),
            cells: Cells::default(),
            last_thorough: ThoroughSearch::default(),
            slot_profile: Vec::new(),
        }
    }

    /// Takes the next samples, and appends the blocks that they yield. Results lag by up to 150 ms.
    pub fn process(
        &mut self,
        mut samples: &[Complex32],
        executor: &dyn Executor,
        blocks: &mut Vec<BchBlock>,
    ) {
        self.history.reserve(WAIT);
        while let Some(now) = samples.split_off(..WAIT - self.history.samples(self.position).len())
        {
            self.history.extend(&[now], 0..now.len());
            let next = self.origin + (STEP / 2) as f64;
            self.scan(WINDOW, Some(next), THOROUGH_EVERY.0, executor);
            (self.position, self.origin) = (self.position + STEP as i64, next);
            self.history.forget(self.position);
        }
        self.history.extend(&[samples], 0..samples.len());
        blocks.append(&mut self.cells.records.blocks);
    }

    /// Scans the samples before a gap. Those that follow start `resume_chips` into the stream, and
    /// the cells are found in them afresh.
    pub fn skip_to(
        &mut self,
        resume_chips: f64,
        executor: &dyn Executor,
        blocks: &mut Vec<BchBlock>,
    ) {
        self.end_run(THOROUGH_EVERY.0, executor, blocks);
        (self.origin, self.run_start) = (resume_chips, resume_chips);
    }

    /// Ends the stream and scans its last samples.
    pub fn finish(&mut self, executor: &dyn Executor, blocks: &mut Vec<BchBlock>) {
        self.end_run(THOROUGH_EVERY.1, executor, blocks);
        self.residual = Vec::new();
    }

    /// Every cell that has been seen so far, the strongest first.
    pub fn cells(&self) -> Vec<DetectedCell> {
        let mut cells: Vec<_> = self.cells.records.detected().collect();
        cells.order_by(|a, b| b.cpich_ecio_db.total_cmp(&a.cpich_ecio_db));
        cells
    }

    /// Whether cells may have been left out, since it tracks at most 48 at once, and lists at most
    /// 8 with one code.
    pub fn overflowed(&self) -> bool {
        self.cells.records.overflowed
    }

    /// The P-SCH's correlation at each half chip of a slot, in standard deviations of the noise.
    /// It is from the first window that had a cell, or else from the last.
    pub fn slot_profile(&self) -> &[f32] {
        &self.slot_profile
    }

    fn end_run(&mut self, interval: usize, executor: &dyn Executor, blocks: &mut Vec<BchBlock>) {
        let length = self.history.samples(self.position).len();
        if length > 0 {
            self.scan(length, None, interval, executor);
        }
        (self.history, self.position) = (History::new(1), 0);
        self.cells.tracks.clear();
        blocks.append(&mut self.cells.records.blocks);
    }

    /// Scans `length` samples, thoroughly if the last such search is `interval` windows past.
    fn scan(&mut self, length: usize, next: Option<f64>, interval: usize, executor: &dyn Executor) {
        let (cells, run_start) = (&mut self.cells, self.run_start);
        let samples = &self.history.samples(self.position)[..length];
        let window = &mut Window::new(samples, self.origin, next, &mut self.residual, executor);
        let first = cells.records.count() == 0;
        cells.records.start_window();
        let tracks = std::mem::take(&mut cells.tracks);
        cells.receive(tracks, window, run_start, executor);

        self.last_thorough.windows_ago += 1;
        let due =
            self.last_thorough.windows_ago >= interval || length > 2 * self.last_thorough.length;
        let mut plan = SearchPlan::new(self.search, due);
        let mut power = window.residual_power();
        for _ in 0..MAX_ROUNDS {
            cells.records.overflowed |= cells.tracks.len() >= MAX_CELLS;
            if !power.is_normal() || cells.tracks.len() >= MAX_CELLS {
                break;
            }
            let found = plan.next(window, power, &cells.known(window.origin), executor);
            let mut tracks: Vec<_> = found.iter().map(|&f| Track::new(f, window, power)).collect();
            tracks.retain(|track| track.strength > SPUR_RATIO * window.total_power());
            tracks.truncate(MAX_CELLS - cells.tracks.len());
            let before = (cells.tracks.len(), cells.records.count());
            cells.receive(tracks, window, run_start, executor);
            power = window.residual_power();
            let more = cells.tracks.len() > before.0;
            let changed = cells.records.count() > before.1
                || (!more && power > POWER_RISE_RATIO * self.last_thorough.power);
            if changed && !plan.thorough {
                plan.restart_thorough();
            } else if !more {
                break;
            }
        }
        if plan.thorough {
            self.last_thorough = ThoroughSearch { windows_ago: 0, length, power };
        }
        if first {
            self.slot_profile = plan.slot_profile;
        }
    }
}

impl Cells {
    fn known(&self, origin: f64) -> Known {
        let cell = |track: &Track| (track.found.code, track.tracker.next_frame().1.since(origin));
        let cells = KnownCells(self.tracks.iter().map(cell).collect());
        let seen: Vec<_> = self.records.codes().collect();
        let lost = seen.chunk_by(|a, b| a == b).filter(|same| same.len() > cells.count(same[0]));
        let strongest = self.tracks.iter().max_by(|a, b| a.strength.total_cmp(&b.strength));
        Known {
            strongest: strongest.map(|track| (track.tracker.next_frame().1, track.found.inverted)),
            lost: lost.map(|same| same[0]).collect(),
            cells,
        }
    }

    /// Receives and cancels `tracks`, and keeps those that are still there.
    fn receive(
        &mut self,
        mut tracks: Vec<Track>,
        window: &mut Window,
        run_start: f64,
        executor: &dyn Executor,
    ) {
        tracks.order_by(|a, b| b.strength.total_cmp(&a.strength));
        while let Some(strongest) = tracks.first().map(|track| track.strength) {
            let count =
                tracks.partition_point(|track| track.strength >= PARALLEL_RATIO * strongest).max(1);
            let tier: Vec<_> = tracks.drain(..count).collect();
            let mut passes = map(executor, &tier, |track| track.run(window));
            passes.retain(|pass| !pass.frames.is_empty());
            passes.retain_mut(|pass| self.records.add(pass, window, run_start));
            let min = MIN_CANCELLED_SHARE * window.residual_power();
            for Pass { track, frames, .. } in passes {
                if track.strength > min {
                    let length = window.samples.len();
                    let replica = |r: &_| track.tracker.replica(r, window.origin, length);
                    map(executor, &frames, replica).iter().for_each(|r| window.subtract(r));
                }
                self.tracks.push(track);
            }
        }
    }
}
