//! `wcdma profiles`.

use crate::profile::{Definition, built_in};
use crate::{Control, Error, Result};
use serde::Serialize;

const EXAMPLES: &str = "\
Examples:
  wcdma profiles
  wcdma profiles prach > mine.toml";

/// List the built-in profiles, or print one
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The profile to print
    pub name: Option<String>,
}

/// A profile that is built in.
#[derive(Debug, Serialize)]
pub struct BuiltIn {
    /// As in `ul-12k2`.
    pub name: String,
    /// What it sends.
    pub description: String,
    /// Its text, to copy and change.
    pub toml: &'static str,
}

/// The profile that was named, or all of them.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Profiles {
    /// The one that was named.
    One(BuiltIn),
    /// With no name.
    All {
        /// In order of name.
        profiles: Vec<BuiltIn>,
    },
}

/// Looks the profiles up.
pub fn run(options: &Options, _: &Control) -> Result<Profiles> {
    let read = |name: &str, toml: &'static str| {
        let description = Definition::Text(toml.into()).load(&[])?.description;
        Ok(BuiltIn { name: name.into(), description, toml })
    };
    let Some(name) = &options.name else {
        let profiles = built_in::ALL.iter().map(|&(name, toml)| read(name, toml));
        return Ok(Profiles::All { profiles: profiles.collect::<Result<_>>()? });
    };
    let missing =
        || Error::Invalid(format!("there is no profile {name}{}", built_in::advice(name)));
    read(name, built_in::text(name).ok_or_else(missing)?).map(Profiles::One)
}
