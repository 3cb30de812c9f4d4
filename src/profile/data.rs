//! The keys that give bits: `data`, `tpc` and `fbi`.

use super::table::{Table, invalid, set};
use anyhow::{Result, bail};
use toml::Value;
use wcdma_dsp::bits;
use wcdma_dsp::pattern::Pattern;
use wcdma_dsp::tx::Payload;

const FORMS: &str =
    r#""pn9", "pn15", "zeros", "ones", bits such as "0110", { hex = "..." } or { file = "..." }"#;

/// Whether a table's `data` are to be judged by their CRCs alone.
pub fn is_unknown(table: &toml::Table) -> bool {
    table
        .get("data")
        .and_then(Value::as_str)
        .is_some_and(|text| text.trim().eq_ignore_ascii_case("unknown"))
}

/// The key `data`. Unknown data are sent as the default.
pub fn data(table: &mut Table) -> Result<Option<Pattern>> {
    if is_unknown(table.entries()) {
        table.raw("data");
    }
    pattern(table, "data")
}

/// Bits that repeat, in any of their forms.
pub fn pattern(table: &mut Table, key: &'static str) -> Result<Option<Pattern>> {
    let Some(value) = table.raw(key) else { return Ok(None) };
    let pattern = match &value {
        Value::Table(_) => return table.within(key, value, given).map(Some),
        Value::String(text) => named(text),
        Value::Integer(digits) => named(&digits.to_string()),
        _ => None,
    };
    Ok(Some(pattern.ok_or_else(|| invalid(&value, FORMS).named(key))?))
}

fn named(text: &str) -> Option<Pattern> {
    match text.trim().to_lowercase().as_str() {
        "pn9" => Some(Pattern::pn9()),
        "pn15" => Some(Pattern::pn15()),
        "zeros" => Some(Pattern::zeros()),
        "ones" => Some(Pattern::ones()),
        digits => {
            let digits = digits.chars().filter(|&c| !c.is_whitespace() && c != '_');
            let bits: Option<Vec<_>> = digits.map(|c| c.to_digit(2).map(|bit| bit as u8)).collect();
            Pattern::repeat(&bits?).ok()
        }
    }
}

fn given(table: &mut Table) -> Result<Pattern> {
    let (hex, file) = (table.text("hex")?, table.text("file")?);
    table.finish()?;
    match (hex, file) {
        (Some(hex), None) => Ok(Pattern::repeat(&bits::from_hex(&hex)?)?),
        (None, Some(name)) => table.files.pattern(&name),
        _ => bail!("give either hex or file"),
    }
}

/// The bits and power steps of a DPCH or a PCPCH.
pub fn payload(table: &mut Table) -> Result<Payload> {
    let mut payload = Payload::default();
    set(&mut payload.data, data(table)?);
    set(&mut payload.tpc, pattern(table, "tpc")?);
    set(&mut payload.fbi, pattern(table, "fbi")?);
    set(&mut payload.tpc_step_db, table.number("tpc_step_db")?);
    set(&mut payload.tpc_limit_db, table.number("tpc_limit_db")?);
    Ok(payload)
}
