//! The local scrambling code and oscillator, which are multiplied into the received chips.

use super::layout::{BLOCK_CHIPS, block_chip};
use crate::Complex32;
use crate::codes::{Ovsf, UplinkScrambling};
use crate::signal::{oscillator, phasor_at};
use crate::time::CHIP_RATE;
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

    pub(super) fn block(&self, block: usize) -> &[Complex32] {
        &self.0[block * BLOCK_CHIPS..][..BLOCK_CHIPS]
    }
}

/// An oscillator that removes the carrier offset. Retuning keeps its phase continuous.
#[derive(Clone, Debug)]
pub(super) struct Carrier {
    hz: f64,
    /// A chip, and the carrier's phase there.
    epoch: (f64, f64),
    control_code: Ovsf,
    /// Its phasor at each chip of a block, relative to the first.
    pub phasors: Vec<Complex32>,
    /// Those times the DPCCH's code and -j, which despreads the DPCCH onto the real axis.
    pub control: Vec<Complex32>,
}

impl Carrier {
    pub fn new(hz: f64, control_code: Ovsf) -> Self {
        let mut carrier =
            Self { hz, epoch: (0.0, 0.0), control_code, phasors: Vec::new(), control: Vec::new() };
        carrier.retune(hz, 0.0);
        carrier
    }

    pub fn hz(&self) -> f64 {
        self.hz
    }

    /// Changes the frequency, and keeps the phase at `chip`.
    pub fn retune(&mut self, hz: f64, chip: f64) {
        (self.epoch, self.hz) = ((chip, self.phase(chip) % TAU), hz);
        self.phasors.clear();
        self.phasors.extend(oscillator(-hz, 0.0, 1.0).take(BLOCK_CHIPS));
        let signs = self.control_code.chips().cycle();
        self.control.clear();
        self.control
            .extend(signs.zip(&self.phasors).map(|(sign, phasor)| -Complex32::I * sign * phasor));
    }

    /// Its phasor at the start of a block.
    pub fn start(&self, frame: i64, block: i64) -> Complex32 {
        Complex32::cis((-self.phase(block_chip(frame, block)) % TAU) as f32)
    }

    /// The further phasor for a path that arrives so many chips later.
    pub fn delayed(&self, chips: f64) -> Complex32 {
        phasor_at(-self.hz, chips)
    }

    fn phase(&self, chip: f64) -> f64 {
        self.epoch.1 + TAU * self.hz * (chip - self.epoch.0) / CHIP_RATE
    }
}
