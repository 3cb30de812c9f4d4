//! `wcdma profiles`.

use super::options::Overrides;
use crate::profile::{Definition, Resolved, built_in};
use crate::{Control, Error, Result};
use serde::Serialize;

const EXAMPLES: &str = "\
Examples:
  wcdma profiles
  wcdma profiles prach > mine.toml
  wcdma profiles mine.toml --resolve";

/// List the built-in profiles, or print one
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// The profile to print
    pub name: Option<String>,
    /// Show what it comes to, with every default and allocation; NAME may then be a TOML file
    #[arg(long, requires = "name")]
    pub resolve: bool,
    /// Changes to the profile, which imply --resolve.
    #[command(flatten)]
    pub overrides: Overrides,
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
    /// What it comes to.
    Resolved {
        /// The built-in name or the path.
        name: String,
        /// In the order of the profile.
        sources: Vec<Resolved>,
    },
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
    if options.resolve || !options.overrides.set.is_empty() {
        let profile = Definition::Named(name.into()).load(&options.overrides.set)?;
        return Ok(Profiles::Resolved {
            sources: profile.entries.iter().map(Resolved::new).collect(),
            name: profile.name,
        });
    }
    let missing =
        || Error::Invalid(format!("there is no profile {name}{}", built_in::advice(name)));
    read(name, built_in::text(name).ok_or_else(missing)?).map(Profiles::One)
}
