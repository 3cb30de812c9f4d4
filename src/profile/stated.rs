//! Which keys a source's table states. A received signal must match those, but not a mere default.

use super::data;
use super::table::{Table, invalid, items};
use anyhow::Result;
use toml::Value;
use wcdma_dsp::verify::{Property, Stated};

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

/// The keys that state each property. Only the ratio of the two gain factors is measured.
const KEYS: [(Property, &[&str]); 17] = [
    (Property::Signature, &["signature"]),
    (Property::CdSignature, &["cd_signature"]),
    (Property::Preambles, &["preambles"]),
    (Property::SpreadingFactor, &["spreading_factor", "reference"]),
    (Property::MessageLength, &["message_ms", "frames", "reference"]),
    (Property::Gains, &["beta_c", "beta_d", "gains", "reference"]),
    (Property::Tfci, &["tfci", "reference"]),
    (Property::Tpc, &["tpc"]),
    (Property::Fbi, &["fbi"]),
    (Property::Plmn, &["plmn"]),
    (Property::CellIdentity, &["cell_identity"]),
    (Property::Powers, &["power_db", "ramp_db", "message_offset_db", "tpc_step_db", "cpich_db"]),
    (Property::StartTimes, &["start_ms", "delay_chips", "access_slot", "sfn"]),
    (Property::Schedule, &["h_set", "subframes", "frc"]),
    (Property::Acknowledgements, &["ack"]),
    (Property::Cqis, &["cqi"]),
    (Property::Messages, &["grant", "ack", "relative_grant"]),
];

/// To be called before any key is taken from `table`.
pub fn read(table: &mut Table) -> Result<Stated> {
    let mut unchecked = Vec::new();
    for name in table.raw(UNCHECKED).iter().flat_map(items) {
        let allowed = || format!("a list of some of {}", OPTIONAL.join(", "));
        let key = OPTIONAL.into_iter().find(|&key| name.as_str() == Some(key));
        let key = key.ok_or_else(|| invalid(name, &allowed()).named(UNCHECKED))?;
        unchecked.extend(KEYS.iter().find(|(_, keys)| keys.contains(&key)).map(|entry| entry.0));
    }
    Ok(of(table.entries(), &unchecked))
}

fn of(table: &toml::Table, unchecked: &[Property]) -> Stated {
    let inner = ["hs_dpcch", "e_dch"].map(|key| table.get(key).and_then(Value::as_table));
    let has =
        |key: &&str| inner.iter().flatten().chain([&table]).any(|table| table.contains_key(*key));
    let stated = KEYS.iter().filter(|(_, keys)| keys.iter().any(has));
    let channels = table.get("channel").into_iter().flat_map(items).filter_map(Value::as_table);
    Stated {
        properties: stated.map(|entry| entry.0).filter(|p| !unchecked.contains(p)).collect(),
        has_unknown_data: data::is_unknown(table),
        channels: channels.map(|channel| of(channel, unchecked)).collect(),
    }
}
