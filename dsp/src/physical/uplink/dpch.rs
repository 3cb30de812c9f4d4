//! The uplink dedicated channel: a DPCCH and its DPDCHs (TS 25.211 5.2.1).

use super::control::DpcchFormat;
use super::frame::FrameFormat;
use super::gains::{Beta, Gains};
use crate::InvalidValue;
use crate::codes::{Ovsf, SpreadingFactor, UplinkCode, UplinkScrambling};
use crate::error::ranged;
use crate::physical::{Gap, GapPattern};
use crate::time::{FRAME_SLOTS, common_period};
use crate::transport::{Cctrch, PuncturingLimit, Tfci};

ranged! {
    /// The number of DPDCHs.
    Dpdchs(u8), "the number of DPDCHs", 0..=6
}

ranged! {
    /// Slots of DPCCH alone before the first frame of data. The release uses whole frames.
    PreambleSlots(u8), "the number of power control preamble slots", 0..=105
}

/// The settings of a [`Dpch`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DpchConfig {
    /// Long code 0 by default.
    pub scrambling: UplinkScrambling,
    /// The DPCCH's format.
    pub slot_format: DpcchFormat,
    /// The gains of successive frames, repeating: 1 to 64 of them.
    pub gains: Vec<Gains>,
    /// That of the DPDCHs, 4 to 256; 64 by default.
    pub spreading_factor: SpreadingFactor,
    /// One by default; more need spreading factor 4.
    pub dpdchs: Dpdchs,
    /// The transport format combination that every frame of data names.
    pub tfci: Tfci,
    /// The power control preamble, which ends on a frame boundary.
    pub preamble_slots: PreambleSlots,
    /// Gaps, made by halving the spreading factor.
    pub compressed: Option<GapPattern>,
    /// The transport channels; without them the DPDCHs carry uncoded bits.
    pub transport: Option<Cctrch>,
}

impl Default for DpchConfig {
    fn default() -> Self {
        Self {
            scrambling: UplinkScrambling::long(UplinkCode::MIN),
            slot_format: DpcchFormat::MIN,
            gains: vec![Gains::default()],
            spreading_factor: SpreadingFactor::of(64),
            dpdchs: Dpdchs(1),
            tfci: Tfci::MIN,
            preamble_slots: PreambleSlots::MIN,
            compressed: None,
            transport: None,
        }
    }
}

/// What a receiver is told of an uplink dedicated channel. Frames count from the first after the
/// power control preamble, which is CFN 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Dpch(DpchConfig);

impl Dpch {
    /// Checks the rules between the settings.
    pub fn new(config: DpchConfig) -> Result<Self, InvalidValue> {
        let factor = SpreadingFactor::within(config.spreading_factor.chips() as i64, 4, 256)?;
        InvalidValue::check("the number of gains", config.gains.len(), 1..=64)?;
        if config.dpdchs.0 > 1 && factor != SpreadingFactor::SF4 {
            let allowed = format_args!("4 with {} DPDCHs (TS 25.213 4.3.1.2)", config.dpdchs);
            return Err(InvalidValue::new("the spreading factor", factor, allowed));
        }
        if config.compressed.is_some() && config.dpdchs.0 > 0 && factor == SpreadingFactor::SF4 {
            let allowed = "at least 8, since compressed frames halve it (TS 25.212 4.4.3.2)";
            return Err(InvalidValue::new("the spreading factor", factor, allowed));
        }
        if config.dpdchs.0 == 0 && config.gains.iter().any(|gains| gains.control() == Beta::MIN) {
            return Err(InvalidValue::new("βc", 0, "at least 1 with no DPDCH"));
        }
        let dpch = Self(config);
        if let Some(transport) = &dpch.0.transport {
            if dpch.0.dpdchs.0 == 0 {
                return Err(InvalidValue::new(
                    "the number of DPDCHs",
                    0,
                    "at least 1 for transport channels",
                ));
            }
            (0..dpch.cycle_frames()).try_for_each(|n| check_fit(transport, dpch.frame(n)))?;
        }
        Ok(dpch)
    }

    /// The settings.
    pub fn config(&self) -> &DpchConfig {
        &self.0
    }

    /// Frames after which gains and gaps both repeat.
    pub(crate) fn cycle_frames(&self) -> u64 {
        let gaps = self.0.compressed.as_ref().map_or(1, GapPattern::period);
        common_period(gaps as u64, self.0.gains.len() as u64)
    }

    /// The format of frame `number`.
    pub(crate) fn frame(&self, number: u64) -> FrameFormat {
        let gains = self.0.gains[(number % self.0.gains.len() as u64) as usize];
        let fields = self.0.slot_format.fields(Gap::default());
        let mut format = FrameFormat::dedicated(fields, self.0.spreading_factor, gains);
        format.data_channels *= usize::from(self.0.dpdchs.0);
        let gap = self.0.compressed.as_ref().map(|gaps| gaps.gap(number)).unwrap_or_default();
        if gap.is_empty() {
            return format;
        }
        // TS 25.214 5.1.2.3 and 5.1.2.5.4.
        let compressed = self.0.slot_format.fields(gap);
        let pilots = compressed.pilot as f64 / fields.pilot as f64;
        let factor = self.0.spreading_factor.halved();
        FrameFormat {
            fields: compressed,
            data_code: Ovsf::of(factor, factor.chips() / 4),
            gains: gains.scaled((pilots * FRAME_SLOTS as f64 / gap.sent_count() as f64).sqrt()),
            gap,
            boost: pilots.recip().sqrt() as f32,
            ..format
        }
    }

    /// The format of the power control preamble, whose TFCI bits are all 0.
    pub(crate) fn preamble(&self) -> FrameFormat {
        let fields = self.0.slot_format.fields(Gap::default());
        let format = FrameFormat::dedicated(fields, self.0.spreading_factor, self.0.gains[0]);
        FrameFormat { data_channels: 0, ..format }
    }
}

/// Whether the transport channels can be sent in a frame of `format`.
pub(super) fn check_fit(transport: &Cctrch, format: FrameFormat) -> Result<(), InvalidValue> {
    let off = || InvalidValue::new("βd", 0, "at least 1 for transport channels");
    transport.check_fit(format.size().ok_or_else(off)?, PuncturingLimit::LOOSEST)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_compressed_frame_halves_the_factor_and_raises_the_power() {
        let compressed = Some(GapPattern::new(3, 1, 4, 7).unwrap());
        let dpch = Dpch::new(DpchConfig { compressed, ..DpchConfig::default() }).unwrap();
        let (normal, short) = (dpch.frame(0), dpch.frame(4));
        assert_eq!((normal.data_bits(), short.data_bits()), (600, 640));
        assert_eq!(short.data_code.to_string(), "C(32,8)");
        // A = 15/11 · sqrt(15 · 4 / (8 · 6)) = 1.525, so βc = floor(15 / A).
        assert_eq!(short.gains.control().get(), 9);
        assert!((short.amplitudes().0.powi(2) - 6.0 / 4.0).abs() < 1e-6);
    }

    #[test]
    fn several_dpdchs_need_factor_4() {
        let error =
            Dpch::new(DpchConfig { dpdchs: Dpdchs(2), ..DpchConfig::default() }).unwrap_err();
        assert!(error.to_string().starts_with("the spreading factor is 64, but must be 4 with 2"));
    }
}
