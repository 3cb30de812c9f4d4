//! The `[[cell.channel]]` table.

use super::codes::Codes;
use super::hspa;
use super::indicators;
use super::traffic;
use crate::profile::table::{Table, items, set};
use anyhow::{Result, ensure};
use wcdma_dsp::physical::downlink::{Channel, Indications, Kind};

/// Reads the keys of one kind, given those of its codes.
type Reader = fn(&mut Table, &Codes) -> Result<Channel>;

const KINDS: [(&str, Reader); 13] = [
    ("dpch", traffic::dpch),
    ("s-ccpch", traffic::sccpch),
    ("pdsch", traffic::pdsch),
    ("s-cpich", |_, _| plain(Kind::Scpich)),
    ("pich", |table, _| plain(Kind::Pich(indicators::paging(table)?))),
    ("aich", |table, _| plain(Kind::Aich(indicators::answers(table, false)?))),
    ("ap-aich", |table, _| plain(Kind::ApAich(indicators::answers(table, false)?))),
    ("cd/ca-ich", |table, _| plain(Kind::CdCaIch(indicators::answers(table, true)?))),
    ("csich", |table, _| plain(Kind::Csich(indicators::status(table)?))),
    ("hs-dsch", hspa::hs_dsch),
    ("e-agch", |table, _| plain(Kind::EControl(hspa::e_agch(table)?))),
    ("e-hich", |table, _| plain(Kind::EControl(hspa::e_hich(table)?))),
    ("e-rgch", |table, _| plain(Kind::EControl(hspa::e_rgch(table)?))),
];

fn plain(kind: Kind) -> Result<Channel> {
    Ok(Channel::new("", kind))
}

pub fn read(
    table: &mut Table,
    index: usize,
    cell_has_sttd: bool,
    cell_has_rach: bool,
) -> Result<Channel> {
    let (kind_name, reader) = kind(table)?;
    let name = table.text("name")?;
    let name = name.unwrap_or_else(|| format!("channel[{index}] ({})", kind_name.to_uppercase()));
    let codes = Codes::read(table)?;
    let is_scripted = table.entries().get("answers").is_some_and(|list| !items(list).is_empty());
    let mut channel = reader(table, &codes)?;
    if let Kind::Aich(answers) = &mut channel.kind
        && cell_has_rach
        && !is_scripted
    {
        *answers = Indications::silent();
    }
    channel.name = name;
    set(&mut channel.power_db, table.number("power_db")?);
    if matches!(
        channel.kind,
        Kind::Dpch { .. } | Kind::Sccpch { .. } | Kind::Pich(_) | Kind::EControl(_)
    ) {
        set(&mut channel.offset, table.checked("timing_offset")?);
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
