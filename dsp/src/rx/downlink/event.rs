//! What a [`CellReceiver`](super::CellReceiver) gives out.

use crate::bits::decide;
use crate::codes::Signature;
use crate::physical::downlink::layout::{Layout, Place};
use crate::physical::hspa::EMessage;
use crate::rx::{HarqEvent, SlotPilot};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS};
use crate::transport::bch::BLOCK_BITS;
use crate::transport::hspa::HsScch;
use crate::transport::{Block, Tfci};

/// Something received. Each frame of the cell is followed by what ends within it. Positions count
/// chips from the start of the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum CellEvent<'a> {
    /// A frame in which the cell is on.
    Frame(CellFrame),
    /// A whole frame of one channel.
    Channel(ChannelFrame<'a>),
    /// A block of the BCH that passed its CRC.
    Broadcast {
        /// Where its first frame starts.
        start_chips: f64,
        /// Its bits.
        block: &'a [u8; BLOCK_BITS],
    },
    /// A transport block of a coded channel. It may come up to 64 frames late, while the TTI
    /// boundary is sought.
    Block {
        /// As [`ChannelFrame::channel`].
        channel: usize,
        /// Where its TTI began.
        start_chips: f64,
        /// The block.
        block: &'a Block,
    },
    /// An acquisition indicator. They come once the BCH has told where the access slots lie.
    Indicator(Indicator),
    /// An HS-SCCH subframe for the UE.
    HsScch {
        /// That of the HS-DSCH, as [`ChannelFrame::channel`].
        channel: usize,
        /// Where it starts.
        start_chips: f64,
        /// What it says.
        control: HsScch,
    },
    /// A subframe or a block of an HS-DSCH.
    HsDsch {
        /// As [`ChannelFrame::channel`].
        channel: usize,
        /// Its positions are those of the HS-PDSCHs' subframes.
        event: &'a HarqEvent,
    },
    /// A TTI of an E-AGCH, an E-HICH or an E-RGCH.
    EControl {
        /// As [`ChannelFrame::channel`].
        channel: usize,
        /// Where it starts.
        start_chips: f64,
        /// What it says.
        message: EMessage,
    },
    /// The cell is lost, or the stream has ended.
    End,
}

/// One radio frame of a cell, timed as its P-CCPCH.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CellFrame {
    /// Where it starts.
    pub start_chips: f64,
    /// Those of its chips that the stream held.
    pub received_chips: usize,
    /// Where the carrier lies.
    pub freq_offset_hz: f64,
    /// By how much the cell's chips come faster than the stream's.
    pub clock_error_ppm: f64,
    /// The P-CPICH's share of the power.
    pub cpich_ecio_db: f64,
    /// The P-CPICH of each slot.
    pub slot_pilots: [SlotPilot; FRAME_SLOTS],
    /// The transmit antennas whose pilot shows.
    pub antennas: usize,
}

impl CellFrame {
    /// Where the next frame starts.
    pub fn end_chips(&self) -> f64 {
        self.start_chips + FRAME_CHIPS as f64 / (1.0 + 1e-6 * self.clock_error_ppm)
    }
}

/// The soft values of one frame of a channel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ChannelFrame<'a> {
    /// Its index: the P-CCPCH is 0 if it is on, and the cell's channels follow in their order.
    pub channel: usize,
    /// Where it starts.
    pub start_chips: f64,
    /// Every real value, one code after another. Their squares are energies.
    pub values: &'a [f32],
    /// The variance of each, as the P-CPICH shows it.
    pub noise: f32,
    /// The likeliest TFCI, if the channel is coded and has one.
    pub tfci: Option<Tfci>,
    /// The Es/N0 of a data bit, if it is coded.
    pub bit_snr: Option<f32>,
    /// The likeliest of the channel's layouts.
    pub(crate) layout: &'a Layout,
}

impl ChannelFrame<'_> {
    /// The soft bits of its data fields.
    pub fn data(&self) -> impl Iterator<Item = f32> {
        let places = self.layout.places().zip(self.values);
        places.filter(|(place, _)| *place == Place::Data).map(|(_, &value)| value)
    }

    /// The sum of the first code's values, each times the `sign` of its place and the size that it
    /// has against a data bit, and the sum of the squares of those factors.
    pub(super) fn correlation(&self, sign: impl Fn(Place) -> f32) -> (f32, f32) {
        let factors =
            self.layout.codes[0].places.iter().map(|&place| sign(place) * self.layout.size(place));
        factors
            .zip(self.values)
            .fold((0.0, 0.0), |sums, (k, value)| (sums.0 + k * value, sums.1 + k * k))
    }

    /// The power control command of each slot that has one; 1 is up.
    pub fn tpc(&self) -> impl Iterator<Item = u8> {
        let places = &self.layout.codes[0].places;
        let length = places.len() / FRAME_SLOTS;
        self.layout.tpc_slots.iter().map(move |slot| {
            let own = places.iter().zip(self.values).skip(slot * length).take(length);
            decide(own.filter(|(place, _)| **place == Place::Tpc).map(|(_, value)| value).sum())
        })
    }
}

/// An indicator of an AICH, an AP-AICH or a CD/CA-ICH that is not zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Indicator {
    /// As [`ChannelFrame::channel`].
    pub channel: usize,
    /// Where its access slot starts.
    pub start_chips: f64,
    /// The number of that slot, 0 to 14.
    pub access_slot: usize,
    /// The signature that it answers.
    pub signature: Signature,
    /// Whether it is +1, which acknowledges.
    pub is_positive: bool,
}
