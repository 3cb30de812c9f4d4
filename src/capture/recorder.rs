//! A [`Sink`] for samples that cannot be had again: whatever stops it, the files can be read.
//!
//! The samples go straight under their final name, and valid metadata stands beside them from
//! before the first. Trailing blanks in the metadata keep room for gaps on a disk that fills up.

use super::destination::Destination;
use super::format::Format;
use super::sigmf::{Description, Journal};
use super::writer::Encoder;
use crate::output::Target;
use crate::stream::{Block, Sink};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

/// The blanks after the metadata: room for some 250 more gaps.
const SPARE_BYTES: usize = 1 << 16;
/// The least time between two updates of the metadata, so that a storm of gaps causes no more.
const UPDATE_PERIOD: Duration = Duration::from_secs(1);

struct Sidecar {
    file: File,
    journal: Journal,
    updated: Instant,
    stale: bool,
}

pub struct Recorder {
    encoder: Encoder,
    target: Target,
    data: File,
    sidecar: Option<Sidecar>,
    /// Whether the files are ours. Until the first samples come, older ones stay as they are.
    started: bool,
    samples: u64,
}

impl Recorder {
    /// `native` is the type if neither `format` nor the name gives one.
    pub fn create(
        to: Destination,
        format: Option<Format>,
        native: Format,
        description: Description,
    ) -> Result<Self> {
        let (format, replaces) = (to.format(format, native)?, to.occupied().is_some());
        let sidecar = |target: Target| -> Result<Sidecar> {
            let (journal, updated) = (Journal::new(description, format)?, Instant::now());
            Ok(Sidecar { file: target.open_in_place()?, journal, updated, stale: false })
        };
        let (sidecar, data) = (to.metadata.map(sidecar).transpose()?, to.data.open_in_place()?);
        let (encoder, target) = (Encoder::new(format), to.data);
        let mut recorder = Self { encoder, target, data, sidecar, started: false, samples: 0 };
        if !replaces {
            recorder.start().with_context(|| recorder.target.fault())?;
        }
        Ok(recorder)
    }

    fn start(&mut self) -> io::Result<()> {
        self.started = true;
        if self.target.is_file() {
            self.data.set_len(0)?;
        }
        let Some(sidecar) = &mut self.sidecar else { return Ok(()) };
        sidecar.file.set_len(0)?;
        sidecar.update(0).map(drop)
    }

    pub fn format(&self) -> Format {
        self.encoder.format
    }

    /// Samples of each antenna that have reached the file.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// After a failed write, keeps the whole samples of it that arrived.
    fn salvage(&mut self, antennas: usize) -> io::Result<()> {
        let frame_bytes = (self.format().sample_bytes() * antennas) as u64;
        self.samples = self.samples.max(self.data.metadata()?.len() / frame_bytes);
        self.data.set_len(self.samples * frame_bytes)
    }
}

impl Sidecar {
    /// Writes the metadata in place, and returns its size without the blanks.
    fn update(&mut self, samples: u64) -> io::Result<u64> {
        let text = self.journal.text(samples);
        let padded = text.clone() + &" ".repeat(SPARE_BYTES);
        (self.updated, self.stale) = (Instant::now(), false);
        let padding = self.file.write_all_at(padded.as_bytes(), 0);
        padding.or_else(|_| self.file.write_all_at(text.as_bytes(), 0))?;
        Ok(text.len() as u64)
    }
}

impl Sink for Recorder {
    fn write(&mut self, block: &Block) -> Result<()> {
        if !self.started && !block.is_empty() {
            self.start().with_context(|| self.target.fault())?;
        }
        if let (Some(sidecar), Some(gap)) = (&mut self.sidecar, block.gap) {
            sidecar.journal.gap(self.samples, gap);
            sidecar.stale = true;
        }
        if let Err(error) = self.data.write_all(self.encoder.encode(block)) {
            // The write's error is the one that matters.
            let _ = self.target.is_file().then(|| self.salvage(block.antennas.len()));
            return Err(error).context(self.target.fault());
        }
        self.samples += block.len() as u64;
        let due =
            |sidecar: &&mut Sidecar| sidecar.stale && sidecar.updated.elapsed() > UPDATE_PERIOD;
        let updated = self.sidecar.as_mut().filter(due).map(|sidecar| sidecar.update(self.samples));
        updated.transpose().map(drop).with_context(|| self.target.fault())
    }

    /// Also to be called after a fault, to bring the metadata up to date.
    fn finish(&mut self) -> Result<()> {
        let Some(sidecar) = self.sidecar.as_mut().filter(|_| self.started) else { return Ok(()) };
        let finished = sidecar.update(self.samples).and_then(|size| sidecar.file.set_len(size));
        finished.with_context(|| self.target.fault())
    }

    fn clipped(&self) -> u64 {
        self.encoder.clipped
    }
}
