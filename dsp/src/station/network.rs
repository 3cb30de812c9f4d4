//! What a Node B and its UEs agree on beforehand, in place of RRC.

use crate::InvalidValue;
use crate::codes::{PreambleCode, PreambleScrambling, Signature, UplinkCode, UplinkScrambling};
use crate::pattern::Pattern;
use crate::physical::downlink::indicators::STATUS_BITS;
use crate::physical::downlink::layout::Plan;
use crate::physical::downlink::{
    CellAccess, Channel, CpchNumber, DpchFormat, FrameOffset, Indications, Kind,
};
use crate::physical::hspa::{IndicatorSignature, UplinkHspa};
use crate::physical::uplink::frame::FrameFormat;
use crate::physical::{AichTiming, Beta, Cell, Dpch, DpchConfig, Gains, Pcpch, PcpchConfig};
use crate::procedure::{Algorithm, CpchRules, OuterLoop};
use crate::time::FRAME_CHIPS;
use crate::transport::hspa::Category;
use crate::transport::{Cctrch, DchRate, ReferenceChannel, ReferenceStandard};
use std::ops::RangeInclusive;

/// Chips from a downlink DPCH's frame to the uplink's, at the UE (TS 25.211 7.6.3).
pub(super) const UPLINK_OFFSET_CHIPS: i64 = 1024;
/// The level at which a dedicated downlink or an indicator starts, against the P-CPICH's.
const START_DB: f64 = -6.0;
/// How far power control may move a downlink from there: from 3 dB above the P-CPICH, over the 25 dB of
/// TS 25.104 6.4.2.
pub(super) const DOWNLINK_RANGE_DB: RangeInclusive<f64> = -16.0..=9.0;
/// The uplink scrambling code of the first UE: the first that no PRACH or PCPCH can have.
const FIRST_CODE: u32 = 40_960;
/// The indices within the cell of a CPCH's codes: of its two preambles, and of the first message.
const CPCH_CODES: [i64; 3] = [16, 17, 18];

/// The power control of every dedicated channel and PCPCH.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerControl {
    /// None turns both links' loops off, and the open loop too: every DPCCH then has 0 dBm.
    pub algorithm: Option<Algorithm>,
    /// Where the uplink's target starts: the Es/N0 of the DPCCH. By default it follows the rate.
    pub sir_target_db: Option<f64>,
    /// The same for the downlink's pilots.
    pub downlink_sir_target_db: f64,
    /// What both outer loops aim at; none keeps the targets where they start.
    pub bler_target: Option<f64>,
    /// The frames of a DPCH's power control preamble, 0 to 7.
    pub preamble_frames: usize,
}

impl Default for PowerControl {
    fn default() -> Self {
        Self {
            algorithm: Some(Algorithm::One),
            sir_target_db: None,
            downlink_sir_target_db: 9.0,
            bler_target: Some(0.01),
            preamble_frames: 4,
        }
    }
}

impl PowerControl {
    /// Refuses what is out of range.
    pub fn check(&self) -> Result<(), InvalidValue> {
        InvalidValue::check("the number of preamble frames", self.preamble_frames, 0..=7)?;
        OuterLoop::new(self.sir_target_db.unwrap_or(0.0), self.bler_target)?;
        let downlink = OuterLoop::new(self.downlink_sir_target_db, None);
        downlink.map(drop).map_err(|error| error.named("the downlink SIR target in dB"))
    }
}

/// A set of PCPCHs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CpchConfig {
    /// How they are shared out: by default one, with channel assignment.
    pub rules: CpchRules,
    /// Those of both kinds of preamble; all by default.
    pub sub_channels: Vec<u8>,
    /// The uplink reference channel that a message carries.
    pub rate: DchRate,
    /// The frames of a message: whole TTIs, up to 64.
    pub frames: usize,
    /// The most accesses that a UE tries, 1 to 64.
    pub attempts: usize,
    /// The frame of every message, from 0, in which the Node B orders an emergency stop.
    pub emergency_stop_frame: Option<usize>,
}

impl Default for CpchConfig {
    fn default() -> Self {
        Self {
            rules: CpchRules { last_channel: CpchNumber::MIN, assigns: true, start_frames: 2 },
            sub_channels: (0..12).collect(),
            rate: DchRate::Kbps12_2,
            frames: 8,
            attempts: 16,
            emergency_stop_frame: None,
        }
    }
}

impl CpchConfig {
    /// Refuses what is out of range.
    pub fn check(&self) -> Result<(), InvalidValue> {
        InvalidValue::check("the number of attempts", self.attempts, 1..=64)?;
        InvalidValue::check("the number of start frames", self.rules.start_frames, 1..=8)?;
        InvalidValue::check("the number of sub-channels", self.sub_channels.len(), 1..=12)?;
        for &sub_channel in &self.sub_channels {
            InvalidValue::check("a sub-channel", sub_channel, 0..=11)?;
        }
        let (frames, transport) = (self.frames, Some(reference(self.rate)?.0.cctrch));
        Pcpch::new(PcpchConfig { frames, transport, ..PcpchConfig::default() })?;
        let stop = self.emergency_stop_frame.unwrap_or(0);
        InvalidValue::check("the emergency stop frame", stop, 0..=frames - 2).map(drop)
    }
}

/// An uplink under power control, and the downlink that carries its commands.
#[derive(Clone, Debug)]
pub(super) struct RadioLink {
    pub scrambling: UplinkScrambling,
    pub format: FrameFormat,
    pub transport: Cctrch,
    /// The place of the downlink among the cell's channels.
    pub channel: usize,
    /// The two outer loops as they start.
    pub uplink_target: OuterLoop,
    pub downlink_target: OuterLoop,
    pub hspa: Option<LinkHspa>,
}

/// The HSPA channels of one link.
#[derive(Clone, Debug)]
pub(super) struct LinkHspa {
    pub uplink: UplinkHspa,
    /// The place of the HS-DSCH among the cell's channels, and the category that it adapts to.
    pub hs_dsch: Option<(usize, Option<Category>)>,
    /// The same of the E-HICH, with its signature.
    pub e_hich: Option<(usize, IndicatorSignature)>,
    /// Where the uplink's frame 0 starts, after the cell's.
    pub origin_chips: i64,
}

#[derive(Clone, Debug)]
pub(super) struct Cpch {
    pub config: CpchConfig,
    pub timing: AichTiming,
    /// The codes of the access preamble and of the CD preamble.
    pub codes: [PreambleScrambling; 2],
    /// The places of the AP-AICH and the CD/CA-ICH among the cell's channels.
    pub indicators: [usize; 2],
    pub links: Vec<RadioLink>,
    pub preamble_slots: i64,
}

impl Cpch {
    /// The PCPCH that a bit of the CSICH tells of, counted from a frame of even SFN. There are 15 or
    /// 30 indicators, and those beyond the PCPCHs repeat them.
    pub fn status_channel(&self, bit: usize) -> usize {
        let bits = if self.links.len() > 15 { 4 } else { 8 };
        bit % STATUS_BITS / bits % self.links.len()
    }
}

/// A cell with a RACH, and the channels that it holds for UEs.
#[derive(Clone, Debug)]
pub struct Network {
    pub(super) cell: Cell,
    pub(super) control: PowerControl,
    pub(super) dedicated: Vec<RadioLink>,
    pub(super) cpch: Option<Cpch>,
}

impl Network {
    /// One with no channels but those of `cell`, which must have a RACH.
    pub fn new(cell: &Cell, control: PowerControl) -> Result<Self, InvalidValue> {
        let allowed = "given, since a Node B answers on it";
        cell.access().ok_or(InvalidValue::new("the RACH", "missing", allowed))?;
        control.check()?;
        Ok(Self { cell: cell.clone(), control, dedicated: Vec::new(), cpch: None })
    }

    /// The cell, with every channel that has been added.
    pub fn cell(&self) -> &Cell {
        &self.cell
    }

    /// What the cell tells a UE of its RACH.
    pub fn access(&self) -> &CellAccess {
        self.cell.access().expect("`new` refuses a cell with no RACH")
    }

    /// The cell's chip at the start of the streams, counted from a frame with SFN 0.
    pub(super) fn first_chip(&self) -> i64 {
        i64::from(self.cell.config().sfn.get()) * FRAME_CHIPS as i64
    }

    /// Its power control.
    pub fn power_control(&self) -> PowerControl {
        self.control
    }

    /// Adds the reference channels of TS 25.101 for one UE, on both links, and gives their index.
    pub fn add_dedicated(&mut self, rate: DchRate) -> Result<usize, InvalidValue> {
        let (index, (reference, gains)) = (self.dedicated.len(), reference(rate)?);
        let dpch = Dpch::new(DpchConfig {
            scrambling: UplinkScrambling::long(UplinkCode::new(FIRST_CODE + index as u32)?),
            gains: vec![gains],
            spreading_factor: reference.spreading_factor,
            transport: Some(reference.cctrch.clone()),
            ..DpchConfig::default()
        })?;
        // Frames that are spread out in time share out the decoders' work.
        let offset = FrameOffset::new((index * 22 % 150) as u8)?;
        let downlink = Channel { offset, ..Channel::reference(format!("DPCH {index}"), rate) };
        let link = self.add_link((dpch.config().scrambling, dpch.frame(0)), rate, downlink)?;
        self.dedicated.push(link);
        Ok(index)
    }

    /// Adds a set of PCPCHs, with their indicator channels and their downlink DPCCHs.
    pub fn add_cpch(&mut self, config: CpchConfig) -> Result<(), InvalidValue> {
        config.check()?;
        let (cell, (reference, gains)) = (self.cell.config().primary_code, reference(config.rate)?);
        let timing = self.access().prach.config().aich_timing;
        let code = |place: usize, more: u8| {
            PreambleCode::of_cell(cell, CPCH_CODES[place] + i64::from(more))
        };
        let (mut links, mut preamble_slots) = (Vec::new(), 0);
        for number in config.rules.channels() {
            let message_scrambling = UplinkScrambling::long(code(2, number.get())?.into());
            let (frames, transport) = (config.frames, Some(reference.cctrch.clone()));
            let pcpch = PcpchConfig {
                message_scrambling,
                frames,
                gains,
                transport,
                ..PcpchConfig::default()
            };
            let pcpch = Pcpch::new(pcpch)?;
            let tpc = Pattern::zeros();
            let kind = Kind::Dpch { format: DpchFormat::MIN, tfci: None, tpc, compressed: None };
            let uplink =
                (message_scrambling, pcpch.frame(Signature::MIN, reference.spreading_factor));
            links.push(self.add_link(
                uplink,
                config.rate,
                Channel::new(format!("DPCCH {number}"), kind),
            )?);
            preamble_slots = pcpch.preamble_slots() as i64;
        }
        let indicators = [
            self.add(Channel::new("AP-AICH", Kind::ApAich(Indications::silent())))?,
            self.add(Channel::new("CD/CA-ICH", Kind::CdCaIch(Indications::silent())))?,
        ];
        let codes = [code(0, 0)?, code(1, 0)?].map(PreambleScrambling::new);
        self.cpch = Some(Cpch { config, timing, codes, indicators, links, preamble_slots });
        Ok(())
    }

    fn add_link(
        &mut self,
        (scrambling, format): (UplinkScrambling, FrameFormat),
        rate: DchRate,
        downlink: Channel,
    ) -> Result<RadioLink, InvalidValue> {
        if self.cell.config().diversity.is_some() {
            return Err(InvalidValue::new("STTD", "on", "off in a cell with power control"));
        }
        // At these the blocks are good in the channels of TS 25.104 annex B (empirical).
        let usual_db = match rate {
            DchRate::Kbps12_2 => 5.0,
            DchRate::Kbps64 => 6.0,
            DchRate::Kbps144 => 7.0,
            DchRate::Kbps384 => 11.0,
        };
        let PowerControl { sir_target_db, downlink_sir_target_db, bler_target, .. } = self.control;
        Ok(RadioLink {
            scrambling,
            format,
            transport: reference(rate)?.0.cctrch,
            channel: self.add(downlink)?,
            uplink_target: OuterLoop::new(sir_target_db.unwrap_or(usual_db), bler_target)?,
            downlink_target: OuterLoop::new(downlink_sir_target_db, bler_target)?,
            hspa: None,
        })
    }

    pub(super) fn add(&mut self, channel: Channel) -> Result<usize, InvalidValue> {
        let mut config = self.cell.config().clone();
        let power_db = (config.cpich_db.unwrap_or_default() + START_DB).max(-80.0);
        config.channels.push(Channel { power_db, ..channel });
        self.cell = Cell::new(config)?;
        Ok(self.cell.config().channels.len() - 1)
    }

    /// The link of the dedicated channel `index`.
    pub(super) fn dedicated(&self, index: usize) -> Result<&RadioLink, InvalidValue> {
        let allowed = "that of one which the network has";
        self.dedicated.get(index).ok_or(InvalidValue::new("the dedicated channel", index, allowed))
    }

    /// The plan of one of the cell's channels.
    pub(super) fn plan(&self, channel: usize) -> &Plan {
        &self.cell.plans()[self.cell.plan_index(channel)]
    }

    /// Where frame 0 of the downlink of a `link` starts.
    pub(super) fn offset_chips(&self, link: &RadioLink) -> i64 {
        self.cell.config().channels[link.channel].offset.chips() as i64
    }

    /// The level of a `channel` over the P-CPICH's.
    pub(super) fn offset_db(&self, channel: usize) -> f64 {
        let config = self.cell.config();
        config.channels[channel].power_db - config.cpich_db.unwrap_or_default()
    }
}

fn reference(rate: DchRate) -> Result<(ReferenceChannel, Gains), InvalidValue> {
    let reference = ReferenceChannel::dch(rate, ReferenceStandard::Ue);
    let gains = Gains::new(Beta::new(reference.beta_c)?, Beta::new(reference.beta_d)?)?;
    Ok((reference, gains))
}
