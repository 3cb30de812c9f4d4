//! The odds that a frame belongs to a power control preamble, before its data part is looked at.

use crate::physical::DpchConfig;
use crate::rx::uplink::rake::{DespreadDpcch, Side};
use crate::time::FRAME_SLOTS;
use crate::transport::{Tfci, TfciDecoder};

/// The log odds against a new burst directly after a frame of data (empirical).
const MAX_LOG_ODDS: f64 = 20.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct PowerControlPreamble {
    slots: usize,
    /// The slots that are yet to come.
    left: usize,
}

impl PowerControlPreamble {
    pub fn new(config: &DpchConfig) -> Self {
        let slots = config.preamble_slots.get().into();
        Self { slots, left: slots }
    }

    /// The log odds, from the count of slots so far, from the TFCI, and from whether the frame
    /// starts late. As a frame of data it would have `tfci`.
    pub fn odds(self, frame: &DespreadDpcch, tfci: Tfci) -> f64 {
        let (mut decoder, format) = (TfciDecoder::default(), frame.format());
        decoder.add(format.fields.tfci_field(format.gap), &frame.tfci());
        let zeros = f64::from(decoder.correlation(Tfci::MIN) - decoder.correlation(tfci)) / 2.0;
        let count = match self.left {
            _ if !self.slots.is_multiple_of(FRAME_SLOTS) && frame.is_cut(Side::Start) => {
                MAX_LOG_ODDS
            }
            0 => -MAX_LOG_ODDS,
            FRAME_SLOTS.. => 2.0,
            _ => -2.0,
        };
        count + zeros.clamp(-2.0 * MAX_LOG_ODDS, 2.0 * MAX_LOG_ODDS)
    }

    /// Counts the slots before the preamble's first whole frame.
    pub fn pass_fraction(&mut self) {
        self.left -= self.left % FRAME_SLOTS;
    }

    /// Counts one of its frames, which is its first if none was expected.
    pub fn pass_frame(&mut self) {
        let left = if self.left == 0 { self.slots } else { self.left };
        self.left = left.saturating_sub(1) / FRAME_SLOTS * FRAME_SLOTS;
    }

    pub fn end(&mut self) {
        self.left = 0;
    }
}
