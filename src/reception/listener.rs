//! What a receiver and its check are told, and how they are fed.

use super::grid::Window;
use crate::profile::Entry;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::verify::{Axis, Expectation};

/// The offset of a reference that is 20 ppm off at 2.2 GHz.
pub const MAX_OFFSET_HZ: f64 = 45e3;

/// How a stream is received.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Where the carrier lies in the stream.
    pub shift_hz: f64,
    /// How fast the stream's clock is known to be.
    pub clock_ppm: f64,
    /// How far off an uplink's carrier may be, if not as far as the receivers assume.
    pub max_offset_hz: Option<f64>,
    /// Search every lag for preambles, even when the slot timing is known.
    pub search_all: bool,
    /// Where preambles are sought once the timing is known; by default anywhere in a cell.
    pub window: Option<Window>,
    /// The signal is a waveform that is played in a loop, so its data start again at the seam.
    pub looped: bool,
    /// In a loopback, the chips that were sent.
    pub sent_chips: Option<u64>,
    pub detail: Detail,
    /// Keep the soft values of every frame in memory.
    pub keeps_soft: bool,
}

impl Options {
    pub(super) fn expect(self, entry: &Entry) -> Expectation<'_> {
        let Entry { name, source, stated, .. } = entry;
        Expectation { name, source, stated, looped: self.looped, sent_chips: self.sent_chips }
    }
}

/// How much is kept besides the counts. Lists are kept on disk, so that memory stays bounded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    #[default]
    Counts,
    /// Every transport block and every access.
    Blocks,
    /// Every frame too.
    Frames,
}

/// A run of the front end's output.
#[derive(Debug, Default)]
pub struct Filtered {
    pub antennas: Vec<Vec<Complex32>>,
    pub axis: Axis,
    /// Whether a gap, or the end of the stream, follows.
    pub ends: bool,
    /// Of the stream so far.
    pub samples: u64,
    pub gaps: u64,
}

/// A receiver with its check. After `finish`, what follows starts again at chip 0.
pub trait Listener {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()>;

    fn finish(&mut self, axis: Axis) -> Result<()>;

    fn listen(&mut self, filtered: &Filtered) -> Result<()> {
        let antenna = |index| filtered.antennas.get(index).map_or(&[][..], Vec::as_slice);
        self.process(&[antenna(0), antenna(1)][..filtered.antennas.len()], filtered.axis)?;
        if filtered.ends { self.finish(filtered.axis) } else { Ok(()) }
    }
}
