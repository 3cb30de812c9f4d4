//! `wcdma generate`.

use super::input::Tuning;
use super::{impairments, profile};
use crate::capture::{Annotation, Description, Destination, Format, MAX_ANNOTATIONS, Writer};
use crate::failure::Outcome;
use crate::output::Guard;
use crate::pipeline::stage::ReadAhead;
use crate::pipeline::{self, Generator, Length, Settings};
use crate::profile::{Entry, Profile};
use crate::quantity;
use crate::report::generation::{Generation, label};
use crate::report::{Output, progress};
use crate::stream::{Sink, Source};
use anyhow::Result;
use std::path::PathBuf;
use wcdma_dsp::tx::Burst;
use wcdma_dsp::units::SampleRate;

/// A whole number of every TTI, and of the period of a cell's MIB.
const USUAL_SECONDS: f64 = 0.4;

const EXAMPLES: &str = "\
Examples:
  wcdma generate ul-12k2 -o voice.sigmf-meta --duration 1s
  wcdma generate prach --set prach.signature=9 -o burst.cs8 --rate 10M
  wcdma generate cell --loop -o cell.cs16 --rate 30.72M
  wcdma generate ul-64k --snr -5 --channel case3 -o faded.cf32";

/// Write a profile's signal to an IQ file
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    profile: profile::Args,
    /// x.sigmf-meta for SigMF; x.cf32, x.cs16 or x.cs8 for raw samples; - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Sample type, if the name doesn't say: cf32 (the default), cs16, cs8, cu8, cs16be, ...
    #[arg(long, value_name = "TYPE")]
    format: Option<Format>,
    /// Sample rate, from 4.8M up
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate, default_value = "7.68M")]
    rate: SampleRate,
    /// Length, as in 2s [default: to the last burst, or 400ms if the profile has no end]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    duration: Option<f64>,
    /// Make the end join the start, for a generator that repeats the file; the shortest such loop
    /// unless --duration is given
    #[arg(long = "loop")]
    looped: bool,
    /// Mean power against full scale [default: as high as the profile's peaks allow]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    level: Option<f64>,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    impairments: impairments::Args,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let (profile, impairments) = (args.profile.load()?, args.impairments.impairments());
    let mut guard = Guard::reading(&profile.files)?;
    let antennas = impairments.conditions.antennas;
    let destination = Destination::claim(&mut guard, &args.output, antennas)?;
    let output = output.beside(&guard)?;
    let length = match args.duration {
        _ if args.looped => Length::Loop(args.duration),
        Some(seconds) => Length::Seconds(seconds),
        None => Length::Natural(USUAL_SECONDS),
    };
    let settings = Settings { rate: args.rate, length, level_dbfs: args.level, impairments };
    let generator = Generator::new(&profile, &settings)?;
    let (info, level_dbfs) = (generator.info(), generator.level_dbfs());
    let samples = info.length.unwrap_or(0);

    let description = Description {
        rate: info.rate,
        antennas: info.antennas,
        centre_hz: args.tuning.hz(profile.link())?,
        text: profile.description.clone(),
    };
    let mut writer = Writer::create(destination, args.format, description)?;
    if writer.takes_annotations() {
        annotate(&mut writer, &profile, &generator, args.looped);
    }
    let bar = progress::bar("generating", info.length);
    let mut source = ReadAhead::spawn("shaper", Box::new(generator))?;
    pipeline::pump(&mut source, &mut writer, |samples| bar.inc(samples))?;
    drop(bar);

    let clipped = writer.clipped();
    if clipped > 0 {
        tracing::warn!("{clipped} of {samples} samples were clipped; lower --level");
    }
    output.emit(&Generation {
        file: args.output.display().to_string(),
        format: writer.format().to_string(),
        sample_rate: info.rate.hz(),
        samples,
        level_dbfs,
        clipped,
    })?;
    Ok(Outcome::Success)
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
