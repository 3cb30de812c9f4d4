//! `wcdma codes`.

use crate::failure::Outcome;
use crate::report::Output;
use anyhow::{Result, bail};

/// Print a code of TS 25.213
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _output: Output) -> Result<Outcome> {
    bail!("this command is not built yet")
}
