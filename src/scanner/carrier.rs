//! One carrier of a capture: its filter, its scanner, and the blocks read so far.

use super::Heard;
use super::place::{Place, Tuning};
use crate::stream::{Chunk, Then};
use crate::threads::Threads;
use anyhow::Result;
use std::collections::BTreeMap;
use std::ops::Range;
use wcdma_dsp::codes::PrimaryCode;
use wcdma_dsp::rx::cell::{BchBlock, DetectedCell, Scanner, Search};
use wcdma_dsp::signal::FrontEnd;
use wcdma_dsp::time::{FRAME_CHIPS, Sfn};
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::{Complex32, bits};

/// The offsets and clocks that every search covers: 25 ppm at 2.2 GHz, and a little more.
pub const OFFSET_HZ: f64 = 55e3;
pub const CLOCK_PPM: f64 = 30.0;
/// The blocks of a cell that are kept for the report: one whole round of the SFN, 41 s.
const KEPT_BLOCKS: usize = 2048;
/// Samples that are filtered at once, few enough to stay in the cache.
const PIECE: usize = 1 << 15;

/// A cell, in the terms of the capture.
pub struct Cell {
    pub detected: DetectedCell,
    /// The number of the carrier that it was found on.
    pub carrier: usize,
    /// Where in the samples it was found.
    pub found_hz: f64,
    pub place: Place,
    pub frame_start_sample: f64,
    /// When it was first and last seen.
    pub seen_seconds: Range<f64>,
    /// The part of the capture that was scanned.
    pub scanned_seconds: Range<f64>,
    pub blocks: Blocks,
}

/// The first blocks of a cell, packed, and the number of all.
#[derive(Clone, Default)]
pub struct Blocks {
    pub kept: Vec<(Sfn, Vec<u8>)>,
    pub count: u64,
}

pub struct Carrier {
    pub number: usize,
    /// Where in the samples its filter is centred.
    pub hz: f64,
    /// The position at which the spectrum last showed it.
    pub shown_at: u64,
    /// How far to each side of `hz` it was searched for at first.
    pub searched_hz: f64,
    rate: SampleRate,
    tuning: Tuning,
    /// The position of the first sample that it was given.
    origin: u64,
    /// Whether the last chunk was not followed at once by more.
    broken: bool,
    front_end: FrontEnd,
    filtered: Vec<Complex32>,
    scanner: Scanner,
    blocks: BTreeMap<(PrimaryCode, u8), Blocks>,
}

impl Carrier {
    pub fn new(
        number: usize,
        hz: f64,
        rate: SampleRate,
        tuning: Tuning,
        origin: u64,
    ) -> Result<Self> {
        Ok(Self {
            number,
            hz,
            shown_at: origin,
            searched_hz: 0.0,
            rate,
            tuning,
            origin,
            broken: false,
            front_end: FrontEnd::tuned(rate, hz, tuning.ppm)?,
            filtered: Vec::new(),
            scanner: Scanner::new(Search::new(OFFSET_HZ, CLOCK_PPM)?.or_inverted()),
            blocks: BTreeMap::new(),
        })
    }

    /// Scans the next samples, and gives the blocks that they yield.
    pub fn take(&mut self, chunk: &Chunk) -> Result<Vec<Heard>> {
        let mut blocks = Vec::new();
        let [start, end] = [chunk.start, chunk.end()]
            .map(|at| (at - self.origin) as f64 / self.front_end.samples_per_chip());
        if std::mem::replace(&mut self.broken, chunk.then != Then::More) {
            self.scanner.skip_to(start, &Threads, &mut blocks);
        }
        for piece in chunk.samples.chunks(PIECE) {
            self.front_end.process(piece, &mut self.filtered);
            self.scanner.process(&self.filtered, &Threads, &mut blocks);
            self.filtered.clear();
        }
        if self.broken {
            self.front_end.finish(&mut self.filtered);
            self.scanner.process(&self.filtered, &Threads, &mut blocks);
            self.filtered.clear();
            self.front_end = FrontEnd::tuned(self.rate, self.hz, self.tuning.ppm)?;
        }
        match chunk.then {
            Then::More => {}
            Then::Gap | Then::Pause => self.scanner.skip_to(end, &Threads, &mut blocks),
            Then::End => self.scanner.finish(&Threads, &mut blocks),
        }
        for block in &blocks {
            let log = self.blocks.entry((block.code, block.instance)).or_default();
            log.count += 1;
            if log.kept.len() < KEPT_BLOCKS {
                log.kept.push((block.sfn, bits::pack(&block.bits)));
            }
        }
        let heard = |block: BchBlock| {
            let seconds = self.seconds(block.start_chips);
            Heard { block, carrier: self.number, channel: None, seconds }
        };
        Ok(blocks.into_iter().map(heard).collect())
    }

    /// Where in the samples its strongest cell lies.
    pub fn found_hz(&self) -> Option<f64> {
        self.scanner.cells().first().map(|cell| self.hz + cell.freq_offset_hz)
    }

    pub fn has_cells(&self) -> bool {
        self.found_hz().is_some()
    }

    /// Its cells, with their frames counted back to the start of the samples that were `scanned`.
    pub fn cells(&self, scanned: Range<u64>) -> impl Iterator<Item = Cell> {
        self.scanner.cells().into_iter().map(move |mut detected| {
            let found_hz = self.hz + detected.freq_offset_hz;
            let frame = self.front_end.samples_per_chip() * FRAME_CHIPS as f64
                / (1.0 + 1e-6 * detected.clock_error_ppm);
            let start = self.sample(detected.frame_start_chips);
            // A frame that starts with the capture may be measured a little before it.
            let slack = self.front_end.samples_per_chip() / 2.0;
            let frames = ((start + slack - scanned.start as f64) / frame).floor().max(0.0);
            detected.sfn = detected.sfn.map(|sfn| sfn.offset(-frames as i64));
            Cell {
                carrier: self.number,
                found_hz,
                place: self.tuning.place(found_hz, detected.clock_error_ppm, detected.inverted),
                frame_start_sample: start - frames * frame,
                seen_seconds: self.seconds(detected.seen_chips.start)
                    ..self.seconds(detected.seen_chips.end),
                scanned_seconds: scanned.start as f64 / self.rate.hz()
                    ..scanned.end as f64 / self.rate.hz(),
                blocks: self
                    .blocks
                    .get(&(detected.code, detected.instance))
                    .cloned()
                    .unwrap_or_default(),
                detected,
            }
        })
    }

    pub fn overflowed(&self) -> bool {
        self.scanner.overflowed()
    }

    pub fn slot_profile(&self) -> &[f32] {
        self.scanner.slot_profile()
    }

    /// The time in the capture of a time in its scanner.
    fn seconds(&self, chips: f64) -> f64 {
        self.sample(chips).max(0.0) / self.rate.hz()
    }

    fn sample(&self, chips: f64) -> f64 {
        self.origin as f64 + chips * self.front_end.samples_per_chip()
    }
}
