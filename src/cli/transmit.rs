//! `wcdma transmit`.

use super::input::{FileFlags, Tuning};
use super::{device, profile};
use crate::capture::{self, ReadOptions, text};
use crate::failure::{Interrupted, Outcome};
use crate::output::Guard;
use crate::pipeline::playback::{self, Asked, Extent, Material, Schedule};
use crate::profile::built_in;
use crate::quantity;
use crate::radio::{self, Radio, Request, Signal, Start};
use crate::report::radio::{Content, Plan, Transmission, announce};
use crate::report::{Output, progress};
use anyhow::{Result, ensure};
use std::io::Read;
use std::path::{Path, PathBuf};
use wcdma_dsp::units::SampleRate;

const EXAMPLES: &str = "\
Examples:
  wcdma transmit prach --device hackrf --freq 1950M --dry-run
  wcdma transmit prach --device hackrf --uarfcn 9750 --gain 20 --repeat 10 --period 100ms
  wcdma transmit ul-12k2 --device uhd,type=b200 --freq 1950M --continuous --at pps
  wcdma transmit cell.sigmf-meta --device hackrf --freq 2140M --continuous

UMTS bands are licensed: use a cable or a shielded box.";

/// Send a profile or a file through a radio
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, a name that `wcdma profiles` lists, or an IQ file; - is standard input
    #[arg(value_name = "PROFILE|FILE")]
    signal: PathBuf,
    #[command(flatten)]
    overrides: profile::Overrides,
    #[command(flatten)]
    tuning: Tuning,
    /// Sample rate: of a file that doesn't say, and for the radio [default: what suits the radio]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    rate: Option<SampleRate>,
    /// Mean power against full scale [default: as high as the peaks allow; a file's own if it fits]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    level: Option<f64>,
    /// Show the plan, checked against what is known of the driver, and open no radio
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    file_flags: FileFlags,
    #[command(flatten)]
    timing: Timing,
    #[command(flatten)]
    radio: device::Args,
    /// The radio's sample rate, if it is to differ from a file's --rate
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    radio_rate: Option<SampleRate>,
    /// How far below the carrier the LO and its leakage lie [default: 2.5M, where it fits]
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    lo_offset: Option<f64>,
    /// The known error of the radio's crystal, positive if it is fast
    #[arg(long, value_parser = quantity::ppm, default_value_t = 0.0)]
    ppm: f64,
    /// Where the radio takes its PPS from, as in gpsdo [default: external, for --at pps]
    #[arg(long, value_name = "NAME")]
    time_source: Option<String>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Timing")]
struct Timing {
    /// How long to send; with --repeat, each time [default: all of it, or 1s if it has no end]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    duration: Option<f64>,
    /// Send it so many times
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=u32::MAX.into()))]
    repeat: Option<u64>,
    /// From one start to the next; without --repeat or --duration, until Ctrl-C
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    period: Option<f64>,
    /// Send until Ctrl-C or --duration, over and over if the signal ends
    #[arg(long, conflicts_with = "repeat")]
    continuous: bool,
    /// Start by the radio's clock: at a time on it (12.5s), from now (+2s), or at pps or pps+3ms
    #[arg(long, value_name = "WHEN")]
    at: Option<Start>,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let material = args.material()?;
    let Timing { duration, repeat, period, continuous, at } = args.timing;
    let schedule = Schedule::new(material.extent, Asked { duration, repeat, period, continuous })?;
    // A pipe has an end of its own, though its length is not known.
    let endless = schedule.seconds().is_none() && !matches!(material.extent, Extent::Pipe);
    let signal = Signal { lo_offset_hz: args.lo_offset, ..material.signal };
    let hz = device::carrier(&args.tuning, material.link)?;
    let request = Request {
        ppm: args.ppm,
        time_source: args.time_source.clone(),
        ..args.radio.request(hz, args.radio_rate.or(args.rate))
    };
    let start = at.unwrap_or_default();
    let content = Content::new(&material, &schedule, start);
    if args.dry_run {
        let device = args.radio.device.as_ref();
        let forecast = radio::forecast(device, &request, signal, start)?;
        let stream = material.stream(&schedule, forecast.rate, forecast.shifts, args.level)?;
        output.emit(&Plan::new(content.with_level(&stream), device, &request, forecast))?;
        return Ok(Outcome::Success);
    }

    let radio = Radio::open(args.radio.address()?)?;
    let transmitter = radio.transmitter(&request, signal, start)?;
    let (setup, link) = (transmitter.setup().clone(), material.link);
    let mut stream = material.stream(&schedule, setup.rate, transmitter.shifts(), args.level)?;
    announce(setup.hz, link);
    let bar = progress::bar("sending", stream.source.info().length);
    let sent = playback::send(&mut stream, transmitter, |samples| bar.set_position(samples))?;
    drop(bar);

    if sent.clipped > 0 {
        let remedy = match (stream.outliers, args.level) {
            (1.., None) => "the file has outliers far above its signal",
            _ => "lower the level",
        };
        tracing::warn!("{} samples were clipped; {remedy}", sent.clipped);
    }
    if !sent.interrupted {
        stream.check_level(setup.sample_bits)?;
    }
    let seconds = sent.samples as f64 / setup.rate.hz();
    let count = schedule.count.filter(|_| !sent.interrupted);
    let bursts = count.unwrap_or_else(|| schedule.begun(seconds));
    let content = content.with_level(&stream).with_sent(bursts, seconds);
    output.emit(&Transmission::new(content, &setup, &sent, radio.health().tally()))?;
    radio.health().check()?;
    // Ctrl-C is how a transmission with no end is meant to end.
    ensure!(!sent.interrupted || endless, Interrupted);
    Ok(Outcome::Success)
}

impl Args {
    fn material(&self) -> Result<Material> {
        let options = ReadOptions { rate: self.rate, ..self.file_flags.options() };
        if options.format.is_none() && is_profile(&self.signal) {
            self.file_flags.check_unused("a profile")?;
            let profile = self.overrides.load(&self.signal)?;
            Guard::reading(&profile.files)?;
            return Material::profile(profile);
        }
        ensure!(self.overrides.set.is_empty(), "--set changes a profile, not an IQ file");
        Guard::reading(capture::files(&self.signal))?;
        // A pipe is cut where it is read. A file may be looped to fill the time.
        let piped = Material::is_pipe(&self.signal);
        let duration = self.timing.duration.filter(|_| piped);
        Material::file(&self.signal, ReadOptions { duration, ..options })
    }
}

/// By its name, or by its first bytes. A missing name with no extension is taken for a profile.
fn is_profile(path: &Path) -> bool {
    let extension = path.extension();
    if extension.is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
        return true;
    }
    if Material::is_pipe(path) {
        return false;
    }
    if !path.is_file() {
        let stem = extension.is_none() && path.with_extension("sigmf-meta").exists();
        return built_in::text(&path.to_string_lossy()).is_some() || (extension.is_none() && !stem);
    }
    let mut head = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut head));
    let head = text::decode(&head);
    let is_text = head.chars().all(|c| c.is_whitespace() || !c.is_control());
    read.is_ok()
        && is_text
        && head.split(['\n', '\r']).any(|line| line.trim_start().starts_with("[["))
}
