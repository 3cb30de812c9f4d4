//! Reads the E-AGCH, the E-HICH and the E-RGCH.

use super::event::{CellEvent, ChannelFrame};
use crate::physical::hspa::{EControl, EControlKind, EMessage, IndicatorSignature};
use crate::rx::presence::{ACK_DEVIATIONS, threshold};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::hspa::EAgchDecoder;

pub(super) struct EControlReader {
    /// The slots from one message to the next, and those of them that it fills.
    slots: (usize, usize),
    decoder: Decoder,
}

enum Decoder {
    Grants(Box<EAgchDecoder>),
    /// With the amplitude that the channel's level gives a value.
    Indicators(IndicatorSignature, f32),
}

impl EControlReader {
    pub fn new(control: &EControl, amplitude: f32) -> Self {
        let decoder = match control.kind {
            EControlKind::Agch(identity) => Decoder::Grants(EAgchDecoder::new(identity).into()),
            EControlKind::Hich(own) | EControlKind::Rgch(own) => {
                Decoder::Indicators(own, amplitude)
            }
        };
        Self { slots: control.slots(), decoder }
    }

    /// Gives out the message of each TTI in `frame`.
    pub fn push(&mut self, frame: &ChannelFrame, emit: &mut dyn FnMut(CellEvent)) {
        let ((period, slots), slot_values) = (self.slots, frame.values.len() / FRAME_SLOTS);
        for (tti, values) in frame.values.chunks_exact(period * slot_values).enumerate() {
            let message = self.decoder.decode(&values[..slots * slot_values], frame.noise);
            let start_chips = frame.start_chips + (tti * period * SLOT_CHIPS) as f64;
            emit(CellEvent::EControl { channel: frame.channel, start_chips, message });
        }
    }
}

impl Decoder {
    fn decode(&mut self, values: &[f32], noise: f32) -> EMessage {
        match self {
            Self::Grants(decoder) => {
                decoder.decode(values).map_or(EMessage::Silence, EMessage::Grant)
            }
            Self::Indicators(signature, amplitude) => {
                let signs = (0..).flat_map(|slot| signature.values(slot));
                let sum: f32 = values.iter().zip(signs).map(|(value, sign)| value * sign).sum();
                let count = values.len() as f32;
                let least = threshold(count * *amplitude, (count * noise).sqrt(), ACK_DEVIATIONS);
                match sum {
                    _ if sum > least => EMessage::Positive,
                    _ if sum < -least => EMessage::Negative,
                    _ => EMessage::Silence,
                }
            }
        }
    }
}
