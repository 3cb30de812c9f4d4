//! The arguments that choose a profile.

use crate::profile::{Override, Profile};
use anyhow::Result;
use std::path::{Path, PathBuf};

/// Changes to a profile, for a command that names it in a way of its own.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "overrides")]
pub struct Overrides {
    /// Override a key of the profile, as in dpch.beta_c=8, or dpch.1.beta_c=8 for the second
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Override>,
}

impl Overrides {
    pub fn load(&self, profile: &Path) -> Result<Profile> {
        Profile::load(profile, &self.set)
    }
}

#[derive(Clone, Debug, clap::Args)]
#[group(id = "profile-args")]
pub struct Args {
    /// A TOML file, or a name that `wcdma profiles` lists
    profile: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
}

impl Args {
    pub fn path(&self) -> &Path {
        &self.profile
    }

    pub fn load(&self) -> Result<Profile> {
        self.overrides.load(&self.profile)
    }
}
