//! `--set KEY=VALUE`: changes a profile before it is read.

use super::stated::UNCHECKED;
use anyhow::{Context, Result, bail, ensure};
use std::str::FromStr;
use toml::{Table, Value};

/// The keys that hold lists of tables. An override changes one of those, and adds none.
const LISTS: [&str; 7] = ["dpch", "prach", "pcpch", "cell", "ue", "channel", "transport"];
/// The most parts in a key.
const DEEPEST: usize = 8;

/// A change to one key of a profile, parsed from text such as `dpch.beta_c=8`.
#[derive(Clone, Debug)]
pub struct Override {
    key: String,
    value: Value,
}

impl FromStr for Override {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, as in dpch.beta_c=8")?;
        let (key, value) = (key.trim().replace('[', ".").replace(']', ""), value.trim());
        if key.split('.').any(str::is_empty) || key.split('.').count() > DEEPEST {
            return Err("expected a key such as dpch.beta_c or dpch.1.beta_c".into());
        }
        // A bare word stays text until its key is known: `tpc=01` and `hex=1e10` are no numbers.
        let value = if value.starts_with(['[', '{', '"', '\'']) {
            value.parse().map_err(|error: toml::de::Error| error.message().to_owned())?
        } else {
            value.into()
        };
        Ok(Self { key, value })
    }
}

impl Override {
    pub(super) fn apply(&self, profile: &mut Table) -> Result<()> {
        let path: Vec<_> = self.key.split('.').collect();
        let sources = || profile.keys().filter(|key| LISTS.contains(&key.as_str()));
        if path.len() == 1
            && !LISTS.contains(&path[0])
            && !["description", "crest_factor_db"].contains(&path[0])
        {
            let keys: Vec<_> = sources().map(|source| format!("{source}.{}", self.key)).collect();
            ensure!(
                keys.is_empty(),
                "--set {} names no source; did you mean {}?",
                self.key,
                keys.join(" or ")
            );
        }
        put(profile, &path, self.value.clone()).with_context(|| format!("--set {}", self.key))
    }
}

fn put(table: &mut Table, path: &[&str], value: Value) -> Result<()> {
    let [key, rest @ ..] = path else { bail!("it names a table; add one of its keys") };
    if rest.is_empty() {
        table.insert((*key).into(), value);
        // Whoever sets a key means it to be checked.
        if let Some(Value::Array(unchecked)) = table.get_mut(UNCHECKED) {
            unchecked.retain(|name| name.as_str() != Some(key));
        }
        return Ok(());
    }
    let index = rest[0].parse::<usize>().ok();
    let (index, rest) = (index.unwrap_or(0), &rest[usize::from(index.is_some())..]);
    ensure!(table.contains_key(*key) || !LISTS.contains(key), "the profile has no {key} table");
    let list = match table.entry(*key).or_insert_with(|| Table::new().into()) {
        Value::Array(list) => &mut list[..],
        only => std::slice::from_mut(only),
    };
    let count = list.len();
    let missing = || format!("there is no {key}[{index}]: the profile has {count}, counted from 0");
    match (list.get_mut(index).with_context(missing)?, rest) {
        (Value::Table(table), _) => put(table, rest, value),
        (item, []) => {
            *item = value;
            Ok(())
        }
        (item, _) => {
            let mut table = Table::new();
            put(&mut table, rest, value)?;
            *item = table.into();
            Ok(())
        }
    }
}
