//! The channel at every half chip of delay, from a few slots of the control part.

use super::CELL_CHIPS;
use super::carrier::turns;
use super::sounding::{SLOT_CELLS, Sounding};
use super::transform::Transform;
use super::tuning::{Tuning, read_chips};
use crate::Complex32;
use crate::kernel::filter::{moments, rotate};
use crate::kernel::rake::{SYMBOL_CHIPS, multiply};
use crate::physical::uplink::control::SLOT_BITS;
use crate::rx::uplink::history::History;
use crate::time::SLOT_CHIPS;

/// Chips to each side of the middle: 25 µs.
pub(super) const REACH: usize = 96;
pub(super) const LAGS: usize = 4 * REACH;
/// The chips that a slot's lags cover, and the transform that holds them.
const SPAN: usize = SLOT_CHIPS + 2 * REACH;
const SIZE: usize = 3072;

/// One antenna's correlations, over the root of their noise.
pub(super) type Snapshot = [Complex32; LAGS];

#[derive(Clone, Debug)]
pub(super) struct SlotCorrelator {
    transform: Transform,
    /// The conjugate spectrum of a slot's control part.
    response: Vec<Complex32>,
    bins: Vec<Complex32>,
    /// The spectra of the correlations, by antenna and by half chip.
    sums: Vec<Complex32>,
}

impl Default for SlotCorrelator {
    fn default() -> Self {
        let [response, bins] = [(); 2].map(|()| vec![Complex32::ZERO; SIZE]);
        Self { transform: Transform::new(SIZE), response, bins, sums: Vec::new() }
    }
}

impl SlotCorrelator {
    /// Adds up `slots` of `frame` at the delays from `first` on, for each antenna that is not silent.
    pub fn snapshots(
        &mut self,
        history: &History,
        tuning: &Tuning,
        (frame, slots): (&Sounding, &[usize]),
        first: f64,
    ) -> Vec<Snapshot> {
        let mut noises = [0.0; 2];
        self.sums.clear();
        self.sums.resize(2 * history.antennas() * SIZE, Complex32::ZERO);
        for &slot in slots {
            let energy = self.tune(tuning, frame, slot);
            let first_chip =
                first + tuning.first_chip(frame.frame, (slot * SLOT_CELLS) as i64, SLOT_CHIPS);
            for (index, sums) in self.sums.chunks_exact_mut(SIZE).enumerate() {
                let (chips, rest) = self.bins.split_at_mut(SPAN);
                if read_chips(history, index / 2, first_chip + (index % 2) as f64 / 2.0, chips) {
                    noises[index / 2] +=
                        energy * moments(chips, Complex32::ZERO).1 / (2 * SPAN) as f32;
                    rest.fill(Complex32::ZERO);
                    self.transform.forward(&mut self.bins);
                    rotate(&mut self.bins, Complex32::from(1.0 / SIZE as f32), &self.response);
                    sums.iter_mut().zip(&self.bins).for_each(|(sum, bin)| *sum += bin);
                }
            }
        }
        self.transform.inverse(&mut self.sums);
        let snapshot = |(sums, noise): (&[Complex32], f32)| {
            let mut snapshot = [Complex32::ZERO; LAGS];
            for ((lag, sum), turn) in
                snapshot.iter_mut().enumerate().zip(turns(tuning.carrier.hz(), 0.0, 0.5))
            {
                *sum = sums[lag % 2 * SIZE + lag / 2] * turn / noise.sqrt();
            }
            snapshot
        };
        let antennas = self.sums.chunks_exact(2 * SIZE).zip(noises);
        antennas.filter(|(_, noise)| noise.is_normal()).map(snapshot).collect()
    }

    /// Makes `response` that of the control part of `slot` as far as it is known, and returns its
    /// energy.
    fn tune(&mut self, tuning: &Tuning, frame: &Sounding, slot: usize) -> f32 {
        let means = &frame.means[slot * SLOT_BITS..][..SLOT_BITS];
        let (code, rest) = self.response.split_at_mut(SLOT_CHIPS);
        rest.fill(Complex32::ZERO);
        let mut symbols = means.iter();
        for (cell, code) in (slot * SLOT_CELLS..).zip(code.chunks_exact_mut(CELL_CHIPS)) {
            multiply(tuning.code.cell(cell), &tuning.carrier.control, code);
            let start = tuning.carrier.start(frame.frame, cell as i64);
            for (code, mean) in code.chunks_exact_mut(SYMBOL_CHIPS).zip(&mut symbols) {
                code.iter_mut().for_each(|chip| *chip *= start * mean);
            }
        }
        // The conjugate of a spectrum is the inverse transform of the conjugate.
        self.transform.inverse(&mut self.response);
        SYMBOL_CHIPS as f32 * means.iter().map(|mean| mean * mean).sum::<f32>()
    }
}
