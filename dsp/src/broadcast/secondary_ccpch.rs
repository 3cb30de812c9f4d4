//! One S-CCPCH of a cell, as SIB 5 gives it (TS 25.331 10.3.6.71, 10.3.6.72).

use super::asn::common::{self, ChannelisationCode, FachOrPch, Sccpch, SccpchInfo};
use super::asn::{First, Int, List};
use super::formats;
use crate::InvalidValue;
use crate::codes::{Ovsf, SecondaryCode, SpreadingFactor};
use crate::transport::{Cctrch, Positions};
use std::ops::Range;

/// The name of the transport channel that is the PCH.
pub const PCH: &str = "pch";

/// The parameters of one S-CCPCH.
#[derive(Clone, Debug, PartialEq)]
pub struct SecondaryCcpch {
    /// Its channelisation code, at spreading factor 4 to 256.
    pub code: Ovsf,
    /// Its scrambling code; 0 is the primary.
    pub scrambling: SecondaryCode,
    /// Whether it has STTD.
    pub sttd: bool,
    /// Whether its slots have pilots.
    pub has_pilots: bool,
    /// Whether they have a TFCI.
    pub has_tfci: bool,
    /// By how many times 256 chips its frames follow the P-CCPCH's, 0 to 149.
    pub timing_offset: u8,
    /// Its one to eight transport channels. They are read as `pch`, `fach`, `fach2` and so on.
    pub transport: Cctrch,
    /// Where those lie in a frame.
    pub positions: Positions,
    /// With a PICH, the first transport channel is a PCH.
    pub pich: Option<Pich>,
}

/// The PICH of a PCH (TS 25.331 10.3.6.49).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pich {
    /// Its code at spreading factor 256.
    pub code: u8,
    /// The paging indicators in a frame: 18, 36, 72 or 144.
    pub indicators: usize,
    /// Whether it has STTD.
    pub sttd: bool,
}

impl SecondaryCcpch {
    /// The places of the FACHs among its transport channels.
    pub fn fachs(&self) -> Range<usize> {
        usize::from(self.pich.is_some())..self.transport.channels().len()
    }

    /// The formats that an S-CCPCH leaves out it shares with the `previous` one in the list.
    pub(super) fn read(sccpch: &Sccpch, previous: Option<&Self>) -> Option<Self> {
        let Sccpch { physical, pich, .. } = sccpch;
        let channel = |(index, channel): (usize, &FachOrPch)| {
            let name = match index + usize::from(pich.is_none()) {
                0 => PCH.into(),
                1 => "fach".into(),
                number => format!("fach{number}"),
            };
            formats::read_channel(&name, &channel.formats)
        };
        let channels = match &sccpch.channels {
            Some(list) => list.0.iter().enumerate().map(channel).collect::<Option<_>>()?,
            None => previous?.transport.channels().to_vec(),
        };
        let ctfcs = match &sccpch.combinations {
            Some(set) => formats::read_combinations(set).iter().map(|entry| entry.0).collect(),
            None => formats::ctfcs(&previous?.transport),
        };
        let (chips, number) = match physical.code {
            ChannelisationCode::Sf4(number) => (4, number.0),
            ChannelisationCode::Sf8(number) => (8, number.0),
            ChannelisationCode::Sf16(number) => (16, number.0),
            ChannelisationCode::Sf32(number) => (32, number.0),
            ChannelisationCode::Sf64(number) => (64, number.0),
            ChannelisationCode::Sf128(number) => (128, number.0),
            ChannelisationCode::Sf256(number) => (256, number.0),
        };
        let scrambling = physical.secondary_code.map_or(0, |code| code.0);
        Some(Self {
            code: Ovsf::of(SpreadingFactor::of(chips), number as usize),
            scrambling: i64::from(scrambling).try_into().ok()?,
            sttd: physical.sttd,
            has_pilots: physical.pilots,
            has_tfci: physical.tfci,
            timing_offset: physical.timing_offset.map_or(0, |offset| offset.0 as u8),
            transport: Cctrch::with_combinations(channels, &ctfcs).ok()?,
            positions: if physical.flexible { Positions::Flexible } else { Positions::Fixed },
            pich: pich.as_ref().map(|pich| Pich {
                code: pich.code.0 as u8,
                indicators: 18 << pich.indicators.0,
                sttd: pich.sttd,
            }),
        })
    }

    pub(super) fn write(&self) -> Result<Sccpch, InvalidValue> {
        let channels = self.transport.channels().iter().zip(1..).map(|(channel, identity)| {
            let formats = formats::write_channel(channel, false)?;
            Ok(FachOrPch { formats, identity: Int(identity), carries_ctch: false })
        });
        let ctfcs = formats::ctfcs(&self.transport).into_iter().map(|ctfc| (ctfc, None));
        let (factor, number) = (self.code.factor().chips(), self.code.number() as i32);
        let code = match SpreadingFactor::within(factor as i64, 4, 256)?.chips() {
            4 => ChannelisationCode::Sf4(Int(number)),
            8 => ChannelisationCode::Sf8(Int(number)),
            16 => ChannelisationCode::Sf16(Int(number)),
            32 => ChannelisationCode::Sf32(Int(number)),
            64 => ChannelisationCode::Sf64(Int(number)),
            128 => ChannelisationCode::Sf128(Int(number)),
            _ => ChannelisationCode::Sf256(Int(number)),
        };
        let offset = Int::checked("the timing offset", self.timing_offset)?;
        let physical = SccpchInfo {
            without_primary_cpich: false,
            secondary_cpich: None,
            secondary_code: Some(Int(self.scrambling.get().into())).filter(|code| code.0 > 0),
            sttd: self.sttd,
            code,
            pilots: self.has_pilots,
            tfci: self.has_tfci,
            flexible: self.positions == Positions::Flexible,
            timing_offset: Some(offset).filter(|offset| offset.0 > 0),
        };
        Ok(Sccpch {
            fdd: First,
            physical,
            combinations: Some(formats::write_combinations(&Vec::from_iter(ctfcs))?),
            channels: Some(List::checked("transport channels", channels)?),
            pich: self.pich.map(Pich::write).transpose()?,
        })
    }
}

impl Pich {
    fn write(self) -> Result<common::Pich, InvalidValue> {
        let Self { code, indicators, sttd } = self;
        let invalid =
            || InvalidValue::new("the number of indicators", indicators, "18, 36, 72 or 144");
        let doublings =
            (0..4).find(|doublings| 18 << doublings == indicators).ok_or_else(invalid)?;
        Ok(common::Pich { fdd: First, code: Int(code.into()), indicators: Int(doublings), sttd })
    }
}
