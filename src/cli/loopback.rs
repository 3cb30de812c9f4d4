//! `wcdma loopback`.

use super::{device, impairments, profile, receive};
use crate::failure::Outcome;
use crate::loopback::{self, Comparison};
use crate::output::Guard;
use crate::pipeline::{Length, Settings};
use crate::quantity;
use crate::reception::{Options, WIDEST_OFFSET_HZ, Window};
use crate::report::Output;
use crate::report::loopback::Report;
use anyhow::Result;
use std::path::PathBuf;
use std::time::Instant;
use wcdma_dsp::propagation::Channel;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::units::SampleRate;

const USUAL_SECONDS: f64 = 1.0;
/// What the receivers search unless they are told more.
const USUAL_OFFSET_HZ: f64 = 5e3;

const EXAMPLES: &str = "\
Examples:
  wcdma loopback
  wcdma loopback --snr 10 --freq-offset 1500 --delay 123.4 --clock-error 2 --duration 2s
  wcdma loopback ul-384k --channel case3 --antennas 2 --snr 0
  wcdma loopback --device driver=uhd --freq 1950M";

/// Transmit and receive at once, and verify that what came back is what was sent
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or a name that `wcdma profiles` lists
    #[arg(default_value = "loopback")]
    profile: PathBuf,
    #[command(flatten)]
    overrides: profile::Overrides,
    /// Length, as in 2s [default: to the last burst, or 1s if the profile has no end]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    duration: Option<f64>,
    /// Sample rate, from 4.8M up [default: 7.68M]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    rate: Option<SampleRate>,
    /// Mean power against full scale [default: as high as the profile's peaks allow]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    level: Option<f64>,
    #[command(flatten)]
    search: receive::Search,
    #[command(flatten)]
    impairments: impairments::Args,
    #[command(flatten)]
    radio: device::LoopArgs,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let profile = args.overrides.load(&args.profile)?;
    Guard::reading(&profile.files)?;
    let asked = args.duration.map(|seconds| (seconds * CHIP_RATE).round() as u64);
    let chips = asked.or(profile.end()).unwrap_or_else(|| profile.natural_chips(USUAL_SECONDS));
    let profile = loopback::limited(&profile, chips)?;
    let impairments = args.impairments.impairments();
    let antennas = impairments.conditions.antennas;
    let echoes =
        args.radio.address().is_some() || impairments.conditions.channel != Channel::default();
    let window = if echoes { Window::ONE_PLACE } else { Window::ONE_PATH };
    let mut options = Options { window: Some(window), ..args.search.options() };
    // Only the range is told, as a user of `receive` would tell it.
    let wide = impairments.conditions.freq_offset_hz.abs() > USUAL_OFFSET_HZ
        || args.radio.listener().is_some();
    options.max_offset_hz = options.max_offset_hz.or(wide.then_some(WIDEST_OFFSET_HZ));

    let connection = args.radio.connect(&profile, args.rate, antennas)?;
    let (device, note) = (connection.name.clone(), connection.note.clone());
    let (rate, health) = (connection.rate, connection.health.clone());
    let settings = Settings { rate, length: Length::Whole, level_dbfs: args.level, impairments };
    let started = Instant::now();
    let generator = loopback::generator(&profile, chips, settings)?;
    let (results, clipped) = loopback::run(&profile, generator, connection, options)?;
    let seconds = chips as f64 / CHIP_RATE;
    let realtime_factor = seconds / started.elapsed().as_secs_f64();

    let comparison = Comparison::new(&profile, chips, &results);
    let report = Report {
        profile: profile.name,
        device,
        note,
        rate,
        seconds,
        realtime_factor,
        clipped,
        tally: health.tally(),
        results,
        comparison,
    };
    output.emit(&report)?;
    health.check()?;
    Ok(Outcome::of(report.verdict().pass()))
}
