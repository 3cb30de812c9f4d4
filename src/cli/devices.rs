//! `wcdma devices`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// List the radios
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
