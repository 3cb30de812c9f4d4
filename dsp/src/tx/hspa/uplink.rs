//! Spreads the HS-DPCCH, E-DPCCH and E-DPDCHs (TS 25.213 4.2.1.2, 4.2.1.3).

use crate::Complex32;
use crate::bits::level;
use crate::kernel::spread::spread;
use crate::physical::hspa::{CodeChannel, E_DPCCH, Feedback, HsDpcchConfig, UplinkHspa};
use crate::physical::uplink::control::SLOT_BITS;
use crate::tap::Taps;
use crate::time::{SLOT_CHIPS, SUBFRAME_SLOTS};
use crate::transport::DTX;
use crate::transport::hspa::{EDchFormat, EDpcch, HarqEncoder, HarqFormat};

/// Adds a UE's HSPA channels to its chips before they are scrambled, where the DPCCH has an
/// amplitude of 1. Slots and TTIs count from the start of CFN 0.
#[derive(Clone, Debug)]
pub(crate) struct UplinkHspaModulator {
    hspa: UplinkHspa,
    encoder: HarqEncoder<EDchFormat>,
    /// The TTI's channels, the E-DPCCH first, and their bits one after another.
    channels: Vec<(CodeChannel, f32)>,
    bits: Vec<u8>,
    code: Vec<Complex32>,
    taps: Taps,
}

impl UplinkHspaModulator {
    pub fn new(hspa: UplinkHspa) -> Self {
        Self {
            hspa,
            encoder: HarqEncoder::default(),
            channels: vec![],
            bits: vec![],
            code: vec![],
            taps: Taps::default(),
        }
    }

    /// Shows the slots from here on to `taps`.
    pub fn tap(&mut self, taps: &Taps) {
        (self.taps, self.encoder.taps) = (taps.clone(), taps.within("edch"));
    }

    pub fn hspa(&self) -> &UplinkHspa {
        &self.hspa
    }

    /// Starts TTI `number` of the E-DCH, with a transmission of `block`. If that is empty, `fill`
    /// first gives it the bits of a new one. An E-TFCI that the codes cannot carry leaves it silent.
    pub fn begin_tti(
        &mut self,
        number: u64,
        control: EDpcch,
        block: &mut Vec<u8>,
        fill: impl FnOnce(&mut [u8]),
    ) {
        self.channels.clear();
        self.bits.clear();
        let Some(config) = &self.hspa.e_dch else { return };
        let Ok(mut format) = self.hspa.format(config, control.e_tfci) else { return };
        if block.is_empty() {
            block.resize(format.block_size(), 0);
            fill(block);
        }
        if !config.version_0_only {
            format = format.with_version(format.version_for(control.rsn, number));
        }
        self.channels.push((E_DPCCH, config.control_gain.ratio()));
        self.channels.extend(self.hspa.e_dpdchs(config, format));
        (0..config.tti.slots() / SUBFRAME_SLOTS)
            .for_each(|_| self.bits.extend(control.code_word()));
        self.encoder.encode(format, block, &mut self.bits);
    }

    /// Adds slot `number`. `feedback` gives the contents of the HS-DPCCH's subframes.
    pub fn add_slot(
        &mut self,
        number: u64,
        mut feedback: impl FnMut(&HsDpcchConfig, i64) -> Feedback,
        chips: &mut [Complex32],
    ) {
        let (slots, mut bits) =
            (self.hspa.e_dch.as_ref().map_or(1, |c| c.tti.slots()), &self.bits[..]);
        for (index, &(channel, amplitude)) in self.channels.iter().enumerate() {
            let slot_bits = SLOT_CHIPS / channel.code.factor().chips();
            channel.load(amplitude, &mut self.code);
            let first = (number % slots as u64) as usize * slot_bits;
            spread(&bits[first..][..slot_bits], &self.code, chips);
            let taps = if index == 0 {
                self.taps.within("edpcch")
            } else {
                self.taps.within(format_args!("edpdch{index}"))
            };
            show(&taps, channel, &bits[first..][..slot_bits], self.code[0]);
            bits = &bits[slots * slot_bits..];
        }
        let Some(config) = &self.hspa.hs_dpcch else { return };
        let first = number as i64 * SLOT_BITS as i64 - i64::from(config.offset.get());
        for (symbol, chips) in (first..).zip(chips.chunks_exact_mut(SLOT_CHIPS / SLOT_BITS)) {
            let length = HsDpcchConfig::SYMBOLS as i64;
            let Feedback { acknowledgement, cqi } = feedback(config, symbol.div_euclid(length));
            let place = symbol.rem_euclid(length) as usize;
            let sent = match place.checked_sub(HsDpcchConfig::ACK_SYMBOLS) {
                None => {
                    acknowledgement.map(|answer| (answer.code_word()[place], config.gain(answer)))
                }
                Some(place) => cqi.map(|cqi| (cqi.code_word()[place], config.cqi_gain.ratio())),
            };
            if let Some((bit, amplitude)) = sent {
                self.hspa.hs_dpcch_channel().load(amplitude, &mut self.code);
                spread(&[bit], &self.code, chips);
            }
            let (bit, amplitude) = sent.unwrap_or((DTX, 0.0));
            let channel = self.hspa.hs_dpcch_channel();
            show(&self.taps.within("hsdpcch"), channel, &[bit], channel.branch.unit() * amplitude);
        }
    }
}

/// `zero` is the symbol of a bit 0.
fn show(taps: &Taps, channel: CodeChannel, bits: &[u8], zero: Complex32) {
    channel.code.tap(taps, "25.213 4.3.1.2");
    taps.bits("bits", "25.211 5.2.1", bits);
    taps.levels("symbols", "25.213 4.2.1", bits.iter().map(|&bit| zero * level(bit & 1)));
}
