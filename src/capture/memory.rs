//! Samples in memory, which can take the place of a file.

use super::bytes::Bytes;
use super::decoder::{MAX_CHANNELS, Recording};
use super::format::Format;
use std::ffi::OsString;
use std::fmt;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use wcdma_dsp::{Complex32, InvalidValue};

/// What a job reads.
#[derive(Clone, Debug)]
pub enum Capture {
    /// A file of any kind that is read; `-` is standard input.
    File(PathBuf),
    /// Samples that the caller holds. The options must give their rate.
    Memory(Samples),
}

/// Samples that a job shares with its caller. They are read a block at a time, never copied whole.
#[derive(Clone)]
pub struct Samples {
    values: Arc<dyn AsRef<[Complex32]> + Send + Sync>,
    antennas: usize,
}

impl Samples {
    /// Those of one antenna, in a `Vec`, an `Arc<[Complex32]>` or any other owner.
    pub fn new(values: impl AsRef<[Complex32]> + Send + Sync + 'static) -> Self {
        Self { values: Arc::new(values), antennas: 1 }
    }

    /// The same values as those of several antennas, a sample of each in turn.
    pub fn interleaving(self, antennas: usize) -> crate::Result<Self> {
        InvalidValue::check("the number of antennas", antennas, 1..=MAX_CHANNELS)?;
        Ok(Self { antennas, ..self })
    }

    pub(super) fn recording(&self) -> Recording {
        let size = SampleBytes(self.clone()).as_ref().len() as u64;
        let bytes = Bytes::stream(Cursor::new(SampleBytes(self.clone()))).limited(size);
        Recording { channels: self.antennas, ..Recording::typed(bytes, Format::NATIVE) }
    }
}

struct SampleBytes(Samples);

impl AsRef<[u8]> for SampleBytes {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice((*self.0.values).as_ref())
    }
}

impl fmt::Debug for Samples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} samples", (*self.values).as_ref().len() / self.antennas)
    }
}

impl Capture {
    /// None for samples in memory.
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

impl From<OsString> for Capture {
    fn from(path: OsString) -> Self {
        Self::File(path.into())
    }
}

impl fmt::Display for Capture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) if path == Path::new("-") => f.write_str("standard input"),
            Self::File(path) => path.display().fmt(f),
            Self::Memory(_) => f.write_str("the array"),
        }
    }
}
