//! `wcdma receive`.

use super::{input, profile};
use crate::failure::Outcome;
use crate::output::Guard;
use crate::quantity;
use crate::reception::{Detail, Options, Reception};
use crate::report::reception::Report;
use crate::report::{Output, progress};
use anyhow::Result;
use wcdma_dsp::band::Link;

/// A crystal that is 20 ppm off at 2.2 GHz.
pub const WIDEST_OFFSET_HZ: f64 = 45e3;

const EXAMPLES: &str = "\
Examples:
  wcdma receive ul-12k2 voice.sigmf-meta
  wcdma receive prach burst.cs8 --rate 10M --max-offset 45k --json
  wcdma receive ul-64k --set dpch.scrambling_code=7 --device hackrf --freq 1950M --duration 5s";

/// Find and decode a profile's channels in a capture or on a radio
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    profile: profile::Args,
    #[command(flatten)]
    search: Search,
    /// With --json, list every frame of a DPCH: its timing, SNR, TFCI, TPC bits, paths and data
    #[arg(long, requires = "json")]
    frames: bool,
    #[command(flatten)]
    input: input::Args,
}

/// How widely the uplink receivers search.
#[derive(Clone, Copy, Debug, clap::Args)]
#[group(id = "search")]
pub struct Search {
    /// How far off an uplink's carrier may be, up to 45k [default: 5k]
    #[arg(long, value_name = "HZ", value_parser = max_offset)]
    max_offset: Option<f64>,
    /// Search every lag for preambles, even once a cell or a DPCH has given the slot timing
    #[arg(long)]
    search_all: bool,
}

pub fn max_offset(text: &str) -> Result<f64, String> {
    let within = |hz: &f64| (0.0..=WIDEST_OFFSET_HZ).contains(hz);
    Some(quantity::hertz(text)?).filter(within).ok_or("expected 0 to 45k".into())
}

impl Search {
    pub fn options(self) -> Options {
        Options {
            max_offset_hz: self.max_offset,
            search_all: self.search_all,
            ..Options::default()
        }
    }
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let profile = args.profile.load()?;
    Guard::reading(args.input.files().iter().chain(&profile.files))?;
    let has_uplink = profile.link() == Link::Uplink;
    let input = args.input.open(profile.link())?;
    let info = input.source.info();
    let detail = match (output.json, args.frames) {
        (false, _) => Detail::Counts,
        (true, false) => Detail::Blocks,
        (true, true) => Detail::Frames,
    };
    let (shift_hz, clock_ppm) = (args.input.carrier_hz(info.centre_hz), args.input.ppm);
    let options = Options { shift_hz, clock_ppm, detail, ..args.search.options() };
    let bar = progress::bar("receiving", info.length);
    let results = Reception::new(&profile, input.source, options)?.run(|n| bar.set_position(n))?;
    drop(bar);
    // Ctrl-C is how a radio is told that it has heard enough.
    if !args.input.is_radio() {
        crate::stop::check()?;
    }

    let mut hints = Vec::new();
    if !results.missing().is_empty() {
        hints = input.preview.hints();
        if has_uplink && options.max_offset_hz < Some(WIDEST_OFFSET_HZ) {
            hints.push("If two free-running radios are involved, try --max-offset 45k.".into());
        }
        let accesses = !(results.prach.missing.is_empty() && results.pcpch.missing.is_empty());
        if accesses && results.has_timing() && !options.search_all {
            hints.push("If the preambles are off the slot timing, try --search-all.".into());
        }
    }
    hints.extend(input.damage.hints());
    let report = Report { source: input.name, rate: info.rate, results, hints };
    output.emit(&report)?;
    Ok(Outcome::of(report.passed()))
}
