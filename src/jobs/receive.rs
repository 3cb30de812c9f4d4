//! `wcdma receive`.

pub use crate::reception::Soft;

use super::Judgement;
use super::options::{InputOptions, Overrides, SearchOptions};
use crate::capture::{Capture, Located};
use crate::output::Guard;
use crate::profile::{Definition, Profile};
use crate::reception::diagnosis::{self, Excerpt};
use crate::reception::{self, Carriers, Detail, Results};
use crate::{Control, Error, Result};
use serde::Serialize;
use wcdma_dsp::units::SampleRate;

const EXAMPLES: &str = "\
Examples:
  wcdma receive ul-12k2 voice.sigmf-meta
  wcdma receive prach burst.cs8 --rate 10M --max-offset 45k --json
  wcdma receive ul-64k --set dpch.scrambling_code=7 --device hackrf --freq 1950M --duration 5s";

/// Find and decode a profile's channels in a capture or on a radio
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file, or a name that `wcdma profiles` lists
    pub profile: Definition,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// How widely the receivers search.
    #[command(flatten)]
    pub search: SearchOptions,
    /// The signal is a waveform played in a loop: let its data and SFN start again at the seam
    #[arg(long)]
    pub looped: bool,
    /// With --json, list every frame of a DPCH: its timing, SNR, TFCI, TPC bits, paths and data
    #[arg(long)]
    pub frames: bool,
    /// Keep no list of blocks, accesses or frames, as for a result that is only printed as text.
    #[arg(skip)]
    pub counts_only: bool,
    /// Keep the despread symbols and the soft bits, for [`Received::take_soft`].
    #[arg(skip)]
    pub keeps_soft: bool,
    /// What to read.
    #[command(flatten)]
    pub input: InputOptions,
}

/// What was found of a profile's sources.
#[derive(Debug, Serialize)]
pub struct Received {
    /// A pass needs every source, and no error.
    #[serde(flatten)]
    pub verdict: Judgement,
    /// The names of the sources that were not found.
    pub missing: Vec<String>,
    /// Damage to the recording, and likely causes of a source that was not found.
    pub hints: Vec<String>,
    /// What was found of each source.
    #[serde(flatten)]
    pub results: Results,
    /// The file or the radio.
    #[serde(skip)]
    pub source: String,
    /// Its sample rate.
    #[serde(skip)]
    pub rate: SampleRate,
}

impl Received {
    /// Takes those of each DPCH and each channel of a cell, by names such as `dpch[0]` and `cell[0].P-CCPCH`.
    pub fn take_soft(&mut self) -> Vec<(String, Soft)> {
        let cells = self.results.cells.iter_mut().flat_map(|cell| {
            let names =
                cell.channels.iter().map(|channel| format!("{}.{}", cell.name, channel.name));
            names.zip(std::mem::take(&mut cell.soft))
        });
        let uplinks = self
            .results
            .dpch
            .iter_mut()
            .map(|dpch| (dpch.name.clone(), std::mem::take(&mut dpch.soft)));
        uplinks.chain(cells).filter(|(_, soft)| !soft.symbols.is_empty()).collect()
    }
}

/// Receives the profile's sources, and compares them with it.
pub fn run(options: &Options, control: &Control) -> Result<Received> {
    let file = options.input.file.as_ref().and_then(Capture::path);
    let profile = options.profile.load(&options.overrides.set);
    let profile = profile.map_err(|error| match (file, &options.profile) {
        (Some(file), Definition::Named(name)) if Profile::is_named_by(file) => {
            Error::Invalid(format!(
                "the profile comes before the file; did you mean `wcdma receive {} {}`?",
                file.display(),
                name.display()
            ))
        }
        _ => error,
    })?;
    let located = options.input.locate()?;
    Guard::reading(located.iter().flat_map(Located::files).chain(profile.files.clone()))?;
    let input = options.input.open(located.as_ref(), profile.link(), control)?;
    let info = input.source.info();
    let detail = match (options.counts_only, options.frames) {
        (true, _) => Detail::Counts,
        (false, false) => Detail::Blocks,
        (false, true) => Detail::Frames,
    };
    let (shift_hz, clock_ppm) = (options.input.carrier_hz(info.centre_hz), options.input.ppm);
    let (looped, search) = (options.looped, options.search.options());
    let search = reception::Options {
        shift_hz,
        clock_ppm,
        detail,
        looped,
        keeps_soft: options.keeps_soft,
        ..search
    };
    let progress = control.progress("receiving", info.length);
    let (source, excerpt) = Excerpt::of(input.source);
    let results = Carriers::new(&profile, source, search, control)?.run(|n| progress.reach(n))?;
    drop(progress);
    // Ctrl-C is how a radio is told that it has heard enough.
    if !options.input.is_radio() {
        control.check()?;
    }

    let (mut verdict, mut hints) = (results.verdict(), input.damage.hints());
    input.damage.add_to(&mut verdict);
    let looped = "for a waveform that is played in a loop, give --looped";
    hints.extend(verdict.may_be_looped().then(|| looped.into()));
    let missing: Vec<_> = results.missing().into_iter().map(String::from).collect();
    if !missing.is_empty() {
        hints.extend(input.preview.hints());
        hints.extend(diagnosis::causes(&profile, &results, excerpt, search, control)?);
    }
    Ok(Received {
        verdict: verdict.into(),
        missing,
        hints,
        results,
        source: input.name,
        rate: info.rate,
    })
}
