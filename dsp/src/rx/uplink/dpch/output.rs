//! Decodes a burst's frames, and turns them into events.

use super::report::{DpchEvent, DpchFrame, FrameTiming};
use crate::physical::DpchConfig;
use crate::rx::HarqEvent;
use crate::rx::uplink::hspa::{HspaEvent, UplinkHspaReceiver};
use crate::rx::uplink::rake::Demodulated;
use crate::rx::uplink::tfci;
use crate::transport::{Block, Decoder};
use std::collections::VecDeque;

/// More frames than the decoder holds back.
const KEPT_STARTS: usize = 128;

/// Frames within which a provisional burst must pass its CRCs: three of the longest TTI.
const MAX_PROVISIONAL_FRAMES: u64 = 24;

#[derive(Clone, Debug, Default)]
pub(super) struct Output {
    /// Whether every transport channel has a CRC.
    has_crcs: bool,
    /// Whether the burst may yet prove to be of another code. Its events are held back meanwhile.
    provisional: bool,
    events: Vec<DpchEvent>,
    decoder: Option<Decoder>,
    blocks: Vec<Block>,
    hspa: Option<UplinkHspaReceiver>,
    hspa_events: Vec<HspaEvent>,
    /// Frames so far in this burst, and where the last of them started.
    frames: u64,
    starts: VecDeque<f64>,
    timing: Option<FrameTiming>,
}

impl Output {
    pub fn new(config: &DpchConfig) -> Self {
        let transport = config.transport.as_ref();
        let decoder = transport.map(Decoder::new);
        let has_crcs = transport.map_or(config.e_dch.is_some(), |t| {
            t.channels().iter().all(|channel| channel.crc().size() > 0)
        });
        Self {
            has_crcs,
            decoder,
            hspa: config.hspa().map(UplinkHspaReceiver::new),
            ..Self::default()
        }
    }

    /// Begins a burst. One that is not `certain` is refused, unless CRCs can confirm it.
    pub fn begin(&mut self, certain: bool) -> bool {
        self.provisional = !certain;
        certain || self.has_crcs
    }

    /// Whether a provisional burst has failed to pass its CRCs in time.
    pub fn is_rejected(&self) -> bool {
        self.provisional && self.frames >= MAX_PROVISIONAL_FRAMES
    }

    /// That of the latest frame given out.
    pub fn timing(&self) -> Option<FrameTiming> {
        self.timing.filter(|_| !self.provisional)
    }

    /// Takes the burst's next frame.
    pub fn frame(&mut self, frame: Demodulated, events: &mut Vec<DpchEvent>) {
        let Demodulated { format, start_chip, freq_offset_hz, clock_error_ppm, .. } = frame;
        if self.starts.len() == KEPT_STARTS {
            self.starts.pop_front();
        }
        self.starts.push_back(start_chip);
        self.frames += 1;
        if let Some(decoder) = &mut self.decoder {
            decoder.frame(frame.hint(), format.size(), &frame.soft, &mut self.blocks);
            if self.provisional && self.frames == MAX_PROVISIONAL_FRAMES {
                decoder.finish(&mut self.blocks);
            }
        }
        if let Some((hspa, chips)) = self.hspa.as_mut().zip(frame.chips.as_ref()) {
            hspa.process(chips, start_chip, &mut self.hspa_events);
        }
        let tfci = frame
            .combination
            .or_else(|| tfci::decide(format, &frame.tfci, None))
            .map(|(tfci, _)| tfci);
        let timing =
            *self.timing.insert(FrameTiming { start_chip, freq_offset_hz, clock_error_ppm });
        let Demodulated { snr_db, slot_pilots, gain_error_db, paths, tpc, soft, .. } = frame;
        let frame =
            DpchFrame { timing, snr_db, slot_pilots, gain_error_db, paths, tfci, tpc, soft };
        self.events.push(DpchEvent::Frame(frame));
        self.release(events);
    }

    /// Ends the burst, if it has had a frame.
    pub fn end(&mut self, events: &mut Vec<DpchEvent>) {
        if self.timing.take().is_none() {
            return;
        }
        if let Some(decoder) = &mut self.decoder {
            decoder.finish(&mut self.blocks);
            decoder.reset(0);
        }
        self.hspa.iter_mut().for_each(|hspa| hspa.finish(&mut self.hspa_events));
        self.release(events);
        self.frames = 0;
        self.starts.clear();
        self.events.clear();
        events.extend((!self.provisional).then_some(DpchEvent::End));
    }

    fn release(&mut self, events: &mut Vec<DpchEvent>) {
        self.events.extend(self.blocks.drain(..).map(|block| {
            let start_chip = self.starts[self.starts.len() - (self.frames - block.frame) as usize];
            DpchEvent::Block { start_chip, block }
        }));
        self.events.extend(self.hspa_events.drain(..).map(DpchEvent::Hspa));
        // The burst is confirmed once more than a third of its blocks have passed.
        let vote = |event: &DpchEvent| match event {
            DpchEvent::Block { block, .. } if block.crc_ok => 2,
            DpchEvent::Block { .. } => -1,
            DpchEvent::Hspa(HspaEvent::EDch(HarqEvent::Block(block))) if block.crc_ok => 2,
            _ => 0,
        };
        self.provisional &= self.events.iter().map(vote).sum::<i32>() <= 0;
        if !self.provisional {
            events.append(&mut self.events);
        }
    }
}
