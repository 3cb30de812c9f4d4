//! The stop-and-wait processes of hybrid ARQ, at both ends of the HS-DSCH and of the E-DCH
//! (TS 25.321 11.6.1.3, 11.6.2.2, 11.8.1.2; TS 25.101 9.2).

use crate::transport::hspa::{Acknowledgement, Rsn};

/// One transmission of a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transmission {
    /// How often the block was sent before. At 0 the process takes a new block.
    pub earlier: usize,
    /// How many of those were answered by a NACK. The HS-DSCH takes its next redundancy version
    /// only then, since silence means that the UE missed the HS-SCCH.
    pub nacks: usize,
    /// The new-data indicator, which toggles with each block.
    pub new_data: bool,
}

/// How the sender's work on a block ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It was acknowledged.
    Delivered,
    /// It was sent as often as allowed.
    Dropped,
}

/// The sender's side of one process.
#[derive(Clone, Copy, Debug)]
pub struct SendingProcess {
    max_transmissions: usize,
    /// The transmission that awaits its answer, or else the next.
    transmission: Transmission,
    is_waiting: bool,
}

impl SendingProcess {
    /// A process that sends each block at most so many times.
    pub fn new(max_transmissions: usize) -> Self {
        Self { max_transmissions, transmission: Transmission::default(), is_waiting: false }
    }

    /// Whether it is sure that its next transmission is of a new block.
    pub fn is_free(&self) -> bool {
        !self.is_waiting && self.transmission.earlier == 0
    }

    /// Whether it awaits the answer to a block's first transmission.
    pub fn awaits_first_answer(&self) -> bool {
        self.is_waiting && self.transmission.earlier == 0
    }

    /// Makes a transmission. An answer that is still awaited counts as silence.
    pub fn transmit(&mut self) -> Transmission {
        self.answer(None);
        self.is_waiting = true;
        self.transmission
    }

    /// Takes the answer to the last transmission, or its absence. Any other is ignored.
    pub fn answer(&mut self, answer: Option<Acknowledgement>) -> Option<Outcome> {
        if !std::mem::take(&mut self.is_waiting) {
            return None;
        }
        let next = &mut self.transmission;
        next.earlier += 1;
        next.nacks += usize::from(answer == Some(Acknowledgement::Nack));
        let outcome = if answer == Some(Acknowledgement::Ack) {
            Outcome::Delivered
        } else if next.earlier >= self.max_transmissions {
            Outcome::Dropped
        } else {
            return None;
        };
        *next = Transmission { earlier: 0, nacks: 0, new_data: !next.new_data };
        Some(outcome)
    }
}

/// What a control channel says about the block that a transmission belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    /// The HS-SCCH's new-data indicator.
    NewData(bool),
    /// The E-DPCCH's RSN, in the `round`th turn of this process.
    Sequence {
        /// The RSN.
        rsn: Rsn,
        /// Counts the TTIs of this process, from any start.
        round: u64,
    },
}

impl Marker {
    /// Whether it shows that the block was not sent before. The HS-SCCH never does.
    pub fn is_first_transmission(self) -> bool {
        matches!(self, Self::Sequence { rsn: Rsn::MIN, .. })
    }

    /// Whether `next` can be a later transmission of the same block.
    fn continues_with(self, next: Self) -> bool {
        match (self, next) {
            (Self::Sequence { rsn, round }, Self::Sequence { rsn: next, round: now }) => {
                // The RSN stays at 3, so after so many missed turns another block could have it.
                let turns = now.saturating_sub(round) as usize;
                let max_turns = usize::from(Rsn::MAX.get());
                (1..=max_turns).contains(&turns)
                    && next == Rsn::after(usize::from(rsn.get()) + turns)
            }
            _ => self == next,
        }
    }
}

/// What a receiver is to do with a transmission.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// Clear the soft buffer, then combine and decode.
    New {
        /// Whether the block before it was never decoded, and is now lost.
        abandons: bool,
    },
    /// Combine and decode.
    Retransmission,
    /// Only acknowledge: the block has been delivered.
    Duplicate,
}

/// The receiver's side of one process.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReceivingProcess {
    /// The marker and block size of the last transmission.
    last: Option<(Marker, usize)>,
    is_decoded: bool,
}

impl ReceivingProcess {
    /// Takes note of a transmission.
    pub fn arrive(&mut self, marker: Marker, block_size: usize) -> Arrival {
        let abandons = self.is_pending();
        match self.last.replace((marker, block_size)) {
            Some((last, size)) if size == block_size && last.continues_with(marker) => {
                if self.is_decoded { Arrival::Duplicate } else { Arrival::Retransmission }
            }
            _ => {
                self.is_decoded = false;
                Arrival::New { abandons }
            }
        }
    }

    /// Takes note that the block has passed its CRC.
    pub fn decoded(&mut self) {
        self.is_decoded = true;
    }

    /// Whether it holds a block that has not been decoded.
    pub fn is_pending(&self) -> bool {
        self.last.is_some() && !self.is_decoded
    }

    /// The size of the last block.
    pub fn block_size(&self) -> Option<usize> {
        self.last.map(|last| last.1)
    }
}

#[cfg(test)]
mod tests {
    use super::Acknowledgement::{Ack, Nack};
    use super::*;

    #[test]
    fn a_block_is_sent_until_it_is_acknowledged_or_dropped() {
        let mut process = SendingProcess::new(3);
        let steps = [
            ((0, 0, false), Some(Nack), None),
            ((1, 1, false), Some(Ack), Some(Outcome::Delivered)),
            ((0, 0, true), None, None),
            ((1, 0, true), Some(Nack), None),
            ((2, 1, true), Some(Nack), Some(Outcome::Dropped)),
            ((0, 0, false), Some(Ack), Some(Outcome::Delivered)),
        ];
        for ((earlier, nacks, new_data), answer, outcome) in steps {
            assert_eq!(process.transmit(), Transmission { earlier, nacks, new_data });
            assert_eq!(process.answer(answer), outcome);
            assert_eq!(process.answer(Some(Ack)), None);
        }
        assert_eq!([process.transmit().earlier, process.transmit().earlier], [0, 1]);
    }

    #[test]
    fn the_new_data_indicator_or_a_new_size_starts_a_block() {
        let mut process = ReceivingProcess::default();
        assert_eq!(process.arrive(Marker::NewData(true), 137), Arrival::New { abandons: false });
        assert_eq!(process.arrive(Marker::NewData(true), 137), Arrival::Retransmission);
        process.decoded();
        assert_eq!(process.arrive(Marker::NewData(true), 137), Arrival::Duplicate);
        assert_eq!(process.arrive(Marker::NewData(true), 173), Arrival::New { abandons: false });
        assert_eq!(process.arrive(Marker::NewData(false), 173), Arrival::New { abandons: true });
    }

    #[test]
    fn an_rsn_continues_a_block_only_if_the_turns_between_allow_it() {
        let mut process = ReceivingProcess::default();
        let mut continues = |rsn, round| {
            let marker = Marker::Sequence { rsn: Rsn::after(rsn), round };
            process.arrive(marker, 690) == Arrival::Retransmission
        };
        let steps = [(0, 0), (0, 1), (1, 2), (3, 4), (3, 5), (1, 7), (2, 9), (3, 13)];
        let expected = [false, false, true, true, true, false, false, false];
        assert_eq!(steps.map(|(rsn, round)| continues(rsn, round)), expected);
    }
}
