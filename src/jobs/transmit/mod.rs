//! `wcdma transmit`.

mod result;

pub use crate::pipeline::playback::Preamble;
pub use result::{Content, Outcome, Plan, Sent, Transmission};

use super::RadioSettings;
use super::options::{FileOptions, Overrides, RadioOptions, Tuning};
use crate::capture::{Capture, Located, ReadOptions};
use crate::frequency::Place;
use crate::output::Guard;
use crate::pipeline::playback::{self, Asked, Extent, Material, Schedule};
use crate::profile::{Definition, built_in};
use crate::quantity;
use crate::radio::{self, Address, Gain, Radio, Request, Signal, Start};
use crate::{Control, Error, Event};
use anyhow::{Result, ensure};
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;
use wcdma_dsp::units::{SampleRate, round};

const EXAMPLES: &str = "\
Examples:
  wcdma transmit prach --device hackrf --freq 1950M --dry-run
  wcdma transmit prach --device hackrf --uarfcn 9750 --gain 20 --repeat 10 --period 100ms
  wcdma transmit ul-12k2 --device uhd,type=b200 --freq 1950M --continuous --at pps
  wcdma transmit cell.sigmf-meta --device hackrf --freq 2140M --continuous

UMTS bands are licensed: use a cable or a shielded box.";

/// Send a profile or a file through a radio
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file, a name that `wcdma profiles` lists, or an IQ file; - is standard input
    #[arg(value_name = "PROFILE|FILE")]
    pub signal: Waveform,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// The radio frequency.
    #[command(flatten)]
    pub tuning: Tuning,
    /// Sample rate: of a file that doesn't say, and for the radio [default: what suits the radio]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// Mean power against full scale [default: as high as the peaks allow; a file's own if it fits]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    pub level: Option<f64>,
    /// Show the plan, checked against what is known of the driver, and open no radio
    #[arg(long)]
    pub dry_run: bool,
    /// How a file is read.
    #[command(flatten)]
    pub file_options: FileOptions,
    /// When, and how often.
    #[command(flatten)]
    pub timing: Timing,
    /// The radio, and its settings.
    #[command(flatten)]
    pub radio: RadioOptions,
    /// The radio's sample rate, if it is to differ from a file's --rate
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub radio_rate: Option<SampleRate>,
    /// How far below the carrier the LO and its leakage lie [default: 2.5M, where it fits]
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    pub lo_offset: Option<f64>,
    /// The known reference error of the radio, positive if it is fast
    #[arg(long, value_parser = quantity::ppm, default_value_t = 0.0)]
    pub ppm: f64,
    /// Where the radio takes its PPS from, as in gpsdo [default: external, for --at pps]
    #[arg(long, value_name = "NAME")]
    pub time_source: Option<String>,
}

/// What is sent.
#[derive(Clone, Debug)]
pub enum Waveform {
    /// A profile or a file, as its name or its first bytes show.
    Named(OsString),
    /// A profile.
    Profile(Definition),
    /// A file, or samples in memory.
    Capture(Capture),
}

impl Default for Waveform {
    fn default() -> Self {
        Self::Profile(Definition::default())
    }
}

impl From<OsString> for Waveform {
    fn from(name: OsString) -> Self {
        Self::Named(name)
    }
}

/// When a signal is sent, and how often.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Timing")]
pub struct Timing {
    /// How long to send; with --repeat, each time [default: all of it, or 1s if it has no end]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Send it so many times
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=u32::MAX.into()))]
    pub repeat: Option<u64>,
    /// From one start to the next; without --repeat or --duration, until Ctrl-C
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub period: Option<f64>,
    /// Send until Ctrl-C or --duration, over and over if the signal ends
    #[arg(long, conflicts_with = "repeat")]
    pub continuous: bool,
    /// Start by the radio's clock: at a time on it (12.5s), from now (+2s), or at pps or pps+3ms
    #[arg(long, value_name = "WHEN")]
    pub at: Option<Start>,
}

/// Sends the signal, or for a dry run only plans it.
pub fn run(options: &Options, control: &Control) -> crate::Result<Transmission> {
    let material = options.material(control)?;
    let Timing { duration, repeat, period, continuous, at } = options.timing;
    let schedule = Schedule::new(material.extent, Asked { duration, repeat, period, continuous })?;
    // A pipe has an end of its own, though its length is not known.
    let endless = schedule.seconds().is_none() && !matches!(material.extent, Extent::Pipe);
    let signal = Signal { lo_offset_hz: options.lo_offset, ..material.signal };
    let hz = options.tuning.carrier_hz(material.link)?;
    let request = Request {
        ppm: options.ppm,
        time_source: options.time_source.clone(),
        ..options.radio.request(hz, options.radio_rate.or(options.rate))
    };
    let start = at.unwrap_or_default();
    let (content, link) = (Content::new(&material, &schedule, start), material.link);
    if options.dry_run {
        let device = options.radio.device.as_ref();
        let forecast = radio::forecast(device, &request, signal, start)?;
        let stream = material.stream(&schedule, forecast.rate, forecast.shifts, options.level)?;
        let outcome = Outcome::Planned(Plan {
            dry_run: true,
            device: device.map(Address::to_string),
            place: Place::of(hz, link),
            lo_offset_hz: forecast.lo_offset_hz,
            sample_rate: forecast.rate.hz(),
            gain_db: request.gain.as_ref().map(Gain::total_db),
            amp: request.amplifier,
            model: forecast.model,
        });
        return Ok(Transmission { content: content.with_level(&stream), outcome, fault: None });
    }

    let radio = Radio::open(options.radio.address()?, control)?;
    let transmitter = radio.transmitter(&request, signal, start)?;
    let setup = transmitter.setup().clone();
    let mut stream = material.stream(&schedule, setup.rate, transmitter.shifts(), options.level)?;
    control.tell(Event::Transmitting(&Place::of(setup.hz, link)))?;
    let progress = control.progress("sending", stream.source.info().length);
    let sent =
        playback::send(&mut stream, transmitter, control, |samples| progress.reach(samples))?;
    drop(progress);

    if sent.clipped > 0 {
        let remedy = match (stream.outliers, options.level) {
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
    let bursts = Some(count.unwrap_or_else(|| schedule.begun(seconds)));
    let content =
        Content { bursts, duration_s: Some(round(seconds, 9)), ..content.with_level(&stream) };
    let (tally, playback::Sent { samples, clipped, start_ns, interrupted, reports }) =
        (radio.health().tally(), sent);
    let outcome = Outcome::Sent(Sent {
        settings: RadioSettings::new(&setup, link),
        start_time_ns: start_ns,
        samples,
        clipped,
        underflows: reports.underflows.count(tally.underflows),
        late_bursts: if setup.timed {
            reports.late_bursts.count(tally.late_bursts)
        } else {
            Some(0)
        },
        lost_packets: tally.lost_packets,
        interrupted,
        reports,
    });
    // Cancelling is how a transmission with no end is meant to end.
    let cut_short = (interrupted && !endless).then_some(Error::Interrupted);
    Ok(Transmission { content, outcome, fault: radio.health().check().err().or(cut_short) })
}

impl Options {
    fn material(&self, control: &Control) -> Result<Material> {
        let options = ReadOptions {
            rate_hz: self.rate.map(SampleRate::hz),
            ..self.file_options.options(control)
        };
        let profile = |definition: Definition| {
            self.file_options.check_unused("a profile")?;
            let profile = definition.load(&self.overrides.set)?;
            Guard::reading(&profile.files)?;
            Material::profile(profile)
        };
        let capture = match self.signal.clone() {
            Waveform::Profile(definition) => return profile(definition),
            Waveform::Named(name) if options.format.is_none() && is_profile(name.as_ref()) => {
                return profile(name.into());
            }
            Waveform::Named(name) => name.into(),
            Waveform::Capture(capture) => capture,
        };
        ensure!(self.overrides.set.is_empty(), "--set changes a profile, not an IQ file");
        let located = Located::new(&capture)?;
        Guard::reading(located.files())?;
        // A pipe is cut where it is read. A file may be looped to fill the time.
        let duration = self.timing.duration.filter(|_| Material::is_pipe(&capture));
        Material::file(located, ReadOptions { duration, ..options })
    }
}

/// By its name, or by its first bytes. A missing name with no extension is taken for a profile.
fn is_profile(path: &Path) -> bool {
    let extension = path.extension();
    if extension.is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
        return true;
    }
    if Material::is_pipe(&Capture::File(path.into())) {
        return false;
    }
    if !path.is_file() {
        let stem = extension.is_none() && path.with_extension("sigmf-meta").exists();
        return built_in::text(&path.to_string_lossy()).is_some() || (extension.is_none() && !stem);
    }
    let mut head = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut head));
    let (head, ..) = encoding_rs::UTF_8.decode(&head);
    let is_text = head.chars().all(|c| c.is_whitespace() || !c.is_control());
    read.is_ok()
        && is_text
        && head.split(['\n', '\r']).any(|line| line.trim_start().starts_with("[["))
}
