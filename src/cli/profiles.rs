//! `wcdma profiles`.

use crate::failure::Outcome;
use crate::profile::{Profile, built_in};
use crate::report::Output;
use crate::report::table::Table;
use anyhow::{Context, Result};
use serde::Serialize;
use std::fmt;
use std::path::Path;

const EXAMPLES: &str = "\
Examples:
  wcdma profiles
  wcdma profiles prach > mine.toml";

/// List the built-in profiles, or print one
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The profile to print
    name: Option<String>,
}

#[derive(Serialize)]
struct BuiltIn {
    name: String,
    description: String,
    toml: &'static str,
}

#[derive(Serialize)]
struct List {
    profiles: Vec<BuiltIn>,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let read = |name: &str, toml| {
        let Profile { name, description, .. } = Profile::parse(name, toml, Path::new(""), &[])?;
        Ok(BuiltIn { name, description, toml })
    };
    if let Some(name) = args.name {
        let missing = || format!("there is no profile {name}{}", built_in::advice(&name));
        output.emit(&read(&name, built_in::text(&name).with_context(missing)?)?)?;
    } else {
        let profiles = built_in::ALL.iter().map(|&(name, toml)| read(name, toml));
        output.emit(&List { profiles: profiles.collect::<Result<_>>()? })?;
    }
    Ok(Outcome::Success)
}

impl fmt::Display for BuiltIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.toml)
    }
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["name", "description"]);
        self.profiles.iter().for_each(|p| table.row([p.name.clone(), p.description.clone()]));
        table.fmt(f)
    }
}
