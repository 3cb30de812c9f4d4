//! The PCPCH (TS 25.211 5.2.2.2, 7.4).

use super::combination::{CombinationRules, DataFormat, DataFormats};
use super::control::PcpchFormat;
use super::dpch::check_fit;
use super::frame::FrameFormat;
use super::gains::Gains;
use super::prach::{AichTiming, below_signature};
use crate::InvalidValue;
use crate::codes::{
    PreambleCode, PreambleScrambling, Signature, SpreadingFactor, UplinkCode, UplinkScrambling,
};
use crate::transport::{Cctrch, Tfci};

/// The settings of a [`Pcpch`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PcpchConfig {
    /// The code of the access preambles; 8192 by default, as are the next two.
    pub scrambling_code: PreambleCode,
    /// The code of the collision detection preamble.
    pub cd_scrambling: PreambleScrambling,
    /// The code of the power control preamble and the message: 8192 to 40959, or from 0 if it is a
    /// long code with an offset, as in the 1999 drafts.
    pub message_scrambling: UplinkScrambling,
    /// Sets the time from each preamble to what follows it.
    pub aich_timing: AichTiming,
    /// Whether 8 slots of the control part lead the message; they do by default.
    pub power_control_preamble: bool,
    /// The control part's format.
    pub slot_format: PcpchFormat,
    /// The message's length, 1 to 64 frames.
    pub frames: usize,
    /// The message's gains.
    pub gains: Gains,
    /// What the message names, unless its signal has a sequence.
    pub tfci: Tfci,
    /// Whether the access signature chooses the channelisation codes, as in the 1999 drafts.
    pub codes_by_signature: bool,
    /// The transport channels; without them the data part carries uncoded bits.
    pub transport: Option<Cctrch>,
    /// How each of their combinations is sent, if they have several.
    pub combinations: CombinationRules,
    /// The least spreading factor of any of those; 4 by default.
    pub min_spreading_factor: SpreadingFactor,
}

impl Default for PcpchConfig {
    fn default() -> Self {
        let first = PreambleCode::all().find(|code| !code.is_prach()).unwrap_or_default();
        Self {
            scrambling_code: first,
            cd_scrambling: PreambleScrambling::new(first),
            message_scrambling: UplinkScrambling::long(UplinkCode::from(first)),
            aich_timing: AichTiming::MIN,
            power_control_preamble: true,
            slot_format: PcpchFormat::MIN,
            frames: 1,
            gains: Gains::default(),
            tfci: Tfci::MIN,
            codes_by_signature: false,
            transport: None,
            combinations: CombinationRules::default(),
            min_spreading_factor: SpreadingFactor::SF4,
        }
    }
}

/// What a receiver is told of a common packet channel. It finds each frame's spreading factor.
#[derive(Clone, Debug, PartialEq)]
pub struct Pcpch(PcpchConfig, DataFormats);

impl Pcpch {
    /// Checks the rules between the settings.
    pub fn new(config: PcpchConfig) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of frames", config.frames, 1..=64)?;
        let code = config.message_scrambling.code().get();
        let offset =
            matches!(config.message_scrambling, UplinkScrambling::Long(_, o) if o.chips() > 0);
        if code > 40_959 || code < 8192 && !offset {
            let allowed = "from 8192 to 40959 (TS 25.213 4.3.2.6), or a PRACH's code below 8192 \
                           together with a code offset";
            return Err(InvalidValue::new("the message scrambling code", code, allowed));
        }
        let tti = config.transport.as_ref().map_or(1, |t| t.longest_tti().frames());
        if !config.frames.is_multiple_of(tti) {
            let allowed = format_args!("a multiple of {tti}, the frames of the longest TTI");
            return Err(InvalidValue::new("the number of frames", config.frames, allowed));
        }
        let own = DataFormat::new(config.min_spreading_factor, 1, config.gains);
        let min_bits =
            if config.codes_by_signature { SpreadingFactor::of(64).frame_symbols() } else { 0 };
        let formats =
            DataFormats::new(config.transport.as_ref(), &config.combinations, own, min_bits)?;
        let pcpch = Self(config, formats);
        pcpch.check_factor(SpreadingFactor::SF4)?;
        Ok(pcpch)
    }

    /// The settings.
    pub fn config(&self) -> &PcpchConfig {
        &self.0
    }

    pub(crate) fn preamble_scrambling(&self) -> PreambleScrambling {
        PreambleScrambling::new(self.0.scrambling_code)
    }

    /// Slots of the power control preamble: the last of a frame, with all TFCI bits 1.
    pub(crate) fn preamble_slots(&self) -> usize {
        if self.0.power_control_preamble { 8 } else { 0 }
    }

    /// The formats that a frame may have: one for each combination if there are several, and otherwise
    /// one for each spreading factor, ascending. Constant bits look alike at every factor, so a
    /// receiver must not be offered one that the transport channels don't fit.
    pub(crate) fn formats(&self, signature: Signature) -> Vec<FrameFormat> {
        if let Some(set) = self.0.transport.as_ref().filter(|set| set.is_variable()) {
            return set.tfcis().filter_map(|tfci| self.frame_with(signature, tfci)).collect();
        }
        let all = (2..=8).map(|exponent| SpreadingFactor::of(1 << exponent));
        all.filter(|&factor| self.check_factor(factor).is_ok())
            .map(|factor| self.frame(signature, factor))
            .collect()
    }

    fn check_factor(&self, factor: SpreadingFactor) -> Result<(), InvalidValue> {
        let most = if self.0.codes_by_signature { 64 } else { 256 };
        SpreadingFactor::within(factor.chips() as i64, 4, most)?;
        let fit = |transport: &Cctrch| {
            check_fit(transport, transport.largest(), self.frame(Signature::MIN, factor))
        };
        self.0.transport.as_ref().map_or(Ok(()), fit)
    }

    /// Whether a message may have these spreading factors, one for each frame.
    pub(crate) fn check_factors(&self, factors: &[SpreadingFactor]) -> Result<(), InvalidValue> {
        if factors.len() != self.0.frames {
            let allowed =
                format_args!("one number, or one for each of the {} frames", self.0.frames);
            let value = format_args!("a list of {}", factors.len());
            return Err(InvalidValue::new("the spreading factor", value, allowed));
        }
        factors.iter().try_for_each(|&factor| self.check_factor(factor))?;
        Self::check_order(factors)
    }

    /// Whether the frames of a message may have these spreading factors in this order.
    pub(crate) fn check_order(factors: &[SpreadingFactor]) -> Result<(), InvalidValue> {
        match factors.windows(2).find(|pair| pair[1] < pair[0]) {
            None => Ok(()),
            Some(pair) => {
                let value = format_args!("falling from {} to {}", pair[0], pair[1]);
                let allowed = "steady or rising: it may only rise (TS 25.213 4.3.1.4)";
                Err(InvalidValue::new("the spreading factor", value, allowed))
            }
        }
    }

    /// The format of a frame of the message that follows access signature `signature`.
    pub(crate) fn frame(&self, signature: Signature, factor: SpreadingFactor) -> FrameFormat {
        self.format(signature, DataFormat::new(factor, 1, self.0.gains))
    }

    /// The same for a combination, if the channel has several.
    pub(crate) fn frame_with(&self, signature: Signature, tfci: Tfci) -> Option<FrameFormat> {
        Some(self.format(signature, self.1.get(tfci)?))
    }

    fn format(&self, signature: Signature, data: DataFormat) -> FrameFormat {
        let format = FrameFormat::dedicated(self.0.slot_format.fields(), data);
        if self.0.codes_by_signature { below_signature(format, signature) } else { format }
    }

    /// The format of the power control preamble.
    pub(crate) fn preamble(&self, signature: Signature) -> FrameFormat {
        FrameFormat { data_channels: 0, ..self.frame(signature, SpreadingFactor::SF4) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codes::CodeOffset;

    #[test]
    fn the_drafts_pcpch_takes_its_codes_from_the_signature() {
        let config = PcpchConfig { codes_by_signature: true, ..PcpchConfig::default() };
        let (pcpch, signature) = (Pcpch::new(config).unwrap(), Signature::new(13).unwrap());
        let frame = |factor| pcpch.frame(signature, SpreadingFactor::of(factor));
        assert_eq!(frame(64).control_code.to_string(), "C(256,223)");
        let data = [64, 16, 4].map(|factor| frame(factor).data_code.to_string());
        assert_eq!(data, ["C(64,52)", "C(16,13)", "C(4,3)"]);
        assert!(pcpch.check_factors(&[SpreadingFactor::of(128)]).is_err());
    }

    #[test]
    fn a_message_shares_a_prach_code_only_with_an_offset() {
        let with = |offset| {
            let message_scrambling = UplinkScrambling::Long(UplinkCode::new(37).unwrap(), offset);
            Pcpch::new(PcpchConfig { message_scrambling, ..PcpchConfig::default() })
        };
        assert!(with(CodeOffset::NONE).is_err() && with(CodeOffset::AFTER_PREAMBLE).is_ok());
    }
}
