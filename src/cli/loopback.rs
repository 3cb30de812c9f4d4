//! `wcdma loopback`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// Transmit and receive at once, and verify what came back
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
