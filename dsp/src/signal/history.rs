//! The recent samples of a stream, for receivers that look back.

use super::interpolate::{TAPS, interpolate_chips};
use super::vector::append;
use crate::Complex32;
use std::ops::Range;

/// Silence before the stream, for searches that reach back past its start.
const LEAD: usize = 2048;

/// Positions count samples, two a chip, from the start of the stream.
#[derive(Clone, Debug)]
pub(crate) struct History {
    antennas: Vec<Vec<Complex32>>,
    start: i64,
}

impl History {
    pub fn new(antennas: usize) -> Self {
        Self { antennas: vec![vec![Complex32::ZERO; LEAD]; antennas], start: -(LEAD as i64) }
    }

    pub fn antennas(&self) -> usize {
        self.antennas.len()
    }

    /// Makes room for so many `samples` after the position last forgotten, and no more.
    pub fn reserve(&mut self, samples: usize) {
        for kept in &mut self.antennas {
            kept.reserve_exact((LEAD + samples).saturating_sub(kept.len()));
        }
    }

    /// Cuts a caller's block into ranges of at most `size`, which keeps the history short.
    pub fn pieces(
        antennas: &[&[Complex32]],
        size: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let length = antennas.first().map_or(0, |samples| samples.len());
        assert!(antennas.iter().all(|samples| samples.len() == length), "slices of one length");
        (0..length).step_by(size).map(move |start| start..length.min(start + size))
    }

    /// Appends the samples in `range` of each antenna.
    pub fn extend(&mut self, antennas: &[&[Complex32]], range: Range<usize>) {
        assert_eq!(antennas.len(), self.antennas.len(), "one slice for each antenna");
        for (kept, new) in self.antennas.iter_mut().zip(antennas) {
            append(kept, &new[range.clone()]);
        }
    }

    /// Appends silence.
    pub fn pad(&mut self, samples: usize) {
        for kept in &mut self.antennas {
            kept.resize(kept.len() + samples, Complex32::ZERO);
        }
    }

    /// The position after the last sample.
    pub fn end(&self) -> i64 {
        self.start + self.antennas[0].len() as i64
    }

    /// Each antenna's samples from `position` on.
    pub fn from(&self, position: i64) -> impl ExactSizeIterator<Item = &[Complex32]> + Clone {
        let skipped = (position - self.start) as usize;
        self.antennas.iter().map(move |kept| &kept[skipped..])
    }

    /// The first antenna's samples from `position` on.
    pub fn samples(&self, position: i64) -> &[Complex32] {
        &self.antennas[0][(position - self.start) as usize..]
    }

    /// Interpolates one antenna's `chips` from `first_chip` on. False unless all of them are held.
    pub fn read_chips(&self, antenna: usize, first_chip: f64, chips: &mut [Complex32]) -> bool {
        let first = (2.0 * first_chip).floor() as i64 - TAPS as i64;
        let samples = self.get(antenna, first, 2 * (chips.len() + TAPS));
        samples
            .map(|held| interpolate_chips(held, first_chip - first as f64 / 2.0, chips))
            .is_some()
    }

    /// So many samples of one antenna, if all of them are held.
    pub fn get(&self, antenna: usize, position: i64, samples: usize) -> Option<&[Complex32]> {
        self.antennas[antenna].get(usize::try_from(position - self.start).ok()?..)?.get(..samples)
    }

    /// Allows the samples more than [`LEAD`] before `position` to be dropped.
    pub fn forget(&mut self, position: i64) {
        let dead = (position.min(self.end()) - LEAD as i64 - self.start).max(0) as usize;
        // Dropping moves the remaining samples, so it waits until enough can go.
        if dead > (3 * (self.antennas[0].len() - dead)).clamp(1 << 16, 1 << 19) {
            self.antennas.iter_mut().for_each(|kept| drop(kept.drain(..dead)));
            self.start += dead as i64;
        }
    }
}
