//! The ways in which a caller gives a profile.

use super::{Override, Profile};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// A profile that has yet to be read.
#[derive(Clone, Debug)]
pub enum Definition {
    /// A TOML file, or else the built-in profile of that name.
    Named(PathBuf),
    /// TOML text. The files that it names are looked for in the working directory.
    Text(String),
}

impl Definition {
    /// Reads and checks the profile, after `overrides`.
    pub fn load(&self, overrides: &[Override]) -> crate::Result<Profile> {
        Ok(match self {
            Self::Named(path) => Profile::load(path, overrides)?,
            Self::Text(text) => Profile::parse("profile", text, Path::new(""), overrides)?,
        })
    }
}

/// A profile without a source, which no job accepts.
impl Default for Definition {
    fn default() -> Self {
        Self::Text(String::new())
    }
}

impl From<OsString> for Definition {
    fn from(name: OsString) -> Self {
        Self::Named(name.into())
    }
}

impl From<toml::Table> for Definition {
    fn from(table: toml::Table) -> Self {
        Self::Text(table.to_string())
    }
}
