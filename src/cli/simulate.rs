//! `wcdma simulate`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// Measure error and detection rates over a propagation channel
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
