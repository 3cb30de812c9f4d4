//! Turns a burst's frames into events.

use super::{DpchEvent, DpchFrame, FrameTiming};
use crate::rx::uplink::rake::Demodulated;
use crate::transport::{Block, Cctrch, Decoder, TfciDecoder};
use std::collections::VecDeque;

/// More frames than the decoder holds back.
const KEPT_STARTS: usize = 128;

/// Frames within which a burst on trial must pass its CRCs: three of the longest TTI.
const TRIAL_FRAMES: u64 = 24;

#[derive(Clone, Debug)]
pub(super) struct Output {
    /// Whether every transport channel has a CRC.
    checked: bool,
    /// Whether the burst may yet prove to be of another code. Its events wait meanwhile.
    on_trial: bool,
    events: Vec<DpchEvent>,
    decoder: Option<Decoder>,
    blocks: Vec<Block>,
    /// Frames so far in this burst, and where the last of them started.
    frames: u64,
    starts: VecDeque<f64>,
    timing: Option<FrameTiming>,
}

impl Output {
    pub fn new(transport: Option<&Cctrch>) -> Self {
        let decoder = transport.map(Decoder::new);
        let checked =
            transport.is_some_and(|t| t.channels().iter().all(|channel| channel.crc().size() > 0));
        Self {
            checked,
            on_trial: false,
            events: Vec::new(),
            decoder,
            blocks: Vec::new(),
            frames: 0,
            starts: VecDeque::new(),
            timing: None,
        }
    }

    /// Begins a burst. One that is not `certain` is refused, unless CRCs can vouch for it.
    pub fn begin(&mut self, certain: bool) -> bool {
        self.on_trial = !certain;
        certain || self.checked
    }

    /// Whether the burst has failed its trial.
    pub fn is_refuted(&self) -> bool {
        self.on_trial && self.frames >= TRIAL_FRAMES
    }

    /// That of the latest frame given out.
    pub fn timing(&self) -> Option<FrameTiming> {
        self.timing.filter(|_| !self.on_trial)
    }

    /// Takes the burst's next frame.
    pub fn frame(&mut self, frame: Demodulated, events: &mut Vec<DpchEvent>) {
        let Demodulated { format, start_chip, freq_offset_hz, clock_error_ppm, .. } = frame;
        if self.starts.len() == KEPT_STARTS {
            self.starts.pop_front();
        }
        self.starts.push_back(start_chip);
        self.frames += 1;
        if let Some((decoder, size)) = self.decoder.as_mut().zip(format.size()) {
            decoder.frame(size, &frame.soft, &mut self.blocks);
            if self.on_trial && self.frames == TRIAL_FRAMES {
                decoder.finish(&mut self.blocks);
            }
        }
        let tfci = (!frame.tfci.is_empty()).then(|| {
            let mut decoder = TfciDecoder::default();
            decoder.add(format.fields.tfci_field(format.gap), &frame.tfci);
            decoder.decide()
        });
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
        self.release(events);
        self.frames = 0;
        self.starts.clear();
        self.events.clear();
        events.extend((!self.on_trial).then_some(DpchEvent::End));
    }

    fn release(&mut self, events: &mut Vec<DpchEvent>) {
        self.events.extend(self.blocks.drain(..).map(|block| {
            let start_chip = self.starts[self.starts.len() - (self.frames - block.frame) as usize];
            DpchEvent::Block { start_chip, block }
        }));
        let vote = |event: &DpchEvent| match event {
            DpchEvent::Block { block, .. } => {
                if block.crc_ok {
                    2
                } else {
                    -1
                }
            }
            _ => 0,
        };
        self.on_trial &= self.events.iter().map(vote).sum::<i32>() <= 0;
        if !self.on_trial {
            events.append(&mut self.events);
        }
    }
}
