//! The receiver's synchronisation to a signal (code, clock, carrier, fingers), and despreading with
//! it.

use super::carrier::{Carrier, Descrambling};
use super::clock::Clock;
use super::dpcch::{DespreadDpcch, DpcchBranch};
use super::fingers::Finger;
use super::layout::{BLOCK_CHIPS, BLOCK_SYMBOLS, BLOCKS, block_chip};
use crate::Complex32;
use crate::kernel::filter::multiply;
use crate::kernel::rake::{Symbol, TAPS, despread_symbols};
use crate::physical::uplink::frame::FrameFormat;
use crate::signal::{History, interpolation_taps};

#[derive(Clone, Debug)]
pub(super) struct Synchronisation {
    pub code: Descrambling,
    pub clock: Clock,
    pub carrier: Carrier,
    pub fingers: Vec<Finger>,
}

impl Synchronisation {
    /// Despreads the control part of `frame` on every finger.
    pub fn despread_dpcch(
        &self,
        history: &History,
        frame: i64,
        format: FrameFormat,
    ) -> DespreadDpcch {
        DespreadDpcch::new(frame, format, self.branches(history, frame, &self.fingers))
    }

    /// Despreads the control part of `frame` on some `fingers`.
    pub fn branches(&self, history: &History, frame: i64, fingers: &[Finger]) -> Vec<DpcchBranch> {
        let mut branches = vec![DpcchBranch::SILENT; fingers.len() * history.antennas()];
        let mut code = [Complex32::ZERO; BLOCK_CHIPS];
        for block in 0..if fingers.is_empty() { 0 } else { BLOCKS } {
            multiply(self.code.block(block), &self.carrier.control, &mut code);
            self.despread(history, fingers, (frame, block), &code, |branch, symbols| {
                branches[branch].symbols[block * BLOCK_SYMBOLS..][..BLOCK_SYMBOLS]
                    .copy_from_slice(&symbols);
            });
        }
        branches
    }

    /// Multiplies each branch's chips of one block by `code`, which must include the oscillator,
    /// and hands `take` the symbols. A branch whose samples are not held is left out.
    pub fn despread(
        &self,
        history: &History,
        fingers: &[Finger],
        (frame, block): (i64, usize),
        code: &[Complex32; BLOCK_CHIPS],
        mut take: impl FnMut(usize, [Symbol; BLOCK_SYMBOLS]),
    ) {
        let first_chip = self.first_chip(frame, block as i64, BLOCK_CHIPS);
        let start = self.carrier.start(frame, block as i64);
        for (index, finger) in fingers.iter().enumerate() {
            let position = 2.0 * (first_chip + finger.delay);
            let taps = value_and_slope(position - position.floor());
            let first = position.floor() as i64 + 1 - TAPS as i64 / 2;
            let phasor = start * self.carrier.delayed(finger.delay);
            for antenna in 0..history.antennas() {
                let Some(samples) = history.get(antenna, first, 2 * BLOCK_CHIPS + TAPS) else {
                    continue;
                };
                let mut symbols = [Symbol::default(); BLOCK_SYMBOLS];
                despread_symbols(samples, code, &taps, &mut symbols);
                let rotated =
                    |s: Symbol| Symbol { value: s.value * phasor, slope: s.slope * phasor, ..s };
                take(index * history.antennas() + antenna, symbols.map(rotated));
            }
        }
    }

    /// Where so many `chips` from the start of a block begin, if they are read a whole chip apart.
    pub fn first_chip(&self, frame: i64, block: i64, chips: usize) -> f64 {
        let half = chips as f64 / 2.0;
        self.clock.position(block_chip(frame, block) + half) - half
    }
}

/// The taps for the signal `fraction` of a sample on, and for its change with a chip of delay.
fn value_and_slope(fraction: f64) -> [[f32; TAPS]; 2] {
    const STEP: f64 = 1.0 / 128.0;
    let early = (fraction - STEP / 2.0).clamp(0.0, 1.0 - STEP);
    let [before, after] = [early, early + STEP].map(interpolation_taps);
    let slope = std::array::from_fn(|k| (after[k] - before[k]) * (2.0 / STEP) as f32);
    [interpolation_taps(fraction), slope]
}
