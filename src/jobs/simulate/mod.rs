//! `wcdma simulate`.

mod result;

pub use crate::simulation::{
    DetectionRates, ErrorRates, Filter, Levels, Rates, Shard, SweptKey, Throughput,
};
pub use result::*;

use super::options::{Overrides, antennas, max_offset};
use crate::output::{Guard, ReportFile};
use crate::profile::{Definition, Profile};
use crate::simulation::{Curve, Experiment, Results, Runner, Scale, Settings, Stop, Sweep, Table};
use crate::{Control, quantity};
use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::ArgGroup;
use std::path::{Path, PathBuf};
use wcdma_dsp::propagation::ChannelModel;

const EXAMPLES: &str = "\
Examples:
  wcdma simulate ul-12k2 --ebn0 4:6:0.5 --plot voice.svg
  wcdma simulate ul-384k --channel case3 --antennas 2 --ebn0 1 --blocks 400
  wcdma simulate ul-12k2 --ebn0 5 --sweep dpch.beta_c=3:15:3
  wcdma simulate prach --ecn0 -22:-18:1
  wcdma simulate dl-64k --channel case3 --ior-ioc -3 --ec-ior -12:-9
  wcdma simulate hsdpa --channel pb3 --ior-ioc 10 --ec-ior -9:-3:3
  wcdma simulate --requirements --rows 64k,static
  parallel wcdma simulate ul-64k --ebn0 1:3 --blocks 9000 --shard {}/3 --json ::: 1 2 3 > parts.json
  wcdma simulate --merge parts.json --csv 64k.csv";

/// The stopping rule where none is given.
const DEFAULT_STOP: Stop = Stop { blocks: 2000, errors: Some(100) };
const MAX_BLOCKS: u64 = 1_000_000_000;

/// Measure error and detection rates over a propagation channel
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group(ArgGroup::new("job").required(true).args(["profile", "requirements", "merge"])))]
pub struct Options {
    /// A TOML file, or a name that `wcdma profiles` lists
    pub profile: Option<Definition>,
    /// Changes to the profile.
    #[command(flatten)]
    pub overrides: Overrides,
    /// The levels, the channel and the receiver.
    #[command(flatten)]
    pub sweep: SweepOptions,
    /// In place of a profile: test the receivers against the limits of TS 25.104 and 25.101
    #[arg(long, conflicts_with_all = ["sweep", "set"], help_heading = "The table of limits")]
    pub requirements: bool,
    /// Only the rows with these words, as in 12.2k,case3,2rx,1e-2
    #[arg(
        long,
        value_name = "WORDS",
        conflicts_with = "profile",
        help_heading = "The table of limits"
    )]
    pub rows: Option<Filter>,
    /// Decides the delays, the fading and the noise
    #[arg(long, default_value_t = 0, help_heading = "Running")]
    pub seed: u64,
    /// Threads to use; the numbers do not depend on it [default: one for each core]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Running")]
    pub threads: Option<u16>,
    /// Run part K of N, counted from 1, and print it with --json for --merge
    #[arg(long, value_name = "K/N", conflicts_with = "errors", help_heading = "Running")]
    pub shard: Option<Shard>,
    /// Add up the JSON of all the shards of a run, or show a saved run again
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = "Running")]
    #[arg(conflicts_with_all = ["sweep", "set", "seed", "shard"])]
    pub merge: Vec<PathBuf>,
    /// Also write the results as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub csv: Option<PathBuf>,
    /// Also draw the curves and the limits: as an .svg file, or with the table as an .html page
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub plot: Option<PathBuf>,
}

/// What a sweep sends, and through what.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "sweep")]
pub struct SweepOptions {
    /// Eb/N0 in dB at each antenna, as TS 25.104 defines it: one number, or FROM:TO:STEP
    #[arg(long, value_name = "DB", conflicts_with = "ecn0")]
    pub ebn0: Option<Levels>,
    /// Ec/N0 in dB in its place; for a PRACH or a PCPCH, this measures preamble detection
    #[arg(long, value_name = "DB")]
    pub ecn0: Option<Levels>,
    /// For a cell: the share of its power that its HS-DSCH, or else its first coded channel, has, in dB
    #[arg(long, value_name = "DB", conflicts_with_all = ["ebn0", "ecn0"], requires = "ior_ioc")]
    pub ec_ior: Option<Levels>,
    /// With --ec-ior: the cell's received power over the noise, in dB
    #[arg(long, value_name = "DB", value_parser = quantity::decibels, requires = "ec_ior")]
    pub ior_ioc: Option<f64>,
    /// At one level, sweep a key of the profile, freq-offset or clock-error, as in dpch.beta_c=2:14:2
    #[arg(long = "sweep", value_name = "KEY=VALUES")]
    pub swept: Option<SweptKey>,
    /// static, case1 to case6, case4-ue, moving, birth-death, pa3, pb3, va30, va120, or taps as in 0:0,976:-10@5.6 (ns:dB@Hz)
    #[arg(long, value_name = "NAME", default_value = "static")]
    pub channel: ChannelModel,
    /// Receiving antennas, with independent fading and noise [default: 1]
    #[arg(long, value_parser = antennas())]
    pub antennas: Option<u8>,
    /// Send so many blocks, or preambles, at each level [default: 2000, or until 100 errors]
    #[arg(long, value_name = "N", value_parser = count)]
    pub blocks: Option<u64>,
    /// Stop a level sooner, at so many errors; a burst of them counts as one
    #[arg(long, value_name = "N", value_parser = count)]
    pub errors: Option<u64>,
    /// The source to receive, as in prach, dpch.1 or cell; the others interfere [default: the first]
    #[arg(long, value_name = "NAME")]
    pub source: Option<String>,
    /// Move the carrier by so much
    #[arg(long, value_name = "HZ", default_value = "0", value_parser = quantity::hertz)]
    pub freq_offset: f64,
    /// Run the chip clock so much too fast
    #[arg(long, value_name = "PPM", default_value = "0", value_parser = quantity::ppm)]
    pub clock_error: f64,
    /// How far off the receiver looks for the carrier, up to 45k [default: 5k]
    #[arg(long, value_name = "HZ", value_parser = max_offset)]
    pub max_offset: Option<f64>,
    /// The preamble detector's chance of a false alarm in a window of 256 chips [default: 0.001]
    #[arg(long, value_name = "CHANCE")]
    pub false_alarm: Option<f64>,
    /// Give the decoder the true static channel: the bound for any receiver
    #[arg(long, conflicts_with_all = ["freq_offset", "clock_error"])]
    pub true_channel: bool,
}

/// A count such as 5000 or 1e6.
fn count(text: &str) -> Result<u64, String> {
    let number = text.trim().replace('_', "").parse().ok();
    let whole = number.filter(|n: &f64| n.fract() == 0.0 && (1.0..=MAX_BLOCKS as f64).contains(n));
    whole.map(|n| n as u64).ok_or(format!("expected a whole number from 1 to {MAX_BLOCKS}"))
}

/// Runs the sweep or the table of limits, or merges saved runs.
pub fn run(options: &Options, control: &Control) -> crate::Result<Simulation> {
    // A file that cannot be written must not come to light only after a long run.
    let is_page = options.plot.as_deref().map(is_page).transpose()?.unwrap_or(false);
    let profile =
        options.profile.as_ref().map(|profile| profile.load(&options.overrides.set)).transpose()?;
    let profile_files = profile.iter().flat_map(|profile| &profile.files);
    let mut guard = Guard::reading(options.merge.iter().chain(profile_files))?;
    let csv = guard.claim_given("--csv", &options.csv)?;
    let plot = guard.claim_given("--plot", &options.plot)?;
    guard.announce(control)?;
    let (csv, plot) =
        (csv.map(ReportFile::create).transpose()?, plot.map(ReportFile::create).transpose()?);
    let threads = rayon::ThreadPoolBuilder::new().num_threads(options.threads.unwrap_or(0).into());
    let results = threads
        .build()
        .context("cannot start the threads")?
        .install(|| results(options, profile.as_ref(), control))?;
    Ok(Simulation { figures: Figures::new(&results), results, files: Files { csv, plot, is_page } })
}

fn is_page(path: &Path) -> Result<bool> {
    match path.extension().and_then(|end| end.to_str()).map(str::to_lowercase).as_deref() {
        Some("svg") => Ok(false),
        Some("html" | "htm") => Ok(true),
        _ => bail!("--plot is {}, but must end in .svg or .html", path.display()),
    }
}

fn results(options: &Options, profile: Option<&Profile>, control: &Control) -> Result<Results> {
    let (filter, shard) =
        (options.rows.clone().unwrap_or_default(), options.shard.unwrap_or(Shard::WHOLE));
    if let Some(profile) = profile {
        return sweep(options, profile, shard, control).map(|sweep| Results::Sweep(sweep.into()));
    }
    if options.requirements {
        let progress =
            control.progress("simulating", Some(Table::curve_count(&filter, shard)? as u64));
        let done = |Curve { test, channel, antennas, .. }: &Curve| {
            tracing::info!("done with {test}, {channel}, {antennas}rx");
            progress.advance(1);
        };
        let tick = |_| progress.advance(0);
        return Table::run(&filter, (options.seed, shard), &Runner::new(control, &tick), done)
            .map(Results::Table);
    }
    let mut results = Results::merge(&options.merge)?;
    match &mut results {
        Results::Table(table) => {
            table.keep(&filter);
            ensure!(!table.curves.is_empty(), "no row of the merged table matches all of --rows");
        }
        Results::Sweep(_) => {
            ensure!(options.rows.is_none(), "--rows is for the table, not a sweep")
        }
    }
    Ok(results)
}

fn sweep(options: &Options, profile: &Profile, shard: Shard, control: &Control) -> Result<Sweep> {
    let flags = &options.sweep;
    let (scale, levels) = match (&flags.ebn0, &flags.ecn0, &flags.ec_ior) {
        (Some(levels), ..) => (Scale::Ebn0, levels),
        (_, Some(levels), _) => (Scale::Ecn0, levels),
        (.., Some(levels)) if flags.ior_ioc.is_some() => (Scale::EcIor, levels),
        _ => bail!(
            "give the levels: --ebn0 4:8:0.5 for errors, --ecn0 -22:-18:1 for preambles, or --ec-ior -20:-16 with --ior-ioc -1 for a cell"
        ),
    };
    let settings = Settings {
        scale,
        ior_ioc_db: flags.ior_ioc.filter(|_| scale == Scale::EcIor),
        channel: flags.channel.to_string(),
        antennas: flags.antennas.unwrap_or(1).into(),
        seed: options.seed,
        freq_offset_hz: flags.freq_offset,
        clock_error_ppm: flags.clock_error,
        max_freq_offset_hz: flags.max_offset.unwrap_or(Settings::MAX_OFFSET_HZ),
        false_alarm: flags.false_alarm.unwrap_or(Settings::FALSE_ALARM),
        true_channel: flags.true_channel,
    };
    let variants = match (&flags.swept, &options.profile) {
        (Some(SweptKey { key, values }), Some(definition)) => {
            ensure!(levels.0.len() == 1, "--sweep needs one level, as in --ebn0 5");
            let variant = |&value: &f64| {
                let (mut settings, mut overrides) =
                    (settings.clone(), options.overrides.set.clone());
                match key.trim_start_matches('-').replace('_', "-").as_str() {
                    "freq-offset" => settings.freq_offset_hz = value,
                    "clock-error" => settings.clock_error_ppm = value,
                    _ => overrides.push(
                        format!("{key}={value}")
                            .parse()
                            .map_err(|why| anyhow!("--sweep: {why}"))?,
                    ),
                }
                let profile = definition
                    .load(&overrides)
                    .with_context(|| format!("--sweep {key}={value}"))?;
                Ok((
                    Some(value),
                    Experiment::new(&profile, flags.source.as_deref(), settings)?,
                    profile,
                ))
            };
            values.iter().map(variant).collect::<Result<_>>()?
        }
        _ => vec![(
            None,
            Experiment::new(profile, flags.source.as_deref(), settings)?,
            profile.clone(),
        )],
    };
    let stop = match (flags.blocks, flags.errors) {
        // A shard cannot see the others' errors.
        (None, None) => {
            Stop { errors: DEFAULT_STOP.errors.filter(|_| options.shard.is_none()), ..DEFAULT_STOP }
        }
        (blocks, errors) => Stop { blocks: blocks.unwrap_or(100 * DEFAULT_STOP.blocks), errors },
    };
    let progress = control.progress(
        "simulating",
        Some(stop.blocks * (levels.0.len() * variants.len()) as u64 / shard.of),
    );
    let advance = |units| progress.advance(units);
    let (runner, mut all) = (Runner::new(control, &advance), None::<Sweep>);
    for (value, experiment, profile) in &variants {
        let mut sweep = Sweep::run(profile, experiment, levels, (stop, shard), &runner)?;
        sweep.points.iter_mut().for_each(|point| point.value = *value);
        sweep.setup.key = flags.swept.as_ref().map(|swept| swept.key.clone());
        let points = std::mem::take(&mut sweep.points);
        all.get_or_insert(sweep).points.extend(points);
    }
    all.context("--sweep has no value")
}
