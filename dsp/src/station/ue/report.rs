//! What a UE tells of its work.

use crate::InvalidValue;
use crate::band::Link;
use crate::broadcast::{Plmn, SystemInformation};
use crate::codes::{PrimaryCode, Signature, SpreadingFactor};
use crate::physical::downlink::Answer;
use crate::procedure::{AccessSlotNumber, CpchFailure};
use crate::station::HarqStep;
use crate::time::Sfn;
use crate::transport::{Block, Tfci};

/// All that a [`Ue`](super::Ue) has done so far.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UeReport {
    /// Once it has found one.
    pub cell: Option<ServingCell>,
    /// In order.
    pub preambles: Vec<SentPreamble>,
    /// Its last message, once all of it has been sent.
    pub message: Option<SentMessage>,
    /// The blocks of the FACHs that began after that message did.
    pub fach: Vec<FachBlock>,
    /// How its access ended, once it has.
    pub outcome: Option<Outcome>,
}

/// The cell that a UE follows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServingCell {
    /// Its scrambling code.
    pub primary_code: PrimaryCode,
    /// What has been read of its broadcast.
    pub information: SystemInformation,
    /// Where its carrier lies, as last measured.
    pub freq_offset_hz: f64,
    /// By how much its chips come faster than the stream's.
    pub clock_error_ppm: f64,
    /// The power of its P-CPICH.
    pub rscp_dbfs: f64,
}

/// The kinds of preamble.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PreambleKind {
    /// That of a PRACH.
    Rach,
    /// The access preamble of a PCPCH.
    Access,
    /// Its collision detection preamble.
    CollisionDetection,
}

/// A preamble, and its answer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SentPreamble {
    /// Its kind.
    pub kind: PreambleKind,
    /// Where its first chip peaks.
    pub start_chips: f64,
    /// Its access slot.
    pub slot: AccessSlotNumber,
    /// Its signature.
    pub signature: Signature,
    /// Its power.
    pub power_dbfs: f64,
    /// None if there was none, or if it has not come yet.
    pub answer: Option<Answer>,
}

/// A message of the PRACH or of a PCPCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SentMessage {
    /// Where its first chip peaks.
    pub start_chips: f64,
    /// Its frames.
    pub frames: usize,
    /// Its combination.
    pub tfci: Tfci,
    /// That of its data part.
    pub spreading_factor: SpreadingFactor,
    /// The power of both parts at its start.
    pub power_dbfs: f64,
    /// Its block, on a PRACH.
    pub bits: Vec<u8>,
}

/// A transport block of a FACH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FachBlock {
    /// The frame of the cell in which its TTI began.
    pub sfn: Sfn,
    /// The block.
    pub block: Block,
}

/// How an access ended.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Outcome {
    /// It was acknowledged, and all of the message was sent.
    #[error("the cell acknowledged it, and the message was sent")]
    Acknowledged,
    /// The last preamble had a negative answer.
    #[error("the cell refused it")]
    Refused,
    /// The last preamble had none.
    #[error("the cell did not answer")]
    Unanswered,
    /// Nothing was sent, since the cell is barred, or reserved for its operator.
    #[error("the cell is barred")]
    Barred,
    /// Nothing was sent, since the cell is of this network.
    #[error("the cell is of the network {0}, which is not allowed")]
    OtherNetwork(Plmn),
    /// Nothing was sent, since the cell's PRACH cannot do what was asked.
    #[error("{0}")]
    Unusable(InvalidValue),
    /// The pilot went, and the transmitter was stopped.
    #[error("the cell was lost")]
    CellLost,
    /// Too little of an indicator had come by the time for acting on it.
    #[error("the AICH could not be read in time")]
    MissedDeadline,
    /// The access to a CPCH failed.
    #[error("{0}")]
    Cpch(CpchFailure),
}

/// Something that happens again and again on a link under power control.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum UeEvent {
    /// A slot was sent.
    Slot {
        /// The place of its downlink among the cell's channels.
        link: usize,
        /// Where it starts.
        start_chips: f64,
        /// The power of all its channels.
        power_dbfs: f64,
        /// The Es/N0 of the downlink's latest pilots, as a power ratio, once some have come.
        downlink_sir: Option<f64>,
    },
    /// A TTI with this block began.
    Sent {
        /// Where.
        start_chips: f64,
        /// The frames of the TTI.
        frames: usize,
        /// The index of its transport channel.
        channel: usize,
        /// Its bits.
        bits: Vec<u8>,
    },
    /// A block of the dedicated downlink came, while the uplink sent data.
    Received {
        /// Whether it passed its CRC.
        crc_ok: bool,
    },
    /// A step of its HS-DSCH, on the downlink, or of its E-DCH.
    Harq(Link, HarqStep),
}
