//! The stage that receives the cells and the DPCHs, and learns the slot timing from them.

use super::cell::CellListener;
use super::dpch::DpchListener;
use super::grid::Grid;
use super::listener::{Filtered, Listener};
use super::results::{CellResult, DpchResult};
use crate::pipeline::stage::Stage;
use anyhow::Result;
use rayon::prelude::*;
use std::mem::take;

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
    pub cells: Vec<CellListener>,
    pub dpch: Vec<DpchListener>,
}

impl Continuous {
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
            let mut cells =
                self.cells.iter_mut().filter(|cell| cell.leads.unwrap_or(false) == leading);
            cells.try_for_each(|cell| cell.listen(filtered))?;
            let listen = |dpch: &mut DpchListener| match dpch.leads.unwrap_or(false) == leading {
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
