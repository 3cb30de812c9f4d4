//! `wcdma transmit`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// Send a profile or a file through a radio
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
