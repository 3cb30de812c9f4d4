//! The receiving HARQ entity of an HS-DSCH or an E-DCH: it combines each process's transmissions,
//! and gives out each block once.

use crate::order::Order;
use crate::procedure::harq::{Arrival, Marker, ReceivingProcess};
use crate::transport::hspa::{Acknowledgement, HarqDecoder, HarqFormat, SoftBuffer};

/// The most processes of either channel.
const PROCESSES: usize = 8;

/// A block that has been decoded, or given up.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct HarqBlock {
    /// Where the first transmission that was seen of it began, in chips of the stream.
    pub start_chip: f64,
    /// How many transmissions were combined.
    pub transmissions: usize,
    /// Whether it passed its CRC.
    pub crc_ok: bool,
    /// Its bits, or the likeliest ones.
    pub bits: Vec<u8>,
}

/// What an HS-DSCH or an E-DCH gives out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum HarqEvent {
    /// A TTI has passed.
    Tti {
        /// Where it began, in chips of the stream.
        start_chip: f64,
        /// The answer to its transmission. None if the control channel announced none.
        answer: Option<Acknowledgement>,
    },
    /// A block.
    Block(HarqBlock),
    /// A block was not decoded, but the start or the end of the signal may have cut off some of its
    /// transmissions: other blocks had more.
    Unfinished,
}

/// What a control channel has announced.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Announcement<F> {
    pub process: usize,
    pub marker: Marker,
    pub format: F,
    pub start_chip: f64,
}

#[derive(Clone, Debug, Default)]
struct Process {
    state: ReceivingProcess,
    buffer: SoftBuffer,
    block: HarqBlock,
    /// Whether the block's first transmission lies within the signal.
    has_begun: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct HarqEntity<F> {
    decoder: HarqDecoder<F>,
    processes: [Process; PROCESSES],
    /// The first blocks of processes, if they were given up.
    cut: Vec<HarqBlock>,
    /// The most transmissions that any block has had.
    max_transmissions: usize,
    soft: Vec<f32>,
}

impl<F> Default for HarqEntity<F> {
    fn default() -> Self {
        let (decoder, processes, cut, soft) = Default::default();
        Self { decoder, processes, cut, max_transmissions: 0, soft }
    }
}

impl<F: HarqFormat> HarqEntity<F> {
    /// The size of the last block of `process`.
    pub fn block_size(&self, process: usize) -> Option<usize> {
        self.processes[process].state.block_size()
    }

    /// Takes a transmission, whose soft bits `demodulate` appends. If the control channel leaves
    /// its redundancy version open, `others` are the further formats that it may have.
    pub fn receive(
        &mut self,
        announcement: Announcement<F>,
        others: &[F],
        demodulate: impl FnOnce(&mut Vec<f32>),
        events: &mut Vec<HarqEvent>,
    ) -> Acknowledgement {
        let Announcement { marker, mut format, start_chip, .. } = announcement;
        let Process { state, buffer, block, has_begun } = &mut self.processes[announcement.process];
        let is_first = state.block_size().is_none();
        let arrival = state.arrive(marker, format.block_size());
        if let Arrival::New { abandons } = arrival {
            let last = std::mem::replace(block, HarqBlock { start_chip, ..HarqBlock::default() });
            match (abandons, *has_begun) {
                (true, true) => events.push(HarqEvent::Block(last)),
                (true, false) => self.cut.push(last),
                (false, _) => {}
            }
            *has_begun = !is_first || marker.is_first_transmission();
            buffer.clear();
        }
        block.transmissions += 1;
        self.max_transmissions = self.max_transmissions.max(block.transmissions);
        if arrival == Arrival::Duplicate {
            return Acknowledgement::Ack;
        }
        self.soft.clear();
        demodulate(&mut self.soft);
        if !others.is_empty() {
            let mut best = self.decoder.agreement(format, &self.soft, buffer);
            for &other in others {
                let agreement = self.decoder.agreement(other, &self.soft, buffer);
                (format, best) = if agreement > best { (other, agreement) } else { (format, best) };
            }
        }
        self.decoder.combine(format, &self.soft, buffer);
        if !self.decoder.decode(buffer, &mut block.bits) {
            return Acknowledgement::Nack;
        }
        state.decoded();
        let bits = std::mem::take(&mut block.bits);
        events.push(HarqEvent::Block(HarqBlock { crc_ok: true, bits, ..*block }));
        Acknowledgement::Ack
    }

    /// Ends the signal, and gives up the blocks that are left.
    pub fn finish(&mut self, events: &mut Vec<HarqEvent>) {
        let processes = std::mem::take(&mut self.processes).into_iter();
        self.cut.extend(processes.filter(|process| process.state.is_pending()).map(|p| p.block));
        self.cut.order_by(|a, b| a.start_chip.total_cmp(&b.start_chip));
        events.extend(self.cut.drain(..).map(|block| {
            match block.transmissions < self.max_transmissions {
                true => HarqEvent::Unfinished,
                false => HarqEvent::Block(block),
            }
        }));
    }
}
