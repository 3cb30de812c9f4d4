//! Reads acquisition indicators from the values of their channel (TS 25.211 5.3.3.7).

use super::event::{ChannelFrame, Indicator};
use crate::codes::Signature;
use crate::physical::downlink::indicators::{ACCESS_SLOT_VALUES, ANSWER_VALUES, signature_pattern};
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, Sfn};

/// The energy of an indicator over the noise. Noise reaches 5 deviations once in 1.7 million.
const MIN_SNR: f32 = 25.0;

/// Joins the two frames that hold fifteen access slots.
#[derive(Default)]
pub(super) struct IndicatorReader {
    /// The values since the start of the latest frame of even SFN.
    values: Vec<f32>,
}

impl IndicatorReader {
    pub fn clear(&mut self) {
        self.values.clear();
    }

    /// Gives the indicators of the access slots that end in `frame`.
    pub fn push(&mut self, frame: &ChannelFrame, sfn: Sfn, mut emit: impl FnMut(Indicator)) {
        let half = usize::from(sfn.get() % 2);
        self.values.resize(half * frame.values.len(), 0.0);
        let first = self.values.len() / ACCESS_SLOT_VALUES;
        self.values.extend(frame.values);
        for (access_slot, values) in
            self.values.chunks_exact(ACCESS_SLOT_VALUES).enumerate().skip(first)
        {
            let since = (access_slot * ACCESS_SLOT_CHIPS) as f64 - (half * FRAME_CHIPS) as f64;
            for signature in Signature::all() {
                let sum: f32 =
                    signature_pattern(signature).iter().zip(values).map(|(a, b)| a * b).sum();
                if sum * sum > MIN_SNR * ANSWER_VALUES as f32 * frame.noise {
                    let (channel, start_chips) = (frame.channel, frame.start_chips + since);
                    emit(Indicator {
                        channel,
                        start_chips,
                        access_slot,
                        signature,
                        is_positive: sum > 0.0,
                    });
                }
            }
        }
    }
}
