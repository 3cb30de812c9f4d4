//! Which keys a source's table states. A received signal must match those, but not a mere default.

use super::table::{Table, invalid, items};
use anyhow::Result;
use toml::Value;

/// The key that lists keys which are sent as given, but not compared.
pub const UNCHECKED: &str = "unchecked";
/// Those that it may list: what a receiver reads from the signal.
const OPTIONAL: [&str; 10] = [
    "signature",
    "cd_signature",
    "preambles",
    "spreading_factor",
    "beta_c",
    "beta_d",
    "tfci",
    "tpc",
    "plmn",
    "cell_identity",
];
/// What a reference channel states.
const OF_REFERENCE: [&str; 4] = ["spreading_factor", "beta_c", "beta_d", "tfci"];

#[derive(Clone, Debug, Default)]
pub struct Stated {
    keys: Vec<String>,
    /// Those of a cell's `[[cell.channel]]` tables.
    pub channels: Vec<Stated>,
}

impl Stated {
    /// To be called before any key is taken from `table`.
    pub(super) fn read(table: &mut Table) -> Result<Self> {
        let mut stated = Self::of(table.entries());
        for name in table.raw(UNCHECKED).iter().flat_map(items) {
            let allowed = || format!("a list of some of {}", OPTIONAL.join(", "));
            let name = (name.as_str().filter(|name| OPTIONAL.contains(name)))
                .ok_or_else(|| invalid(name, &allowed()).named(UNCHECKED))?;
            stated.forget(name);
        }
        Ok(stated)
    }

    fn of(table: &toml::Table) -> Self {
        let implied = OF_REFERENCE.into_iter().filter(|_| table.contains_key("reference"));
        let channels = table.get("channel").into_iter().flat_map(items);
        Self {
            keys: table.keys().cloned().chain(implied.map(String::from)).collect(),
            channels: channels.filter_map(Value::as_table).map(Self::of).collect(),
        }
    }

    fn forget(&mut self, key: &str) {
        // Only the ratio of the two gain factors is measured.
        let is_gain = |key: &str| key.starts_with("beta_");
        self.keys.retain(|stated| stated != key && !(is_gain(key) && is_gain(stated)));
        self.channels.iter_mut().for_each(|channel| channel.forget(key));
    }

    pub fn has(&self, key: &str) -> bool {
        self.keys.iter().any(|stated| stated == key)
    }

    /// As for a signal that is known to have been made from the same profile. That leaves out the
    /// uplink's TPC bits, which have no protection and would fail a loopback whose data are right.
    pub fn and_defaults(&self) -> Self {
        let known = OPTIONAL.into_iter().filter(|&key| key != "tpc");
        let channel = Self { keys: OPTIONAL.map(String::from).into(), channels: Vec::new() };
        Self {
            keys: self.keys.iter().cloned().chain(known.map(String::from)).collect(),
            channels: vec![channel; self.channels.len()],
        }
    }
}
