//! `wcdma devices`.

pub use crate::radio::{Devices, Found};

use crate::radio::Address;
use crate::{Control, Result};

const EXAMPLES: &str = "\
Examples:
  wcdma devices
  wcdma devices --device uhd,addr=192.168.10.2
  wcdma devices --network --json";

/// List the radios on this computer, with their limits
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Ask only this driver, which may look on the network
    #[arg(long, value_name = "ARGS")]
    pub device: Option<Address>,
    /// Ask every driver, those that look on the network included
    #[arg(long, conflicts_with = "device")]
    pub network: bool,
}

/// Asks the drivers for their radios.
pub fn run(options: &Options, _: &Control) -> Result<Devices> {
    Ok(options.device.as_ref().map_or_else(|| Devices::of_all(options.network), Devices::of)?)
}
