//! `wcdma record`.

use super::device;
use super::input::Tuning;
use crate::capture::{Description, Destination, Format, Recorder};
use crate::failure::{self, Outcome};
use crate::output::Guard;
use crate::quantity;
use crate::radio::{Radio, Reporting, Request, check_pace};
use crate::report::radio::{Meter, Recording};
use crate::report::{Output, progress, time};
use crate::stream::{Block, Sink, Source};
use anyhow::{Context, Result, bail};
use std::path::PathBuf;
use std::time::Instant;
use wcdma_dsp::band::Link;
use wcdma_dsp::units::SampleRate;

const EXAMPLES: &str = "\
Examples:
  wcdma record --device hackrf --freq 2140M --duration 2s -o cell.sigmf-meta
  wcdma record --device uhd,type=b200 --uarfcn 9750 --antennas 2 -o both.sigmf-meta";

/// Record a radio's samples to a file
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// x.sigmf-meta for SigMF, which marks gaps; x.cs8, x.cs16 or x.cf32; - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Replace a file that exists, once the radio has given samples
    #[arg(long)]
    force: bool,
    /// Sample type, if the name doesn't say [default: the radio's own]
    #[arg(long, value_name = "TYPE")]
    format: Option<Format>,
    #[command(flatten)]
    tuning: Tuning,
    /// Sample rate, from 4.8M up [default: 7.68M]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    rate: Option<SampleRate>,
    /// How long, as in 2s [default: until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    duration: Option<f64>,
    #[command(flatten)]
    radio: device::Args,
    /// 2 records --radio-channel and the next channel together
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
    antennas: u8,
    /// The known error of the radio's crystal, positive if it is fast; the file is then true
    #[arg(long, value_parser = quantity::ppm, default_value_t = 0.0)]
    ppm: f64,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let (mut guard, antennas) = (Guard::default(), usize::from(args.antennas));
    let destination = Destination::claim(&mut guard, &args.output, antennas)?;
    let (output, piped) = (output.beside(&guard)?, !guard.leaves_standard_output(false)?);
    if let Some(old) = destination.occupied().filter(|_| !args.force) {
        bail!("{old} exists, and a recording cannot be made again; --force replaces it");
    }
    let hz = device::frequency(&args.tuning, Link::Downlink)?;
    if let Some([up, down]) = device::ambiguous(&args.tuning)? {
        tracing::warn!(
            "that UARFCN is taken as the downlink on {down} MHz; for the uplink give --freq {up}M"
        );
    }
    let request = Request { ppm: args.ppm, ..args.radio.request(hz, args.rate) };
    let radio = Radio::open(args.radio.address()?)?;
    let mut receiver = radio.receiver(&request, antennas)?;
    args.duration.into_iter().for_each(|seconds| receiver.limit(seconds));
    receiver.peek()?;
    crate::stop::check()?;

    let (setup, file) = (receiver.setup().clone(), args.output.display().to_string());
    let mut source = device::read_ahead(Box::new(receiver))?;
    let text = format!("{} ({}), gain {} dB", setup.device, setup.hardware, setup.gain_db);
    let description = Description { rate: setup.rate, antennas, centre_hz: Some(setup.hz), text };
    let native = Format::holding(setup.sample_bits);
    let mut recorder = Recorder::create(destination, args.format, native, description)?;
    let (mut meter, since) = (Meter::default(), Instant::now());
    let copied = copy(&mut *source, &mut recorder, &mut meter);
    drop(source);
    let seconds = recorder.samples() as f64 / setup.rate.hz();
    if copied.is_ok() && setup.reports.overflows == Reporting::No {
        check_pace(&setup.device, seconds, since.elapsed());
    }
    match copied.and(recorder.finish()) {
        Err(error) if piped || failure::is_closed_pipe(&error) => return Err(error),
        ended => ended.with_context(|| format!("{file} keeps the first {}", time(seconds)))?,
    }

    let recording = Recording::new(file, &recorder, antennas, &setup, &meter);
    recording.warnings().for_each(|warning| tracing::warn!("{warning}"));
    output.emit(&recording)?;
    Ok(Outcome::Success)
}

/// Ctrl-C ends the source, after the samples that it has read.
fn copy(source: &mut dyn Source, recorder: &mut Recorder, meter: &mut Meter) -> Result<()> {
    let (bar, mut block) = (progress::bar("recording", source.info().length), Block::default());
    while source.read(&mut block)? {
        recorder.write(&block)?;
        meter.add(&block);
        bar.inc(block.len() as u64);
    }
    Ok(())
}
