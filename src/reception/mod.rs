//! A profile's receivers, run over a stream. They use the profile's data only to count errors.

mod access;
mod cell;
mod dpch;
mod front;
mod grid;
mod payload;
mod spool;

pub use access::{AccessEntry, AccessResults};
pub use cell::{CellResult, ChannelResult};
pub use dpch::DpchResult;
pub use payload::Errors;

use crate::pipeline::stage::Stage;
use crate::profile::Profile;
use crate::stream::Source;
use access::Accesses;
use anyhow::Result;
use cell::CellListener;
use dpch::DpchListener;
use front::{Axis, Filtered, Front};
use rayon::prelude::*;
use wcdma_dsp::Complex32;
use wcdma_dsp::tx::Signal;

/// From so many DPCHs on, sharing them among the cores gains more than it costs.
const PARALLEL_FROM: usize = 3;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Where the carrier lies in the stream.
    pub shift_hz: f64,
    /// How fast the stream's clock is known to be.
    pub clock_ppm: f64,
    /// How far off an uplink's carrier may be, if not as far as the receivers assume.
    pub max_offset_hz: Option<f64>,
    /// Search every lag for preambles, even when the slot timing is known.
    pub search_all: bool,
    pub detail: Detail,
}

/// How much is kept besides the counts. Lists are kept on disk, so that memory stays bounded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    #[default]
    Counts,
    /// Every transport block and every access.
    Blocks,
    /// Every frame too.
    Frames,
}

/// What was found, in the order of the profile.
#[derive(Debug)]
pub struct Results {
    pub cells: Vec<CellResult>,
    pub dpch: Vec<DpchResult>,
    pub prach: AccessResults,
    pub pcpch: AccessResults,
    pub samples: u64,
    /// Times that samples were lost.
    pub gaps: u64,
}

impl Results {
    pub fn errors(&self) -> Errors {
        let dedicated = self.dpch.iter().map(|dpch| dpch.errors);
        let cells = self.cells.iter().map(|cell| cell.errors);
        cells.chain(dedicated).chain([self.prach.errors, self.pcpch.errors]).sum()
    }

    /// Whether anything was found that gives the slot timing.
    pub fn has_timing(&self) -> bool {
        self.cells.iter().any(|cell| cell.found) || self.dpch.iter().any(|dpch| dpch.found)
    }

    /// The names of the sources that were not found.
    pub fn missing(&self) -> Vec<&str> {
        let dedicated = self.dpch.iter().filter(|dpch| !dpch.found).map(|dpch| &dpch.name);
        let cells = self.cells.iter().filter(|cell| !cell.found).map(|cell| &cell.name);
        cells
            .chain(dedicated)
            .chain(&self.prach.missing)
            .chain(&self.pcpch.missing)
            .map(String::as_str)
            .collect()
    }
}

/// Takes the front end's output. After `finish`, what follows starts again at chip 0.
trait Listener {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()>;

    fn finish(&mut self, axis: Axis) -> Result<()>;

    /// Where a slot of a source with no delay starts, in chips, while that is known.
    fn slot_start(&self) -> Option<f64> {
        None
    }
}

pub struct Reception {
    front: Stage<Filtered>,
    cells: Vec<CellListener>,
    dpch: Vec<DpchListener>,
    accesses: Accesses,
    search_all: bool,
}

impl Reception {
    /// Starts to filter `source` on a thread of its own.
    pub fn new(profile: &Profile, source: Box<dyn Source>, options: Options) -> Result<Self> {
        let antennas = source.info().antennas;
        anyhow::ensure!(
            antennas <= 2,
            "there are {antennas} channels, but the receivers take one or two; choose one with \
             --file-channel"
        );
        let (mut cells, mut dpch) = (Vec::new(), Vec::new());
        for entry in &profile.entries {
            match entry.source.signal() {
                Signal::Cell(cell) => cells.push(CellListener::new(entry, cell)?),
                Signal::Dpch(signal) => {
                    dpch.push(DpchListener::new(entry, signal, antennas, options)?)
                }
                _ => {}
            }
        }
        let accesses = Accesses::new(profile, antennas, options)?;
        let mut front = Front::new(source, options)?;
        let front = Stage::spawn("front end", move |filtered| front.fill(filtered))?;
        Ok(Self { front, cells, dpch, accesses, search_all: options.search_all })
    }

    /// Receives to the end of the stream, or to Ctrl-C. `progress` is told the samples so far.
    pub fn run(mut self, mut progress: impl FnMut(u64)) -> Result<Results> {
        let (mut filtered, mut samples, mut gaps) = (Filtered::default(), 0, 0);
        while self.front.next(&mut filtered)? {
            let antennas: [&[_]; 2] =
                std::array::from_fn(|n| filtered.antennas.get(n).map_or(&[][..], Vec::as_slice));
            let antennas = &antennas[..filtered.antennas.len()];
            self.each(|listener| listener.process(antennas, filtered.axis))?;
            if filtered.ends {
                self.each(|listener| listener.finish(filtered.axis))?;
            }
            (samples, gaps) = (filtered.samples, filtered.gaps);
            progress(samples);
        }
        let [prach, pcpch] = self.accesses.results();
        let dpch = self.dpch.into_iter().map(DpchListener::result).collect();
        let cells = self.cells.into_iter().map(CellListener::result).collect();
        Ok(Results { cells, dpch, prach, pcpch, samples, gaps })
    }

    fn each(&mut self, work: impl Fn(&mut dyn Listener) -> Result<()> + Sync) -> Result<()> {
        self.cells.iter_mut().try_for_each(|listener| work(listener))?;
        if self.dpch.len() >= PARALLEL_FROM {
            self.dpch.par_iter_mut().try_for_each(|listener| work(listener))?;
        } else {
            self.dpch.iter_mut().try_for_each(|listener| work(listener))?;
        }
        let starts = self.cells.iter().filter_map(Listener::slot_start);
        let starts = starts.chain(self.dpch.iter().filter_map(Listener::slot_start));
        self.accesses.set_slot_start(grid::agreed(starts).filter(|_| !self.search_all));
        work(&mut self.accesses)
    }
}
