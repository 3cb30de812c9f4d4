//! `wcdma selftest`.

use super::device::LoopArgs;
use crate::failure::{Fault, Outcome};
use crate::report::radio::{Selftest, announce};
use crate::report::{Output, progress};
use crate::{quantity, selftest};
use anyhow::Result;
use wcdma_dsp::units::SampleRate;

const EXAMPLES: &str = "\
Examples:
  wcdma selftest --device hackrf
  wcdma selftest --device uhd,type=b200 --freq 2140M --gain 50
  wcdma selftest --device hackrf,serial=A --rx-device hackrf,serial=B --freq 2140M --gain 30

It transmits only if --freq or --uarfcn is given. Then join the ports by a cable with 40 dB in it.";

/// Test a radio: its rate, gain and timestamps, and through a cable its EVM, delay and turnaround
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Sample rate, from 4.8M up [default: 7.68M]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    rate: Option<SampleRate>,
    #[command(flatten)]
    radio: LoopArgs,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let options = args.radio.selftest(args.rate)?;
    options.send.iter().for_each(|send| announce(send.hz, None));
    let spinner = progress::bar("testing", None);
    let results = selftest::run(&options)?;
    drop(spinner);
    output.emit(&Selftest::new(&results))?;
    match results.fault {
        Some(fault) => Err(Fault(fault).into()),
        None => Ok(Outcome::of(results.verdict().pass())),
    }
}
