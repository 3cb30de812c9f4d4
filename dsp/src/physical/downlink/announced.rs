//! Between a cell's channels and what its system information says of them.

use super::channel::{Channel, CodeRequest, FrameOffset, Kind};
use super::config::{CellConfig, Rach};
use super::formats::SccpchFormat;
use crate::InvalidValue;
use crate::broadcast::{CommonChannels, PCH, Pich, RandomAccess, SecondaryCcpch, UplinkLoad};
use crate::codes::{Ovsf, SpreadingFactor};
use crate::physical::uplink::prach::Prach;
use crate::transport::Tfci;

/// By how many times 256 chips a PICH's frame leads its S-CCPCH's (TS 25.211 7.2).
const PICH_LEAD: u16 = 30;

/// What a cell with a RACH tells a UE, and what its own Node B must know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CellAccess {
    /// Its SIB 5, which has one PRACH.
    pub common_channels: CommonChannels,
    /// Its SIB 7.
    pub uplink_load: UplinkLoad,
    /// That PRACH.
    pub prach: Prach,
    /// The place of its AICH among the cell's channels.
    pub aich: usize,
    /// The same for each S-CCPCH of SIB 5.
    pub sccpchs: Vec<usize>,
}

impl CellAccess {
    /// Every channel of `cell` must have its codes.
    pub(super) fn new(cell: &CellConfig, rach: &Rach) -> Result<Self, InvalidValue> {
        let lacks = |what, allowed| InvalidValue::new(what, "missing", allowed);
        let cpich_db = cell.cpich_db.ok_or(lacks("the CPICH", "on in a cell with a RACH"))?;
        let aich = cell.channels.iter().position(|c| matches!(c.kind, Kind::Aich(_)));
        let aich = aich.ok_or(lacks("an AICH", "among the channels of a cell with a RACH"))?;
        let (mut sccpchs, mut places, mut pich_db) = (Vec::new(), Vec::new(), cpich_db);
        for (place, channel) in cell.channels.iter().enumerate() {
            let pich = pich_of(cell, channel).map_err(|error| error.of(&channel.name))?;
            pich_db = pich.map_or(pich_db, |(_, power_db)| power_db);
            if let Some(sccpch) = describe(cell, channel, pich.map(|(pich, _)| pich)) {
                sccpchs.push(sccpch);
                places.push(place);
            }
        }
        if sccpchs.is_empty() {
            let allowed = "among the channels of a cell with a RACH, since SIB 5 must list one";
            return Err(lacks("an S-CCPCH with transport channels", allowed));
        }
        let indicators = &cell.channels[aich];
        let access = RandomAccess {
            aich_code: code(indicators).number() as u8,
            aich_sttd: has_sttd(cell, indicators),
            ..rach.random_access.clone()
        };
        Ok(Self {
            prach: Prach::announced(&access, cell.primary_code)?,
            common_channels: CommonChannels {
                aich_offset_db: (indicators.power_db - cpich_db).round() as i32,
                pich_offset_db: (pich_db - cpich_db).round() as i32,
                transmit_diversity: cell.diversity.is_some(),
                prachs: vec![access],
                sccpchs,
            },
            uplink_load: rach.uplink_load(),
            aich,
            sccpchs: places,
        })
    }

    /// What SIB 5 says of its PRACH.
    pub fn random_access(&self) -> &RandomAccess {
        &self.common_channels.prachs[0]
    }
}

fn code(channel: &Channel) -> Ovsf {
    let CodeRequest { factor, number, .. } = channel.codes[0][0];
    Ovsf::of(factor, number.unwrap_or_default())
}

fn has_sttd(cell: &CellConfig, channel: &Channel) -> bool {
    channel.sttd && cell.diversity.is_some()
}

/// None unless `channel` is an S-CCPCH with transport channels.
fn describe(cell: &CellConfig, channel: &Channel, pich: Option<Pich>) -> Option<SecondaryCcpch> {
    let Kind::Sccpch { format, tfci } = channel.kind else { return None };
    let (transport, positions) = channel.transport.clone()?;
    Some(SecondaryCcpch {
        code: code(channel),
        scrambling: channel.codes[0][0].scrambling,
        sttd: has_sttd(cell, channel),
        has_pilots: format.fields().pilot > 0,
        has_tfci: format.has_tfci() && tfci.is_some(),
        timing_offset: channel.offset.get(),
        transport,
        positions,
        pich,
    })
}

/// The PICH of `channel` and its level, if that is an S-CCPCH with a PCH.
fn pich_of(cell: &CellConfig, channel: &Channel) -> Result<Option<(Pich, f64)>, InvalidValue> {
    let (Kind::Sccpch { .. }, Some((set, _))) = (&channel.kind, &channel.transport) else {
        return Ok(None);
    };
    match set.channels().iter().position(|own| own.name().eq_ignore_ascii_case(PCH)) {
        None => return Ok(None),
        Some(0) => {}
        Some(place) => {
            let allowed = "0, the first of the transport channels (TS 25.331 10.3.6.72)";
            return Err(InvalidValue::new("the place of the PCH", place, allowed));
        }
    }
    let frame = u16::from(FrameOffset::MAX.get()) + 1;
    let offset = (u16::from(channel.offset.get()) + frame - PICH_LEAD) % frame;
    let found = cell.channels.iter().find_map(|other| match &other.kind {
        Kind::Pich(paging) if u16::from(other.offset.get()) == offset => {
            let (code, sttd) = (code(other).number() as u8, has_sttd(cell, other));
            Some((Pich { code, indicators: paging.indicators(), sttd }, other.power_db))
        }
        _ => None,
    });
    let allowed = format!("a channel with timing offset {offset}, since it has a PCH");
    found.map(Some).ok_or_else(|| InvalidValue::new("the PICH", "missing", allowed))
}

impl SccpchFormat {
    /// The slot format of the S-CCPCH that SIB 5 describes.
    pub fn announced(sccpch: &SecondaryCcpch) -> Result<Self, InvalidValue> {
        let factor = SpreadingFactor::within(sccpch.code.factor().chips() as i64, 4, 256)?;
        // From format 8 on there is always a TFCI field, which may be left off.
        let mut formats = Self::all().filter(|format| {
            format.spreading_factor() == factor && (format.fields().pilot > 0) == sccpch.has_pilots
        });
        let exact = formats.clone().find(|format| format.has_tfci() == sccpch.has_tfci);
        Ok(exact.or(formats.next()).unwrap_or_default())
    }
}

impl Channel {
    /// The S-CCPCH that SIB 5 describes. That does not give its level or its data.
    pub fn announced(
        name: impl Into<String>,
        sccpch: &SecondaryCcpch,
    ) -> Result<Self, InvalidValue> {
        let (code, scrambling) = (sccpch.code, sccpch.scrambling);
        let format = SccpchFormat::announced(sccpch)?;
        let kind = Kind::Sccpch { format, tfci: sccpch.has_tfci.then_some(Tfci::MIN) };
        let request =
            CodeRequest { factor: code.factor(), number: Some(code.number()), scrambling };
        Ok(Self {
            codes: vec![vec![request]],
            offset: FrameOffset::new(sccpch.timing_offset)?,
            transport: Some((sccpch.transport.clone(), sccpch.positions)),
            sttd: sccpch.sttd,
            ..Self::new(name, kind)
        })
    }
}
