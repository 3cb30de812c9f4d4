//! The keys that give transport channels and their combinations, on either link.

use super::table::{Table, counts, invalid};
use anyhow::{Result, bail, ensure};
use toml::Value;
use wcdma_dsp::fec::Crc;
use wcdma_dsp::transport::{
    Cctrch, Coding, RateMatchingAttribute, TfciSequence, TransportChannel, TransportFormat, Tti,
};

/// The `transport` tables, or else the channels of a `reference`, with the key `combinations`.
pub fn read(
    table: &mut Table,
    reference: Option<Cctrch>,
    coding: Coding,
) -> Result<Option<Cctrch>> {
    let mut numbers = 1..;
    let own = table.tables("transport", Cctrch::MAX_CHANNELS, |table| {
        channel(table, numbers.next().unwrap_or(0), coding)
    })?;
    let ctfcs = table.raw("combinations").map(|list| counts("combinations", &list)).transpose()?;
    let channels = match (reference, own.is_empty()) {
        (Some(_), false) => bail!("give either a reference or transport tables, not both"),
        (Some(reference), true) => reference.channels().to_vec(),
        (None, false) => own,
        (None, true) if ctfcs.is_some() => bail!("combinations needs transport tables"),
        (None, true) => return Ok(None),
    };
    let ctfcs: Option<Vec<_>> =
        ctfcs.map(|list| list.into_iter().map(|ctfc| ctfc as u64).collect());
    Ok(Some(match ctfcs {
        Some(ctfcs) => Cctrch::with_combinations(channels, &ctfcs)?,
        None => Cctrch::new(channels)?,
    }))
}

/// One TFCI, or one for each frame.
pub fn tfci(table: &mut Table, key: &'static str) -> Result<Option<TfciSequence>> {
    Ok(table.checked_list(key)?.map(|list| TfciSequence::new(&list)).transpose()?)
}

/// A list of pairs of whole numbers, such as `example`.
pub fn pairs(
    table: &mut Table,
    key: &'static str,
    example: &str,
) -> Result<Option<Vec<[usize; 2]>>> {
    let Some(value) = table.raw(key) else { return Ok(None) };
    let pair = |entry: &Value| counts(key, entry).ok()?.try_into().ok();
    let pairs = value.as_array().and_then(|list| list.iter().map(pair).collect());
    Ok(Some(pairs.ok_or_else(|| invalid(&value, &format!("a list of {example}")).named(key))?))
}

fn channel(table: &mut Table, number: usize, coding: Coding) -> Result<TransportChannel> {
    let name = table.text("name")?.unwrap_or_else(|| format!("dch{number}"));
    let (block_size, blocks) = (table.count("block_size")?, table.count("blocks")?);
    let formats = pairs(table, "formats", "[blocks, bits], such as [[0, 244], [1, 244]]")?;
    let crc = Crc::new(table.count("crc_size")?.unwrap_or(16))?;
    let coding = table.parsed("coding")?.unwrap_or(coding);
    let tti = Tti::from_ms(table.count("tti_ms")?.unwrap_or(20))?;
    let attribute = table.checked("rate_matching")?.unwrap_or(RateMatchingAttribute::MAX);
    table.finish()?;
    ensure!(
        formats.is_none() || block_size.or(blocks).is_none(),
        "give either formats, or blocks and block_size, not both"
    );
    let formats = formats.unwrap_or(vec![[blocks.unwrap_or(1), block_size.unwrap_or(244)]]);
    let formats: Vec<_> = formats.iter().map(|&[n, bits]| TransportFormat::new(n, bits)).collect();
    Ok(TransportChannel::new(&name, &formats, crc, coding, tti, attribute)?)
}
