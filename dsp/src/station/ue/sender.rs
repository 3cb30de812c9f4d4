//! Makes a UE's preambles and frames, a block at a time.

use super::context::Context;
use super::report::{PreambleKind, SentPreamble};
use crate::Complex32;
use crate::codes::{PreambleScrambling, Signature, UplinkScrambling};
use crate::physical::AichTiming;
use crate::physical::uplink::frame::FrameFormat;
use crate::procedure::PlannedPreamble;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::{Cctrch, Encoder, Tfci};
use crate::tx::uplink::{SlotCommand, TfciContent, UplinkModulator};
use crate::units::{db_to_amplitude, power_to_db};

/// The preambles of one scrambling code.
pub(super) struct PreambleSender {
    kind: PreambleKind,
    timing: AichTiming,
    code: Vec<Complex32>,
}

impl PreambleSender {
    pub fn new(kind: PreambleKind, code: PreambleScrambling, timing: AichTiming) -> Self {
        Self { kind, timing, code: code.preamble(Signature::MIN) }
    }

    /// Writes what the block holds of a preamble, and reports that as it begins.
    pub fn write(
        &self,
        preamble: PlannedPreamble,
        power_dbfs: f64,
        now: &mut Context,
        chips: &mut [Complex32],
    ) {
        let (PlannedPreamble { slot, signature, .. }, kind) = (preamble, self.kind);
        let Ok(since) = usize::try_from(now.chip - slot.uplink_chip(self.timing)) else { return };
        if since == 0 {
            let start_chips = now.downlink.time(now.chip);
            now.report.preambles.push(SentPreamble {
                kind,
                start_chips,
                slot,
                signature,
                power_dbfs,
                answer: None,
            });
        }
        let signs = signature.chips().map(|sign| sign * db_to_amplitude(power_dbfs) as f32);
        let own = self.code.iter().skip(since).zip(signs.iter().cycle());
        chips.iter_mut().zip(own).for_each(|(chip, (code, sign))| *chip = code * sign);
    }
}

/// The frames of a message or of a DPCH.
pub(super) struct FrameSender {
    modulator: UplinkModulator,
    encoder: Encoder,
    slot: Vec<Complex32>,
}

/// What one slot is to be.
#[derive(Clone, Copy)]
pub(super) struct SlotOrder {
    /// Counted from the first frame of data. Those before it are a power control preamble.
    pub number: i64,
    pub format: FrameFormat,
    pub tfci: Tfci,
    /// What fills the TFCI field of a preamble.
    pub preamble_bit: u8,
    pub tpc: u8,
    /// The power of the control part.
    pub control_dbfs: f64,
    /// That of the HSPA channels, over the control part's.
    pub hspa_power: f32,
}

impl SlotOrder {
    fn format(self) -> FrameFormat {
        if self.number < 0 { FrameFormat { data_channels: 0, ..self.format } } else { self.format }
    }

    /// The power of all its channels.
    pub fn power_dbfs(self) -> f64 {
        self.control_dbfs + power_to_db((self.format().power() + self.hspa_power).into())
    }

    /// The same with no more than that power (TS 25.214 5.1.2.6).
    pub fn within(self, max_dbfs: f64) -> Self {
        Self { control_dbfs: self.control_dbfs - (self.power_dbfs() - max_dbfs).max(0.0), ..self }
    }
}

impl FrameSender {
    pub fn new(scrambling: UplinkScrambling, transport: &Cctrch) -> Self {
        let (modulator, encoder) = (UplinkModulator::new(scrambling), Encoder::new(transport));
        Self { modulator, encoder, slot: vec![Complex32::ZERO; SLOT_CHIPS] }
    }

    /// The chips of the next slot before they are scrambled, to which HSPA channels may be added.
    pub fn clear_slot(&mut self) -> &mut [Complex32] {
        self.slot.fill(Complex32::ZERO);
        &mut self.slot
    }

    /// Makes a slot that has been cleared. See [`Encoder::frame`] for `fill`.
    pub fn begin_slot(&mut self, order: SlotOrder, fill: impl FnMut(usize, &mut [u8])) {
        let (format, slot) = (order.format(), order.number.rem_euclid(FRAME_SLOTS as i64) as usize);
        if order.number < 0 {
            self.modulator.begin_frame(format, TfciContent::Constant(order.preamble_bit), |_| {});
        } else if slot == 0 {
            if order.number == 0 {
                self.encoder.skip_to(0);
            }
            let encode = |bits: &mut _| self.encoder.frame(order.tfci, format.size(), fill, bits);
            self.modulator.begin_frame(format, TfciContent::Coded(order.tfci), encode);
        }
        let amplitude = db_to_amplitude(order.control_dbfs) as f32;

        self.modulator
            .slot(SlotCommand { slot, tpc: order.tpc, fbi: [0; 2], amplitude }, &mut self.slot);
    }

    /// Writes the block of that slot which starts so many chips after the start of any slot.
    pub fn write(&self, since: i64, chips: &mut [Complex32]) {
        chips.copy_from_slice(
            &self.slot[since.rem_euclid(SLOT_CHIPS as i64) as usize..][..chips.len()],
        );
    }
}
