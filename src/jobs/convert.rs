//! `wcdma convert`.

use super::options::{FileOptions, ImpairmentOptions, Tuning};
use crate::Control;
use crate::capture::{
    Capture, Contents, Description, Destination, Format, Located, ReadOptions, Reader, Writer,
};
use crate::output::Guard;
use crate::pipeline::convert::{Changes, Conversion};
use crate::pipeline::playback::Material;
use crate::quantity;
use crate::stream::{Block, Levels, Sink};
use anyhow::{Context, Result, ensure};
use serde::Serialize;
use std::path::PathBuf;
use wcdma_dsp::Complex32;
use wcdma_dsp::band::Link;
use wcdma_dsp::units::{db_to_power, power_to_db, round};

const EXAMPLES: &str = "\
Examples:
  wcdma convert analyser.iq.tar -o capture.npy
  wcdma convert wave.csv --rate 7.68M -o generator.wv
  wcdma convert wide.sigmf-meta --shift 5M --out-rate 7.68M --start 2s --duration 10frames -o one.cs16
  wcdma convert clean.mat --snr 3 --channel case3 -o faded.sigmf-meta

--rate and --format describe the input; --out-rate and --out-format change them.";

/// Samples that must be rounded to integers keep their level if their peak lies between this and
/// full scale, and so waste at most 4 bits.
const MIN_PEAK: f64 = 1.0 / 16.0;
/// The peak that any others are given.
const PEAK: f64 = 0.95;

/// Change a capture's format or rate, or cut, shift or impair it
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// SigMF, WAV, MATLAB, NumPy, CSV, .wv, .iq.tar, .sdriq or raw samples; - is standard input
    #[arg(required = true)]
    pub file: Option<Capture>,
    /// x.sigmf-meta, .npy, .mat, .wav, .csv, .wv or .iq.tar; raw x.cf32, .cs16 or .cs8; or -
    #[arg(short, long, value_name = "FILE", required = true)]
    pub output: Option<PathBuf>,
    /// The input's sample rate, if the file or its name doesn't say
    #[arg(long, value_name = "SPS", value_parser = quantity::any_rate)]
    pub rate: Option<f64>,
    /// The input's radio frequency.
    #[command(flatten)]
    pub tuning: Tuning,
    /// How the input is read.
    #[command(flatten)]
    pub file_options: FileOptions,
    /// Read no more than this, as in 200ms or 4frames
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Bring the carrier that lies so far from the centre to 0 Hz
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    pub shift: Option<f64>,
    /// Resample to this rate
    #[arg(long, value_name = "SPS", value_parser = quantity::any_rate)]
    pub out_rate: Option<f64>,
    /// The output's sample type, if its name doesn't say [default: the input's, or else cf32]
    #[arg(long, value_name = "TYPE")]
    pub out_format: Option<Format>,
    /// Mean power against full scale [default: the input's, if the output's type can hold that]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    pub level: Option<f64>,
    /// What happens to the samples on their way.
    #[command(flatten)]
    pub impairments: ImpairmentOptions,
}

/// The samples that were written.
#[derive(Debug, Serialize)]
pub struct Converted {
    /// None if the options named no output.
    pub file: Option<String>,
    /// The sample type, as in `cf32`.
    pub format: String,
    /// Samples a second. None if nothing gave the rate, and nothing needed it.
    pub sample_rate: Option<f64>,
    /// The radio frequency that 0 Hz stands for.
    pub freq_hz: Option<f64>,
    /// The number of channels.
    pub antennas: usize,
    /// The number of samples of each.
    pub samples: u64,
    /// By how much they were scaled.
    pub gain_db: f64,
    /// The samples that passed an integer type's full scale, and were saturated.
    pub clipped: u64,
    /// What was wrong with the input.
    pub hints: Vec<String>,
    /// The samples themselves if no output was named, with the antennas interleaved.
    #[serde(skip)]
    pub iq: Vec<Complex32>,
}

/// Converts the capture: into the output file, or without one into [`Converted::iq`].
pub fn run(options: &Options, control: &Control) -> crate::Result<Converted> {
    let located = Located::new(options.file.as_ref().context("name a file to convert")?)?;
    let mut guard = Guard::reading(located.files())?;
    let read_options = ReadOptions {
        rate_hz: options.rate,
        centre_hz: options.tuning.hz(Link::Downlink)?,
        duration: options.duration,
        ..options.file_options.options(control)
    };
    let reader = Reader::of(&located, &ReadOptions { verify: true, ..read_options.clone() })?;
    let Contents { format: own, rate_hz, centre_hz, antennas, length, .. } = *reader.contents();
    let (shift_hz, impairments) = (options.shift.unwrap_or(0.0), options.impairments.impairments());
    let antennas = antennas.max(impairments.conditions.antennas);
    let claim = |path: &PathBuf| Destination::claim(&mut guard, path, antennas);
    let destination = options.output.as_ref().map(claim).transpose()?;
    guard.announce(control)?;
    if destination.as_ref().is_some_and(Destination::holds_rate) {
        reader.rate_hz()?;
    }

    let trial = Trial { located: &located, options: &read_options, control };
    let mut changes = Changes { shift_hz, rate_hz: options.out_rate, ..Changes::default() };
    if impairments.snr_db.is_some() {
        changes.signal_power = trial.levels(&changes, reader.contents().antennas, "--snr")?.power();
    }
    changes.impairments = impairments;
    let mut conversion = Conversion::new(reader, &changes)?;
    let exact = if conversion.changes_nothing() { own } else { Format::CF32 };
    let format =
        destination.as_ref().map_or(Ok(Format::CF32), |to| to.format(options.out_format, exact))?;
    let gain = match options.level {
        Some(dbfs) => {
            (db_to_power(dbfs) / trial.levels(&changes, antennas, "--level")?.power()).sqrt()
        }
        None if format.is_float() || format.holds(exact) || Material::is_pipe(&located.capture) => {
            1.0
        }
        None => match trial.measure(&changes, antennas)?.peak(false) {
            0.0 | MIN_PEAK..=1.0 => 1.0,
            peak => PEAK / peak,
        },
    };

    let (out_hz, centre_hz) = (options.out_rate.or(rate_hz), centre_hz.map(|hz| hz + shift_hz));
    let ratio = out_hz.zip(rate_hz).map_or(1.0, |(to, from)| to / from);
    let expected = length.map(|length| (length as f64 * ratio) as u64);
    let description =
        Description { rate_hz: out_hz.unwrap_or(0.0), antennas, centre_hz, text: String::new() };
    let mut writer = match destination {
        Some(to) => Writer::create(to, format, description, expected)?,
        None => Writer::in_memory(expected.map(|samples| samples.saturating_mul(antennas as u64)))?,
    }
    .unbounded();
    let (progress, mut block, mut samples) =
        (control.progress("converting", expected), Block::default(), 0);
    while conversion.read(&mut block, antennas)? {
        control.check()?;
        if gain != 1.0 {
            block.antennas.iter_mut().flatten().for_each(|sample| *sample *= gain as f32);
        }
        writer.write(&block)?;
        samples += block.len() as u64;
        progress.reach(samples);
    }
    writer.finish()?;
    drop(progress);

    let clipped = writer.clipped();
    if clipped > 0 {
        tracing::warn!(
            "{clipped} of {samples} samples were clipped; lower --level, or write floats"
        );
    }
    Ok(Converted {
        file: options.output.as_ref().map(|path| path.display().to_string()),
        format: format.to_string(),
        sample_rate: out_hz,
        freq_hz: centre_hz,
        antennas,
        samples,
        gain_db: round(power_to_db(gain * gain), 3),
        clipped,
        hints: conversion.reader().damage().hints(),
        iq: writer.into_samples(),
    })
}

/// Runs a conversion only to measure its output.
struct Trial<'a> {
    located: &'a Located,
    options: &'a ReadOptions,
    control: &'a Control,
}

impl Trial<'_> {
    /// For `flag`, which needs some power to go by.
    fn levels(&self, changes: &Changes, antennas: usize, flag: &str) -> Result<Levels> {
        let is_pipe = Material::is_pipe(&self.located.capture);
        ensure!(!is_pipe, "{flag} needs a file, since a pipe cannot be measured");
        let levels = self.measure(changes, antennas)?;
        ensure!(levels.power() > 0.0, "{flag} needs a signal, but every sample is zero");
        Ok(levels)
    }

    fn measure(&self, changes: &Changes, antennas: usize) -> Result<Levels> {
        let mut conversion = Conversion::new(Reader::of(self.located, self.options)?, changes)?;
        let (mut levels, mut block) = (Levels::default(), Block::default());
        let progress = self.control.progress("measuring", None);
        while conversion.read(&mut block, antennas)? {
            self.control.check()?;
            block.antennas.iter().for_each(|samples| levels.add(samples));
            progress.advance(block.len() as u64);
        }
        Ok(levels)
    }
}
