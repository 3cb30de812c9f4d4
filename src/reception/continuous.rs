//! The stage that receives the cells and the DPCHs, and learns the slot timing from them.

use super::cell::{CellListener, CellResult};
use super::check::{Timetable, Turns};
use super::dpch::{DpchListener, DpchResult};
use super::front::Filtered;
use super::grid::Grid;
use super::{Listener, Options};
use crate::pipeline::stage::Stage;
use crate::profile::Entry;
use anyhow::Result;
use rayon::prelude::*;
use std::mem::take;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::tx::DpchSignal;

/// From so many DPCHs on, sharing them among the cores gains more than it costs.
const PARALLEL_FROM: usize = 3;

/// Samples with the timing that was known after them, or at the very end the results.
#[derive(Default)]
pub struct Timed {
    pub filtered: Filtered,
    pub grid: Option<Grid>,
    pub results: Option<(Vec<CellResult>, Vec<DpchResult>)>,
}

pub struct Continuous {
    cells: Vec<CellListener>,
    dpch: Vec<DpchListener>,
}

impl Continuous {
    pub fn new(
        cells: &[(&Entry, &Cell)],
        dpch: &[(&Entry, &DpchSignal)],
        antennas: usize,
        options: Options,
    ) -> Result<Self> {
        let times = |entry: &Entry| Timetable::of_frames(&entry.source);
        let codes = cells.iter().map(|(entry, cell)| (cell.config().primary_code, times(entry)));
        let cells = (cells.iter().zip(Turns::among(&Vec::from_iter(codes))))
            .map(|(&(entry, cell), turns)| CellListener::new(entry, cell, turns, options));
        let codes = dpch.iter().map(|(entry, s)| (s.channel.config().scrambling, times(entry)));
        let dpch = (dpch.iter().zip(Turns::among(&Vec::from_iter(codes))))
            .map(|(&(entry, s), turns)| DpchListener::new(entry, s, turns, antennas, options));
        Ok(Self { cells: cells.collect::<Result<_>>()?, dpch: dpch.collect::<Result<_>>()? })
    }

    pub fn fill(&mut self, front: &mut Stage<Filtered>, timed: &mut Timed) -> Result<()> {
        if !front.next(&mut timed.filtered)? {
            let cells = take(&mut self.cells).into_iter().map(CellListener::result);
            let dpch = take(&mut self.dpch).into_iter().map(DpchListener::result);
            timed.results = Some((cells.collect(), dpch.collect()));
            return Ok(());
        }
        let filtered = &timed.filtered;
        // Where sources share a code, the earliest tells the others the time.
        for leading in [true, false] {
            let mut cells = self.cells.iter_mut().filter(|cell| cell.leads() == leading);
            cells.try_for_each(|cell| cell.listen(filtered))?;
            let listen = |dpch: &mut DpchListener| match dpch.leads() == leading {
                true => dpch.listen(filtered),
                false => Ok(()),
            };
            if !leading && self.dpch.len() >= PARALLEL_FROM {
                self.dpch.par_iter_mut().try_for_each(listen)?;
            } else {
                self.dpch.iter_mut().try_for_each(listen)?;
            }
        }
        let grids = self.cells.iter().filter_map(CellListener::grid);
        timed.grid = Grid::agreed(grids.chain(self.dpch.iter().filter_map(DpchListener::grid)));
        Ok(())
    }
}
