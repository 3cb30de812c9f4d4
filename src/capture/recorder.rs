//! A [`Sink`] for samples that cannot be had again: whatever stops it, the files can be read.
//!
//! The samples go straight under their final name, and valid metadata stands beside them from
//! before the first. Trailing blanks in the metadata keep room for gaps on a disk that fills up.

use super::format::Format;
use super::sigmf::{Description, Journal};
use super::writer::{Destination, Encoder, standard_output, standard_output_fault};
use crate::failure::Fault;
use crate::stream::{Block, Sink};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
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
    data: File,
    sidecar: Option<Sidecar>,
    /// What to say of a failed write.
    fault: String,
    samples: u64,
}

impl Recorder {
    /// Refuses a name that [`Recorder::create`] would, before a radio is opened for nothing.
    pub fn check(path: &Path, antennas: usize) -> Result<()> {
        Destination::check(path, antennas)
    }

    /// Takes the same names as a [`super::Writer`]. `native` is the type if nothing gives another.
    pub fn create(
        path: &Path,
        format: Option<Format>,
        native: Format,
        description: Description,
    ) -> Result<Self> {
        let Destination { format, data, metadata } =
            Destination::new(path, format, native, description.antennas)?;
        let create = |path: &Path| {
            File::create(path).with_context(|| Fault(format!("cannot create {}", path.display())))
        };
        let journal = metadata.as_ref().map(|_| Journal::new(description, format)).transpose()?;
        let (data, fault) = match data {
            Some(path) => (create(&path)?, format!("cannot write {}", path.display())),
            None => (standard_output()?, standard_output_fault().0),
        };
        let mut sidecar = None;
        if let (Some(path), Some(journal)) = (metadata, journal) {
            let (file, updated) = (create(&path)?, Instant::now());
            let updated =
                sidecar.insert(Sidecar { file, journal, updated, stale: false }).update(0);
            updated.with_context(|| Fault(format!("cannot write {}", path.display())))?;
        }
        Ok(Self { encoder: Encoder::new(format), data, sidecar, fault, samples: 0 })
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
        if let (Some(sidecar), Some(gap)) = (&mut self.sidecar, block.gap) {
            sidecar.journal.gap(self.samples, gap);
            sidecar.stale = true;
        }
        if let Err(error) = self.data.write_all(self.encoder.encode(block)) {
            // A pipe or a device cannot be cut, and the write's error is the one that matters.
            let _ = self.salvage(block.antennas.len());
            return Err(error).context(Fault(self.fault.clone()));
        }
        self.samples += block.len() as u64;
        let due =
            |sidecar: &&mut Sidecar| sidecar.stale && sidecar.updated.elapsed() > UPDATE_PERIOD;
        let updated = self.sidecar.as_mut().filter(due).map(|sidecar| sidecar.update(self.samples));
        updated.transpose().map(drop).with_context(|| Fault(self.fault.clone()))
    }

    /// Also to be called after a fault, to bring the metadata up to date.
    fn finish(&mut self) -> Result<()> {
        let Some(sidecar) = &mut self.sidecar else { return Ok(()) };
        let finished = sidecar.update(self.samples).and_then(|size| sidecar.file.set_len(size));
        finished.with_context(|| Fault(self.fault.clone()))
    }

    fn clipped(&self) -> u64 {
        self.encoder.clipped
    }
}
