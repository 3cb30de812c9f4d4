//! Gives each kind of source its receiver, and joins the receivers to a stream.

use super::access::Accesses;
use super::cell::CellListener;
use super::continuous::{Continuous, Timed};
use super::dpch::DpchListener;
use super::front::Front;
use super::grid::Window;
use super::listener::{Listener, Options};
use super::results::Results;
use crate::control::Control;
use crate::pipeline::stage::Stage;
use crate::profile::Profile;
use crate::stream::Source;
use anyhow::{Context, Result};
use wcdma_dsp::rx::downlink::CellOptions;
use wcdma_dsp::tx::Signal;
use wcdma_dsp::verify::Turns;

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
        let (mut continuous, mut accesses) = (Continuous::default(), Vec::new());
        for (entry, turns) in profile.entries.iter().zip(Turns::among(profile.sources())) {
            let name = || entry.name.clone();
            match entry.source.signal() {
                Signal::Cell(cell) => {
                    let mut own = CellOptions::default();
                    (own.antennas, own.interferer) = (antennas, profile.interferer(cell).cloned());
                    let listener = CellListener::new(entry, cell, turns, own, options);
                    continuous.cells.push(listener.with_context(name)?);
                }
                Signal::Dpch(signal) => {
                    let listener = DpchListener::new(entry, signal, turns, antennas, options);
                    continuous.dpch.push(listener.with_context(name)?);
                }
                Signal::Prach(signal) => accesses.push((entry, signal.into(), turns)),
                Signal::Pcpch(signal) => accesses.push((entry, signal.into(), turns)),
            }
        }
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
