//! A few frames whose place is roughly known.

use super::Demodulated;
use crate::codes::UplinkScrambling;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::history::History;

/// Demodulates the messages of one scrambling code. So far only its interface stands.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct BurstDemodulator;

impl BurstDemodulator {
    pub fn new(_: UplinkScrambling) -> Self {
        Self
    }

    /// Reads so many `frames` from about `start_chip`, at about `hz`. Each has the likeliest of
    /// `formats`, which differ only in their data part.
    pub fn demodulate(
        &mut self,
        _: &History,
        (_start_chip, _hz): (f64, f64),
        _frames: usize,
        _formats: &[FrameFormat],
    ) -> Vec<Demodulated> {
        Vec::new()
    }
}
