//! Adds up the paths of one frame, chip by chip.

use super::channel::Channel;
use super::equaliser::{BLOCK_CHIPS, Equaliser};
use super::quality::Quality;
use super::sounding::{SLOT_CELLS, Sounding};
use super::tuning::{Tuning, read_chips};
use super::{CELL_CHIPS, CELLS};
use crate::Complex32;
use crate::codes::Ovsf;
use crate::kernel::filter::{add_ramped, rotate};
use crate::kernel::rake::{despread, multiply};
use crate::rx::uplink::history::History;
use crate::time::FRAME_CHIPS;
use std::ops::Range;

/// A path with less of the power than this is not worth reading.
const NEGLIGIBLE: f32 = 1e-3;
/// The cells to each side of a frame that the equaliser reads.
pub(super) const MARGIN_CELLS: i64 = 2;
/// The most by which a frame's noise is taken to have been overrated: 30 dB.
const MAX_OVERRATING: f32 = 1e3;

/// One frame, and all that is known of how it arrived.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub history: &'a History,
    pub tuning: &'a Tuning,
    pub channel: &'a Channel,
    pub frame: &'a Sounding,
    /// The frame's number among those that `channel` covers.
    pub place: usize,
}

impl Arrival<'_> {
    /// The gain of `lane` in `cell`, which may lie beside the frame.
    fn gain(&self, lane: usize, cell: i64) -> Complex32 {
        let gains = &self.channel.lanes[lane].gains;
        gains[((self.place * CELLS) as i64 + cell).clamp(0, gains.len() as i64 - 1) as usize]
    }
}

#[derive(Clone, Debug)]
pub(super) struct Combiner {
    /// The descrambled chips. Those of a cell are what was sent times the cell's precision, with
    /// noise whose variance is that precision too.
    pub chips: Vec<Complex32>,
    pub precisions: [f32; CELLS],
    /// The lanes worth reading, each with the inverse of its antenna's noise.
    lanes: Vec<(usize, f32)>,
    /// The chips before the equaliser, with a margin to each side.
    pub(super) combined: Vec<Complex32>,
    /// The chips that were sent in the same places, as far as they have been decided.
    pub(super) decided: Vec<Complex32>,
    pub(super) equaliser: Equaliser,
}

impl Default for Combiner {
    fn default() -> Self {
        Self {
            chips: Vec::new(),
            precisions: [0.0; CELLS],
            lanes: Vec::new(),
            combined: Vec::new(),
            decided: Vec::new(),
            equaliser: Equaliser::default(),
        }
    }
}

impl Combiner {
    /// Fills the slots that were sent, for a signal whose format has this `power`.
    pub fn combine(&mut self, arrival: Arrival, quality: &Quality, power: f32) {
        let equalise = quality.wants_equaliser();
        self.choose_lanes(arrival, quality, equalise);
        if equalise {
            self.prepare_equaliser(arrival, -MARGIN_CELLS..CELLS as i64 + MARGIN_CELLS);
        }
        let mut chips = [Complex32::ZERO; CELL_CHIPS];
        for cell in arrival.frame.cells() {
            let precision = if equalise {
                self.equalise(arrival, cell as i64, (power, false), &mut chips)
            } else {
                add_lanes(arrival, &self.lanes, cell as i64, &mut chips);
                let gain = |&(lane, trust): &(usize, f32)| {
                    let expected =
                        arrival.channel.lanes[lane].expected[arrival.place * CELLS + cell];
                    trust * (arrival.gain(lane, cell as i64).conj() * expected).re
                };
                self.lanes.iter().map(gain).sum()
            };
            multiply(&chips, arrival.tuning.code.cell(cell), &mut self.chips[cell * CELL_CHIPS..]);
            self.weigh(arrival.frame, cell, precision);
        }
    }

    /// Scales the chips to the noise on the quietest of some `unused` codes, if that is less than
    /// was assumed.
    pub fn rescale(&mut self, frame: &Sounding, unused: impl Iterator<Item = Ovsf>) {
        let assumed: f32 = frame.cells().map(|cell| self.precisions[cell]).sum();
        let noise = |code: Ovsf| {
            let code: Vec<_> = code.chips().map(Complex32::from).collect();
            let mut soft = vec![0.0; CELL_CHIPS / code.len()];
            let energy = |cell: usize| -> f32 {
                despread(&self.chips[cell * CELL_CHIPS..][..CELL_CHIPS], &code, &mut soft);
                soft.iter().map(|soft| soft * soft).sum()
            };
            // The real part has half of the noise.
            2.0 * frame.cells().map(energy).sum::<f32>() / CELL_CHIPS as f32
        };
        let scale = (assumed / unused.map(noise).fold(assumed, f32::min)).min(MAX_OVERRATING);
        self.chips.iter_mut().for_each(|chip| *chip *= scale);
        self.precisions.iter_mut().for_each(|precision| *precision *= scale);
    }

    pub(super) fn choose_lanes(&mut self, arrival: Arrival, quality: &Quality, equalise: bool) {
        let antennas = quality.antennas.len();
        let least = NEGLIGIBLE * quality.paths.iter().sum::<f32>();
        let lanes =
            (0..arrival.channel.lanes.len()).filter(|lane| quality.paths[lane / antennas] > least);
        self.lanes.clear();
        self.lanes.extend(lanes.map(|lane| {
            let antenna = quality.antennas[lane % antennas];
            (lane, if equalise { antenna.noise } else { antenna.disturbance }.recip())
        }));
        self.chips.resize(FRAME_CHIPS, Complex32::ZERO);
    }

    /// Adds up the paths of `cells` for the equaliser.
    pub(super) fn prepare_equaliser(&mut self, arrival: Arrival, cells: Range<i64>) {
        self.combined.resize((CELLS + 2 * MARGIN_CELLS as usize) * CELL_CHIPS, Complex32::ZERO);
        for cell in cells {
            let chips = &mut self.combined.as_chunks_mut().0[(cell + MARGIN_CELLS) as usize];
            add_lanes(arrival, &self.lanes, cell, chips);
        }
        self.equaliser.prepare(&arrival.tuning.fingers);
    }

    /// Sets the `precision` of the chips of `cell`, which count for less in a burst of interference.
    pub(super) fn weigh(&mut self, frame: &Sounding, cell: usize, precision: f32) {
        let calm = frame.calm[cell / SLOT_CELLS];
        if calm < 1.0 {
            self.chips[cell * CELL_CHIPS..][..CELL_CHIPS].iter_mut().for_each(|chip| *chip *= calm);
        }
        self.precisions[cell] = calm * precision;
    }

    /// Sets `chips` to those of `cell` times their precision, which it returns. They have this
    /// `power`; with `feedback`, both are of their difference from the decided chips.
    pub(super) fn equalise(
        &mut self,
        arrival: Arrival,
        cell: i64,
        (power, feedback): (f32, bool),
        chips: &mut [Complex32],
    ) -> f32 {
        let antennas = arrival.history.antennas();
        let [mut gains, mut changes] = [[[Complex32::ZERO; 2]; super::fingers::MOST_FINGERS]; 2];
        for &(lane, trust) in &self.lanes {
            let [before, middle, after] =
                [-1, 0, 1].map(|n| arrival.gain(lane, cell + n) * trust.sqrt());
            gains[lane / antennas][lane % antennas] = middle;
            changes[lane / antennas][lane % antennas] = (after - before) / 2.0;
        }
        let dot = |a: [Complex32; 2], b: [Complex32; 2]| a[0].conj() * b[0] + a[1].conj() * b[1];
        let product = |i: usize, j: usize| {
            [dot(gains[i], gains[j]), dot(changes[i], gains[j]) + dot(gains[i], changes[j])]
        };
        let direct = [0, 1].map(|n| (0..gains.len()).map(|i| product(i, i)[n].re).sum());
        let first = (cell + MARGIN_CELLS) as usize * CELL_CHIPS - CELL_CHIPS / 2;
        let block = &self.combined[first..][..BLOCK_CHIPS];
        let decided = feedback.then(|| &self.decided[first..][..BLOCK_CHIPS]);
        self.equaliser.apply((block, decided), (direct, product), power, chips)
    }
}

/// Sets `sum` to the chips of `cell` on all `lanes`, each by its conjugate gain over its noise.
fn add_lanes(
    arrival: Arrival,
    lanes: &[(usize, f32)],
    cell: i64,
    sum: &mut [Complex32; CELL_CHIPS],
) {
    let Arrival { history, tuning, frame, .. } = arrival;
    let first_chip = tuning.first_chip(frame.frame, cell, CELL_CHIPS);
    let mut chips = [Complex32::ZERO; CELL_CHIPS];
    sum.fill(Complex32::ZERO);
    for &(lane, trust) in lanes {
        let delay = tuning.fingers[lane / history.antennas()].delay;
        if read_chips(history, lane % history.antennas(), first_chip + delay, &mut chips) {
            let turn = tuning.carrier.delayed(delay) * trust;
            let [before, middle, after] =
                [-1, 0, 1].map(|n| arrival.gain(lane, cell + n).conj() * turn);
            let change = (after - before) / 2.0;
            add_ramped(&chips, middle - change / 2.0, change / CELL_CHIPS as f32, sum);
        }
    }
    rotate(sum, tuning.carrier.start(frame.frame, cell), &tuning.carrier.turns);
}
