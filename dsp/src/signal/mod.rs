//! Filters, resamplers, mixers, correlators and spectra.
//!
//! A streaming block has no delay: output sample 0 stands at the time of input sample 0, and
//! silence is assumed before it. `process` appends the outputs that the input so far decides, and
//! `finish` appends the rest, up to the time at which the input ended.

pub(crate) mod cholesky;
mod circular;
mod correlator;
mod crest;
mod dc;
mod differential;
mod downconverter;
mod fft;
mod front_end;
mod history;
mod interpolate;
mod mixer;
mod oscillator;
mod outliers;
mod polyphase;
mod psc;
pub(crate) mod pulse;
mod quantize;
mod resampler;
mod shaper;
mod spectrum;
mod statistics;
#[cfg(test)]
pub(crate) mod testing;
mod time_base;
mod vector;

pub(crate) use circular::{CircularCorrelator, FrameSpectrum};
pub use correlator::Correlator;
pub use crest::{CrestReducer, CrestReport};
pub(crate) use differential::{cyclic_delay_products, cyclic_delay_signs, delay_products};
pub use downconverter::Downconverter;
pub(crate) use fft::Fft;
pub use front_end::FrontEnd;
pub(crate) use history::History;
pub(crate) use interpolate::{interpolate_chips, taps as interpolation_taps};
pub use mixer::Mixer;
pub(crate) use oscillator::{mix, oscillator, phasor_at};
pub use outliers::Outliers;
pub(crate) use outliers::find_clicks;
pub use polyphase::Polyphase;
pub use psc::PscCorrelator;
pub use quantize::{quantize_i8, quantize_i16};
pub use resampler::Resampler;
pub use shaper::Shaper;
pub use spectrum::Spectrum;
pub(crate) use statistics::{argmax, around, detection_statistic, mean, median, parabolic_peak};
pub(crate) use time_base::TimeBase;
pub use vector::append;
pub(crate) use vector::{conjugate, energy, narrow, widen};
