//! `wcdma receive`.

use super::{input, profile};
use crate::failure::Outcome;
use crate::output::Guard;
use crate::profile::Profile;
use crate::quantity;
use crate::reception::diagnosis::{self, Excerpt};
use crate::reception::{Detail, Options, Reception, WIDEST_OFFSET_HZ};
use crate::report::reception::Report;
use crate::report::{Output, progress};
use anyhow::{Result, anyhow};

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
    /// The signal is a waveform played in a loop: let its data and SFN start again at the seam
    #[arg(long)]
    looped: bool,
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
    let profile = args.profile.load().map_err(|error| match args.input.file() {
        Some(file) if Profile::is_named_by(file) => anyhow!(
            "the profile comes before the file; did you mean `wcdma receive {} {}`?",
            file.display(),
            args.profile.path().display()
        ),
        _ => error,
    })?;
    Guard::reading(args.input.files().iter().chain(&profile.files))?;
    let input = args.input.open(profile.link())?;
    let info = input.source.info();
    let detail = match (output.json, args.frames) {
        (false, _) => Detail::Counts,
        (true, false) => Detail::Blocks,
        (true, true) => Detail::Frames,
    };
    let (shift_hz, clock_ppm) = (args.input.carrier_hz(info.centre_hz), args.input.ppm);
    let options =
        Options { shift_hz, clock_ppm, detail, looped: args.looped, ..args.search.options() };
    let bar = progress::bar("receiving", info.length);
    let (source, excerpt) = Excerpt::of(input.source);
    let results = Reception::new(&profile, source, options)?.run(|n| bar.set_position(n))?;
    drop(bar);
    // Ctrl-C is how a radio is told that it has heard enough.
    if !args.input.is_radio() {
        crate::stop::check()?;
    }

    let (mut verdict, mut hints) = (results.verdict(), input.damage.hints());
    input.damage.add_to(&mut verdict);
    if !results.missing().is_empty() {
        hints.extend(input.preview.hints());
        hints.extend(diagnosis::causes(&profile, &results, excerpt, options)?);
    }
    let report = Report { source: input.name, rate: info.rate, results, verdict, hints };
    output.emit(&report)?;
    Ok(Outcome::of(report.verdict.pass()))
}
