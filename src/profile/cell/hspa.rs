//! The keys of a cell's HSPA channels.

use super::codes::Codes;
use crate::profile::data;
use crate::profile::hspa::TTIS;
use crate::profile::table::{Table, set};
use anyhow::{Context, Result};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::codes::Modulation;
use wcdma_dsp::physical::downlink::{Channel, Kind};
use wcdma_dsp::physical::hspa::{EControl, EControlKind, EMessage, HsDsch, HsDschConfig};
use wcdma_dsp::transport::hspa::{
    AbsoluteGrant, EDchTti, GrantIndex, HSet, HsPdschs, Rnti, SizeIndex, SizeTable,
};

const TABLES: [(&str, SizeTable); 2] =
    [("bit", SizeTable::BitAligned), ("octet", SizeTable::OctetAligned)];

pub fn hs_dsch(table: &mut Table, codes: &Codes) -> Result<Channel> {
    let (number, modulation) = (table.count("h_set")?, table.parsed("modulation")?);
    let usual = if modulation == Some(Modulation::Qam64) { 8 } else { 1 };
    let mut config =
        HsDschConfig::reference(HSet::new(number.unwrap_or(usual) as i64, modulation)?);
    let reference = (config.codes, config.table, config.soft_bits);
    set(&mut config.identity, table.checked("h_rnti")?);
    set(&mut config.soft_bits, table.checked("soft_bits")?);
    set(&mut config.codes, codes.given_count());
    set(&mut config.table, table.choice("size_table", &TABLES)?);
    set(&mut config.subframes, table.text("subframes")?.map(subframes).transpose()?);
    set(&mut config.versions, table.checked_list("redundancy_versions")?);
    set(&mut config.transmissions, table.count("transmissions")?);
    set(&mut config.max_transmissions, table.count("max_transmissions")?);
    let size = table.count("block_size")?;
    let (code, level, data) =
        (table.count("scch_code")?, table.number("scch_db")?, data::data(table)?);
    let is_changed = (config.codes, config.table) != (reference.0, reference.1);
    if size.is_none() && (is_changed || number.is_none() && config.soft_bits < reference.2) {
        config.block_size = fitting_size(&config, reference.0)?;
    }
    set(&mut config.block_size, size);
    let mut channel = Channel::hs_dsch("", HsDsch::new(config)?);
    if let Kind::HsDsch { scch_code, scch_db, .. } = &mut channel.kind {
        *scch_code = code;
        set(scch_db, level);
    }
    set(&mut channel.data, data);
    Ok(channel)
}

/// The largest size that has no higher a code rate than `config` has on so many `reference_codes`,
/// and takes at most two thirds of the soft buffer; or else the least.
fn fitting_size(config: &HsDschConfig, reference_codes: usize) -> Result<usize> {
    let codes = HsPdschs::new(1, config.codes)?;
    let most = config.block_size * config.codes / reference_codes;
    let most = most.min(2 * config.soft_bits.get() as usize / 3);
    let sizes =
        || SizeIndex::all().filter_map(|index| config.table.size(config.modulation, codes, index));
    sizes().rfind(|&size| size <= most).or(sizes().next()).context("the table has no size")
}

fn subframes(text: String) -> Result<[bool; 6], InvalidValue> {
    let turn = |sign: char| "-X".find(sign.to_ascii_uppercase()).map(|place| place == 1);
    let turns: Option<Vec<_>> = text.trim().chars().map(turn).collect();
    turns.and_then(|turns| turns.try_into().ok()).ok_or_else(|| {
        InvalidValue::new(
            "subframes",
            format_args!("{text:.60?}"),
            r#"six of X and -, such as "X--X--""#,
        )
    })
}

pub fn e_agch(table: &mut Table) -> Result<EControl> {
    let identity = table.checked("e_rnti")?.unwrap_or(Rnti::MIN);
    let per_process = table.choice("scope", &[("all", false), ("process", true)])?.unwrap_or(false);
    let grant = |index| EMessage::Grant(AbsoluteGrant { index, per_process });
    let grants = table.each("grant", |item, key| item.or_off(key, Table::checked))?;
    let grants = grants.unwrap_or(vec![Some(GrantIndex::MAX)]).into_iter();
    let messages = grants.map(|index| index.map_or(EMessage::Silence, grant)).collect();
    Ok(EControl::new(EControlKind::Agch(identity), tti(table)?, messages))
}

pub fn e_hich(table: &mut Table) -> Result<EControl> {
    let kind = EControlKind::Hich(table.checked("signature")?.unwrap_or_default());
    let is_serving = table.flag("serving")?.unwrap_or(true);
    let nack = if is_serving { EMessage::Negative } else { EMessage::Silence };
    let words = [("ack", EMessage::Positive), ("nack", nack), ("off", EMessage::Silence)];
    indicators(table, (kind, is_serving), "ack", &words)
}

pub fn e_rgch(table: &mut Table) -> Result<EControl> {
    let kind = EControlKind::Rgch(table.checked("signature")?.map_or_else(|| 1.try_into(), Ok)?);
    let is_serving = table.flag("serving")?.unwrap_or(true);
    let words =
        [("down", EMessage::Negative), ("hold", EMessage::Silence), ("up", EMessage::Positive)];
    indicators(table, (kind, is_serving), "relative_grant", &words)
}

/// A channel whose messages `key` lists. By default all are the first of `words`.
fn indicators(
    table: &mut Table,
    (kind, is_serving): (EControlKind, bool),
    key: &'static str,
    words: &[(&str, EMessage)],
) -> Result<EControl> {
    let messages =
        table.each(key, |item, key| item.choice(key, words))?.unwrap_or(vec![words[0].1]);
    let mut control = EControl::new(kind, tti(table)?, messages);
    control.is_serving = is_serving;
    Ok(control)
}

fn tti(table: &mut Table) -> Result<EDchTti> {
    Ok(table.choice("tti_ms", &TTIS)?.unwrap_or(EDchTti::Ms2))
}
