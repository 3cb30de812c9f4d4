//! The HS-DPCCH, E-DPCCH and E-DPDCHs beside a DPCCH: their settings, codes and branches
//! (TS 25.211 5.2.1; TS 25.213 4.2.1.2, 4.2.1.3, 4.3.1.2).

use super::downlink::MAX_TRANSMISSIONS;
use super::gains::{ControlGain, DataGain};
use crate::codes::{Ovsf, SpreadingFactor};
use crate::error::ranged;
use crate::physical::uplink::frame::Branch;
use crate::time::{FRAME_SLOTS, SUBFRAME_SLOTS, common_period};
use crate::transport::hspa::{Acknowledgement, Cqi, EDchFormat, EDchTti, EDpdchs, ETfci, Frc};
use crate::{Complex32, InvalidValue};

/// The most entries in a list that repeats.
const MAX_ENTRIES: usize = 64;

ranged! {
    /// By how many times 256 chips the HS-DPCCH's subframe 0 follows the start of a frame
    /// (TS 25.211 7.7).
    HsDpcchOffset(u8), "the timing offset", 0..=149
}

/// One subframe of the HS-DPCCH. A field that has nothing to say is silent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Feedback {
    /// In the first slot.
    pub acknowledgement: Option<Acknowledgement>,
    /// In the other two.
    pub cqi: Option<Cqi>,
}

/// The settings of an HS-DPCCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HsDpcchConfig {
    /// The gain of an ACK; that of the DPCCH by default, as are the others.
    pub ack_gain: ControlGain,
    /// That of a NACK.
    pub nack_gain: ControlGain,
    /// That of a CQI.
    pub cqi_gain: ControlGain,
    /// Its timing; 0 by default.
    pub offset: HsDpcchOffset,
    /// What a script answers in successive subframes, repeating; ACK by default.
    pub acknowledgements: Vec<Option<Acknowledgement>>,
    /// What it reports in them; CQI 16 by default.
    pub cqis: Vec<Option<Cqi>>,
}

impl Default for HsDpcchConfig {
    fn default() -> Self {
        Self {
            ack_gain: ControlGain::UNITY,
            nack_gain: ControlGain::UNITY,
            cqi_gain: ControlGain::UNITY,
            offset: HsDpcchOffset::MIN,
            acknowledgements: vec![Some(Acknowledgement::Ack)],
            cqis: vec![Cqi::new(16).ok()],
        }
    }
}

impl HsDpcchConfig {
    /// Symbols in a subframe, and those of them that the acknowledgement takes.
    pub(crate) const SYMBOLS: usize = 30;
    pub(crate) const ACK_SYMBOLS: usize = 10;

    /// What a script sends in subframe `number`.
    pub fn scripted(&self, number: i64) -> Feedback {
        let place = |length: usize| number.rem_euclid(length as i64) as usize;
        Feedback {
            acknowledgement: self.acknowledgements[place(self.acknowledgements.len())],
            cqi: self.cqis[place(self.cqis.len())],
        }
    }

    /// Subframes after which the script repeats.
    pub(crate) fn period(&self) -> u64 {
        common_period(self.acknowledgements.len() as u64, self.cqis.len() as u64)
    }

    /// The amplitude of `answer` over the DPCCH's.
    pub(crate) fn gain(&self, answer: Acknowledgement) -> f32 {
        if answer == Acknowledgement::Ack { self.ack_gain } else { self.nack_gain }.ratio()
    }

    fn mean_power(&self) -> f32 {
        let answers =
            self.acknowledgements.iter().flatten().map(|&answer| self.gain(answer).powi(2));
        let reports = self.cqis.iter().flatten().count() as f32 / self.cqis.len() as f32;
        let answers = answers.sum::<f32>() / self.acknowledgements.len() as f32;
        (answers + 2.0 * reports * self.cqi_gain.ratio().powi(2)) / SUBFRAME_SLOTS as f32
    }
}

/// The settings of an E-DCH.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EDchConfig {
    /// The TTI.
    pub tti: EDchTti,
    /// Those of successive blocks, repeating. A receiver reads them from the E-DPCCH.
    pub e_tfcis: Vec<ETfci>,
    /// The size of every block, whatever its E-TFCI. Without it, table 0 gives the sizes.
    pub block_size: Option<usize>,
    /// The largest set of codes; by default the largest that the DPDCHs allow.
    pub max_codes: Option<EDpdchs>,
    /// The share of the coded bits that must be kept before more codes are taken, PLnon-max.
    pub puncturing_limit: f64,
    /// The E-DPCCH's gain.
    pub control_gain: ControlGain,
    /// For the first of `e_tfcis`, the gain of the E-DPDCHs with the highest spreading factor. The
    /// others are computed from it.
    pub data_gain: DataGain,
    /// Whether every transmission has redundancy version 0.
    pub version_0_only: bool,
    /// How often a script sends each block.
    pub transmissions: usize,
    /// How often a closed loop may; four by default, as in the standard's tests.
    pub max_transmissions: usize,
    /// The happy bit that a script sends.
    pub happy: bool,
}

impl EDchConfig {
    /// A fixed reference channel, with its gains for a Node B with or without receive `diversity`.
    pub fn reference(frc: Frc, diversity: bool) -> Self {
        let gain = |gains: [u8; 2]| i64::from(gains[usize::from(diversity)]);
        Self {
            tti: frc.tti,
            e_tfcis: vec![ETfci::holding(frc.block_size, frc.tti)],
            block_size: Some(frc.block_size),
            max_codes: None,
            puncturing_limit: EDpdchs::MIN_PUNCTURING_LIMIT,
            control_gain: gain(frc.control_gains).try_into().expect("the table holds steps"),
            data_gain: gain(frc.data_gains).try_into().expect("the table holds steps"),
            version_0_only: false,
            transmissions: 1,
            max_transmissions: 4,
            happy: true,
        }
    }

    /// The E-TFCI that a script sends in TTI `number`, and how often it has sent that block before.
    pub(crate) fn scripted(&self, number: u64) -> (ETfci, usize) {
        let (processes, transmissions) = (self.tti.processes() as u64, self.transmissions as u64);
        let (round, process) = (number / processes, number % processes);
        let block = round / transmissions * processes + process;
        (
            self.e_tfcis[(block % self.e_tfcis.len() as u64) as usize],
            (round % transmissions) as usize,
        )
    }
}

/// One real channel of the uplink.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CodeChannel {
    pub code: Ovsf,
    pub branch: Branch,
}

pub(crate) const E_DPCCH: CodeChannel = CodeChannel::control(1, Branch::I);

impl CodeChannel {
    pub const fn control(number: usize, branch: Branch) -> Self {
        Self { code: Ovsf::of(SpreadingFactor::SF256, number), branch }
    }

    /// Sets `chips` to those of one symbol of this `amplitude`.
    pub fn load(self, amplitude: f32, chips: &mut Vec<Complex32>) {
        chips.clear();
        chips.extend(self.code.chips().map(|sign| self.branch.unit() * (sign * amplitude)));
    }
}

/// The HSPA channels of one UE, which has at most so many `dpdchs`.
#[derive(Clone, Debug)]
pub(crate) struct UplinkHspa {
    pub dpdchs: usize,
    pub hs_dpcch: Option<HsDpcchConfig>,
    pub e_dch: Option<EDchConfig>,
}

impl UplinkHspa {
    pub fn check(&self) -> Result<(), InvalidValue> {
        let entries = |name, count| InvalidValue::check(name, count, 1..=MAX_ENTRIES);
        if let Some(config) = &self.hs_dpcch {
            entries("the number of acknowledgements", config.acknowledgements.len())?;
            entries("the number of CQIs", config.cqis.len())?;
        }
        let Some(config) = &self.e_dch else { return Ok(()) };
        entries("the number of E-TFCIs", config.e_tfcis.len())?;
        InvalidValue::check(
            "the number of HARQ transmissions",
            config.transmissions,
            1..=MAX_TRANSMISSIONS,
        )?;
        InvalidValue::check(
            "the max transmissions",
            config.max_transmissions,
            1..=MAX_TRANSMISSIONS,
        )?;
        if self.dpdchs > 1 {
            let rule = "0 or 1 beside an E-DCH (TS 25.213 4.2.1, table 0)";
            return Err(InvalidValue::new("the number of DPDCHs", self.dpdchs, rule));
        }
        if self.dpdchs == 1 && config.max_codes == Some(EDpdchs::MAX) {
            let rule = "at most two codes beside a DPDCH (TS 25.213 4.2.1, table 0)";
            return Err(InvalidValue::new("the set of E-DPDCHs", EDpdchs::MAX, rule));
        }
        if config.block_size.is_some() && config.e_tfcis.len() > 1 {
            let rule = "1 with a block size of its own";
            return Err(InvalidValue::new("the number of E-TFCIs", config.e_tfcis.len(), rule));
        }
        config.e_tfcis.iter().try_for_each(|&e_tfci| self.format(config, e_tfci).map(drop))
    }

    /// The HS-DPCCH's code and branch (tables 1B and 1D).
    pub fn hs_dpcch_channel(&self) -> CodeChannel {
        match self.dpdchs {
            0 => CodeChannel::control(33, Branch::Q),
            1 => CodeChannel::control(64, Branch::Q),
            3 | 5 => CodeChannel::control(32, Branch::Q),
            _ => CodeChannel::control(1, Branch::I),
        }
    }

    /// The format of a block's first transmission.
    pub fn format(&self, config: &EDchConfig, e_tfci: ETfci) -> Result<EDchFormat, InvalidValue> {
        let most = if self.dpdchs == 0 { EDpdchs::MAX } else { EDpdchs::TWO_SF2 };
        let size = config.block_size.unwrap_or_else(|| e_tfci.size(config.tti));
        EDchFormat::new(size, config.tti, config.max_codes.unwrap_or(most), config.puncturing_limit)
    }

    /// The E-DPDCHs of `format` in order, each with its amplitude over the DPCCH's (tables 1C, 1E).
    pub fn e_dpdchs(
        &self,
        config: &EDchConfig,
        format: EDchFormat,
    ) -> impl Iterator<Item = (CodeChannel, f32)> + use<> {
        let reference = self.format(config, config.e_tfcis[0]).unwrap_or(format);
        let (has_dpdch, starts_on_q) =
            (self.dpdchs > 0, self.dpdchs > 0 && self.hs_dpcch.is_none());
        let channels = format.codes().factors().enumerate().map(move |(index, factor)| {
            let number = (factor.chips() / if has_dpdch { 2 } else { 4 }).max(1);
            let branch = if (index % 2 == 1) == starts_on_q { Branch::I } else { Branch::Q };
            CodeChannel { code: Ovsf::of(factor, number), branch }
        });
        channels.zip(config.data_gain.computed(reference, format).map(DataGain::ratio))
    }

    /// Every channel that is on while the E-DCH sends `e_tfci`, with its amplitude.
    fn e_dch_channels(&self, e_tfci: ETfci) -> Vec<(CodeChannel, f32)> {
        let Some(config) = &self.e_dch else { return Vec::new() };
        let data = self.format(config, e_tfci).into_iter().flat_map(|f| self.e_dpdchs(config, f));
        data.chain([(E_DPCCH, config.control_gain.ratio())]).collect()
    }

    fn e_tfcis(&self) -> &[ETfci] {
        self.e_dch.as_ref().map_or(&[ETfci::MIN], |config| &config.e_tfcis)
    }

    /// The mean power of all that a script sends, over the DPCCH's.
    pub fn mean_power(&self) -> f32 {
        let channels = self.e_tfcis().iter().flat_map(|&e_tfci| self.e_dch_channels(e_tfci));
        let e_dch =
            channels.map(|channel| channel.1.powi(2)).sum::<f32>() / self.e_tfcis().len() as f32;
        e_dch + self.hs_dpcch.as_ref().map_or(0.0, HsDpcchConfig::mean_power)
    }

    /// The highest power, and the greatest sum of the amplitudes on I and on Q.
    pub fn peak(&self) -> (f32, Complex32) {
        let hs_dpcch = self.hs_dpcch.as_ref().map(|config| {
            let gain = config.ack_gain.max(config.nack_gain).max(config.cqi_gain);
            (self.hs_dpcch_channel(), gain.ratio())
        });
        let peaks = self.e_tfcis().iter().map(|&e_tfci| {
            let channels = self.e_dch_channels(e_tfci).into_iter().chain(hs_dpcch);
            channels.fold((0.0, Complex32::ZERO), |(power, sum), (channel, gain)| {
                (power + gain * gain, sum + channel.branch.unit() * gain)
            })
        });
        peaks.fold((0.0, Complex32::ZERO), |(most, sum), (power, other): (f32, Complex32)| {
            (power.max(most), Complex32::new(sum.re.max(other.re), sum.im.max(other.im)))
        })
    }

    /// Frames after which a script's formats and feedback repeat.
    pub fn cycle_frames(&self) -> u64 {
        let feedback = self.hs_dpcch.as_ref().map_or(1, |c| c.period() * SUBFRAME_SLOTS as u64);
        let blocks = self.e_dch.as_ref().map_or(1, |config| {
            let (sizes, processes) = (config.e_tfcis.len() as u64, config.tti.processes() as u64);
            let ttis = match config.transmissions as u64 {
                1 => sizes,
                // From RSN 3 on, the redundancy version repeats after four rounds.
                count => common_period(common_period(sizes, processes) * count, 4 * processes),
            };
            ttis * config.tti.slots() as u64
        });
        let frame = FRAME_SLOTS as u64;
        common_period(common_period(feedback, blocks), frame) / frame
    }
}
