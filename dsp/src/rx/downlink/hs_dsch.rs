//! Follows one UE's HS-SCCH, and decodes the blocks that it announces.

use super::despreader::FramePart;
use super::event::CellEvent;
use super::hs_pdsch::SubframeDemodulator;
use crate::codes::Ovsf;
use crate::physical::downlink::layout::HsDschContent;
use crate::physical::hspa::HsDsch;
use crate::procedure::harq::Marker;

use crate::rx::harq::{Announcement, HarqEntity, HarqEvent};
use crate::transport::hspa::{
    Acknowledgement, HsDschFormat, HsScch, HsScchDecoder, HsScchNumber, Signalling, SizeTable,
    SoftBits,
};

/// One way in which RRC may have configured the UE. It decides what the HS-SCCH's fields mean.
struct Configuration {
    table: SizeTable,
    decoder: HsScchDecoder,
    entity: HarqEntity<HsDschFormat>,
    /// What it makes of the subframe in hand, and what follows from that.
    reading: Option<(HsScch, HsDschFormat)>,
    events: Vec<HarqEvent>,
}

/// It is told an identity, a code and the size of a soft buffer. The size table, and whether the UE
/// is configured for 64QAM, are found by trying each until a block passes its CRC.
pub(super) struct HsDschReader {
    scch_code: Ovsf,
    soft_bits: SoftBits,
    /// Those that no block has ruled out.
    configurations: Vec<Configuration>,
    demodulator: SubframeDemodulator,
}

impl HsDschReader {
    pub fn new(content: &HsDschContent, sttd: bool) -> Self {
        let config = content.channel.config();
        let configuration = |(table, qam64)| Configuration {
            table,
            decoder: HsScchDecoder::new(Signalling { identity: config.identity, qam64 }),
            entity: HarqEntity::default(),
            reading: None,
            events: Vec::new(),
        };
        // Only the parity of the HS-SCCH's number matters.
        let qam64 =
            HsScchNumber::all().take(2).map(|number| (SizeTable::OctetAligned, Some(number)));
        let plain = [SizeTable::BitAligned, SizeTable::OctetAligned].map(|table| (table, None));
        Self {
            scch_code: content.scch_code,
            soft_bits: config.soft_bits,
            configurations: plain.into_iter().chain(qam64).map(configuration).collect(),
            demodulator: SubframeDemodulator::new(sttd),
        }
    }

    /// Takes the chips that follow the last, and gives out the subframes that end in them.
    pub fn push(&mut self, frame: &FramePart, channel: usize, emit: &mut dyn FnMut(CellEvent)) {
        self.demodulator.extend(frame);
        while let Some(start_chips) = self.demodulator.subframe() {
            let start_chip = start_chips + HsDsch::DELAY_CHIPS as f64;
            let answer = self.receive(start_chip);
            let chosen = self.configurations.iter().find(|own| own.reading.is_some());
            if let Some((control, _)) = chosen.and_then(|own| own.reading) {
                emit(CellEvent::HsScch { channel, start_chips, control });
            }
            emit(CellEvent::HsDsch { channel, event: &HarqEvent::Tti { start_chip, answer } });
            let events = chosen.into_iter().flat_map(|own| &own.events);
            events.for_each(|event| emit(CellEvent::HsDsch { channel, event }));
            self.demodulator.advance();
        }
    }

    /// Receives the subframe in hand, and answers it.
    fn receive(&mut self, start_chip: f64) -> Option<Acknowledgement> {
        let soft = self.demodulator.control(self.scch_code);
        self.configurations.iter_mut().for_each(|own| own.read(&soft, self.soft_bits));
        let mut answer = None;
        for own in &mut self.configurations {
            let Some((control, format)) = own.reading else { continue };
            let (process, marker) =
                (control.process.get().into(), Marker::NewData(control.new_data));
            let announcement = Announcement { process, marker, format, start_chip };
            let demodulate =
                |soft: &mut _| self.demodulator.data(control.codes, control.modulation, soft);
            answer = Some(own.entity.receive(announcement, &[], demodulate, &mut own.events));
            if answer == Some(Acknowledgement::Ack) {
                self.configurations.retain(|other| other.reading == Some((control, format)));
                break;
            }
        }
        answer
    }

    /// Gives up the blocks that still wait, and starts afresh.
    pub fn interrupt(&mut self, channel: usize, emit: &mut dyn FnMut(CellEvent)) {
        self.demodulator.clear();
        for own in &mut self.configurations {
            own.events.clear();
            own.entity.finish(&mut own.events);
        }
        let events =
            self.configurations.iter().map(|own| &own.events).find(|events| !events.is_empty());
        events.into_iter().flatten().for_each(|event| emit(CellEvent::HsDsch { channel, event }));
    }
}

impl Configuration {
    fn read(&mut self, soft: &[f32; HsScch::BITS], soft_bits: SoftBits) {
        self.events.clear();
        self.reading = self.decoder.decode(soft).and_then(|control| {
            let HsScch { codes, modulation, size, process, version, .. } = control;
            let size = self.table.size(modulation, codes, size);
            let size = size.or(self.entity.block_size(process.get().into()))?;
            Some((control, HsDschFormat::new(size, modulation, codes, soft_bits, version).ok()?))
        });
    }
}
