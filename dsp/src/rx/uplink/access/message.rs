//! From the samples of a message to its bits and blocks.

use super::options::Preamble;
use crate::bits::decide;
use crate::codes::{SpreadingFactor, UplinkScrambling};
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::SlotPilot;
use crate::rx::uplink::rake::BurstDemodulator;
use crate::signal::History;
use crate::transport::{Block, Cctrch, Decoder, Tfci, TfciDecoder, TfciField};

/// An access preamble, and what followed it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReceivedAccess {
    /// The access preamble.
    pub preamble: Preamble,
    /// A PCPCH's collision detection preamble. Where both kinds have one code, a preamble is known to be
    /// of this kind only by the message after it.
    pub cd_preamble: Option<Preamble>,
    /// None if no message followed, or if the stream ended before it did.
    pub message: Option<Message>,
}

/// The message of a PRACH or a PCPCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Message {
    /// Where its first chip peaks on the strongest path, from the start of the stream.
    pub start_chip: f64,
    /// That of each frame's data part.
    pub spreading_factors: Vec<SpreadingFactor>,
    /// The likeliest TFCI of each frame. Unless there are several combinations, all frames have one.
    pub tfcis: Vec<Tfci>,
    /// As [`DpchFrame::slot_pilots`](crate::rx::uplink::DpchFrame::slot_pilots), frame after frame.
    pub slot_pilots: Vec<Option<SlotPilot>>,
    /// As [`DpchFrame::gain_error_db`](crate::rx::uplink::DpchFrame::gain_error_db), of the frame
    /// that gives it best.
    pub gain_error_db: Option<(f32, f32)>,
    /// The bits of the data part, before any decoding.
    pub bits: Vec<u8>,
    /// The transport blocks, if the channel is coded.
    pub blocks: Vec<Block>,
}

#[derive(Clone, Debug)]
pub(super) struct MessageDecoder {
    demodulator: BurstDemodulator,
    decoder: Option<Decoder>,
}

impl MessageDecoder {
    pub fn new(scrambling: UplinkScrambling, transport: Option<&Cctrch>) -> Self {
        Self {
            demodulator: BurstDemodulator::new(scrambling),
            decoder: transport.map(|transport| Decoder::new(transport).at_cfn(0)),
        }
    }

    /// Reads so many `frames` from a chip and a frequency. Each has the likeliest of `formats`.
    pub fn read(
        &mut self,
        history: &History,
        place: (f64, f64),
        frames: usize,
        formats: &[FrameFormat],
    ) -> Message {
        let set = self.decoder.as_ref().map(Decoder::cctrch);
        let frames = self.demodulator.demodulate(history, place, frames, formats, set);
        let (mut tfci, mut blocks) = (TfciDecoder::default(), Vec::new());
        frames.iter().for_each(|frame| tfci.add(TfciField::UPLINK, &frame.tfci));
        if let Some(decoder) = &mut self.decoder {
            decoder.reset(0);
            for frame in &frames {
                decoder.frame(frame.hint(), frame.format.size(), &frame.soft, &mut blocks);
            }
            decoder.finish(&mut blocks);
        }
        let tfci = tfci.decide();
        let gain_errors = frames.iter().filter_map(|frame| frame.gain_error_db);
        Message {
            start_chip: frames.first().map_or(place.0, |frame| frame.start_chip),
            spreading_factors: frames.iter().map(|frame| frame.format.data_code.factor()).collect(),
            tfcis: frames
                .iter()
                .map(|frame| frame.combination.map_or(tfci, |(tfci, _)| tfci))
                .collect(),
            slot_pilots: frames
                .iter()
                .flat_map(|frame| frame.slot_pilots.iter().copied())
                .collect(),
            gain_error_db: gain_errors.min_by(|a, b| a.1.total_cmp(&b.1)),
            bits: frames.iter().flat_map(|frame| &frame.soft).map(|&soft| decide(soft)).collect(),
            blocks,
        }
    }
}
