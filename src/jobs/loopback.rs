//! `wcdma loopback`.

use super::Judgement;
use super::options::{ImpairmentOptions, LoopOptions, Overrides, SearchOptions};
use crate::loopback;
use crate::output::Guard;
use crate::pipeline::{Length, Settings};
use crate::profile::Definition;
use crate::quantity;
use crate::radio::Tally;
use crate::reception::{
    self, AccessResults, CellResult, DpchResult, MAX_OFFSET_HZ, Results, Window,
};
use crate::{Control, Error, Result};
use serde::Serialize;
use std::time::Instant;
use wcdma_dsp::propagation::ChannelModel;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::units::{SampleRate, round};

const DEFAULT_SECONDS: f64 = 1.0;
/// What the receivers search unless they are told more.
const DEFAULT_OFFSET_HZ: f64 = 5e3;

const EXAMPLES: &str = "\
Examples:
  wcdma loopback
  wcdma loopback --snr 10 --freq-offset 1500 --delay 123.4 --clock-error 2 --duration 2s
  wcdma loopback ul-384k --channel case3 --antennas 2 --snr 0
  wcdma loopback --device driver=uhd --freq 1950M";

/// Transmit and receive at once, and verify that what came back is what was sent
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// A TOML file, or a name that `wcdma profiles` lists [default: loopback]
    pub profile: Option<Definition>,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// Length, as in 2s [default: to the last burst, or 1s if the profile has no end]
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Sample rate, from 4.8M up [default: 7.68M, doubled until it holds every carrier]
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// Mean power against full scale [default: as high as the profile's peaks allow]
    #[arg(long, value_name = "DBFS", value_parser = quantity::decibels)]
    pub level: Option<f64>,
    /// How widely the receivers search.
    #[command(flatten)]
    pub search: SearchOptions,
    /// What happens to the signal on its way.
    #[command(flatten)]
    pub impairments: ImpairmentOptions,
    /// The radios at the two ends.
    #[command(flatten)]
    pub radio: LoopOptions,
}

/// What came back of what was sent.
#[derive(Debug, Serialize)]
pub struct Loopback {
    /// A pass needs every whole frame, block and access that was sent.
    #[serde(flatten)]
    pub verdict: Judgement,
    /// The radio that transmitted, or `null`.
    pub device: String,
    /// What carried the samples.
    pub note: String,
    /// Samples a second.
    pub sample_rate: f64,
    /// The length, in frames of 10 ms.
    pub frames: u64,
    /// The data bits that were compared.
    pub bits: u64,
    /// The wrong ones.
    pub bit_errors: u64,
    /// The transport blocks that were sent.
    pub blocks: u64,
    /// Those that failed their CRC, or never came.
    pub block_errors: u64,
    /// The names of the sources that were not found.
    pub missing: Vec<String>,
    /// One for each cell of the profile.
    pub cells: Vec<CellResult>,
    /// One for each DPCH.
    pub dpch: Vec<DpchResult>,
    /// The accesses of all PRACHs.
    pub prach_sent: u64,
    /// Those that came back whole.
    pub prach_received: u64,
    /// The accesses of all PCPCHs.
    pub pcpch_sent: u64,
    /// Those that came back whole.
    pub pcpch_received: u64,
    /// The samples that were saturated on their way out.
    pub clipped: u64,
    /// The damage that the radio reported.
    pub radio: Tally,
    /// Seconds of signal for each second that the run took.
    pub realtime_factor: f64,
    #[serde(skip)]
    pub(crate) details: Details,
}

/// What only the text shows, and the radio's fault.
#[derive(Debug)]
pub(crate) struct Details {
    pub profile: String,
    pub rate: SampleRate,
    pub seconds: f64,
    pub prach: AccessResults,
    pub pcpch: AccessResults,
    pub fault: Option<Error>,
}

/// Sends the profile and receives it.
pub fn run(options: &Options, control: &Control) -> Result<Loopback> {
    let profile = options.profile.clone().unwrap_or(Definition::Named("loopback".into()));
    let profile = profile.load(&options.overrides.set)?;
    Guard::reading(&profile.files)?;
    let asked = options.duration.map(|seconds| (seconds * CHIP_RATE).round() as u64);
    let chips = asked.or(profile.end()).unwrap_or_else(|| profile.natural_chips(DEFAULT_SECONDS));
    let profile = loopback::limited(&profile, chips)?;
    let impairments = options.impairments.impairments();
    let antennas = impairments.conditions.antennas;
    let multipath = options.radio.address().is_some()
        || profile.has_own_paths()
        || impairments.conditions.channel != ChannelModel::default();
    let window = if multipath { Window::ONE_PLACE } else { Window::ONE_PATH };
    let mut search = reception::Options {
        window: Some(window),
        sent_chips: Some(chips),
        ..options.search.options()
    };
    // Only the range is told, as a user of `receive` would tell it.
    let wide = impairments.conditions.freq_offset_hz.abs() > DEFAULT_OFFSET_HZ
        || options.radio.listener().is_some();
    search.max_offset_hz = search.max_offset_hz.or(wide.then_some(MAX_OFFSET_HZ));

    let connection = options.radio.connect(
        &profile,
        options.rate.unwrap_or(profile.rate()),
        antennas,
        control,
    )?;
    let (device, note) = (connection.name.clone(), connection.note.clone());
    let (rate, health) = (connection.rate, connection.health.clone());
    let settings = Settings { rate, length: Length::Whole, level_dbfs: options.level, impairments };
    let started = Instant::now();
    let generator = loopback::generator(&profile, chips, settings)?;
    let (results, clipped) = loopback::run(&profile, generator, connection, search, control)?;
    let seconds = chips as f64 / CHIP_RATE;
    let realtime_factor = seconds / started.elapsed().as_secs_f64();

    let (mut verdict, errors, radio) = (results.verdict(), results.errors(), health.tally());
    let lost_blocks: u64 = results.findings().map(|findings| findings.blocks.lost()).sum();
    if radio != Tally::default() {
        verdict.fail(format!("the radio: {radio}"));
    }
    let missing = results.missing().into_iter().map(String::from).collect();
    let (Results { cells, dpch, prach, pcpch, .. }, fault) = (results, health.check().err());
    Ok(Loopback {
        verdict: verdict.into(),
        device,
        note,
        sample_rate: rate.hz(),
        frames: round(100.0 * seconds, 6) as u64,
        bits: errors.bits,
        bit_errors: errors.bit_errors,
        blocks: errors.block_count + lost_blocks,
        block_errors: errors.block_errors + lost_blocks,
        missing,
        cells,
        dpch,
        prach_sent: prach.delivery().sent,
        prach_received: prach.delivery().received,
        pcpch_sent: pcpch.delivery().sent,
        pcpch_received: pcpch.delivery().received,
        clipped,
        radio,
        realtime_factor: round(realtime_factor, 1),
        details: Details { profile: profile.name, rate, seconds, prach, pcpch, fault },
    })
}
