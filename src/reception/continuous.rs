//! The stage that receives the cells and the DPCHs, and learns the slot timing from them.

use super::cell::{CellListener, CellResult};
use super::dpch::{DpchListener, DpchResult};
use super::front::Filtered;
use super::grid::Grid;
use super::{Listener, Options};
use crate::pipeline::stage::Stage;
use crate::profile::Profile;
use anyhow::Result;
use rayon::prelude::*;
use std::mem::take;
use wcdma_dsp::tx::Signal;

/// From so many DPCHs on, sharing them among the cores gains more than it costs.
const PARALLEL_FROM: usize = 3;

/// Samples with the timing that was known after them, or at the very end the results.
#[derive(Default)]
pub struct Timed {
    pub filtered: Filtered,
    pub grid: Option<Grid>,
    pub results: Option<(Vec<CellResult>, Vec<DpchResult>)>,
}

#[derive(Default)]
pub struct Continuous {
    cells: Vec<CellListener>,
    dpch: Vec<DpchListener>,
}

impl Continuous {
    pub fn new(profile: &Profile, antennas: usize, options: Options) -> Result<Self> {
        let mut all = Self::default();
        for entry in &profile.entries {
            match entry.source.signal() {
                Signal::Cell(cell) => all.cells.push(CellListener::new(entry, cell)?),
                Signal::Dpch(dpch) => {
                    all.dpch.push(DpchListener::new(entry, dpch, antennas, options)?)
                }
                _ => {}
            }
        }
        Ok(all)
    }

    pub fn fill(&mut self, front: &mut Stage<Filtered>, timed: &mut Timed) -> Result<()> {
        if !front.next(&mut timed.filtered)? {
            let cells = take(&mut self.cells).into_iter().map(CellListener::result);
            let dpch = take(&mut self.dpch).into_iter().map(DpchListener::result);
            timed.results = Some((cells.collect(), dpch.collect()));
            return Ok(());
        }
        let filtered = &timed.filtered;
        self.cells.iter_mut().try_for_each(|cell| cell.listen(filtered))?;
        if self.dpch.len() >= PARALLEL_FROM {
            self.dpch.par_iter_mut().try_for_each(|dpch| dpch.listen(filtered))?;
        } else {
            self.dpch.iter_mut().try_for_each(|dpch| dpch.listen(filtered))?;
        }
        let grids = self.cells.iter().filter_map(CellListener::grid);
        timed.grid = Grid::agreed(grids.chain(self.dpch.iter().filter_map(DpchListener::grid)));
        Ok(())
    }
}
