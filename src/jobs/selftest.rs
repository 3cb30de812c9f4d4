//! `wcdma selftest`.

pub use crate::selftest::{Figures, Results, Standing, Step};

use super::Judgement;
use super::options::LoopOptions;
use crate::frequency::Place;
use crate::quantity;
use crate::{Control, Event, Result, selftest};
use serde::Serialize;
use std::env::consts::{ARCH, OS};
use wcdma_dsp::units::{SampleRate, round};

const EXAMPLES: &str = "\
Examples:
  wcdma selftest --device hackrf
  wcdma selftest --device uhd,type=b200 --freq 2140M --gain 50
  wcdma selftest --device hackrf,serial=A --rx-device hackrf,serial=B --freq 2140M --gain 30

It transmits only if --freq or --uarfcn is given. Then join the ports by a cable with 40 dB in it.";

/// Test a radio: its rate, gain and timestamps, and through a cable its EVM, delay and turnaround
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Sample rate, from 4.8M up [default: 7.68M]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// The radios at the two ends.
    #[command(flatten)]
    pub radio: LoopOptions,
}

/// What the test found, as a report to paste into a bug.
#[derive(Debug, Serialize)]
pub struct Selftest {
    /// A pass needs every step that was not skipped.
    #[serde(flatten)]
    pub verdict: Judgement,
    /// Of this library.
    pub version: &'static str,
    /// The operating system and the processor.
    pub host: String,
    /// The steps and the figures.
    #[serde(flatten)]
    pub results: Results,
}

/// Tests the radio. One that fails during a step is part of the result.
pub fn run(options: &Options, control: &Control) -> Result<Selftest> {
    let test = options.radio.selftest(options.rate)?;
    if let Some(send) = &test.send {
        control.tell(Event::Transmitting(&Place::of(send.hz, None)))?;
    }
    let _progress = control.progress("testing", None);
    let mut results = selftest::run(&test, control)?;
    let Figures { retune_s, level_dbfs, evm_percent, delay_samples, delay_s, .. } =
        &mut results.figures;
    for (figure, decimals) in
        [(retune_s, 3), (level_dbfs, 1), (evm_percent, 2), (delay_samples, 2), (delay_s, 10)]
    {
        *figure = figure.map(|value| round(value, decimals));
    }
    let (version, host) = (env!("CARGO_PKG_VERSION"), format!("{OS} on {ARCH}"));
    Ok(Selftest { verdict: results.verdict().into(), version, host, results })
}
