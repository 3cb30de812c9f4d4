//! What is to be sent.

use super::file::File;
use super::repeat::Repeated;
use super::{Extent, Schedule, Stream};
use crate::capture::{Capture, Located, ReadOptions, Reader};
use crate::pipeline::{Generator, Impairments, Length, Settings};
use crate::profile::{Entry, Profile};
use crate::radio::Signal;
use crate::stream::{Source, pump};
use anyhow::{Result, ensure};
use serde::Serialize;
use std::path::Path;
use wcdma_dsp::band::Link;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::tx::{BurstKind, CodeUse};
use wcdma_dsp::units::SampleRate;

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
    /// As in `prach[0]`.
    pub source: String,
    /// From 0 to 15.
    pub signature: u8,
    /// From the first sample.
    pub start_s: f64,
    /// Against the last preamble.
    pub power_db: f64,
}

enum Content {
    Profile(Profile),
    File(Box<File>),
    Pipe(Box<dyn Source>),
}

fn generator(profile: &Profile, rate: SampleRate, level_dbfs: Option<f64>) -> Result<Generator> {
    let (length, impairments) = (Length::Whole, Impairments::default());
    Generator::new(profile, &Settings { rate, length, level_dbfs, impairments })
}

impl Material {
    pub fn profile(profile: Profile) -> Result<Self> {
        let info = generator(&profile, profile.rate(), None)?.info();
        let extent =
            info.length.map_or(Extent::Endless, |n| Extent::Bursts(n as f64 / info.rate.hz()));
        let is_wide = profile.entries.iter().any(|entry| entry.lane.offset_hz != 0.0);
        let (name, signal) = (
            profile.name.clone(),
            Signal { recorded_at: is_wide.then_some(info.rate), lo_offset_hz: None },
        );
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
        let has_cell = profile.sources().any(|source| source.signal().link() == Link::Downlink);
        Some(profile.link()).filter(|&link| link == Link::Downlink || !has_cell)
    }

    /// Whether `capture` can be read only once.
    pub fn is_pipe(capture: &Capture) -> bool {
        let is_special = |path: &Path| path.exists() && !path.is_file() && !path.is_dir();
        capture.path().is_some_and(|path| path == Path::new("-") || is_special(path))
    }

    pub fn file(located: Located, options: ReadOptions) -> Result<Self> {
        let mut reader = Reader::of(&located, &options)?.into_source()?;
        let (name, info) = (located.capture.to_string(), reader.info());
        ensure!(
            info.antennas == 1,
            "{name} holds {} channels; choose one with --file-channel",
            info.antennas
        );
        let signal = Signal { recorded_at: Some(info.rate), lo_offset_hz: None };
        if Self::is_pipe(&located.capture) {
            let content = Content::Pipe(reader);
            return Ok(Self { name, extent: Extent::Pipe, signal, link: None, content });
        }
        // A packed file does not tell its length.
        let mut length = info.length.unwrap_or(0);
        if info.length.is_none() {
            pump(&mut *reader, &options.control, |block| {
                length += block.len() as u64;
                Ok(())
            })?;
        }
        let extent = Extent::File(length as f64 / info.rate.hz());
        Ok(Self {
            name,
            extent,
            signal,
            link: None,
            content: Content::File(Box::new(File { located, options })),
        })
    }

    /// The preambles of each source's first access that start within one pass.
    pub fn preambles(&self, schedule: &Schedule) -> Vec<Preamble> {
        let Content::Profile(profile) = &self.content else { return Vec::new() };
        let mut preambles = Vec::new();
        for Entry { name, source, .. } in &profile.entries {
            let CodeUse::Preamble(_, signature) = source.signal().code_use(BurstKind::Preamble)
            else {
                continue;
            };
            let signature = signature.get();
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
                Ok(Stream::piped(reader, rate, shifted))
            }
        }
    }
}
