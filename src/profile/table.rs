//! Takes checked values out of a TOML table, and refuses the keys that nothing took.

use super::files::DataFiles;
use crate::suggest::did_you_mean;
use anyhow::{Context, Result, bail};
use std::str::FromStr;
use toml::Value;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::codes::SpreadingFactor;

/// Each method takes its key away, and gives `None` if it is not there. A number or a truth value
/// may be written as a string, which is how `--set` gives them all.
pub struct Table<'a> {
    entries: toml::Table,
    asked: Vec<&'static str>,
    /// The keys that were asked of the tables within it.
    inner: Vec<&'static str>,
    pub files: &'a DataFiles<'a>,
}

impl<'a> Table<'a> {
    pub fn new(entries: toml::Table, files: &'a DataFiles<'a>) -> Self {
        Self { entries, asked: Vec::new(), inner: Vec::new(), files }
    }

    /// What has not been taken yet.
    pub fn entries(&self) -> &toml::Table {
        &self.entries
    }

    /// The value as it was written.
    pub fn raw(&mut self, key: &'static str) -> Option<Value> {
        if !self.asked.contains(&key) {
            self.asked.push(key);
        }
        self.entries.remove(key)
    }

    fn take<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&Value) -> Result<T, InvalidValue>,
    ) -> Result<Option<T>> {
        Ok(self.raw(key).map(|value| read(&value).map_err(|error| error.named(key))).transpose()?)
    }

    /// A whole number, as a type that checks its range.
    pub fn checked<T: Checked>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.take(key, |value| T::try_from(integer(value)?))
    }

    /// One such number, or a list of them that is not empty.
    pub fn checked_list<T: Checked>(&mut self, key: &'static str) -> Result<Option<Vec<T>>> {
        self.take(key, |value| match value {
            Value::Array(list) if list.is_empty() => Err(invalid(value, "one number or more")),
            Value::Array(list) => list.iter().map(|value| T::try_from(integer(value)?)).collect(),
            value => Ok(vec![T::try_from(integer(value)?)?]),
        })
    }

    /// The key `spreading_factor`, within what the channel allows.
    pub fn spreading_factor(&mut self, least: u16, most: u16) -> Result<Option<SpreadingFactor>> {
        self.take("spreading_factor", |value| SpreadingFactor::within(integer(value)?, least, most))
    }

    /// A whole number from 0 up, whose limit is checked where it is used.
    pub fn count(&mut self, key: &'static str) -> Result<Option<usize>> {
        self.take(key, |value| integer(value)?.try_into().map_err(|_| invalid(value, "0 or more")))
    }

    /// A finite number.
    pub fn number(&mut self, key: &'static str) -> Result<Option<f64>> {
        self.take(key, number)
    }

    pub fn flag(&mut self, key: &'static str) -> Result<Option<bool>> {
        self.choice(key, &[("true", true), ("false", false)])
    }

    /// A string, or the digits of a number that was written without quotes.
    pub fn text(&mut self, key: &'static str) -> Result<Option<String>> {
        self.take(key, |value| text(value).ok_or_else(|| invalid(value, "a string")))
    }

    /// A string, as a type that parses it.
    pub fn parsed<T: FromStr<Err = InvalidValue>>(
        &mut self,
        key: &'static str,
    ) -> Result<Option<T>> {
        Ok(self.text(key)?.map(|text| text.trim().parse()).transpose()?)
    }

    /// One of a few words or numbers, in any case.
    pub fn choice<T: Clone>(
        &mut self,
        key: &'static str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        let names = Vec::from_iter(choices.iter().map(|choice| choice.0));
        Ok(self.index_among(key, &names)?.map(|index| choices[index].1.clone()))
    }

    fn index_among(&mut self, key: &'static str, names: &[&str]) -> Result<Option<usize>> {
        self.take(key, |value| {
            let word = text(value).unwrap_or_default();
            names.iter().position(|name| name.eq_ignore_ascii_case(word.trim())).ok_or_else(|| {
                let is_number = word.trim().parse::<f64>().is_ok();
                let hint = if is_number { String::new() } else { did_you_mean(&word, names) };
                invalid(value, &(alternatives(names) + hint.trim_end_matches('.')))
            })
        })
    }

    /// What `read` makes of a key, or `Some(None)` for the word "off".
    pub fn or_off<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Self, &'static str) -> Result<Option<T>>,
    ) -> Result<Option<Option<T>>> {
        let is_off = |value: &Value| {
            text(value).is_some_and(|text| ["off", "false"].contains(&&*text.trim().to_lowercase()))
        };
        if self.entries.get(key).is_some_and(is_off) {
            return Ok(self.raw(key).map(|_| None));
        }
        read(self, key).map(|value| value.map(Some)).or_else(|error| bail!("{error}, or \"off\""))
    }

    /// What `read` makes of each item of a list that is not empty, or of one value in its place.
    pub fn each<T>(
        &mut self,
        key: &'static str,
        mut read: impl FnMut(&mut Table, &'static str) -> Result<Option<T>>,
    ) -> Result<Option<Vec<T>>> {
        let Some(value) = self.raw(key) else { return Ok(None) };
        if items(&value).is_empty() {
            bail!(invalid(&value, "a value, or a list of some").named(key));
        }
        let lone = |item: &Value| toml::Table::from_iter([(key.to_owned(), item.clone())]);
        items(&value)
            .iter()
            .map(|item| read(&mut Table::new(lone(item), self.files), key))
            .collect()
    }

    /// A table within this one. `read` must call [`Table::finish`] before it relies on its keys.
    pub fn table<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Table) -> Result<T>,
    ) -> Result<Option<T>> {
        self.raw(key).map(|value| self.within(key, value, read)).transpose()
    }

    /// Each `[[key]]`, of which there may be `most`. Errors name one as `key[index]`, from 0.
    pub fn tables<T>(
        &mut self,
        key: &'static str,
        most: usize,
        mut read: impl FnMut(&mut Table) -> Result<T>,
    ) -> Result<Vec<T>> {
        let list = match self.raw(key) {
            None => Vec::new(),
            Some(Value::Array(list)) => list,
            Some(only) => vec![only],
        };
        InvalidValue::check(&format!("the number of {key} tables"), list.len(), 0..=most)?;
        let entry = |(index, value)| self.within(&format!("{key}[{index}]"), value, &mut read);
        list.into_iter().enumerate().map(entry).collect()
    }

    /// Reads `value`, which `name` holds, as a table.
    pub fn within<T>(
        &mut self,
        name: &str,
        value: Value,
        read: impl FnOnce(&mut Table) -> Result<T>,
    ) -> Result<T> {
        let Value::Table(entries) = value else { bail!(invalid(&value, "a table").named(name)) };
        let mut table = Table::new(entries, self.files);
        let read = read(&mut table).and_then(|result| table.finish().map(|()| result));
        self.inner
            .extend(table.asked.iter().filter(|key| !self.inner.contains(key)).collect::<Vec<_>>());
        read.map_err(|error| table.name_key(error)).with_context(|| name.to_owned())
    }

    /// Puts the key in place of the words by which the physical layer names a value.
    fn name_key(&self, error: anyhow::Error) -> anyhow::Error {
        let own = error.downcast_ref::<InvalidValue>().filter(|_| error.chain().count() == 1);
        let renamed = own.and_then(|invalid| {
            let (words, owner) = invalid.subject();
            let key = key_for(words);
            self.asked
                .iter()
                .chain(&self.inner)
                .any(|asked| *asked == key)
                .then(|| invalid.clone().named(key + owner))
        });
        renamed.map_or(error, Into::into)
    }

    /// Refuses what is left. A mistyped key is the likeliest cause of any broken rule, so call this
    /// before the rules between keys are checked.
    pub fn finish(&self) -> Result<()> {
        let Some(key) = self.entries.keys().next() else { return Ok(()) };
        let hint = did_you_mean(key, &self.asked);
        bail!("unknown key {key:?}{hint} The keys here are: {}", self.asked.join(", "))
    }
}

/// The key that `words` would have: `period_ms` for "the period in ms".
fn key_for(words: &str) -> String {
    const IRREGULAR: [(&str, &str); 10] = [
        ("the number of HARQ transmissions", "transmissions"),
        ("the number of HS-PDSCHs", "multicode"),
        ("the first HS-PDSCH code", "code"),
        ("the size of the soft buffer", "soft_bits"),
        ("the H-Set", "h_set"),
        ("βc", "beta_c"),
        ("βd", "beta_d"),
        ("the number of transmissions", "bursts"),
        ("the paged indicator", "paged"),
        ("the CRC size", "crc_size"),
    ];
    if let Some((_, key)) = IRREGULAR.iter().find(|entry| entry.0 == words) {
        return (*key).into();
    }
    let words = words.trim_start_matches("the ").trim_start_matches("number of ");
    words.replace(" in ", " ").replace('-', "").replace(' ', "_").to_lowercase()
}

/// A type that holds only some whole numbers.
pub trait Checked: TryFrom<i64, Error = InvalidValue> {}

impl<T: TryFrom<i64, Error = InvalidValue>> Checked for T {}

/// A whole number from 0 up or a list of them, which `key` holds.
pub fn counts(key: &str, value: &Value) -> Result<Vec<usize>, InvalidValue> {
    let count = |value| integer(value)?.try_into().map_err(|_| invalid(value, "0 or more"));
    items(value)
        .iter()
        .map(|value| count(value).map_err(|error: InvalidValue| error.named(key)))
        .collect()
}

/// A list's items, or the one value that stands in its place.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// Overwrites a default with the value that was given, if one was.
pub fn set<T>(place: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *place = value;
    }
}

/// The complaint about `value`, which the caller names.
pub fn invalid(value: &Value, allowed: &str) -> InvalidValue {
    const MAX_SHOWN: usize = 60;
    let mut shown = value.to_string();
    if let Some((cut, _)) = shown.char_indices().nth(MAX_SHOWN) {
        shown.replace_range(cut.., "...");
    }
    InvalidValue::new("the value", shown, allowed)
}

/// `a, b or c`.
fn alternatives(names: &[&str]) -> String {
    match names.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} or {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Some(value.to_string()),
        _ => None,
    }
}

pub fn number(value: &Value) -> Result<f64, InvalidValue> {
    let plain = |value: &Value| value.as_float().or(value.as_integer().map(|n| n as f64));
    let quoted = |text: &str| text.parse().ok().or_else(|| plain(&text.parse().ok()?));
    let number = value.as_str().map_or_else(|| plain(value), |text| quoted(text.trim()));
    number.filter(|number| number.is_finite()).ok_or_else(|| invalid(value, "a number"))
}

pub fn integer(value: &Value) -> Result<i64, InvalidValue> {
    let whole = |number: &f64| number.fract() == 0.0 && number.abs() < 1e15;
    let written = || number(value).ok().filter(whole).map(|number| number as i64);
    value.as_integer().or_else(written).ok_or_else(|| invalid(value, "a whole number"))
}
