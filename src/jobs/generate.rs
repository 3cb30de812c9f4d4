//! `wcdma generate`.

use super::options::{ImpairmentOptions, Overrides, Tuning};
use crate::capture::{Annotation, Description, Destination, Format, MAX_ANNOTATIONS, Writer};
use crate::output::Guard;
use crate::pipeline::ReadAhead;
use crate::pipeline::{Generator, Length, Settings};
use crate::profile::{Definition, Entry, Profile};
use crate::stream::{Sink, Source, copy};
use crate::{Control, Result, quantity};
use serde::Serialize;
use std::path::PathBuf;
use wcdma_dsp::Complex32;
use wcdma_dsp::tx::{Burst, BurstKind, CodeUse, Signal};
use wcdma_dsp::units::{SampleRate, round};

/// A whole number of every TTI, and of the period of a cell's MIB.
const DEFAULT_SECONDS: f64 = 0.4;

const EXAMPLES: &str = "\
Examples:
  wcdma generate ul-12k2 -o voice.sigmf-meta --duration 1s
  wcdma generate prach --set prach.signature=9 -o burst.cs8 --rate 10M
  wcdma generate cell --loop -o cell.cs16 --rate 30.72M
  wcdma generate ul-64k --snr -5 --channel case3 -o faded.cf32";

/// Write a profile's signal to an IQ file
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file, or a name that `wcdma profiles` lists
    pub profile: Definition,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// x.sigmf-meta, .npy, .mat, .wav, .csv, .wv or .iq.tar; raw x.cf32, .cs16 or .cs8; or -
    #[arg(short, long, value_name = "FILE", required = true)]
    pub output: Option<PathBuf>,
    /// Sample type, if the name doesn't say: cf32 (the default), cs16, cs8, cu8, cs16be, ...
    #[arg(long, value_name = "TYPE")]
    pub format: Option<Format>,
    /// Sample rate, from 4.8M up [default: 7.68M, doubled until it holds every carrier]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// Length, as in 2s [default: to the last burst, or 400ms if the profile has no end]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Make the end join the start, for a generator that repeats the file; the shortest such loop
    /// unless --duration is given
    #[arg(long = "loop")]
    pub looped: bool,
    /// Mean power against full scale [default: as high as the profile's peaks allow]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    pub level: Option<f64>,
    /// The radio frequency.
    #[command(flatten)]
    pub tuning: Tuning,
    /// What happens to the signal on its way.
    #[command(flatten)]
    pub impairments: ImpairmentOptions,
}

/// The signal that was made.
#[derive(Debug, Serialize)]
pub struct Generation {
    /// None if the options named no output.
    pub file: Option<String>,
    /// The sample type, as in `cf32`.
    pub format: String,
    /// Samples a second.
    pub sample_rate: f64,
    /// The number of samples of each antenna.
    pub samples: u64,
    /// The mean power with every source on.
    pub level_dbfs: f64,
    /// The samples that passed full scale, and were saturated.
    pub clipped: u64,
    /// What the profile's `crest_factor_db` has led to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crest: Option<Crest>,
    /// The samples themselves if no output was named, with the antennas interleaved.
    #[serde(skip)]
    pub iq: Vec<Complex32>,
}

/// The result of a crest factor reduction.
#[derive(Debug, Serialize)]
pub struct Crest {
    /// The highest sample over the mean power.
    pub peak_to_average_db: f64,
    /// The error that it has added.
    pub evm_percent: f64,
}

/// Makes the signal: in the output file, or without one in [`Generation::iq`].
pub fn run(options: &Options, control: &Control) -> Result<Generation> {
    let profile = options.profile.load(&options.overrides.set)?;
    let (mut guard, impairments) =
        (Guard::reading(&profile.files)?, options.impairments.impairments());
    let antennas = impairments.conditions.antennas;
    let claim = |path: &PathBuf| Destination::claim(&mut guard, path, antennas);
    let destination = options.output.as_ref().map(claim).transpose()?;
    guard.announce(control)?;
    let length = match options.duration {
        _ if options.looped => Length::Loop(options.duration),
        Some(seconds) => Length::Seconds(seconds),
        None => Length::Natural(DEFAULT_SECONDS),
    };
    let rate = options.rate.unwrap_or(profile.rate());
    let generator = Generator::new(
        &profile,
        &Settings { rate, length, level_dbfs: options.level, impairments },
    )?;
    let (samples, level_dbfs) = (generator.info().length.unwrap_or(0), generator.level_dbfs());

    let (centre_hz, text) = (options.tuning.hz(profile.link())?, profile.description.clone());
    let mut writer = match destination {
        Some(to) => {
            let format = to.format(options.format, Format::CF32)?;
            Writer::create(
                to,
                format,
                Description { rate_hz: rate.hz(), antennas, centre_hz, text },
                Some(samples),
            )?
        }
        None => Writer::in_memory(Some(samples * antennas as u64))?,
    };
    if writer.takes_annotations() {
        annotate(&mut writer, &profile, &generator, options.looped);
    }
    let progress = control.progress("generating", Some(samples));
    let crest = generator.crest();
    let mut source = ReadAhead::spawn("shaper", Box::new(generator))?;
    copy(&mut source, &mut writer, control, |samples| progress.advance(samples))?;
    drop(progress);

    let (clipped, format) = (writer.clipped(), writer.format().to_string());
    if clipped > 0 {
        tracing::warn!("{clipped} of {samples} samples were clipped; lower --level");
    }
    let (file, iq) =
        (options.output.as_ref().map(|path| path.display().to_string()), writer.into_samples());
    let crest = crest().map(|crest| Crest {
        peak_to_average_db: round(crest.peak_to_average_db, 2),
        evm_percent: round(crest.evm_percent, 2),
    });
    Ok(Generation { file, format, sample_rate: rate.hz(), samples, level_dbfs, clipped, crest, iq })
}

/// Labels each burst that starts within the file. In a loop, one that starts beyond it wraps round.
fn annotate(writer: &mut Writer, profile: &Profile, generator: &Generator, looped: bool) {
    let samples = generator.info().length.unwrap_or(0);
    let sample = |chip: u64| generator.sample_of(chip).round() as u64;
    for Entry { name, source, .. } in &profile.entries {
        let schedule = source.schedule();
        let first = sample(schedule.delay_chips + schedule.start_chips);
        let end = if looped { first + samples } else { samples };
        let within = |burst: &Burst| sample(burst.chips.start) < end;
        for burst in source.bursts().take_while(within).take(MAX_ANNOTATIONS + 1) {
            let start = sample(burst.chips.start);
            let length = sample(burst.chips.end).saturating_sub(start);
            let (start, label) = (start % samples, label(name, source.signal(), &burst));
            writer.annotate(Annotation { start, samples: length.min(samples - start), label });
        }
    }
}

/// The SigMF label of a burst of the source `name`.
fn label(name: &str, signal: &Signal, burst: &Burst) -> String {
    match (burst.kind, signal.code_use(burst.kind)) {
        (BurstKind::Preamble, CodeUse::Preamble(_, signature)) => {
            format!("{name} preamble {signature}")
        }
        (_, CodeUse::Preamble(_, signature)) => format!("{name} CD preamble {signature}"),
        (BurstKind::PowerControlPreamble, _) => format!("{name} power control preamble"),
        (BurstKind::Message, _) => format!("{name} message"),
        _ => name.into(),
    }
}
