//! `wcdma profiles`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// List the built-in profiles, or print one
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
