//! The demodulator of uplink frames, for a DPCH and for a message alike.

mod burst;

pub(super) use burst::BurstDemodulator;

use crate::physical::uplink::frame::FrameFormat;

/// One way by which a signal arrives.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// How long after the strongest path it arrives.
    pub delay_chips: f64,
    /// Its share of the power of all paths.
    pub power_db: f64,
}

/// What one frame held.
#[derive(Clone, Debug)]
pub(super) struct Demodulated {
    /// The likeliest of the formats offered.
    pub format: FrameFormat,
    /// Where the first chip peaks on the strongest path.
    pub start_chip: f64,
    pub freq_offset_hz: f64,
    pub snr_db: f64,
    /// The strongest first.
    pub paths: Vec<Path>,
    /// Soft data bits, one code after another.
    pub soft: Vec<f32>,
    /// Soft TFCI bits, in the order sent.
    pub tfci: Vec<f32>,
    /// One command for each slot sent, if the format has any.
    pub tpc: Vec<u8>,
}
