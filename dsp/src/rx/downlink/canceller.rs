//! Takes a second cell out of a stream.

use super::finder::STEP;
use super::tracking::{Tracked, Tracking};
use crate::Complex32;
use crate::physical::Cell;
use crate::signal::energy;

/// The samples that are held back: the longest search for the cell, and two frames to track it in.
const DELAY: usize = 12 * STEP;

/// Tracks a cell, rebuilds its signal from soft decisions on its codes, and subtracts that. Of a cell
/// with transmit diversity it rebuilds only the P-CPICH, the SCH and the P-CCPCH.
pub(super) struct Canceller {
    tracking: Tracking,
    /// Each antenna's samples from `first` on.
    held: Vec<Vec<Complex32>>,
    first: u64,
    /// The energy of the first antenna in each step that is held, as it came.
    energies: std::collections::VecDeque<f32>,
}

impl Canceller {
    pub fn new(cell: &Cell, antennas: usize) -> Self {
        let tracking = Tracking::new(cell, antennas, true);
        Self { tracking, held: vec![Vec::new(); antennas], first: 0, energies: Default::default() }
    }

    /// Takes the next samples of each antenna, or with none ends the stream. `take` gets what is left
    /// of earlier ones, and the share of their energy that this is.
    pub fn process(
        &mut self,
        antennas: Option<&[&[Complex32]]>,
        mut take: impl FnMut(&[&[Complex32]], f32),
    ) {
        let (mut done, length) = (0, antennas.map_or(0, |antennas| antennas[0].len()));
        while let Some(antennas) = antennas.filter(|_| done < length) {
            let filled = self.held[0].len() % STEP;
            let range = done..length.min(done + STEP - filled);
            let piece = [0, antennas.len() - 1].map(|antenna| &antennas[antenna][range.clone()]);
            self.held.iter_mut().zip(piece).for_each(|(held, new)| held.extend_from_slice(new));
            self.energies.extend((filled == 0).then_some(0.0));
            self.energies.back_mut().into_iter().for_each(|sum| *sum += energy(piece[0]));
            self.tracking
                .process(&piece[..antennas.len()], &mut subtract(&mut self.held, self.first));
            if self.held[0].len() == DELAY + STEP {
                self.release(&mut take);
            }
            done = range.end;
        }
        if antennas.is_none() {
            self.tracking.finish(&mut subtract(&mut self.held, self.first));
            while !self.held[0].is_empty() {
                self.release(&mut take);
            }
        }
    }

    fn release(&mut self, take: &mut impl FnMut(&[&[Complex32]], f32)) {
        let length = STEP.min(self.held[0].len());
        let step = [0, self.held.len() - 1].map(|antenna| &self.held[antenna][..length]);
        let share = energy(step[0]) / self.energies.pop_front().unwrap_or(0.0);
        take(&step[..self.held.len()], if share.is_normal() { share } else { 1.0 });
        self.held.iter_mut().for_each(|held| drop(held.drain(..length)));
        self.first += length as u64;
    }
}

/// Subtracts each replica from samples that start at `start`, as far as they hold it.
fn subtract(held: &mut [Vec<Complex32>], start: u64) -> impl FnMut(Tracked) {
    move |tracked| {
        let Tracked::Replica { antenna, first, samples } = tracked else { return };
        let held = held[antenna].iter_mut().skip(first.saturating_sub(start) as usize);
        let replica = samples.iter().skip(start.saturating_sub(first) as usize);
        held.zip(replica).for_each(|(sample, replica)| *sample -= replica);
    }
}
