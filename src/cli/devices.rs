//! `wcdma devices`.

use crate::failure::Outcome;
use crate::radio::{Address, Survey};
use crate::report::Output;
use anyhow::Result;

const EXAMPLES: &str = "\
Examples:
  wcdma devices
  wcdma devices --device uhd,addr=192.168.10.2
  wcdma devices --network --json";

/// List the radios on this computer, with their limits
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Ask only this driver, which may look on the network
    #[arg(long, value_name = "ARGS")]
    device: Option<Address>,
    /// Ask every driver, those that look on the network included
    #[arg(long, conflicts_with = "device")]
    network: bool,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let survey = match &args.device {
        Some(address) => Survey::of(address)?,
        None => Survey::of_all(args.network)?,
    };
    output.emit(&survey)?;
    Ok(Outcome::of(!survey.devices.is_empty()))
}
