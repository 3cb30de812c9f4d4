//! Where a signal is thought to lie in time and frequency, and its samples as seen from there.

use super::carrier::{Carrier, Descrambling};
use super::clock::Clock;
use super::fingers::Finger;
use super::sounding::{Lane, Sounding};
use super::{CELL_CHIPS, CELL_SYMBOLS, CELLS, cell_chip};
use crate::Complex32;
use crate::kernel::rake::{Symbol, TAPS, multiply, sound};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::history::History;
use crate::signal::{interpolate_chips, interpolation_taps};

#[derive(Clone, Debug)]
pub(super) struct Tuning {
    pub code: Descrambling,
    pub clock: Clock,
    pub carrier: Carrier,
    pub fingers: Vec<Finger>,
}

impl Tuning {
    /// Despreads the control part of `frame` on every finger.
    pub fn sound(&self, history: &History, frame: i64, format: FrameFormat) -> Sounding {
        Sounding::new(frame, format, self.lanes(history, frame, &self.fingers))
    }

    /// Despreads the control part of `frame` on some `fingers`.
    pub fn lanes(&self, history: &History, frame: i64, fingers: &[Finger]) -> Vec<Lane> {
        let mut lanes = vec![Lane::SILENT; fingers.len() * history.antennas()];
        let mut code = [Complex32::ZERO; CELL_CHIPS];
        for cell in 0..if fingers.is_empty() { 0 } else { CELLS } {
            multiply(self.code.cell(cell), &self.carrier.control, &mut code);
            self.despread(history, fingers, (frame, cell), &code, |lane, symbols| {
                lanes[lane].symbols[cell * CELL_SYMBOLS..][..CELL_SYMBOLS]
                    .copy_from_slice(&symbols);
            });
        }
        lanes
    }

    /// Multiplies each lane's chips of one cell by `code`, which must turn against the carrier, and
    /// hands `take` the symbols. A lane whose samples are not held is left out.
    pub fn despread(
        &self,
        history: &History,
        fingers: &[Finger],
        (frame, cell): (i64, usize),
        code: &[Complex32; CELL_CHIPS],
        mut take: impl FnMut(usize, [Symbol; CELL_SYMBOLS]),
    ) {
        let first_chip = self.first_chip(frame, cell as i64, CELL_CHIPS);
        let start = self.carrier.start(frame, cell as i64);
        for (index, finger) in fingers.iter().enumerate() {
            let position = 2.0 * (first_chip + finger.delay);
            let taps = value_and_slope(position - position.floor());
            let first = position.floor() as i64 + 1 - TAPS as i64 / 2;
            let turn = start * self.carrier.delayed(finger.delay);
            for antenna in 0..history.antennas() {
                let Some(samples) = history.get(antenna, first, 2 * CELL_CHIPS + TAPS) else {
                    continue;
                };
                let mut symbols = [Symbol::default(); CELL_SYMBOLS];
                sound(samples, code, &taps, &mut symbols);
                let turned =
                    |s: Symbol| Symbol { value: s.value * turn, slope: s.slope * turn, ..s };
                take(index * history.antennas() + antenna, symbols.map(turned));
            }
        }
    }

    /// Where so many `chips` from the start of a cell begin, if they are read at an even pace.
    pub fn first_chip(&self, frame: i64, cell: i64, chips: usize) -> f64 {
        let half = chips as f64 / 2.0;
        self.clock.position(cell_chip(frame, cell) + half) - half
    }
}

/// Sets `chips` to one antenna's signal from `first_chip` on, if all of that is held.
pub(in crate::rx::uplink) fn read_chips(
    history: &History,
    antenna: usize,
    first_chip: f64,
    chips: &mut [Complex32],
) -> bool {
    let first = (2.0 * first_chip).floor() as i64 - TAPS as i64;
    let samples = history.get(antenna, first, 2 * (chips.len() + TAPS));
    samples
        .map(|samples| interpolate_chips(samples, first_chip - first as f64 / 2.0, chips))
        .is_some()
}

/// The taps for the signal `fraction` of a sample on, and for its change with a chip of delay.
fn value_and_slope(fraction: f64) -> [[f32; TAPS]; 2] {
    const STEP: f64 = 1.0 / 128.0;
    let early = (fraction - STEP / 2.0).clamp(0.0, 1.0 - STEP);
    let [before, after] = [early, early + STEP].map(interpolation_taps);
    let slope = std::array::from_fn(|k| (after[k] - before[k]) * (2.0 / STEP) as f32);
    [interpolation_taps(fraction), slope]
}
