//! The commands for the frames of a DPCH or a message, drawn from its payload.

use super::payload::{Payload, PowerSteps};
use super::waveform::Peak;
use crate::Complex32;
use crate::codes::UplinkScrambling;
use crate::pattern::PatternStream;
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::tap::Taps;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::{Cctrch, Encoder};
use crate::tx::uplink::{SlotCommand, TfciContent, UplinkModulator};
use crate::units::db_to_amplitude;

pub(super) struct UplinkScript {
    modulator: UplinkModulator,
    encoder: Option<Encoder>,
    /// One stream for each transport channel, or one for the uncoded bits.
    data: Vec<PatternStream>,
    tpc: PatternStream,
    fbi: PatternStream,
    power: PowerSteps,
}

impl UplinkScript {
    pub fn new(
        scrambling: UplinkScrambling,
        transport: Option<&Cctrch>,
        payload: &Payload,
        taps: &Taps,
    ) -> Self {
        let (mut modulator, mut encoder) =
            (UplinkModulator::new(scrambling), transport.map(Encoder::new));
        modulator.tap(taps);
        encoder.iter_mut().for_each(|encoder| encoder.tap(taps.clone()));
        Self {
            modulator,
            encoder,
            data: vec![payload.data.stream(); transport.map_or(1, |t| t.channels().len())],
            tpc: payload.tpc.stream(),
            fbi: payload.fbi.stream(),
            power: payload.power_steps(),
        }
    }

    /// Sets `chips` to the last slots of a frame, as many as they hold. Transport channels follow
    /// one another without a break, so a burst must hold whole TTIs. The chips have `amplitude`
    /// squared times the power that their format states.
    pub fn frame(
        &mut self,
        format: FrameFormat,
        tfci: TfciContent,
        amplitude: f32,
        chips: &mut [Complex32],
    ) {
        self.modulator.begin_frame(format, tfci, |bits| match (&mut self.encoder, tfci) {
            (Some(encoder), TfciContent::Coded(tfci)) => {
                encoder.frame(
                    tfci,
                    format.size(),
                    |channel, block| self.data[channel].fill(block),
                    bits,
                );
            }
            _ => {
                bits.resize(format.data_bits(), 0);
                self.data[0].fill(bits);
            }
        });
        let first = FRAME_SLOTS - chips.len() / SLOT_CHIPS;
        for slot in format.gap.sent().filter(|&slot| slot >= first) {
            let (tpc, mut fbi) = (self.tpc.bit(), [0; 2]);
            self.fbi.fill(&mut fbi[..format.fields.fbi]);
            let amplitude = amplitude * db_to_amplitude(self.power.slot(tpc)) as f32;
            let chips = &mut chips[(slot - first) * SLOT_CHIPS..][..SLOT_CHIPS];
            self.modulator.slot(SlotCommand { slot, tpc, fbi, amplitude }, chips);
        }
    }
}

/// The peak of a frame whose power is the one that `format` states.
pub(super) fn peak(format: FrameFormat) -> Peak {
    peak_with(format, Default::default())
}

/// The same with HSPA channels, of this highest power and these greatest amplitudes on I and Q.
pub(super) fn peak_with(format: FrameFormat, (power, sums): (f32, Complex32)) -> Peak {
    let (control, data) = format.amplitudes();
    let on = |branch| data * format.data().filter(|channel| channel.1 == branch).count() as f32;
    let amplitude = (on(Branch::I) + sums.re).hypot(on(Branch::Q) + sums.im + control);
    let power = power + FrameFormat { hspa_power: None, ..format }.power();
    Peak { power: power.into(), amplitude: amplitude.into() }
}
