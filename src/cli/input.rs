//! The flags that choose a capture or a radio to read.

use super::device;
use crate::capture::{self, Damage, Format, Preview, ReadOptions, Reader};
use crate::quantity;
use crate::radio::{Radio, Receiver};
use crate::report;
use crate::stream::Source;
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use wcdma_dsp::band::{Channel, Link};
use wcdma_dsp::units::SampleRate;

/// How long a radio is read, in seconds, if nobody says.
const LIVE_SECONDS: f64 = 2.0;

/// A radio frequency, in hertz or as a channel number.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "tuning", multiple = false)]
pub struct Tuning {
    /// Radio frequency, as in 1950M; of a file, its centre
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    freq: Option<f64>,
    /// The same as a channel number, as in 9750
    #[arg(long, value_name = "N")]
    uarfcn: Option<u16>,
}

impl Tuning {
    /// The frequency, if one was given. `link` decides a number that both links use.
    pub fn hz(&self, link: Link) -> Result<Option<f64>> {
        ensure!(self.freq.is_none_or(|hz| hz > 0.0), "--freq must be above zero");
        let channel = self.uarfcn.map(|uarfcn| Channel::numbered(uarfcn, link)).transpose()?;
        Ok(self.freq.or(channel.map(Channel::hz)))
    }
}

/// How a file is read, but for its rate and frequency.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[group(id = "file-flags")]
pub struct FileFlags {
    /// Sample type, if the file or its name doesn't say: cf32, cs16, cs8, cu8, cs16be, ...
    #[arg(long, value_name = "TYPE")]
    format: Option<Format>,
    /// Pass over so much of the file, as in 1.5s
    #[arg(long, value_name = "TIME", value_parser = quantity::seconds)]
    start: Option<f64>,
    /// One of an archive's recordings, or of a MATLAB file's variables
    #[arg(long, value_name = "NAME")]
    select: Option<String>,
    /// Read only this channel of the file, counted from 0
    #[arg(long, value_name = "N")]
    file_channel: Option<usize>,
}

impl FileFlags {
    /// Refuses them all, since the samples come from `what`.
    pub fn check_unused(&self, what: &str) -> Result<()> {
        let flags = "--format, --start, --select and --file-channel";
        ensure!(*self == Self::default(), "{flags} are for an IQ file, not for {what}");
        Ok(())
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            format: self.format,
            start: self.start.unwrap_or(0.0),
            select: self.select.clone(),
            channel: self.file_channel,
            ..ReadOptions::default()
        }
    }
}

/// A FILE, or a radio in its place.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "input")]
pub struct Args {
    /// SigMF, WAV, MATLAB or raw samples; - is standard input
    #[arg(required_unless_present = "device", conflicts_with = "device")]
    file: Option<PathBuf>,
    /// Sample rate, as in 7.68M, if the file or its name doesn't say; or the rate for the radio
    #[arg(long, value_name = "SPS", value_parser = quantity::sample_rate)]
    pub rate: Option<SampleRate>,
    #[command(flatten)]
    pub tuning: Tuning,
    /// Read no more than this, as in 200ms
    #[arg(long, value_name = "TIME", value_parser = quantity::duration)]
    pub duration: Option<f64>,
    /// Where the carrier lies, from the centre of the samples, as in -1.3M
    #[arg(long, value_name = "HZ", value_parser = quantity::hertz)]
    pub shift: Option<f64>,
    /// The known error of the receiver's crystal, positive if it is fast
    #[arg(long, value_parser = quantity::ppm, default_value_t = 0.0)]
    pub ppm: f64,
    #[command(flatten)]
    file_flags: FileFlags,
    #[command(flatten)]
    radio: device::Args,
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
}

impl Args {
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// Every file that [`Args::open`] will read.
    pub fn files(&self) -> Vec<PathBuf> {
        self.file.as_deref().map(capture::files).unwrap_or_default()
    }

    /// `link` decides a `--uarfcn` that both links use.
    pub fn open(&self, link: Link) -> Result<Input> {
        let input = match &self.file {
            Some(path) => self.open_file(path, link)?,
            None => {
                let mut radio = self.open_radio(device::frequency(&self.tuning, link)?)?;
                radio.limit(self.duration.unwrap_or(LIVE_SECONDS));
                let (name, rate) = (radio.name().into(), radio.setup().rate);
                let preview = Preview::of(radio.peek()?, rate);
                Input {
                    source: device::read_ahead(Box::new(radio))?,
                    name,
                    preview,
                    damage: Damage::default(),
                }
            }
        };
        let half = input.source.info().rate.hz() / 2.0;
        wcdma_dsp::InvalidValue::check("--shift", self.shift.unwrap_or(0.0), -half..=half)?;
        Ok(input)
    }

    fn open_file(&self, path: &Path, link: Link) -> Result<Input> {
        self.radio.check_unused()?;
        let (rate, duration, centre_hz) = (self.rate, self.duration, self.tuning.hz(link)?);
        let options =
            ReadOptions { rate, duration, centre_hz, verify: true, ..self.file_flags.options() };
        let reader = Reader::open(path, &options)?;
        let (name, preview) = (reader.name().into(), reader.preview().clone());
        if let Some(doubt) = centre_hz.and_then(report::radio::doubt) {
            tracing::warn!("{doubt}");
        }
        Ok(Input { damage: reader.damage().clone(), source: Box::new(reader), name, preview })
    }

    pub fn is_radio(&self) -> bool {
        self.file.is_none()
    }

    /// The radio itself, tuned to `hz`, for a caller that retunes it. It has no end of its own.
    pub fn open_radio(&self, hz: f64) -> Result<Receiver> {
        self.file_flags.check_unused("a radio")?;
        Radio::open(self.radio.address()?)?.receiver(&self.radio.request(hz, self.rate), 1)
    }

    /// What to give [`wcdma_dsp::signal::FrontEnd::tuned`] as its shift: `--shift`, and how far a
    /// crystal that is off by `--ppm` moves the carrier, if the centre frequency is known.
    pub fn carrier_hz(&self, centre_hz: Option<f64>) -> f64 {
        self.shift.unwrap_or(0.0) - 1e-6 * self.ppm * centre_hz.unwrap_or(0.0)
    }
}
