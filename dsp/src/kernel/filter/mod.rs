//! Filters with real taps on complex samples, and the loops that go with them.
//!
//! Every output is computed by the same operations in the same order wherever it falls in a call,
//! so that cutting a stream differently changes no bit.

mod blend;
mod clock;
mod elementwise;
mod fir;
mod noise;
mod rational;
mod signs;
mod symmetric;

pub(crate) use blend::{Bank, resample};
pub(crate) use clock::Clock;
pub(crate) use elementwise::{
    add_powers, add_ramped, add_wide_powers, magnitude_moments, moments, multiply, quantize, rotate,
};
pub(super) use fir::chip_by_chip;
pub(crate) use fir::{BLOCK, decimate_by_two, fir, interleave};
pub(crate) use noise::{NoiseState, add_noise};
pub(crate) use rational::Period;
pub(crate) use signs::{WIDE_BLOCK, correlate_close, correlate_wide};
pub(crate) use symmetric::Folded;
