//! Adds up the paths of one frame, chip by chip.

use super::channel::Channel;
use super::equaliser::{BLOCK_CHIPS, Equaliser};
use super::quality::Quality;
use super::sounding::{SLOT_CELLS, Sounding};
use super::tuning::{Tuning, read_chips};
use super::{CELL_CHIPS, CELLS};
use crate::Complex32;
use crate::kernel::filter::{add_ramped, rotate};
use crate::kernel::rake::multiply;
use crate::rx::uplink::history::History;
use crate::time::FRAME_CHIPS;

/// A path with less of the power than this is not worth reading.
const NEGLIGIBLE: f32 = 1e-3;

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
    /// The chips before the equaliser, with a cell more to each side.
    combined: Vec<Complex32>,
    equaliser: Equaliser,
}

impl Default for Combiner {
    fn default() -> Self {
        Self {
            chips: Vec::new(),
            precisions: [0.0; CELLS],
            lanes: Vec::new(),
            combined: Vec::new(),
            equaliser: Equaliser::default(),
        }
    }
}

impl Combiner {
    /// Fills the slots that were sent, for a signal whose format has this `power`.
    pub fn combine(&mut self, arrival: Arrival, quality: &Quality, power: f32) {
        let (antennas, equalise) = (quality.antennas.len(), quality.wants_equaliser());
        let least = NEGLIGIBLE * quality.paths.iter().sum::<f32>();
        let lanes =
            (0..arrival.channel.lanes.len()).filter(|lane| quality.paths[lane / antennas] > least);
        self.lanes.clear();
        self.lanes.extend(lanes.map(|lane| {
            let antenna = quality.antennas[lane % antennas];
            (lane, if equalise { antenna.noise } else { antenna.disturbance }.recip())
        }));
        self.chips.resize(FRAME_CHIPS, Complex32::ZERO);
        if equalise {
            self.combined.resize(FRAME_CHIPS + 2 * CELL_CHIPS, Complex32::ZERO);
            for (cell, chips) in (-1..).zip(self.combined.as_chunks_mut().0) {
                add_lanes(arrival, &self.lanes, cell, chips);
            }
            self.equaliser.prepare(&arrival.tuning.fingers);
        }
        let mut chips = [Complex32::ZERO; CELL_CHIPS];
        for cell in arrival.frame.cells() {
            let precision = if equalise {
                self.equalise(arrival, cell, power, &mut chips)
            } else {
                add_lanes(arrival, &self.lanes, cell as i64, &mut chips);
                let gain = |&(lane, trust): &(usize, f32)| {
                    let expected =
                        arrival.channel.lanes[lane].expected[arrival.place * CELLS + cell];
                    trust * (arrival.gain(lane, cell as i64).conj() * expected).re
                };
                self.lanes.iter().map(gain).sum()
            };
            let calm = arrival.frame.calm[cell / SLOT_CELLS];
            if calm < 1.0 {
                chips.iter_mut().for_each(|chip| *chip *= calm);
            }
            self.precisions[cell] = calm * precision;
            multiply(&chips, arrival.tuning.code.cell(cell), &mut self.chips[cell * CELL_CHIPS..]);
        }
    }

    fn equalise(
        &mut self,
        arrival: Arrival,
        cell: usize,
        power: f32,
        chips: &mut [Complex32],
    ) -> f32 {
        let antennas = arrival.history.antennas();
        let mut gains = [[Complex32::ZERO; 2]; super::fingers::MOST_FINGERS];
        for &(lane, trust) in &self.lanes {
            gains[lane / antennas][lane % antennas] =
                arrival.gain(lane, cell as i64) * trust.sqrt();
        }
        let direct = gains.as_flattened().iter().map(Complex32::norm_sqr).sum();
        let product = |i: usize, j: usize| {
            gains[i][0].conj() * gains[j][0] + gains[i][1].conj() * gains[j][1]
        };
        let block = &self.combined[cell * CELL_CHIPS + CELL_CHIPS / 2..][..BLOCK_CHIPS];
        self.equaliser.apply(block, (direct, product), power, chips)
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
