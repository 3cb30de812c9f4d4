//! What a Node B tells of its work.

use crate::band::Link;
use crate::physical::downlink::Answer;
use crate::procedure::AccessSlotNumber;
use crate::rx::uplink::Preamble;
use crate::station::HarqStep;
use crate::transport::Block;

/// Something that a [`NodeB`](super::NodeB) has received.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum NodeBEvent {
    /// A preamble of the PRACH.
    Preamble(HeardPreamble),
    /// A collision detection preamble has won or lost a PCPCH.
    Contention {
        /// Its access slot.
        slot: AccessSlotNumber,
        /// Whether it was echoed.
        wins: bool,
    },
    /// A slot of an uplink in which a path was found.
    Slot {
        /// The place of its downlink among the cell's channels.
        link: usize,
        /// Where it starts, but for the UE's delay.
        start_chips: i64,
        /// The Es/N0 of its control part, as a power ratio. Noise may make it negative.
        sir: f64,
        /// What the inner loop aimed at.
        target_db: f64,
    },
    /// A block of such an uplink.
    Block {
        /// As above.
        link: usize,
        /// Where its TTI starts, likewise.
        start_chips: i64,
        /// The block.
        block: Block,
    },
    /// A step of a UE's HS-DSCH or E-DCH.
    Harq {
        /// As above.
        link: usize,
        /// The downlink for an HS-DSCH.
        direction: Link,
        /// The step.
        step: HarqStep,
    },
}

/// A preamble of the PRACH, and what became of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct HeardPreamble {
    /// As it was received.
    pub preamble: Preamble,
    /// Its access slot.
    pub slot: AccessSlotNumber,
    /// By how much it followed the start of that slot: the round trip.
    pub delay_chips: f64,
    /// What was done about it.
    pub reply: Reply,
}

/// What a Node B did about a preamble.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// It sent this on the AICH.
    Sent(Answer),
    /// Nothing, since it was weaker than the Node B was told to answer.
    TooWeak,
    /// Nothing, since the cell does not offer its signature.
    WrongSignature,
    /// Nothing, since the cell does not offer its sub-channel.
    WrongSubChannel,
    /// Nothing, since the time for the answer had passed.
    TooLate,
}
