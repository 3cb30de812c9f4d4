//! The receivers' oscillator, with time in chips. For a stream of samples, see `Mixer`.

use super::vector::narrow;
use crate::Complex32;
use crate::kernel::filter::rotate;
use crate::time::CHIP_RATE;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The phasor of a tone of `hz` after so many `chips`.
pub(crate) fn phasor_at(hz: f64, chips: f64) -> Complex32 {
    Complex32::cis((TAU * (hz * chips / CHIP_RATE).fract()) as f32)
}

/// The phasors of a tone of `hz` at chip `first`, and at every `step` chips after it.
pub(crate) fn oscillator(hz: f64, first: f64, step: f64) -> impl Iterator<Item = Complex32> {
    let [first, step] = [first, step].map(|chips| Complex64::cis(TAU * hz * chips / CHIP_RATE));
    std::iter::successors(Some(first), move |phasor| Some(phasor * step)).map(narrow)
}

/// Multiplies `chips` by a tone of `hz` whose value at the middle chip is `middle`.
pub(crate) fn mix(chips: &mut [Complex32], middle: Complex32, hz: f64) {
    const SPAN: usize = 64;
    let half = (chips.len() / 2) as f64;
    let phasors: [_; SPAN] = std::array::from_fn(|chip| phasor_at(hz, chip as f64));
    for (index, piece) in chips.chunks_mut(SPAN).enumerate() {
        rotate(piece, middle * phasor_at(hz, (index * SPAN) as f64 - half), &phasors);
    }
}
