//! A profile's receivers, run over a stream. They use the profile's data only to count errors.

mod access;
mod cell;
mod check;
mod continuous;
pub mod diagnosis;
mod dpch;
mod front;
mod grid;
mod spool;

pub use access::{AccessEntry, AccessResults};
pub use cell::{CellResult, ChannelResult};
pub use check::Errors;
pub use dpch::DpchResult;
pub use grid::Window;

use crate::control::Control;
use crate::pipeline::stage::Stage;
use crate::profile::{Entry, Profile};
use crate::stream::Source;
use access::{Accesses, Terminal};
use anyhow::Result;
use continuous::{Continuous, Timed};
use front::{Axis, Filtered, Front};
use wcdma_dsp::Complex32;
use wcdma_dsp::tx::Signal;
use wcdma_dsp::verdict::{Evidence, Verdict};

/// The offset of a reference that is 20 ppm off at 2.2 GHz.
pub const WIDEST_OFFSET_HZ: f64 = 45e3;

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
    /// Where preambles are sought once the timing is known; by default anywhere in a cell.
    pub window: Option<Window>,
    /// The signal is a waveform that is played in a loop, so its data start again at the seam.
    pub looped: bool,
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
#[derive(Debug, serde::Serialize)]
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
    /// On all that was received. A caller that knows more, such as what was sent, adds to it.
    pub fn verdict(&self) -> Verdict {
        let cells = self.cells.iter().map(|cell| &cell.evidence);
        let dedicated = self.dpch.iter().map(|dpch| &dpch.evidence);
        let accesses = self.prach.evidence.iter().chain(&self.pcpch.evidence);
        let mut verdict = Verdict::of(cells.chain(dedicated).chain(accesses).cloned());
        if self.gaps > 0 {
            verdict
                .not_checked(format!("{} gap(s) at which the recording lost samples", self.gaps));
        }
        verdict
    }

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

/// What a source's evidence starts with: the stated keys that no receiver measures.
fn evidence(entry: &Entry, shares_code: bool) -> Evidence {
    const UNMEASURED: [(&str, &[&str]); 3] = [
        ("powers", &["power_db", "ramp_db", "message_offset_db", "tpc_step_db", "cpich_db"]),
        ("start times", &["start_ms", "delay_chips", "access_slot", "sfn"]),
        ("FBI bits", &["fbi"]),
    ];
    let mut evidence = Evidence::about(&entry.name);
    let is_stated = |(_, keys): &(&str, &[&str])| keys.iter().any(|key| entry.stated.has(key));
    UNMEASURED.into_iter().filter(is_stated).for_each(|(what, _)| evidence.not_checked(what));
    if shares_code {
        evidence.not_checked("a shared code outside the profile's times, or after a gap");
    }
    evidence
}

/// Takes the front end's output. After `finish`, what follows starts again at chip 0.
trait Listener {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()>;

    fn finish(&mut self, axis: Axis) -> Result<()>;

    fn listen(&mut self, filtered: &Filtered) -> Result<()> {
        let antenna = |index| filtered.antennas.get(index).map_or(&[][..], Vec::as_slice);
        self.process(&[antenna(0), antenna(1)][..filtered.antennas.len()], filtered.axis)?;
        if filtered.ends { self.finish(filtered.axis) } else { Ok(()) }
    }
}

/// Three stages: the front end, the cells and DPCHs, and the accesses, which need their timing.
pub struct Reception {
    continuous: Stage<Timed>,
    accesses: Accesses,
    options: Options,
}

impl Reception {
    /// Starts the first two stages, each on a thread of its own.
    pub fn new(
        profile: &Profile,
        source: Box<dyn Source>,
        options: Options,
        control: &Control,
    ) -> Result<Self> {
        let antennas = source.info().antennas;
        anyhow::ensure!(
            antennas <= 2,
            "there are {antennas} channels, but the receivers take one or two; choose one with \
             --file-channel"
        );
        let (mut cells, mut dpch, mut accesses) = (Vec::new(), Vec::new(), Vec::new());
        for entry in &profile.entries {
            match entry.source.signal() {
                Signal::Cell(cell) => cells.push((entry, cell)),
                Signal::Dpch(signal) => dpch.push((entry, signal)),
                Signal::Prach(signal) => accesses.push((entry, Terminal::of_prach(signal))),
                Signal::Pcpch(signal) => accesses.push((entry, Terminal::of_pcpch(signal))),
            }
        }
        let mut continuous = Continuous::new(&cells, &dpch, antennas, options)?;
        let accesses = Accesses::new(&accesses, antennas, options)?;
        let mut front = Front::new(source, options, control)?;
        let mut front = Stage::spawn("front end", move |filtered| front.fill(filtered))?;
        let fill = move |timed: &mut Timed| continuous.fill(&mut front, timed).map(|()| true);
        Ok(Self { continuous: Stage::spawn("receiver", fill)?, accesses, options })
    }

    /// Receives to the end of the stream, or to Ctrl-C. `progress` is told the samples so far.
    pub fn run(mut self, mut progress: impl FnMut(u64)) -> Result<Results> {
        let (mut timed, mut samples, mut gaps) = (Timed::default(), 0, 0);
        let window = self.options.window.unwrap_or(Window::CELL_WIDE);
        while self.continuous.next(&mut timed)? && timed.results.is_none() {
            self.accesses.set_grid(timed.grid.filter(|_| !self.options.search_all), window);
            self.accesses.listen(&timed.filtered)?;
            (samples, gaps) = (timed.filtered.samples, timed.filtered.gaps);
            progress(samples);
        }
        let (cells, dpch) = timed.results.unwrap_or_default();
        let [prach, pcpch] = self.accesses.results();
        Ok(Results { cells, dpch, prach, pcpch, samples, gaps })
    }
}
