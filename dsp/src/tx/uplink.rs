//! The uplink modulator, for a DPCH and for a message alike (TS 25.213 4.2).

use crate::Complex32;
use crate::bits::level;
use crate::codes::UplinkScrambling;
use crate::kernel::spread::{scramble, spread};
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::{Branch, FrameFormat};
use crate::tap::{Taps, Values};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::Tfci;

/// The most places for TFCI bits in a frame: four in each slot.
const MAX_TFCI_PLACES: usize = 4 * FRAME_SLOTS;

/// What the TFCI field holds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum TfciContent {
    Coded(Tfci),
    /// One value in every place, as in a power control preamble.
    Constant(u8),
}

/// What may change from one slot to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotCommand {
    /// The slot's number in its frame. It must not lie in a transmission gap.
    pub slot: usize,
    pub tpc: u8,
    /// Those that the slot format has no room for are left out.
    pub fbi: [u8; 2],
    /// The chips have its square times the power that their format states.
    pub amplitude: f32,
}

/// Spreads and scrambles the slots of one frame after another.
#[derive(Clone, Debug)]
pub(crate) struct UplinkModulator {
    scrambling: Vec<Complex32>,
    format: Option<FrameFormat>,
    tfci: [u8; MAX_TFCI_PLACES],
    /// The frame's data bits, one code after another.
    bits: Vec<u8>,
    /// The code of each channel on its branch and at its amplitude; the control part's first.
    codes: [Vec<Complex32>; 7],
    taps: Taps,
}

impl UplinkModulator {
    pub fn new(scrambling: UplinkScrambling) -> Self {
        Self {
            scrambling: scrambling.frame(),
            format: None,
            tfci: [0; MAX_TFCI_PLACES],
            bits: Vec::new(),
            codes: Default::default(),
            taps: Taps::default(),
        }
    }

    /// Shows the slots from here on to `taps`.
    pub fn tap(&mut self, taps: &Taps) {
        taps.code("scrambling", "25.213 4.3.2", || Values::Levels(self.scrambling.clone()));
        self.taps = taps.clone();
    }

    /// `code` has the channel's branch and its amplitude, and begins with +1.
    fn tap_channel(&self, name: impl std::fmt::Display, bits: &[u8], code: &[Complex32]) {
        let taps = self.taps.within(name);
        taps.bits("bits", "25.211 5.2", bits);
        taps.levels("symbols", "25.213 4.2", bits.iter().map(|&bit| code[0] * level(bit)));
    }

    /// Starts a frame. `data` appends as many bits as `format` has room for.
    pub fn begin_frame(
        &mut self,
        format: FrameFormat,
        tfci: TfciContent,
        data: impl FnOnce(&mut Vec<u8>),
    ) {
        self.bits.clear();
        data(&mut self.bits);
        self.tfci = match tfci {
            TfciContent::Constant(bit) => [bit; MAX_TFCI_PLACES],
            TfciContent::Coded(tfci) => {
                let mut bits = tfci.bits(format.fields.tfci_field(format.gap));
                std::array::from_fn(|_| bits.next().flatten().unwrap_or(0))
            }
        };
        if self.format.replace(format) != Some(format) {
            self.load_codes(format);
        }
    }

    /// Adds one slot of the frame to `chips`, which hold any HSPA channels, and scrambles the sum.
    pub fn slot(&self, command: SlotCommand, chips: &mut [Complex32]) {
        let Some(format) = self.format else { return };
        let (fields, slot) = (format.fields, command.slot);
        let sent = format.gap.sent().take_while(|&earlier| earlier < slot).count();
        let mut control = [command.tpc; SLOT_BITS];
        control.iter_mut().zip(fields.pilot_bits(slot)).for_each(|(place, bit)| *place = bit);
        control[fields.tfci_bits()]
            .copy_from_slice(&self.tfci[sent * fields.tfci..][..fields.tfci]);
        control[fields.fbi_bits()].copy_from_slice(&command.fbi[..fields.fbi]);
        spread(&control, &self.codes[0], chips);
        self.tap_channel("control", &control, &self.codes[0]);
        let slot_bits = format.slot_bits();
        let channels = self.bits.chunks(slot_bits * format.gap.sent_count());
        for (number, (bits, code)) in (1..).zip(channels.zip(&self.codes[1..])) {
            let bits = &bits[sent * slot_bits..][..slot_bits];
            spread(bits, code, chips);
            self.tap_channel(format_args!("data{number}"), bits, code);
        }
        self.taps.levels("spread", "25.213 4.2", &*chips);
        // The scrambling code has a power of 2.
        let gain = command.amplitude * std::f32::consts::FRAC_1_SQRT_2;
        scramble(chips, gain, &self.scrambling[slot * SLOT_CHIPS..]);
    }

    fn load_codes(&mut self, format: FrameFormat) {
        let (control, data) = format.amplitudes();
        let control = (format.control_code, Branch::Q.unit() * control);
        let data = format.data().map(|(code, branch)| (code, branch.unit() * data));
        for (chips, (code, weight)) in self.codes.iter_mut().zip([control].into_iter().chain(data))
        {
            code.tap(&self.taps, "25.213 4.3.1");
            chips.clear();
            chips.extend(code.chips().map(|chip| weight * chip));
        }
    }
}
