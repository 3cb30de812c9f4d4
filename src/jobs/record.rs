//! `wcdma record`.

use super::RadioSettings;
use super::options::{RadioOptions, Tuning, antennas};
use crate::capture::{Description, Destination, Format, Recorder};
use crate::output::Guard;
use crate::quantity;
use crate::radio::{MAX_CLIPPED_SHARE, Meter, Radio, Reporting, Request, check_pace};
use crate::stream::{Sink, pump};
use crate::{Control, Error, Result};
use anyhow::Context;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Instant;
use wcdma_dsp::band::Link;
use wcdma_dsp::units::{SampleRate, format_time, round};

const EXAMPLES: &str = "\
Examples:
  wcdma record --device hackrf --freq 2140M --duration 2s -o cell.sigmf-meta
  wcdma record --device uhd,type=b200 --uarfcn 9750 --antennas 2 -o both.sigmf-meta";

/// Record a radio's samples to a file
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// x.sigmf-meta for SigMF, which marks gaps; x.cs8, x.cs16 or x.cf32; - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Replace a file that exists, once the radio has given samples
    #[arg(long)]
    pub force: bool,
    /// Sample type, if the name doesn't say [default: the radio's own]
    #[arg(long, value_name = "TYPE")]
    pub format: Option<Format>,
    /// The radio frequency.
    #[command(flatten)]
    pub tuning: Tuning,
    /// Sample rate, from 4.8M up [default: 7.68M]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// How long, as in 2s [default: until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// The radio, and its settings.
    #[command(flatten)]
    pub radio: RadioOptions,
    /// 2 records --radio-channel and the next channel together [default: 1]
    #[arg(long, value_name = "N", value_parser = antennas())]
    pub antennas: Option<u8>,
    /// The known reference error of the radio, positive if it is fast; the file is then true
    #[arg(long, value_parser = quantity::ppm, default_value_t = 0.0)]
    pub ppm: f64,
}

/// The file that was recorded.
#[derive(Debug, Serialize)]
pub struct Recording {
    /// Its name.
    pub file: String,
    /// The sample type, as in `cs8`.
    pub format: String,
    /// One or two.
    pub antennas: usize,
    /// The number of samples of each antenna.
    pub samples: u64,
    /// What the radio was set to.
    #[serde(flatten)]
    pub settings: RadioSettings,
    /// The mean power. None for silence.
    pub level_dbfs: Option<f64>,
    /// The share of the samples at the converter's limit.
    pub clipped_share: f64,
    /// The times that samples were lost. None if the radio does not report them.
    pub overflows: Option<u64>,
    #[serde(skip)]
    pub(crate) reporting: Reporting,
}

/// Records for the duration, or until it is cancelled.
pub fn run(options: &Options, control: &Control) -> Result<Recording> {
    let (mut guard, antennas) = (Guard::default(), usize::from(options.antennas.unwrap_or(1)));
    let destination = Destination::claim(&mut guard, &options.output, antennas)?;
    if !destination.is_streamed() {
        let remedy = "record writes raw samples or SigMF, which a fault leaves valid; `wcdma convert` makes the others";
        return Err(Error::Invalid(format!("cannot write {}: {remedy}", options.output.display())));
    }
    let piped = guard.announce(control)?;
    if let Some(old) = destination.occupied().filter(|_| !options.force) {
        let remedy = "a recording cannot be made again; --force replaces it";
        return Err(Error::Invalid(format!("{old} exists, and {remedy}")));
    }
    let hz = options.tuning.required_hz(Link::Downlink)?;
    if let Some([up, down]) = options.tuning.ambiguous()? {
        tracing::warn!(
            "that UARFCN is taken as the downlink on {down} MHz; for the uplink give --freq {up}M"
        );
    }
    let request = Request { ppm: options.ppm, ..options.radio.request(hz, options.rate) };
    let radio = Radio::open(options.radio.address()?, control)?;
    let mut receiver = radio.receiver(&request, antennas)?;
    options.duration.into_iter().for_each(|seconds| receiver.limit(seconds));
    receiver.peek()?;
    control.check()?;

    let (setup, file) = (receiver.setup().clone(), options.output.display().to_string());
    let mut source = RadioOptions::read_ahead(receiver)?;
    let text = format!("{} ({}), gain {} dB", setup.device, setup.hardware, setup.gain_db);
    let description =
        Description { rate_hz: setup.rate.hz(), antennas, centre_hz: Some(setup.hz), text };
    let native = Format::holding(setup.sample_bits);
    let mut recorder = Recorder::create(destination, options.format, native, description)?;
    let (mut meter, since) = (Meter::default(), Instant::now());
    let progress = control.progress("recording", source.info().length);
    // Cancelling ends the radio's stream, and the samples that it has read are still written.
    let copied = pump(&mut *source, &Control::default(), |block| {
        meter.add(block);
        recorder.write(block).map(|()| progress.advance(block.len() as u64))
    });
    drop((source, progress));
    let seconds = recorder.samples() as f64 / setup.rate.hz();
    if copied.is_ok() && setup.reports.overflows == Reporting::No {
        check_pace(&setup.device, seconds, since.elapsed());
    }
    match copied.and(recorder.finish()) {
        ended if piped => ended?,
        ended => {
            ended.with_context(|| format!("{file} keeps the first {}", format_time(seconds)))?
        }
    }

    let (clipped_share, gaps) = (round(meter.clipped_share(), 6), meter.gaps);
    if clipped_share >= MAX_CLIPPED_SHARE {
        tracing::warn!("{:.1} % of the samples are clipped: lower --gain", 100.0 * clipped_share);
    }
    if gaps > 0 {
        tracing::warn!("overflows left {gaps} gap(s), which only SigMF marks; try a lower rate");
    }
    Ok(Recording {
        file,
        format: recorder.format().to_string(),
        antennas,
        samples: recorder.samples(),
        settings: RadioSettings::new(&setup, None),
        level_dbfs: meter.level_dbfs().map(|level| round(level, 1)),
        clipped_share,
        overflows: setup.reports.overflows.count(gaps),
        reporting: setup.reports.overflows,
    })
}
