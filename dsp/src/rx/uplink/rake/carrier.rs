//! What takes a signal's carrier and scrambling off its chips.

use super::{CELL_CHIPS, cell_chip};
use crate::Complex32;
use crate::codes::{Ovsf, UplinkScrambling};
use crate::time::CHIP_RATE;
use num_complex::Complex64;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The conjugates of a frame's scrambling chips, at unit power.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct Descrambling(Arc<[Complex32]>);

impl Descrambling {
    pub fn new(scrambling: UplinkScrambling) -> Self {
        let undo = |chip: Complex32| chip.conj() * std::f32::consts::FRAC_1_SQRT_2;
        Self(scrambling.frame().into_iter().map(undo).collect())
    }

    pub fn chips(&self) -> &[Complex32] {
        &self.0
    }

    pub(super) fn cell(&self, cell: usize) -> &[Complex32] {
        &self.0[cell * CELL_CHIPS..][..CELL_CHIPS]
    }
}

/// An oscillator that turns against the carrier.
#[derive(Clone, Debug)]
pub(super) struct Carrier {
    hz: f64,
    /// A chip, and the carrier's phase there.
    epoch: (f64, f64),
    control_code: Ovsf,
    /// The turns within a cell.
    pub turns: Vec<Complex32>,
    /// Those times what brings the control part to the real axis.
    pub control: Vec<Complex32>,
}

impl Carrier {
    pub fn new(hz: f64, control_code: Ovsf) -> Self {
        let mut carrier =
            Self { hz, epoch: (0.0, 0.0), control_code, turns: Vec::new(), control: Vec::new() };
        carrier.retune(hz, 0.0);
        carrier
    }

    pub fn hz(&self) -> f64 {
        self.hz
    }

    /// Changes the frequency, and keeps the phase at `chip`.
    pub fn retune(&mut self, hz: f64, chip: f64) {
        (self.epoch, self.hz) = ((chip, self.phase(chip) % TAU), hz);
        self.turns.clear();
        self.turns.extend(turns(hz, 0.0, 1.0).take(CELL_CHIPS));
        let signs = self.control_code.chips().cycle();
        self.control.clear();
        self.control.extend(signs.zip(&self.turns).map(|(sign, turn)| -Complex32::I * sign * turn));
    }

    /// The turn at the start of a cell.
    pub fn start(&self, frame: i64, cell: i64) -> Complex32 {
        Complex32::cis((-self.phase(cell_chip(frame, cell)) % TAU) as f32)
    }

    /// The further turn for a path that comes so many chips later.
    pub fn delayed(&self, chips: f64) -> Complex32 {
        Complex32::cis((-TAU * self.hz * chips / CHIP_RATE) as f32)
    }

    fn phase(&self, chip: f64) -> f64 {
        self.epoch.1 + TAU * self.hz * (chip - self.epoch.0) / CHIP_RATE
    }
}

/// The turns against a carrier of `hz` at the `first` chip, and at every `step` chips after it.
pub(in crate::rx::uplink) fn turns(
    hz: f64,
    first: f64,
    step: f64,
) -> impl Iterator<Item = Complex32> {
    let [first, step] = [first, step].map(|chips| Complex64::cis(-TAU * hz * chips / CHIP_RATE));
    let exact = std::iter::successors(Some(first), move |turn| Some(turn * step));
    exact.map(|turn| Complex32::new(turn.re as f32, turn.im as f32))
}
