//! The chips of uplink frames, for a DPCH and for a message alike (TS 25.213 4.2).

use super::Peak;
use super::payload::{Payload, PowerControl};
use crate::Complex32;
use crate::codes::{Ovsf, UplinkScrambling};
use crate::kernel::spread::{scramble, spread};
use crate::pattern::PatternStream;
use crate::physical::uplink::control::{ControlFields, SLOT_BITS};
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::{Cctrch, Encoder, Tfci};
use crate::units::db_to_amplitude;

/// The most places for TFCI bits in a frame: four in each slot.
const TFCI_PLACES: usize = 4 * FRAME_SLOTS;

/// What the TFCI field holds.
#[derive(Clone, Copy, Debug)]
pub(super) enum Indicator {
    Coded(Tfci),
    /// One value in every place, as in a power control preamble.
    Constant(u8),
}

pub(super) struct Spreader {
    scrambling: Vec<Complex32>,
    /// The amplitude of a control part whose format gives it 1, before scrambling.
    gain: f32,
    encoder: Option<Encoder>,
    data: Vec<PatternStream>,
    tpc: PatternStream,
    fbi: PatternStream,
    power: PowerControl,
    bits: Vec<u8>,
    /// The code of each channel on its branch and at its amplitude; the control part's first.
    codes: [Vec<Complex32>; 7],
}

impl Spreader {
    /// The chips will have `amplitude` squared times the power that their format states.
    pub fn new(
        scrambling: UplinkScrambling,
        transport: Option<&Cctrch>,
        payload: &Payload,
        amplitude: f32,
    ) -> Self {
        Self {
            scrambling: scrambling.frame(),
            gain: amplitude * std::f32::consts::FRAC_1_SQRT_2,
            encoder: transport.map(Encoder::new),
            data: vec![payload.data.stream(); transport.map_or(1, |t| t.channels().len())],
            tpc: payload.tpc.stream(),
            fbi: payload.fbi.stream(),
            power: payload.power_control(),
            bits: Vec::new(),
            codes: Default::default(),
        }
    }

    /// Adds the last slots of a frame to `chips`, as many as that holds. Transport channels follow
    /// one another without a break, so a burst must hold whole TTIs.
    pub fn frame(&mut self, format: FrameFormat, indicator: Indicator, chips: &mut [Complex32]) {
        self.draw_data(format);
        self.load_codes(format);
        let tfci = tfci_bits(format, indicator);
        let first = FRAME_SLOTS - chips.len() / SLOT_CHIPS;
        let (slot_bits, channel_bits) =
            (format.slot_bits(), format.slot_bits() * format.gap.sent_count());
        for (sent, slot) in format.gap.sent().enumerate().filter(|&(_, slot)| slot >= first) {
            let chips = &mut chips[(slot - first) * SLOT_CHIPS..][..SLOT_CHIPS];
            let command = self.tpc.bit();
            let tfci = &tfci[sent * format.fields.tfci..];
            let control = self.control_bits(format.fields, slot, tfci, command);
            spread(&control, &self.codes[0], chips);
            for (bits, code) in self.bits.chunks(channel_bits).zip(&self.codes[1..]) {
                spread(&bits[sent * slot_bits..][..slot_bits], code, chips);
            }
            let gain = self.gain * db_to_amplitude(self.power.slot(command)) as f32;
            scramble(chips, gain, &self.scrambling[slot * SLOT_CHIPS..]);
        }
    }

    fn draw_data(&mut self, format: FrameFormat) {
        self.bits.clear();
        let Some(size) = format.size() else { return };
        if let Some(encoder) = &mut self.encoder {
            encoder.frame(size, |channel, block| self.data[channel].fill(block), &mut self.bits);
        } else {
            self.bits.resize(size.bits(), 0);
            self.data[0].fill(&mut self.bits);
        }
    }

    fn load_codes(&mut self, format: FrameFormat) {
        let (control, data) = format.amplitudes();
        let weight = |branch, amplitude| match branch {
            Branch::I => Complex32::new(amplitude, 0.0),
            Branch::Q => Complex32::new(0.0, amplitude),
        };
        let control: (Ovsf, _) = (format.control_code, weight(Branch::Q, control));
        let data = format.data().map(|(code, branch)| (code, weight(branch, data)));
        for (chips, (code, weight)) in self.codes.iter_mut().zip([control].into_iter().chain(data))
        {
            chips.clear();
            chips.extend(code.chips().map(|chip| weight * chip));
        }
    }

    fn control_bits(
        &mut self,
        fields: ControlFields,
        slot: usize,
        tfci: &[u8],
        command: u8,
    ) -> [u8; SLOT_BITS] {
        let mut bits = [command; SLOT_BITS];
        bits.iter_mut().zip(fields.pilot_bits(slot)).for_each(|(place, bit)| *place = bit);
        bits[fields.tfci_bits()].copy_from_slice(&tfci[..fields.tfci]);
        self.fbi.fill(&mut bits[fields.fbi_bits()]);
        bits
    }
}

fn tfci_bits(format: FrameFormat, indicator: Indicator) -> [u8; TFCI_PLACES] {
    match indicator {
        Indicator::Constant(bit) => [bit; TFCI_PLACES],
        Indicator::Coded(tfci) => {
            let mut bits = tfci.bits(format.fields.tfci_field(format.gap));
            std::array::from_fn(|_| bits.next().flatten().unwrap_or(0))
        }
    }
}

/// The peak of a frame whose power is the one that `format` states.
pub(super) fn peak(format: FrameFormat) -> Peak {
    let (control, data) = format.amplitudes();
    let on = |branch| data * format.data().filter(|channel| channel.1 == branch).count() as f32;
    let amplitude = on(Branch::I).hypot(on(Branch::Q) + control);
    Peak { power: format.power().into(), amplitude: amplitude.into() }
}
