//! Decodes the transport channels of a downlink channel, with a TFCI or without.

use super::event::{CellEvent, ChannelFrame};
use crate::physical::downlink::layout::{CodedContent, Layout, Place};
use crate::transport::{Block, Decoder, FormatHint, Tfci, TfciDecoder};
use std::collections::VecDeque;

/// More frames than the decoder holds back.
const MAX_KEPT_STARTS: usize = 128;
/// The energy of the best code word over the noise, below which an S-CCPCH has left its TFCI out.
/// Noise reaches 4.25 deviations with one code word in 100,000.
const MIN_TFCI_SNR: f32 = 18.0;
/// The same for the pilots and the TFCI of a DPCH together, below which it is not there: 3 deviations.
const MIN_DPCH_SNR: f32 = 9.0;
/// The weight of a new frame in the mean amplitude of the pilots.
const PILOT_SMOOTHING: f32 = 0.125;

pub(super) struct TransportReader {
    decoder: Decoder,
    /// The amplitude of a data bit: that which the channel's level gives, until pilots have told.
    amplitude: f32,
    pilot_frames: f32,
    /// Frames since the last break, and where the latest of them started.
    frames: u64,
    starts: VecDeque<f64>,
    soft: Vec<f32>,
    blocks: Vec<Block>,
}

impl TransportReader {
    pub fn new(content: &CodedContent, amplitude: f32) -> Self {
        Self {
            decoder: Decoder::downlink(&content.cctrch),
            amplitude,
            pilot_frames: 0.0,
            frames: 0,
            starts: VecDeque::new(),
            soft: Vec::new(),
            blocks: Vec::new(),
        }
    }

    /// Takes a frame, and gives it out with its TFCI, then the blocks that are ready.
    pub fn push(&mut self, mut frame: ChannelFrame, emit: &mut dyn FnMut(CellEvent)) {
        let pilots = frame
            .correlation(|place| if let Place::Pilot(sign) = place { sign.into() } else { 0.0 });
        if pilots.1 > 0.0 {
            self.pilot_frames += 1.0;
            let weight = self.pilot_frames.recip().max(PILOT_SMOOTHING);
            self.amplitude += weight * (pilots.0 / pilots.1 - self.amplitude);
        }
        // Dividing by the noise gives every frame its weight in the decoder.
        let (noise, energy) = (frame.noise, self.amplitude * self.amplitude);
        let blind =
            FormatHint::Blind { noise: noise.recip(), bit_energy: energy / (noise * noise) };
        let indicated = self.read_tfci(&frame, pilots);
        self.soft.clear();
        self.soft.extend(frame.data().map(|value| value / noise));
        let hint = indicated.map_or(blind, |(tfci, margin)| FormatHint::Tfci(tfci, margin));
        self.decoder.frame(hint, frame.layout.frame_size(), &self.soft, &mut self.blocks);
        if self.starts.len() == MAX_KEPT_STARTS {
            self.starts.pop_front();
        }
        self.starts.push_back(frame.start_chips);
        self.frames += 1;
        (frame.tfci, frame.bit_snr) =
            (indicated.map(|(tfci, _)| tfci), Some(energy / (2.0 * noise)));
        let channel = frame.channel;
        emit(CellEvent::Channel(frame));
        self.release(channel, emit);
    }

    /// The TFCI and its margin, if the frame has a field for one.
    fn read_tfci(&self, frame: &ChannelFrame, pilots: (f32, f32)) -> Option<(Tfci, f32)> {
        let (set, layout): (_, &Layout) = (self.decoder.cctrch(), frame.layout);
        let (mut decoder, mut bits) = (TfciDecoder::default(), 0.0);
        for (place, &value) in layout.codes[0].places.iter().zip(frame.values) {
            if let &Place::Tfci(index) = place {
                decoder.add_bit(index.into(), value);
                bits += 1.0;
            }
        }
        if bits == 0.0 || !set.is_variable() {
            return (bits > 0.0).then(|| (decoder.decide(), 1.0));
        }
        let (tfci, margin) = decoder.likeliest(set.tfcis());
        let snr = |(sum, count): (f32, f32)| sum.max(0.0).powi(2) / (count * frame.noise);
        let field = (decoder.correlation(tfci), bits);
        let substitute = if layout.tpc_slots.is_empty() {
            set.tfcis().find(|&tfci| set.is_empty(tfci)).filter(|_| snr(field) < MIN_TFCI_SNR)
        } else {
            // A DPCH that is not there must not pass for one that is in DTX.
            (snr((field.0 + pilots.0, field.1 + pilots.1)) < MIN_DPCH_SNR).then(|| set.largest())
        };
        Some(substitute.map_or((tfci, margin / frame.noise), |tfci| (tfci, f32::MIN_POSITIVE)))
    }

    /// Gives out the blocks that still wait, and starts afresh.
    pub fn interrupt(&mut self, channel: usize, emit: &mut dyn FnMut(CellEvent)) {
        self.decoder.finish(&mut self.blocks);
        self.release(channel, emit);
        self.decoder.reset(0);
        self.frames = 0;
        self.starts.clear();
    }

    fn release(&mut self, channel: usize, emit: &mut dyn FnMut(CellEvent)) {
        for block in self.blocks.drain(..) {
            let start_chips = self.starts[self.starts.len() - (self.frames - block.frame) as usize];
            emit(CellEvent::Block { channel, start_chips, block: &block });
        }
    }
}
