//! `wcdma analyze`.

mod carriers;
mod part;
mod result;

pub use result::*;

use super::options::{Input, InputOptions, Overrides, checked};
use crate::capture::Located;
use crate::output::{Guard, ReportFile};
use crate::profile::{Definition, Profile};
use crate::threads::Threads;
use crate::{Control, quantity};
use anyhow::{Result, ensure};
use carriers::Carrier;
use part::Measured;
use std::path::PathBuf;
use wcdma_dsp::Complex32;
use wcdma_dsp::band::{Band, Channel, Link};
use wcdma_dsp::codes::{PrimaryCode, UplinkCode};
use wcdma_dsp::measure::{Settings, Target, transfer};
use wcdma_dsp::order::Order;
use wcdma_dsp::rx::cell::CarrierSpectrum;
use wcdma_dsp::verify::Verdict;

const EXAMPLES: &str = "\
Examples:
  wcdma analyze cell.sigmf-meta --power-dbm 43 --html report.html
  wcdma analyze air.cs16 --rate 7.68M --primary-code 364
  wcdma analyze phone.cs8 --rate 10M --freq 1950M --scrambling-code 1234567
  wcdma analyze access.sigmf-meta --profile pcpch --json

A downlink, an uplink with a long code, or several carriers of them, need no flag. 500 ms are measured, or 8 million samples if that is less; --duration may \
ask for up to 32 million.";

/// A carrier is found within this of where it is looked for.
const REACH_HZ: f64 = 60e3;
/// Samples in which carriers are looked for: enough to place them within 10 kHz.
const SPECTRUM_SAMPLES: usize = 1 << 20;

/// Measure a transmitter, judge it against the standard, and name its faults
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// What to read.
    #[command(flatten)]
    pub input: InputOptions,
    /// The number of an uplink's scrambling code; a long code is also found without it
    #[arg(long, value_name = "N", value_parser = uplink_code, group = "target", help_heading = "Signal")]
    pub scrambling_code: Option<UplinkCode>,
    /// The cell to measure, 0 to 511, in place of the strongest
    #[arg(long, value_name = "N", value_parser = checked::<PrimaryCode>, group = "target")]
    #[arg(help_heading = "Signal")]
    pub primary_code: Option<PrimaryCode>,
    /// Take the signal's codes, and when it is on, from a TOML file or a built-in profile
    #[arg(long, value_name = "PROFILE", group = "target", help_heading = "Signal")]
    pub profile: Option<Definition>,
    /// Changes to the profile.
    #[command(flatten, next_help_heading = "Signal")]
    pub overrides: Overrides,
    /// The transmitter's output power, which the limits of the emission mask depend on
    #[arg(long, value_name = "DBM", value_parser = quantity::decibels, help_heading = "Signal")]
    pub power_dbm: Option<f64>,
    /// The operating band, as in 4 or IV, where several hold the carrier: some add to the mask
    #[arg(long, value_name = "BAND", help_heading = "Signal")]
    pub band: Option<Band>,
    /// Write a page with the verdicts, spectrum, code domain, constellations and more
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub html: Option<PathBuf>,
    /// Write every trace of that page as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub csv: Option<PathBuf>,
}

fn uplink_code(text: &str) -> Result<UplinkCode, String> {
    let number = match text.trim().to_lowercase().strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16),
        None => text.trim().parse(),
    };
    let code = number.ok().and_then(|number| UplinkCode::try_from(number).ok());
    code.ok_or(format!("expected a whole number from 0 to {}", UplinkCode::MAX.get()))
}

/// Finds the signal, measures it and judges it.
pub fn run(options: &Options, control: &Control) -> crate::Result<Measurement> {
    let profile =
        options.profile.as_ref().map(|profile| profile.load(&options.overrides.set)).transpose()?;
    let mut settings = options.settings(profile.as_ref())?;
    let (located, profile_files) =
        (options.input.locate()?, profile.iter().flat_map(|p| p.files.clone()));
    let mut guard = Guard::reading(located.iter().flat_map(Located::files).chain(profile_files))?;
    let html = guard.claim_given("--html", &options.html)?;
    let csv = guard.claim_given("--csv", &options.csv)?;
    guard.announce(control)?;
    let (html, csv) =
        (html.map(ReportFile::create).transpose()?, csv.map(ReportFile::create).transpose()?);
    let mut input = options.input.open(located.as_ref(), settings.target.link(), control)?;
    let info = input.source.info();
    settings.shift_hz = options.input.carrier_hz(info.centre_hz);
    settings.carrier_hz = info.centre_hz.map(|hz| hz + options.input.shift.unwrap_or(0.0));
    settings.band = options.band(settings.target.link(), settings.carrier_hz)?;
    if options.input.ppm != 0.0 && info.centre_hz.is_none() {
        tracing::warn!("--ppm corrects only the chip clock, unless --freq gives the frequency");
    }
    let is_open = options.input.shift.is_none() && matches!(settings.target, Target::Any);
    let plan = |head: &[Complex32]| match &profile {
        Some(profile) => Ok(carriers::of_profile(profile, &settings)),
        None if is_open => carriers::found(head, info.rate, &settings),
        None => Ok(vec![(0.0, settings.clone())]),
    };
    let measured = part::measure(&options.input, &mut input, plan, control)?;
    let Carrier { settings, analysis, .. } = &measured.carriers[0];
    let mut hints = input.damage.hints();
    if analysis.modulation.is_none() {
        hints.extend(why_not_found(&input, &measured, settings));
    }
    let Measured { samples, excerpt, mut carriers, unmeasured } = measured;
    let transfer =
        transfer(&samples, &Vec::from_iter(carriers.iter().map(|carrier| &carrier.analysis.ideal)));
    let Carrier { settings, analysis, .. } = carriers[0].clone();
    carriers.order_by(|a, b| a.offset_hz.total_cmp(&b.offset_hz));
    let mut verdict = Verdict::of(carriers.iter().map(|carrier| carrier.analysis.evidence.clone()));
    input.damage.add_to(&mut verdict);
    if analysis.modulation.is_some() {
        let channels =
            (info.antennas > 1).then(|| "all channels but the first (--file-channel)".into());
        unmeasured.into_iter().chain(channels).for_each(|what| verdict.not_checked(what));
    }
    let details = Details { source: input.name, info, excerpt, settings, analysis, html, csv };
    Ok(Measurement::new(details, (&carriers, &transfer), verdict.into(), hints))
}

impl Options {
    /// The band that `--band` or `--uarfcn` names.
    fn band(&self, link: Link, carrier_hz: Option<f64>) -> Result<Option<Band>> {
        if let Some((band, hz)) = self.band.zip(carrier_hz) {
            let holds = band.range_hz(link).is_some_and(|range| range.contains(&hz));
            ensure!(holds, "--band is {band}, whose {link} does not hold {} MHz", hz / 1e6);
        }
        let numbered = |uarfcn| Channel::numbered(uarfcn, link).ok();
        Ok(self.band.or(self.input.tuning.uarfcn.and_then(numbered).map(Channel::band)))
    }

    fn settings(&self, profile: Option<&Profile>) -> Result<Settings> {
        let mut settings = Settings::default();
        (settings.receiver_ppm, settings.power_dbm) = (self.input.ppm, self.power_dbm);
        settings.executor = &Threads;
        let Some(profile) = profile else {
            ensure!(self.overrides.set.is_empty(), "--set needs a --profile to change");
            let target =
                self.scrambling_code.map(Target::uplink).or(self.primary_code.map(Target::Cell));
            settings.target = target.unwrap_or_default();
            return Ok(settings);
        };
        if let Some((_, shared)) = profile.carriers().iter().find(|(_, own)| own.entries.len() > 1)
        {
            anyhow::bail!(
                "{} has {} sources on a carrier, but one transmitter is measured at a time; give a \
                 profile with one source, or --scrambling-code or --primary-code",
                profile.name,
                shared.entries.len()
            );
        }
        settings.target = Target::of(&profile.entries[0].source);
        Ok(settings)
    }
}

fn why_not_found(input: &Input, measured: &Measured, settings: &Settings) -> Vec<String> {
    if let Some(code) = measured.carriers[0].analysis.other_cell.map(PrimaryCode::get) {
        let held = format!("the capture holds a cell with primary code {code}");
        return vec![match settings.target {
            Target::Uplink { .. } => format!(
                "{held}, but an uplink was looked for: --scrambling-code is a UE's, and \
                 --primary-code N chooses a cell"
            ),
            _ => format!("{held}; `wcdma scan` lists them all"),
        }];
    }
    let (rate, mut hints) = (input.source.info().rate, input.preview.hints());
    let samples = &measured.samples[..measured.samples.len().min(SPECTRUM_SAMPLES)];
    let mut carriers = CarrierSpectrum::of(samples, rate, &Threads).carriers();
    if !carriers.is_empty() && carriers.iter().all(|hz| (hz - settings.shift_hz).abs() > REACH_HZ) {
        let shift = format!("{:.2}M", carriers[0] / 1e6);
        carriers.order_by(f64::total_cmp);
        let places: Vec<_> = carriers.iter().map(|hz| format!("{:+.2}", hz / 1e6)).collect();
        let what = if places.len() == 1 { "a carrier" } else { "carriers" };
        hints.push(format!(
            "the spectrum shows {what} at {} MHz from the centre: choose with --shift, as in --shift {shift}",
            places.join(", ")
        ));
    } else if carriers.is_empty() {
        hints.push("a carrier more than 60 kHz from the centre needs --shift".into());
    }
    if (measured.excerpt.searched as f64) < 0.01 * rate.hz() {
        hints.push("the capture is shorter than one frame of 10 ms".into());
    }
    hints.push(match settings.target {
        Target::Any => "an uplink that is weak or has a short code needs --scrambling-code".into(),
        _ => "the signal may have another scrambling code".into(),
    });
    hints
}
