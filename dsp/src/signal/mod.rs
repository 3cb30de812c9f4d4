//! Filters, resamplers, mixers, correlators and spectra.
//!
//! A streaming block has no delay: output sample 0 stands at the time of input sample 0, and
//! silence is assumed before it. `process` appends the outputs that the input so far decides, and
//! `finish` appends the rest, up to the time at which the input ended.

pub(crate) mod cholesky;
mod clicks;
mod correlator;
mod dc;
mod front_end;
mod interpolate;
mod mixer;
mod polyphase;
mod psc;
pub(crate) mod pulse;
mod quantize;
mod resampler;
mod shaper;
mod spectrum;
#[cfg(test)]
pub(crate) mod testing;

pub use clicks::{Click, find_clicks};
pub use correlator::Correlator;
pub use front_end::FrontEnd;
pub(crate) use interpolate::{interpolate_chips, taps as interpolation_taps};
pub use mixer::Mixer;
pub use polyphase::Polyphase;
pub use psc::PscCorrelator;
pub use quantize::{quantize_i8, quantize_i16};
pub use resampler::Resampler;
pub use shaper::Shaper;
pub use spectrum::Spectrum;

use crate::{Complex32, InvalidValue};
use bytemuck::allocation::cast_vec;

/// Samples that pass through all of a block's stages at once, few enough to stay in the cache.
const PIECE: usize = 1024;

/// How many times faster than nominal a clock runs. The limit is ten times a poor crystal's error.
fn clock_ratio(field: &str, ppm: f64) -> Result<f64, InvalidValue> {
    Ok(1.0 + 1e-6 * InvalidValue::check(field, ppm, -1000.0..=1000.0)?)
}

/// `extend_from_slice` by `memcpy`, which the standard library does not choose for `Complex32`.
pub(crate) fn append(buffer: &mut Vec<Complex32>, samples: &[Complex32]) {
    let mut pairs: Vec<[f32; 2]> = cast_vec(std::mem::take(buffer));
    pairs.extend_from_slice(bytemuck::cast_slice(samples));
    *buffer = cast_vec(pairs);
}
