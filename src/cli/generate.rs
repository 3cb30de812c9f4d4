//! `wcdma generate`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// Write a profile's signal to an IQ file
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
