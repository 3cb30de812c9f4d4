//! The uplink dedicated channel: a DPCCH and its DPDCHs (TS 25.211 5.2.1).

use super::combination::{CombinationRules, DataFormat, DataFormats};
use super::control::DpcchFormat;
use super::frame::FrameFormat;
use super::gains::{Beta, Gains};
use crate::InvalidValue;
use crate::codes::{Ovsf, SpreadingFactor, UplinkCode, UplinkScrambling};
use crate::error::ranged;
use crate::physical::hspa::{EDchConfig, HsDpcchConfig, UplinkHspa};
use crate::physical::{Gap, GapPattern};
use crate::time::{FRAME_SLOTS, common_period};
use crate::transport::{Cctrch, PuncturingLimit, Tfci};

ranged! {
    /// The number of DPDCHs.
    Dpdchs(u8), "the number of DPDCHs", 0..=6
}

ranged! {
    /// Slots of DPCCH alone before the first frame of data. Release 99 uses whole frames.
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
    /// What every frame of data names, unless its signal has a sequence.
    pub tfci: Tfci,
    /// The power control preamble, which ends on a frame boundary.
    pub preamble_slots: PreambleSlots,
    /// Gaps, made by halving the spreading factor.
    pub compressed: Option<GapPattern>,
    /// The transport channels; without them the DPDCHs carry uncoded bits.
    pub transport: Option<Cctrch>,
    /// How each of their combinations is sent, if they have several.
    pub combinations: CombinationRules,
    /// The channel that answers an HS-DSCH.
    pub hs_dpcch: Option<HsDpcchConfig>,
    /// The E-DCH, with its E-DPCCH and E-DPDCHs.
    pub e_dch: Option<EDchConfig>,
}

impl DpchConfig {
    /// Its HSPA channels, if it has any.
    pub(crate) fn hspa(&self) -> Option<UplinkHspa> {
        let (hs_dpcch, e_dch) = (self.hs_dpcch.clone(), self.e_dch.clone());
        let dpdchs = self.dpdchs.0.into();
        (hs_dpcch.is_some() || e_dch.is_some()).then_some(UplinkHspa { dpdchs, hs_dpcch, e_dch })
    }

    /// The mean power of those channels over the DPCCH's, once their rules are checked.
    fn hspa_power(&self) -> Result<Option<f32>, InvalidValue> {
        let Some(hspa) = self.hspa() else { return Ok(None) };
        hspa.check()?;
        if self.gains.iter().any(|gains| gains.control() == Beta::MIN) {
            let rule = "at least 1 with HSPA, whose gains are relative to it (TS 25.213 4.2.1)";
            return Err(InvalidValue::new("βc", 0, rule));
        }
        if self.compressed.is_some() {
            let rule = "off with an HS-DPCCH or an E-DCH, whose compressed frames are not built";
            return Err(InvalidValue::new("compressed mode", "on", rule));
        }
        Ok(Some(hspa.mean_power()))
    }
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
            combinations: CombinationRules::default(),
            hs_dpcch: None,
            e_dch: None,
        }
    }
}

/// What a receiver is told of an uplink dedicated channel. Frames count from the first after the
/// power control preamble, which is CFN 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Dpch(DpchConfig, DataFormats, Option<f32>);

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
        if config.transport.is_some() && config.dpdchs.0 == 0 {
            return Err(InvalidValue::new(
                "the number of DPDCHs",
                0,
                "at least 1 for transport channels",
            ));
        }
        if config.transport.as_ref().is_some_and(Cctrch::is_variable) {
            if !config.slot_format.has_tfci() {
                let allowed = "0, 2 or 5, since the combinations need a TFCI (TS 25.212 4.3.2)";
                return Err(InvalidValue::new("the slot format", config.slot_format, allowed));
            }
            if config.gains.len() > 1 {
                let allowed = "1, since the gains follow the combinations (TS 25.214 5.1.2.5)";
                return Err(InvalidValue::new(
                    "the number of gain factors",
                    config.gains.len(),
                    allowed,
                ));
            }
        }
        let own = DataFormat::new(factor, config.dpdchs.0.into(), config.gains[0]);
        let formats = DataFormats::new(config.transport.as_ref(), &config.combinations, own, 0)?;
        let hspa_power = config.hspa_power()?;
        let dpch = Self(config, formats, hspa_power);
        if let Some(transport) = &dpch.0.transport {
            let tfci = transport.largest();
            (0..dpch.cycle_frames()).try_for_each(|n| check_fit(transport, tfci, dpch.frame(n)))?;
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

    /// The format of frame `number`, with the largest combination.
    pub(crate) fn frame(&self, number: u64) -> FrameFormat {
        self.frame_with(number, self.0.transport.as_ref().map_or(self.0.tfci, Cctrch::largest))
    }

    /// The same with any combination.
    pub(crate) fn frame_with(&self, number: u64, tfci: Tfci) -> FrameFormat {
        let gains = self.0.gains[(number % self.0.gains.len() as u64) as usize];
        let own = DataFormat::new(self.0.spreading_factor, self.0.dpdchs.0.into(), gains);
        let gap = self.0.compressed.as_ref().map(|gaps| gaps.gap(number)).unwrap_or_default();
        self.format(self.1.get(tfci).unwrap_or(own), gap)
    }

    /// The format of a frame that has the gap of `format`, and the combination `tfci`.
    pub(crate) fn with_combination(&self, format: FrameFormat, tfci: Tfci) -> FrameFormat {
        self.1.get(tfci).map_or(format, |data| self.format(data, format.gap))
    }

    fn format(&self, data: DataFormat, gap: Gap) -> FrameFormat {
        let fields = self.0.slot_format.fields(Gap::default());
        let format = FrameFormat { hspa_power: self.2, ..FrameFormat::dedicated(fields, data) };
        if gap.is_empty() {
            return format;
        }
        // TS 25.214 5.1.2.3 and 5.1.2.5.4.
        let compressed = self.0.slot_format.fields(gap);
        let pilots = compressed.pilot as f64 / fields.pilot as f64;
        let factor = data.factor.halved();
        FrameFormat {
            fields: compressed,
            data_code: Ovsf::of(factor, factor.chips() / 4),
            gains: Gains::of_ratio(
                data.ratio * (pilots * FRAME_SLOTS as f64 / gap.sent_count() as f64).sqrt(),
            ),
            gap,
            boost: pilots.recip().sqrt() as f32,
            ..format
        }
    }

    /// The format of the power control preamble, whose TFCI bits are all 0.
    pub(crate) fn preamble(&self) -> FrameFormat {
        let data = DataFormat::new(self.0.spreading_factor, 0, self.0.gains[0]);
        FrameFormat { hspa_power: None, ..self.format(data, Gap::default()) }
    }
}

/// Whether a combination can be sent in a frame of `format`.
pub(super) fn check_fit(
    transport: &Cctrch,
    tfci: Tfci,
    format: FrameFormat,
) -> Result<(), InvalidValue> {
    if format.data_channels == 0 {
        return Err(InvalidValue::new("βd", 0, "at least 1 for transport channels"));
    }
    transport.check_fit(tfci, format.size(), PuncturingLimit::LOOSEST)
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
    fn the_spreading_factor_and_the_gains_follow_the_combination() {
        let transport = Some(crate::testing::formats::speech());
        let dpch = Dpch::new(DpchConfig { transport, ..DpchConfig::default() }).unwrap();
        let formats = Tfci::all().take(6).map(|tfci| dpch.frame_with(0, tfci));
        let sizes = formats.map(|f| (f.data_bits(), f.gains.control().get(), f.gains.data().get()));
        // K is 0, 17800, 78030, 20640, 38440 and 98670, and the ratio 15/11 · sqrt(K / 98670).
        let known =
            [(0, 15, 0), (150, 15, 9), (600, 12, 15), (150, 15, 10), (300, 15, 13), (600, 11, 15)];
        assert!(sizes.eq(known));
    }

    #[test]
    fn several_dpdchs_need_factor_4() {
        let error =
            Dpch::new(DpchConfig { dpdchs: Dpdchs(2), ..DpchConfig::default() }).unwrap_err();
        assert!(error.to_string().starts_with("the spreading factor is 64, but must be 4 with 2"));
    }
}
