//! `wcdma scan`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// Find downlink cells and read what they broadcast
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
