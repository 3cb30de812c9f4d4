//! `wcdma analyze`.

use super::input::{self, Input};
use super::profile::Overrides;
use crate::failure::Outcome;
use crate::output::{Guard, ReportFile};
use crate::profile::Profile;
use crate::report::analysis::{Excerpt, Report};
use crate::report::{self, Output, progress};
use crate::stream::{Block, Source};
use crate::{quantity, stop};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use wcdma_dsp::Complex32;
use wcdma_dsp::band::Link;
use wcdma_dsp::codes::{CodeOffset, PreambleScrambling, UplinkCode, UplinkScrambling};
use wcdma_dsp::measure::{Analysis, Settings};
use wcdma_dsp::time::{CHIP_RATE, SLOT_CHIPS};
use wcdma_dsp::tx::Signal;

const EXAMPLES: &str = "\
Examples:
  wcdma analyze cell.sigmf-meta --power-dbm 43 --html report.html
  wcdma analyze phone.cs8 --rate 10M --freq 1950M --scrambling-code 1234567
  wcdma analyze access.sigmf-meta --profile pcpch --json

A downlink needs no flag. 500 ms are measured, or 8 million samples if that is less; --duration may \
ask for up to 32 million.";

/// What is measured at once, unless `--duration` says otherwise: a time, and the most samples.
const USUAL: (f64, usize) = (0.5, 8_000_000);
const MOST_SAMPLES: usize = 32_000_000;
/// Two frames are measured at any rate.
const LEAST_SECONDS: f64 = 0.02;
/// How far into a capture a signal is looked for.
const SEARCH_SECONDS: f64 = 60.0;
/// A later part is searched only if it has a slot this much stronger than any before it.
const TRIGGER: f32 = 2.0;

/// Measure a transmitter, judge it against the standard, and name its faults
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: input::Args,
    /// The number of an uplink's scrambling code: long or short, of a DPCH or of a random access
    #[arg(long, value_name = "N", value_parser = uplink_code, help_heading = "Signal")]
    scrambling_code: Option<UplinkCode>,
    /// Take the scrambling codes from a TOML file, or from a profile that `wcdma profiles` lists
    #[arg(long, value_name = "PROFILE", help_heading = "Signal")]
    profile: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Signal")]
    overrides: Overrides,
    /// The transmitter's output power, which the limits of the emission mask depend on
    #[arg(long, value_name = "DBM", value_parser = quantity::decibels, help_heading = "Signal")]
    power_dbm: Option<f64>,
    /// Write a page with the verdicts, spectrum, code domain, constellations and more
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    html: Option<PathBuf>,
}

fn uplink_code(text: &str) -> Result<UplinkCode, String> {
    let number = match text.trim().to_lowercase().strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16),
        None => text.trim().parse(),
    };
    let code = number.ok().and_then(|number| UplinkCode::try_from(number).ok());
    code.ok_or(format!("expected a whole number from 0 to {}", UplinkCode::MAX.get()))
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let profile = args.profile.as_ref().map(|path| args.overrides.load(path)).transpose()?;
    let mut settings = args.settings(profile.as_ref())?;
    let profile_files = profile.iter().flat_map(|profile| &profile.files);
    let mut guard = Guard::reading(args.input.files().iter().chain(profile_files))?;
    let html = guard.claim_given("--html", &args.html)?;
    let (output, html) = (output.beside(&guard)?, html.map(ReportFile::create).transpose()?);
    let link = if settings.uplink_codes.is_empty() { Link::Downlink } else { Link::Uplink };
    let mut input = args.input.open(link)?;
    let info = input.source.info();
    settings.shift_hz = args.input.carrier_hz(info.centre_hz);
    settings.carrier_hz = info.centre_hz.map(|hz| hz + args.input.shift.unwrap_or(0.0));
    let (excerpt, analysis) = measure(&args, &mut input, &settings)?;
    let found = analysis.modulation.is_some();
    let hints = if found { Vec::new() } else { hints(&input, &excerpt, link) };
    let report = Report { source: input.name, info, excerpt, settings, analysis, hints };
    let html = html.map_or(Ok(()), |file| file.complete(report.html().as_bytes()));
    output.emit(&report).and(html)?;
    Ok(Outcome::of(report.analysis.pass()))
}

impl Args {
    fn settings(&self, profile: Option<&Profile>) -> Result<Settings> {
        let mut settings = Settings::default();
        (settings.recorder_ppm, settings.power_dbm) = (self.input.ppm, self.power_dbm);
        self.scrambling_code.into_iter().for_each(|code| settings.add_uplink_code(code));
        match profile {
            Some(profile) => add_profile(profile, &mut settings)?,
            None => ensure!(self.overrides.set.is_empty(), "--set needs a --profile to change"),
        }
        Ok(settings)
    }
}

fn add_profile(profile: &Profile, settings: &mut Settings) -> Result<()> {
    ensure!(
        profile.entries.len() == 1,
        "{} has {} sources, but one transmitter is measured at a time; give a profile with one \
         source, or --scrambling-code",
        profile.name,
        profile.entries.len()
    );
    match profile.entries[0].source.signal() {
        Signal::Dpch(dpch) => settings.uplink_codes.push(dpch.channel.config().scrambling),
        Signal::Prach(prach) => {
            let code = prach.channel.config().scrambling_code;
            settings
                .uplink_codes
                .push(UplinkScrambling::Long(code.into(), CodeOffset::AFTER_PREAMBLE));
            settings.preamble_codes.push(PreambleScrambling::new(code));
        }
        Signal::Pcpch(pcpch) => {
            let config = pcpch.channel.config();
            settings.uplink_codes.push(config.message_scrambling);
            let access = PreambleScrambling::new(config.scrambling_code);
            settings.preamble_codes.extend([access, config.cd_scrambling]);
        }
        Signal::Cell(cell) => settings.cell = Some(cell.config().primary_code),
    }
    Ok(())
}

/// The first part of the capture that holds a signal; failing that, the strongest part.
fn measure(args: &Args, input: &mut Input, settings: &Settings) -> Result<(Excerpt, Analysis)> {
    let info = input.source.info();
    let (rate, samples) = (info.rate, |seconds: f64| (seconds * info.rate.hz()).ceil() as usize);
    let usual = samples(USUAL.0).min(USUAL.1).max(samples(LEAST_SECONDS));
    let length = args.input.duration.map_or(usual, samples);
    ensure!(
        length.min(info.length.map_or(usize::MAX, |all| all as usize)) <= MOST_SAMPLES,
        "--duration is {}, but at {rate} it must be at most {}; --start chooses the part",
        report::time(args.input.duration.unwrap_or_default()),
        report::time(MOST_SAMPLES as f64 / rate.hz())
    );
    let _spinner = progress::bar("measuring", None);
    let (mut part, mut rest, mut first) = (Vec::new(), Vec::new(), 0);
    let mut best: Option<(f32, Excerpt, Analysis)> = None;
    loop {
        let ended = read(&mut *input.source, length.min(MOST_SAMPLES), &mut part, &mut rest)?;
        let slot_samples = samples(SLOT_CHIPS as f64 / CHIP_RATE);
        let energies =
            part.chunks(slot_samples).map(|slot| slot.iter().map(Complex32::norm_sqr).sum());
        let peak = energies.fold(0.0, f32::max);
        let excerpt = Excerpt { first, samples: part.len(), searched: first + part.len() };
        match &mut best {
            Some(best) if peak <= TRIGGER * best.0 => best.1.searched = excerpt.searched,
            _ => best = Some((peak, excerpt, Analysis::of(&part, rate, settings)?)),
        }
        stop::check()?;
        first += part.len();
        let last = ended || args.input.is_radio() || first >= samples(SEARCH_SECONDS);
        if let Some((_, excerpt, analysis)) =
            best.take_if(|best| last || best.2.modulation.is_some())
        {
            return Ok((excerpt, analysis));
        }
    }
}

/// Replaces `part` with the next `length` samples of the first antenna. True if the source ended.
fn read(
    source: &mut dyn Source,
    length: usize,
    part: &mut Vec<Complex32>,
    rest: &mut Vec<Complex32>,
) -> Result<bool> {
    part.clear();
    part.append(rest);
    let mut block = Block::default();
    while part.len() < length {
        stop::check()?;
        if !source.read(&mut block)? {
            return Ok(true);
        }
        part.extend(block.antennas.first().into_iter().flatten());
    }
    rest.extend(part.drain(length..));
    Ok(false)
}

/// Why nothing may have been found.
fn hints(input: &Input, excerpt: &Excerpt, link: Link) -> Vec<String> {
    let mut hints = input.preview.hints();
    if (excerpt.searched as f64) < 0.01 * input.source.info().rate.hz() {
        hints.push("the capture is shorter than one frame of 10 ms".into());
    }
    hints.push(match link {
        Link::Uplink => "the signal may have another scrambling code".into(),
        Link::Downlink => "an uplink needs --scrambling-code or --profile".into(),
    });
    hints.push("a carrier more than 60 kHz from the centre needs --shift".into());
    hints
}
