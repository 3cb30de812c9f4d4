//! What a [`DpchReceiver`](super::DpchReceiver) gives out.

use crate::rx::SlotPilot;
use crate::rx::uplink::hspa::HspaEvent;
use crate::rx::uplink::rake::Path;
use crate::transport::{Block, Tfci};

/// Something received. Frames come in order, and a block comes after its last frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum DpchEvent {
    /// A whole frame. Those of a power control preamble are left out.
    Frame(DpchFrame),
    /// A transport block of a coded channel.
    Block {
        /// Where its TTI began, as [`FrameTiming::start_chip`] counts.
        start_chip: f64,
        /// The block, whose `frame` counts from the start of its burst.
        block: Block,
    },
    /// Something of the HS-DPCCH or the E-DCH. It comes after the frame in which it ends.
    Hspa(HspaEvent),
    /// The burst is over, because the signal or the stream ended. All its blocks have come.
    End,
}

/// Where a frame lies in time and frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrameTiming {
    /// Where its first chip peaks on the strongest path, from the start of the stream.
    pub start_chip: f64,
    /// Its carrier less the stream's centre.
    pub freq_offset_hz: f64,
    /// How fast its chip clock runs against the stream's.
    pub clock_error_ppm: f64,
}

/// One radio frame of a DPCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DpchFrame {
    /// Where it lies.
    pub timing: FrameTiming,
    /// The power of all its channels and paths over all else within 3.84 MHz, at one antenna.
    pub snr_db: f64,
    /// Each slot's. None where the format has none: in a gap, or with βc = 0.
    pub slot_pilots: Vec<Option<SlotPilot>>,
    /// The measured βd/βc over the expected one, and its standard deviation, in dB. None unless
    /// both parts are sent and the data bits are clear of the noise.
    pub gain_error_db: Option<(f32, f32)>,
    /// The paths that were combined, the strongest first.
    pub paths: Vec<Path>,
    /// The likeliest TFCI, if the slot format has one.
    pub tfci: Option<Tfci>,
    /// One power control command for each slot sent; 1 is up.
    pub tpc: Vec<u8>,
    /// The soft bits of the DPDCHs, one code after another.
    pub soft: Vec<f32>,
}
