//! Makes the values of the HS-SCCH and the HS-PDSCHs, a subframe at a time.

use crate::codes::Modulation;
use crate::tap::Taps;
use crate::time::SUBFRAME_SLOTS;
use crate::transport::hspa::{HarqEncoder, HsDschFormat, HsPdschs, HsScch, Signalling, SoftBits};

/// The real values of one subframe.
#[derive(Clone, Debug, Default)]
pub(crate) struct HsDschSubframe {
    control: Vec<f32>,
    /// Slot after slot; in each, the codes that the channel holds, one after another.
    data: Vec<f32>,
}

impl HsDschSubframe {
    /// Makes it silent.
    pub fn clear(&mut self) {
        self.control.clear();
        self.data.clear();
    }

    /// Those of one of the HS-SCCH's three slots. A subframe with no transmission has none.
    pub fn control(&self, slot: usize) -> &[f32] {
        third(&self.control, slot)
    }

    /// The same for the HS-PDSCHs. Codes that the transmission does not use come last, and have none.
    pub fn data(&self, slot: usize) -> &[f32] {
        third(&self.data, slot)
    }
}

fn third(values: &[f32], slot: usize) -> &[f32] {
    let length = values.len() / SUBFRAME_SLOTS;
    &values[slot * length..][..length]
}

#[derive(Clone, Debug, Default)]
pub(crate) struct HsDschModulator {
    encoder: HarqEncoder<HsDschFormat>,
    bits: Vec<u8>,
}

impl HsDschModulator {
    /// Shows the blocks from here on to `taps`.
    pub fn tap(&mut self, taps: Taps) {
        self.encoder.taps = taps;
    }

    /// Sets `subframe` to the HS-SCCH alone.
    pub fn announce(
        &mut self,
        control: HsScch,
        signalling: Signalling,
        subframe: &mut HsDschSubframe,
    ) {
        subframe.clear();
        self.bits.clear();
        control.encode(signalling, &mut self.bits);
        subframe.control.extend(Modulation::Qpsk.values(&self.bits));
    }

    /// Sets `subframe` to the transmission of `block` that `control` describes. The codes must pass
    /// [`Signalling::check`]. A block that does not fit the soft buffer is not sent.
    pub fn modulate(
        &mut self,
        (control, signalling): (HsScch, Signalling),
        (block, soft_bits): (&[u8], SoftBits),
        subframe: &mut HsDschSubframe,
    ) {
        let HsScch { modulation, codes, version, .. } = control;
        subframe.clear();
        let Ok(format) = HsDschFormat::new(block.len(), modulation, codes, soft_bits, version)
        else {
            return;
        };
        self.announce(control, signalling, subframe);
        self.bits.clear();
        self.encoder.encode(format, block, &mut self.bits);
        let slot_bits = HsPdschs::SYMBOLS / SUBFRAME_SLOTS * modulation.bits();
        for slot in 0..SUBFRAME_SLOTS {
            for bits in self.bits.chunks_exact(slot_bits).skip(slot).step_by(SUBFRAME_SLOTS) {
                subframe.data.extend(modulation.values(bits));
            }
        }
    }
}
