//! The recent samples of each antenna.

use crate::Complex32;
use crate::signal::append;

/// Silence before the stream, for searches that reach back past its start.
const LEAD: usize = 2048;

/// Positions count samples, two a chip, from the start of the stream.
#[derive(Clone, Debug)]
pub(super) struct History {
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

    /// Appends the samples in `range` of each antenna.
    pub fn extend(&mut self, antennas: &[&[Complex32]], range: std::ops::Range<usize>) {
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

    /// So many samples of one antenna, if all of them are held.
    pub fn get(&self, antenna: usize, position: i64, samples: usize) -> Option<&[Complex32]> {
        self.antennas[antenna].get(usize::try_from(position - self.start).ok()?..)?.get(..samples)
    }

    /// Lets go of what lies more than a little before `position`.
    pub fn forget(&mut self, position: i64) {
        let dead = (position.min(self.end()) - LEAD as i64 - self.start).max(0) as usize;
        // Moving the rest takes time, and not moving it memory.
        if dead > (self.antennas[0].len() - dead).clamp(1 << 16, 1 << 19) {
            self.antennas.iter_mut().for_each(|kept| drop(kept.drain(..dead)));
            self.start += dead as i64;
        }
    }
}
