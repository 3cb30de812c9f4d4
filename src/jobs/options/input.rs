//! The flags that choose a capture or a radio to read.

use super::radio::RadioOptions;
use super::tuning::Tuning;
use crate::capture::{Capture, Damage, Format, Located, Preview, Provenance, ReadOptions, Reader};
use crate::control::Control;
use crate::frequency::outside_bands;
use crate::quantity;
use crate::radio::{Radio, Receiver};
use crate::stream::Source;
use anyhow::{Result, ensure};
use wcdma_dsp::band::Link;
use wcdma_dsp::units::SampleRate;

/// How long a radio is read, in seconds, if nobody says.
const LIVE_SECONDS: f64 = 2.0;

/// How a file is read, but for its rate and frequency.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[group(id = "file-flags")]
pub struct FileOptions {
    /// Sample type, if the file or its name doesn't say: cf32, cs16, cs8, cu8, cs16be, ...
    #[arg(long, value_name = "TYPE")]
    pub format: Option<Format>,
    /// Pass over so much of the file, as in 1.5s
    #[arg(long, value_name = "TIME", value_parser = quantity::seconds)]
    pub start: Option<f64>,
    /// One of an archive's recordings, or of a MATLAB file's variables
    #[arg(long, value_name = "NAME")]
    pub select: Option<String>,
    /// Read only this channel of the file, counted from 0
    #[arg(long, value_name = "N")]
    pub file_channel: Option<usize>,
    /// The samples are real, with the carrier at this intermediate frequency, as in 70M
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    pub if_freq: Option<f64>,
}

impl FileOptions {
    /// Refuses them all, since the samples come from `what`.
    pub(crate) fn check_unused(&self, what: &str) -> Result<()> {
        let flags = "--format, --start, --select, --file-channel and --if-freq";
        ensure!(*self == Self::default(), "{flags} are for an IQ file, not for {what}");
        Ok(())
    }

    pub(crate) fn options(&self, control: &Control) -> ReadOptions {
        ReadOptions {
            format: self.format,
            start: self.start.unwrap_or(0.0),
            select: self.select.clone(),
            channel: self.file_channel,
            if_hz: self.if_freq,
            control: control.clone(),
            ..ReadOptions::default()
        }
    }

    /// Opens the file, with the values of `--rate`, `--freq` and `--duration`.
    pub(super) fn open(
        &self,
        located: &Located,
        rate: Option<SampleRate>,
        centre_hz: Option<f64>,
        duration: Option<f64>,
        control: &Control,
    ) -> Result<Input> {
        let (rate_hz, options) = (rate.map(SampleRate::hz), self.options(control));
        let options = ReadOptions { rate_hz, duration, centre_hz, verify: true, ..options };
        let reader = Reader::of(located, &options)?;
        let (name, preview) = (reader.name().into(), reader.preview().clone());
        centre_hz.and_then(outside_bands).inspect(|warning| tracing::warn!("{warning}"));
        let (damage, provenance) = (reader.damage().clone(), reader.contents().provenance.clone());
        Ok(Input { source: reader.into_source()?, name, preview, damage, provenance })
    }
}

/// A capture, or a radio in its place.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "input")]
pub struct InputOptions {
    /// SigMF, WAV, MATLAB, NumPy, CSV, .wv, .iq.tar, .sdriq or raw samples; - is standard input
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    pub file: Option<Capture>,
    /// Sample rate, as in 7.68M, if the file or its name doesn't say; or the rate for the radio
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    /// The radio frequency.
    #[command(flatten)]
    pub tuning: Tuning,
    /// Read no more than this, as in 200ms
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Where the carrier lies, from the centre of the samples, as in -1.3M
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    pub shift: Option<f64>,
    /// The known reference error of the receiver, positive if it is fast
    #[arg(long, value_parser = quantity::ppm, default_value_t = 0.0)]
    pub ppm: f64,
    /// How a file is read.
    #[command(flatten)]
    pub file_options: FileOptions,
    /// The radio, and its settings.
    #[command(flatten)]
    pub radio: RadioOptions,
}

/// An open capture or radio. The samples are as they came: `--shift` and `--ppm` are not applied.
pub struct Input {
    pub source: Box<dyn Source>,
    /// The path or the radio, for messages.
    pub name: String,
    /// For [`Preview::hints`], when nothing is found.
    pub preview: Preview,
    /// To be looked at once the samples have been read.
    pub damage: Damage,
    pub provenance: Provenance,
}

impl InputOptions {
    /// Finds the capture's files, so that a job can guard them before it reads any samples.
    pub(crate) fn locate(&self) -> Result<Option<Located>> {
        self.file.as_ref().map(Located::new).transpose()
    }

    /// Opens what [`Self::locate`] has found, or else the radio. `link` decides a `--uarfcn` that
    /// both links use.
    pub(crate) fn open(
        &self,
        located: Option<&Located>,
        link: Link,
        control: &Control,
    ) -> Result<Input> {
        let input = match located {
            Some(located) => {
                self.radio.check_unused()?;
                let centre_hz = self.tuning.hz(link)?;
                self.file_options.open(located, self.rate, centre_hz, self.duration, control)?
            }
            None => {
                let mut radio = self.open_radio(self.tuning.required_hz(link)?, control)?;
                radio.limit(self.duration.unwrap_or(LIVE_SECONDS));
                let (name, rate) = (radio.name().into(), radio.setup().rate);
                let (preview, damage) = (Preview::of(radio.peek()?, rate), Damage::default());
                Input {
                    source: RadioOptions::read_ahead(radio)?,
                    name,
                    preview,
                    damage,
                    provenance: Provenance::default(),
                }
            }
        };
        self.check_shift(input.source.info().rate).map(|()| input)
    }

    pub(crate) fn check_shift(&self, rate: SampleRate) -> Result<()> {
        let half = rate.hz() / 2.0;
        wcdma_dsp::InvalidValue::check("--shift", self.shift.unwrap_or(0.0), -half..=half)?;
        Ok(())
    }

    pub(crate) fn is_radio(&self) -> bool {
        self.file.is_none()
    }

    /// The radio itself, tuned to `hz`, for a caller that retunes it. It has no end of its own.
    pub(crate) fn open_radio(&self, hz: f64, control: &Control) -> Result<Receiver> {
        self.file_options.check_unused("a radio")?;
        Radio::open(self.radio.address()?, control)?.receiver(&self.radio.request(hz, self.rate), 1)
    }

    /// What to give [`wcdma_dsp::signal::FrontEnd::tuned`] as its shift: `--shift`, and how far a
    /// reference that is off by `--ppm` moves the carrier, if the centre frequency is known.
    pub(crate) fn carrier_hz(&self, centre_hz: Option<f64>) -> f64 {
        self.shift.unwrap_or(0.0) - 1e-6 * self.ppm * centre_hz.unwrap_or(0.0)
    }
}
