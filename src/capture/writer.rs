//! Raw samples or SigMF as a [`Sink`]. A file appears under its name only when it is whole.

use super::format::Format;
use super::name;
use super::sigmf::{self, Annotation, Description, Journal};
use crate::atomic_file::AtomicFile;
use crate::failure::Fault;
use crate::stream::{Block, Sink};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use wcdma_dsp::Complex32;

/// Turns blocks into bytes, with the antennas interleaved.
pub(super) struct Encoder {
    pub format: Format,
    pub clipped: u64,
    interleaved: Vec<Complex32>,
    bytes: Vec<u8>,
}

impl Encoder {
    pub fn new(format: Format) -> Self {
        Self { format, clipped: 0, interleaved: Vec::new(), bytes: Vec::new() }
    }

    pub fn encode(&mut self, block: &Block) -> &[u8] {
        let samples = if let [only] = &block.antennas[..] {
            only
        } else {
            self.interleaved.resize(block.len() * block.antennas.len(), Complex32::ZERO);
            for (channel, samples) in block.antennas.iter().enumerate() {
                let frames = self.interleaved.chunks_exact_mut(block.antennas.len());
                frames.zip(samples).for_each(|(frame, &sample)| frame[channel] = sample);
            }
            &self.interleaved
        };
        self.clipped += self.format.encode(samples, &mut self.bytes);
        &self.bytes
    }
}

/// Where samples are to go, and as what.
pub(super) struct Destination {
    pub format: Format,
    /// None for standard output.
    pub data: Option<PathBuf>,
    /// None for raw samples.
    pub metadata: Option<PathBuf>,
}

/// In lower case; empty if there is none.
fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Destination {
    /// Refuses a name that cannot be written, or that cannot hold so many antennas.
    pub fn check(path: &Path, antennas: usize) -> Result<()> {
        let shown = path.display();
        if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
            ensure!(
                folder.is_dir(),
                "cannot create {shown}: there is no folder {}",
                folder.display()
            );
        }
        ensure!(!path.is_dir(), "cannot create {shown}: it is a folder; name a file");
        match &*extension(path) {
            sigmf::META | sigmf::DATA => Ok(()),
            "sigmf" | "wav" | "mat" | "gz" | "xz" | "zip" | "tar" => bail!(
                "cannot write {shown}: name a .sigmf-meta file, or raw samples as .cf32, .cs16 or .cs8"
            ),
            _ if antennas > 1 => bail!("{antennas} antennas need SigMF; name a .sigmf-meta file"),
            _ => Ok(()),
        }
    }

    /// `format` outranks the name, and `default` serves where neither gives a type.
    pub fn new(
        path: &Path,
        format: Option<Format>,
        default: Format,
        antennas: usize,
    ) -> Result<Self> {
        Self::check(path, antennas)?;
        let (extension, shown) = (extension(path), path.display());
        if matches!(&*extension, sigmf::META | sigmf::DATA) {
            let [data, metadata] = [sigmf::DATA, sigmf::META].map(|e| Some(path.with_extension(e)));
            return Ok(Self { format: format.unwrap_or(default), data, metadata });
        }
        let named = name::read(&path.file_name().unwrap_or_default().to_string_lossy()).format;
        match (format, named) {
            (Some(given), Some(named)) if given != named => {
                tracing::warn!("{shown} will hold {given}, though its name says {named}");
            }
            (None, None) if !extension.is_empty() => {
                tracing::warn!("{shown} will hold {default}; --format chooses another type");
            }
            _ => {}
        }
        let data = (path != Path::new("-")).then(|| path.to_owned());
        Ok(Self { format: format.or(named).unwrap_or(default), data, metadata: None })
    }
}

/// Standard output, without the line buffering of [`std::io::Stdout`].
pub(super) fn standard_output() -> Result<File> {
    let stdout = std::io::stdout();
    ensure!(
        !stdout.is_terminal(),
        "standard output is a terminal; pipe the samples, or name a file"
    );
    // A deeper pipe wakes its reader less often. Anything but a pipe refuses, and that is fine.
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(&stdout, 1 << 20);
    Ok(stdout.as_fd().try_clone_to_owned().with_context(standard_output_fault)?.into())
}

pub(super) fn standard_output_fault() -> Fault {
    Fault("cannot write to standard output".into())
}

enum Target {
    File(AtomicFile),
    StandardOutput(File),
}

pub struct Writer {
    encoder: Encoder,
    target: Target,
    metadata: Option<(AtomicFile, Journal)>,
    samples: u64,
}

impl Writer {
    /// Writes SigMF for a `.sigmf-meta` or `.sigmf-data`, standard output for `-`, and otherwise
    /// raw samples. With no `format` the type is that of the extension, or cf32.
    pub fn create(path: &Path, format: Option<Format>, description: Description) -> Result<Self> {
        let Destination { format, data, metadata } =
            Destination::new(path, format, Format::CF32, description.antennas)?;
        let metadata = match metadata {
            Some(path) => Some((AtomicFile::create(&path)?, Journal::new(description, format)?)),
            None => None,
        };
        let target = match data {
            Some(path) => Target::File(AtomicFile::create(&path)?),
            None => Target::StandardOutput(standard_output()?),
        };
        Ok(Self { encoder: Encoder::new(format), target, metadata, samples: 0 })
    }

    pub fn format(&self) -> Format {
        self.encoder.format
    }

    pub fn takes_annotations(&self) -> bool {
        self.metadata.is_some()
    }

    /// Labels a stretch of a SigMF file, at any time before [`Sink::finish`] and in any order.
    pub fn annotate(&mut self, annotation: Annotation) {
        if let Some((_, journal)) = &mut self.metadata {
            journal.annotate(annotation);
        }
    }
}

impl Sink for Writer {
    fn write(&mut self, block: &Block) -> Result<()> {
        if let (Some((_, journal)), Some(gap)) = (&mut self.metadata, block.gap) {
            journal.gap(self.samples, gap);
        }
        self.samples += block.len() as u64;
        let bytes = self.encoder.encode(block);
        match &mut self.target {
            Target::File(file) => file.write_all(bytes).with_context(|| file.fault()),
            Target::StandardOutput(pipe) => {
                pipe.write_all(bytes).with_context(standard_output_fault)
            }
        }
    }

    fn finish(&mut self) -> Result<()> {
        // Neither file takes its name until both are written.
        if let Some((file, journal)) = &mut self.metadata {
            file.write_all(journal.text(self.samples).as_bytes()).with_context(|| file.fault())?;
        }
        if let Target::File(file) = &mut self.target {
            file.commit()?;
        }
        self.metadata.take().map_or(Ok(()), |(mut file, _)| file.commit())
    }

    fn clipped(&self) -> u64 {
        self.encoder.clipped
    }
}
