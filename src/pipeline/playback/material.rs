//! What is to be sent.

use super::Schedule;
use super::convert::{Converted, Levels};
use super::repeat::Repeated;
use crate::capture::{ReadOptions, Reader};
use crate::pipeline::{Generator, Impairments, Length, Settings};
use crate::profile::Profile;
use crate::radio::{Signal, Transmitter};
use crate::stream::{Block, Source};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use wcdma_dsp::units::{SampleRate, db_to_power, power_to_db};

/// A file whose peak lies between this and full scale keeps its level.
const LEAST_PEAK: f64 = 0.125;
/// The peak that any other is given.
const PEAK: f64 = 0.95;
/// The gain for a pipe, whose peak is unknown, where shifting or resampling could raise it.
const PIPE_GAIN: f32 = 0.5;

/// How long a signal is, in seconds.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// A profile that ends.
    Bursts(f64),
    Endless,
    File(f64),
    /// Unknown, and it can be read only once.
    Pipe,
}

pub struct Material {
    pub name: String,
    pub extent: Extent,
    pub signal: Signal,
    content: Content,
}

enum Content {
    Profile(Profile),
    File(File),
    Pipe(Box<Reader>),
}

#[derive(Clone)]
struct File {
    path: PathBuf,
    options: ReadOptions,
}

/// The samples for a radio.
pub struct Stream {
    pub source: Box<dyn Source>,
    /// Their mean power while the signal is on, unless they come from a pipe.
    pub level_dbfs: Option<f64>,
}

fn generator(profile: &Profile, rate: SampleRate, level_dbfs: Option<f64>) -> Result<Generator> {
    let (length, impairments) = (Length::Whole, Impairments::default());
    Generator::new(profile, &Settings { rate, length, level_dbfs, impairments })
}

impl Material {
    pub fn profile(profile: Profile) -> Result<Self> {
        let info = generator(&profile, SampleRate::TWO_PER_CHIP, None)?.info();
        let extent =
            info.length.map_or(Extent::Endless, |n| Extent::Bursts(n as f64 / info.rate.hz()));
        let (name, signal) = (profile.name.clone(), Signal::default());
        Ok(Self { name, extent, signal, content: Content::Profile(profile) })
    }

    /// Whether `path` can be read only once.
    pub fn is_pipe(path: &Path) -> bool {
        path == Path::new("-") || (path.exists() && !path.is_file() && !path.is_dir())
    }

    pub fn file(path: &Path, options: ReadOptions) -> Result<Self> {
        let mut reader = Reader::open(path, &options)?;
        let (name, info) = (reader.name().to_owned(), reader.info());
        ensure!(
            info.antennas == 1,
            "{name} holds {} channels; choose one with --file-channel",
            info.antennas
        );
        let signal = Signal { recorded_at: Some(info.rate), lo_offset_hz: None };
        if Self::is_pipe(path) {
            let content = Content::Pipe(Box::new(reader));
            return Ok(Self { name, extent: Extent::Pipe, signal, content });
        }
        // A packed file does not tell its length.
        let (mut length, mut block) = (info.length.unwrap_or(0), Block::default());
        while info.length.is_none() && reader.read(&mut block)? {
            crate::stop::check()?;
            length += block.len() as u64;
        }
        let extent = Extent::File(length as f64 / info.rate.hz());
        Ok(Self {
            name,
            extent,
            signal,
            content: Content::File(File { path: path.into(), options }),
        })
    }

    /// `shifted` says that the radio's sink will move the samples in frequency.
    pub fn stream(
        self,
        schedule: &Schedule,
        rate: SampleRate,
        shifted: bool,
        level_dbfs: Option<f64>,
    ) -> Result<Stream> {
        match self.content {
            Content::Profile(profile) => {
                let level_dbfs = Some(generator(&profile, rate, level_dbfs)?.level_dbfs());
                let open = move || Ok(Box::new(generator(&profile, rate, level_dbfs)?) as _);
                Ok(Stream {
                    source: Box::new(Repeated::new(Box::new(open), schedule)?),
                    level_dbfs,
                })
            }
            Content::File(file) => {
                // Two passes, if they join: the join has a peak of its own.
                let joined = schedule.period.is_none() && schedule.count != Some(1);
                let trial = Schedule { count: Some(1 + u64::from(joined)), ..*schedule };
                let levels = Levels::of(&mut *file.play(&trial, rate, 1.0)?, shifted)?;
                ensure!(levels.peak > 0.0, "{}: every sample is zero", self.name);
                let gain = gain(levels, level_dbfs);
                let level_dbfs = Some(power_to_db(levels.power * gain * gain));
                Ok(Stream { source: file.play(schedule, rate, gain as f32)?, level_dbfs })
            }
            Content::Pipe(reader) => {
                ensure!(
                    level_dbfs.is_none(),
                    "--level needs a file, since a pipe cannot be measured"
                );
                let gain = if shifted || reader.info().rate != rate { PIPE_GAIN } else { 1.0 };
                Ok(Stream { source: Box::new(Converted::new(reader, rate, gain)), level_dbfs })
            }
        }
    }
}

fn gain(levels: Levels, level_dbfs: Option<f64>) -> f64 {
    match level_dbfs {
        Some(level) => (db_to_power(level) / levels.power).sqrt(),
        None if (LEAST_PEAK..=Transmitter::FULL_SCALE.into()).contains(&levels.peak) => 1.0,
        None => PEAK / levels.peak,
    }
}

impl File {
    fn play(&self, schedule: &Schedule, rate: SampleRate, gain: f32) -> Result<Box<dyn Source>> {
        let Self { path, options } = self.clone();
        let open = move || Ok(Box::new(Reader::open(&path, &options)?) as Box<dyn Source>);
        // Passes that join are resampled as one, so that a loop stays a loop at any rate.
        if schedule.period.is_none() {
            let passes = Repeated::new(Box::new(open), schedule)?;
            return Ok(Box::new(Converted::new(Box::new(passes), rate, gain)));
        }
        let convert = move || Ok(Box::new(Converted::new(open()?, rate, gain)) as _);
        Ok(Box::new(Repeated::new(Box::new(convert), schedule)?))
    }
}
