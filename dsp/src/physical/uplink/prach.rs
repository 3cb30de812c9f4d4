//! The PRACH (TS 25.211 5.2.2.1, 7.3).

use super::combination::{CombinationRules, DataFormat, DataFormats};
use super::control::ControlFields;
use super::dpch::check_fit;
use super::frame::FrameFormat;
use super::gains::Gains;
use crate::InvalidValue;
use crate::codes::{
    CodeOffset, Ovsf, PreambleCode, PreambleScrambling, Signature, SpreadingFactor,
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
pub(super) fn below_signature(format: FrameFormat, signature: Signature) -> FrameFormat {
    let (node, factor) = (usize::from(signature.get()), format.data_code.factor());
    FrameFormat {
        control_code: Ovsf::of(SpreadingFactor::SF256, 16 * node + 15),
        data_code: Ovsf::of(factor, factor.chips() * node / 16),
        ..format
    }
}
