//! Filters with real taps on complex samples, and the loops that go with them.
//!
//! Every output is computed by the same operations in the same order wherever it falls in a call,
//! so that cutting a stream differently changes no bit.

mod elementwise;
mod fir;
mod noise;
mod resample;

pub(crate) use elementwise::{
    add_four, add_powers, add_ramped, moments, multiply, quantize, rotate,
};
pub(crate) use fir::{BLOCK, decimate_by_two, fir, interpolate};
pub(crate) use noise::{NoiseState, add_noise};
pub(crate) use resample::{Bank, Clock, resample};

/// Every instruction set that this processor can run, for tests.
#[cfg(test)]
pub(super) fn levels() -> Vec<fearless_simd::Level> {
    use fearless_simd::Level;
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let lesser = [best.as_avx2().map(Level::Avx2), best.as_sse4_2().map(Level::Sse4_2)];
    #[cfg(not(target_arch = "x86_64"))]
    let lesser = [None];
    lesser.into_iter().flatten().chain([Level::baseline(), best]).collect()
}
