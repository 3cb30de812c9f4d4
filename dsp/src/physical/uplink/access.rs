//! The PRACH and the PCPCH (TS 25.211 5.2.2, 7.3, 7.4).
//!
//! These descriptions hold what a cell broadcasts. What a UE chooses, its signatures and
//! access slots, belongs to the transmitter.

use super::combination::{CombinationRules, DataFormat, DataFormats};
use super::control::{ControlFields, PcpchFormat};
use super::dpch::check_fit;
use super::frame::FrameFormat;
use super::gains::Gains;
use crate::InvalidValue;
use crate::codes::{
    CodeOffset, Ovsf, PreambleCode, PreambleScrambling, Signature, SpreadingFactor, UplinkCode,
    UplinkScrambling,
};
use crate::error::ranged;
use crate::time::ACCESS_SLOT_CHIPS;
use crate::transport::{Cctrch, Tfci};

ranged! {
    /// The AICH transmission timing, or Tcpch.
    AichTiming(u8), "the AICH timing", 0..=1
}

impl AichTiming {
    /// Chips from the start of a preamble to the start of what follows it: 3 or 4 access slots.
    pub const fn spacing_chips(self) -> usize {
        (3 + self.0 as usize) * ACCESS_SLOT_CHIPS
    }
}

/// The length of a PRACH message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MessageLength {
    /// One frame.
    #[default]
    Ms10,
    /// Two frames.
    Ms20,
}

impl MessageLength {
    /// The number of frames.
    pub const fn frames(self) -> usize {
        self as usize + 1
    }
}

/// The settings of a [`Prach`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PrachConfig {
    /// The code of preambles and message, below 8192.
    pub scrambling_code: PreambleCode,
    /// Sets the time from preamble to message.
    pub aich_timing: AichTiming,
    /// The message's length.
    pub length: MessageLength,
    /// That of the data part, 32 to 256; 64 by default.
    pub spreading_factor: SpreadingFactor,
    /// The message's gains.
    pub gains: Gains,
    /// What the message names, unless its signal has a sequence.
    pub tfci: Tfci,
    /// The RACH, whose TTI is the message's length; without it the data part carries uncoded bits.
    pub transport: Option<Cctrch>,
    /// How each of its formats is sent, if it has several.
    pub combinations: CombinationRules,
}

impl Default for PrachConfig {
    fn default() -> Self {
        Self {
            scrambling_code: PreambleCode::MIN,
            aich_timing: AichTiming::MIN,
            length: MessageLength::Ms10,
            spreading_factor: SpreadingFactor::of(64),
            gains: Gains::default(),
            tfci: Tfci::MIN,
            transport: None,
            combinations: CombinationRules::default(),
        }
    }
}

/// What a receiver is told of a random access channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Prach(PrachConfig, DataFormats);

impl Prach {
    /// Checks the rules between the settings.
    pub fn new(config: PrachConfig) -> Result<Self, InvalidValue> {
        InvalidValue::check("the scrambling code", config.scrambling_code.get(), 0..=8191)?;
        SpreadingFactor::within(config.spreading_factor.chips() as i64, 32, 256)?;
        let own = DataFormat::new(config.spreading_factor, 1, config.gains);
        let formats = DataFormats::new(config.transport.as_ref(), &config.combinations, own, 0)?;
        let prach = Self(config, formats);
        if let Some(transport) = &prach.0.transport {
            let (tti, frames) = (transport.longest_tti().frames(), prach.0.length.frames());
            if transport.channels().len() > 1 {
                let (count, allowed) = (transport.channels().len(), "1 (TS 25.212 4.2.13.2)");
                return Err(InvalidValue::new("the number of transport channels", count, allowed));
            }
            if tti != frames {
                let allowed = format_args!("the RACH's TTI, {} (TS 25.212 4.2.13.2)", 10 * tti);
                return Err(InvalidValue::new("the message in ms", 10 * frames, allowed));
            }
            check_fit(transport, transport.largest(), prach.frame(Signature::MIN))?;
        }
        Ok(prach)
    }

    /// The settings.
    pub fn config(&self) -> &PrachConfig {
        &self.0
    }

    pub(crate) fn preamble_scrambling(&self) -> PreambleScrambling {
        PreambleScrambling::new(self.0.scrambling_code)
    }

    /// TS 25.213 4.3.2.5.
    pub(crate) fn message_scrambling(&self) -> UplinkScrambling {
        UplinkScrambling::Long(self.0.scrambling_code.into(), CodeOffset::AFTER_PREAMBLE)
    }

    /// The format of each frame of the message that follows `signature`, in the largest format.
    pub(crate) fn frame(&self, signature: Signature) -> FrameFormat {
        self.frame_with(signature, self.0.transport.as_ref().map_or(self.0.tfci, Cctrch::largest))
    }

    /// Those that a frame may have: one for each combination.
    pub(crate) fn formats(&self, signature: Signature) -> Vec<FrameFormat> {
        let count = self.0.transport.as_ref().map_or(1, |set| set.tfcis().count());
        Tfci::all().take(count).map(|tfci| self.frame_with(signature, tfci)).collect()
    }

    /// The same in any format.
    pub(crate) fn frame_with(&self, signature: Signature, tfci: Tfci) -> FrameFormat {
        let own = DataFormat::new(self.0.spreading_factor, 1, self.0.gains);
        let format = FrameFormat::dedicated(ControlFields::PRACH, self.1.get(tfci).unwrap_or(own));
        below_signature(format, signature)
    }
}

/// Moves a frame to the sub-tree that a signature points to (TS 25.213 4.3.1.3).
fn below_signature(format: FrameFormat, signature: Signature) -> FrameFormat {
    let (node, factor) = (usize::from(signature.get()), format.data_code.factor());
    FrameFormat {
        control_code: Ovsf::of(SpreadingFactor::SF256, 16 * node + 15),
        data_code: Ovsf::of(factor, factor.chips() * node / 16),
        ..format
    }
}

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

/// Either kind of channel on which a UE makes a random access.
#[derive(Clone, Debug, PartialEq)]
pub enum AccessChannel {
    /// A random access channel.
    Prach(Prach),
    /// A common packet channel.
    Pcpch(Pcpch),
}

impl AccessChannel {
    /// That of the first preambles.
    pub fn code(&self) -> PreambleCode {
        match self {
            Self::Prach(prach) => prach.0.scrambling_code,
            Self::Pcpch(pcpch) => pcpch.0.scrambling_code,
        }
    }

    /// Those of its messages, if they are coded.
    pub fn transport(&self) -> Option<&Cctrch> {
        match self {
            Self::Prach(prach) => prach.0.transport.as_ref(),
            Self::Pcpch(pcpch) => pcpch.0.transport.as_ref(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
