//! The `[[cell.channel]]` table.

use super::codes::Codes;
use super::{indicators, or_off};
use crate::profile::table::{Table, set};
use crate::profile::{compressed, data};
use anyhow::{Result, ensure};
use wcdma_dsp::codes::SpreadingFactor;
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::physical::downlink::{
    Channel, Compression, CompressionMethod, DpchFormat, Kind, SccpchFormat,
};
use wcdma_dsp::transport::Tfci;

/// Reads the keys of one kind, given the spreading factor that was asked for.
type Reader = fn(&mut Table, Option<SpreadingFactor>) -> Result<Kind>;

const KINDS: [(&str, Reader); 9] = [
    ("dpch", dpch),
    ("s-ccpch", sccpch),
    ("pdsch", |_, _| Ok(Kind::Pdsch)),
    ("s-cpich", |_, _| Ok(Kind::Scpich)),
    ("pich", |table, _| indicators::paging(table).map(Kind::Pich)),
    ("aich", |table, _| indicators::answers(table, false).map(Kind::Aich)),
    ("ap-aich", |table, _| indicators::answers(table, false).map(Kind::ApAich)),
    ("cd/ca-ich", |table, _| indicators::answers(table, true).map(Kind::CdCaIch)),
    ("csich", |table, _| indicators::status(table).map(Kind::Csich)),
];

const METHODS: [(&str, CompressionMethod); 3] = [
    ("parent-code", CompressionMethod::ParentCode),
    ("alternative-code", CompressionMethod::AlternativeCode),
    ("fewer-bits", CompressionMethod::FewerBits),
];

/// That of the 12.2 kbit/s reference channel.
const DEFAULT_DPCH_FACTOR: usize = 128;

pub fn read(table: &mut Table, index: usize, cell_has_sttd: bool) -> Result<Channel> {
    let (kind_name, reader) = kind(table)?;
    let name = table.text("name")?;
    let name = name.unwrap_or_else(|| format!("channel[{index}] ({})", kind_name.to_uppercase()));
    let codes = Codes::read(table)?;
    let mut channel = Channel::new(name, reader(table, codes.factor())?);
    set(&mut channel.power_db, table.number("power_db")?);
    if matches!(channel.kind, Kind::Dpch { .. } | Kind::Sccpch { .. } | Kind::Pich(_)) {
        set(&mut channel.offset, table.checked("timing_offset")?);
    }
    if matches!(channel.kind, Kind::Dpch { .. } | Kind::Sccpch { .. } | Kind::Pdsch) {
        set(&mut channel.data, data::pattern(table, "data")?);
    }
    channel.sttd = table.flag("sttd")?.unwrap_or(cell_has_sttd);
    table.finish()?;
    ensure!(
        cell_has_sttd || !channel.sttd,
        "sttd is true, which needs sttd = true for the cell too (TS 25.211 5.3.1)"
    );
    channel.codes = codes.requests(&channel)?;
    Ok(channel)
}

/// The key `kind`, with or without the punctuation of its name.
fn kind(table: &mut Table) -> Result<(&'static str, Reader)> {
    let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let Some(given) = table.text("kind")? else { return Ok(KINDS[0]) };
    let found = KINDS.into_iter().find(|(name, _)| letters(name) == letters(&given));
    let allowed = || format!("one of {}", KINDS.map(|kind| kind.0).join(", "));
    let invalid = || wcdma_dsp::InvalidValue::new("kind", format_args!("{given:.60?}"), allowed());
    Ok(found.ok_or_else(invalid)?)
}

fn dpch(table: &mut Table, factor: Option<SpreadingFactor>) -> Result<Kind> {
    let format = match table.checked("slot_format")? {
        Some(format) => format,
        None => {
            let chips = factor.map_or(DEFAULT_DPCH_FACTOR, SpreadingFactor::chips);
            let factor = SpreadingFactor::within(chips as i64, 4, 512)?;
            DpchFormat::all().rfind(|f| f.spreading_factor() == factor).unwrap_or_default()
        }
    };
    Ok(Kind::Dpch {
        format,
        tfci: tfci(table)?,
        tpc: data::pattern(table, "tpc")?.map_or_else(|| Pattern::repeat(&[1, 0]), Ok)?,
        compressed: table.table("compressed", compression)?,
    })
}

fn sccpch(table: &mut Table, factor: Option<SpreadingFactor>) -> Result<Kind> {
    let format = match table.checked("slot_format")? {
        Some(format) => format,
        None => {
            let chips = factor.unwrap_or(SpreadingFactor::SF256).chips();
            let factor = SpreadingFactor::within(chips as i64, 4, 256)?;
            SccpchFormat::all().find(|f| f.spreading_factor() == factor).unwrap_or_default()
        }
    };
    Ok(Kind::Sccpch { format, tfci: tfci(table)? })
}

fn tfci(table: &mut Table) -> Result<Option<Tfci>> {
    Ok(or_off(table, "tfci", Table::checked)?.unwrap_or(Some(Tfci::MIN)))
}

fn compression(table: &mut Table) -> Result<Compression> {
    let method = table.choice("method", &METHODS)?.unwrap_or_default();
    Ok((compressed::gaps(table)?, method))
}
