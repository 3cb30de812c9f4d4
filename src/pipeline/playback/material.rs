//! What is to be sent.

use super::Schedule;
use super::convert::{Converted, Levels};
use super::outliers::{Limited, Peaks};
use super::repeat::{Opener, Repeated};
use crate::capture::{ReadOptions, Reader};
use crate::pipeline::{Generator, Impairments, Length, Settings};
use crate::profile::{Entry, Profile};
use crate::radio::{Signal, Transmitter};
use crate::stream::{Block, Source, StreamInfo};
use anyhow::{Result, ensure};
use serde::Serialize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use wcdma_dsp::band::Link;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::tx::{self, BurstKind};
use wcdma_dsp::units::{SampleRate, db_to_power, power_to_db};

/// A file whose peak lies between this and full scale keeps its level.
const MIN_PEAK: f64 = 0.125;
/// The peak that any other is given.
const PEAK: f64 = 0.95;
/// The gain for a pipe, whose peak is unknown, where shifting or resampling could raise it.
const PIPE_GAIN: f32 = 0.5;
/// The converter's steps that a pipe's peak must span. Below that, with a crest factor of 5 dB,
/// rounding alone passes the EVM limit of 17.5 %.
const MIN_PEAK_STEPS: f32 = 4.0;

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
    /// Unknown for a file, and for a profile with sources of both links.
    pub link: Option<Link>,
    content: Content,
}

/// A preamble of a source's first access.
#[derive(Clone, Debug, Serialize)]
pub struct Preamble {
    pub source: String,
    pub signature: u8,
    /// From the first sample.
    pub start_s: f64,
    /// Against the last preamble.
    pub power_db: f64,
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
    /// The outliers in one pass through a file.
    pub outliers: u64,
    /// Those of every pass so far.
    clipped: Arc<AtomicU64>,
    /// Of what has come through a pipe.
    piped: Option<Arc<Mutex<Peaks>>>,
}

impl Stream {
    fn new(source: Box<dyn Source>, level_dbfs: Option<f64>) -> Self {
        Self { source, level_dbfs, outliers: 0, clipped: Arc::default(), piped: None }
    }

    pub(super) fn clipped_outliers(&self) -> u64 {
        self.clipped.load(Ordering::Relaxed)
    }

    /// Fails if what came through a pipe was too weak for a radio with so many bits.
    pub fn check_level(&self, sample_bits: usize) -> Result<()> {
        let Some(peaks) = &self.piped else { return Ok(()) };
        let peak = peaks.lock().unwrap_or_else(PoisonError::into_inner).signal_peak();
        ensure!(peak > 0.0, "nothing was sent: every sample of the pipe was zero");
        ensure!(
            peak >= MIN_PEAK_STEPS * 0.5f32.powi(sample_bits as i32 - 1),
            "the pipe's signal peaked at {:.0} dBFS, and was lost in the radio's {sample_bits} \
             bits; send it from a file, which is measured and scaled",
            20.0 * peak.log10()
        );
        Ok(())
    }
}

/// A source whose peaks are noted as they pass.
struct Metered(Converted, Arc<Mutex<Peaks>>);

impl Source for Metered {
    fn info(&self) -> StreamInfo {
        self.0.info()
    }

    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let more = self.0.read(block)?;
        self.1.lock().unwrap_or_else(PoisonError::into_inner).add(&block.antennas[0]);
        Ok(more)
    }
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
        Ok(Self {
            name,
            extent,
            signal,
            link: Self::link_of(&profile),
            content: Content::Profile(profile),
        })
    }

    /// The link of a profile whose sources all have the same.
    pub fn link_of(profile: &Profile) -> Option<Link> {
        let has_cell =
            profile.sources().any(|source| matches!(source.signal(), tx::Signal::Cell(_)));
        Some(profile.link()).filter(|&link| link == Link::Downlink || !has_cell)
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
            return Ok(Self { name, extent: Extent::Pipe, signal, link: None, content });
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
            link: None,
            content: Content::File(File { path: path.into(), options }),
        })
    }

    /// The preambles of each source's first access that start within one pass.
    pub fn preambles(&self, schedule: &Schedule) -> Vec<Preamble> {
        let Content::Profile(profile) = &self.content else { return Vec::new() };
        let mut preambles = Vec::new();
        for Entry { name, source, .. } in &profile.entries {
            let signature = match source.signal() {
                tx::Signal::Prach(prach) => prach.access.signature.get(),
                tx::Signal::Pcpch(pcpch) => pcpch.access.signature.get(),
                _ => continue,
            };
            let end = source.first_end().unwrap_or(0);
            let first = source.bursts().take_while(|burst| burst.chips.start < end);
            preambles.extend(first.filter(|burst| burst.kind == BurstKind::Preamble).map(
                |burst| {
                    let start_s = burst.chips.start as f64 / CHIP_RATE;
                    Preamble { source: name.clone(), signature, start_s, power_db: burst.power_db }
                },
            ));
        }
        preambles.retain(|preamble| schedule.each.is_none_or(|each| preamble.start_s < each));
        preambles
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
                Ok(Stream::new(Box::new(Repeated::new(Box::new(open), schedule)?), level_dbfs))
            }
            Content::File(file) => file.stream(&self.name, schedule, rate, shifted, level_dbfs),
            Content::Pipe(reader) => {
                ensure!(
                    level_dbfs.is_none(),
                    "--level needs a file, since a pipe cannot be measured"
                );
                let gain = if shifted || reader.info().rate != rate { PIPE_GAIN } else { 1.0 };
                let peaks = Arc::new(Mutex::new(Peaks::new(rate)));
                let source = Metered(Converted::new(reader, rate, gain), Arc::clone(&peaks));
                Ok(Stream { piped: Some(peaks), ..Stream::new(Box::new(source), level_dbfs) })
            }
        }
    }
}

fn gain(levels: Levels, level_dbfs: Option<f64>) -> f64 {
    match level_dbfs {
        Some(level) => (db_to_power(level) / levels.power).sqrt(),
        None if (MIN_PEAK..=Transmitter::FULL_SCALE.into()).contains(&levels.peak) => 1.0,
        None => PEAK / levels.peak,
    }
}

impl File {
    fn stream(
        &self,
        name: &str,
        schedule: &Schedule,
        rate: SampleRate,
        shifted: bool,
        level_dbfs: Option<f64>,
    ) -> Result<Stream> {
        let once = Schedule { count: Some(1), ..*schedule };
        let limit = Peaks::of(&mut Repeated::new(self.opener(), &once)?)?.signal_peak();
        ensure!(limit > 0.0, "{name}: every sample is zero");
        // Two passes, if they join: the join has a peak of its own.
        let passes = 1 + u64::from(schedule.period.is_none() && schedule.count != Some(1));
        let trial = Schedule { count: Some(passes), ..*schedule };
        let (mut tried, counted) = self.play(&trial, rate, limit, 1.0)?;
        let levels = Levels::of(&mut *tried, shifted)?;
        let gain = gain(levels, level_dbfs);
        let (source, clipped) = self.play(schedule, rate, limit, gain as f32)?;
        let level_dbfs = Some(power_to_db(levels.power * gain * gain));
        let outliers = counted.load(Ordering::Relaxed).div_ceil(passes);
        Ok(Stream { outliers, clipped, ..Stream::new(source, level_dbfs) })
    }

    fn opener(&self) -> Opener {
        let Self { path, options } = self.clone();
        Box::new(move || Ok(Box::new(Reader::open(&path, &options)?)))
    }

    /// The samples, held within `limit` before the gain, and a count of those that were not.
    fn play(
        &self,
        schedule: &Schedule,
        rate: SampleRate,
        limit: f32,
        gain: f32,
    ) -> Result<(Box<dyn Source>, Arc<AtomicU64>)> {
        let (mut open, count) = (self.opener(), Arc::new(AtomicU64::new(0)));
        let clipped = Arc::clone(&count);
        let convert = move |source| {
            let limited = Limited { source, limit, clipped: Arc::clone(&clipped) };
            Box::new(Converted::new(Box::new(limited), rate, gain)) as Box<dyn Source>
        };
        // Passes that join are resampled as one, so that a loop stays a loop at any rate.
        if schedule.period.is_none() {
            return Ok((convert(Box::new(Repeated::new(open, schedule)?)), count));
        }
        let open = move || Ok(convert(open()?));
        Ok((Box::new(Repeated::new(Box::new(open), schedule)?), count))
    }
}
