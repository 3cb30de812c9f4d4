//! The files that the name of an output stands for, and the type of their samples.

use super::format::Format;
use super::framing::Kind;
use super::{name, sigmf};
use crate::output::{Guard, Target};
use anyhow::{Result, bail, ensure};
use std::io::IsTerminal;
use std::path::Path;

/// Extensions that promise something other than raw samples: containers, instruments' files, text
/// and our own other outputs.
const OTHER_FORMATS: &str = "sigmf sigmf-collection rf64 w64 flac npz h5 hdf5 tdms sdriq tiq sdf \
    blue vita vrt gz tgz xz bz2 zst lz4 7z zip tar tsv txt asc hex mem coe mif xls xlsx json xml \
    toml html htm svg png pcap pcapng";

/// Where samples are to go.
pub struct Destination {
    pub(super) kind: Kind,
    pub(super) data: Target,
    /// Only SigMF has it.
    pub(super) metadata: Option<Target>,
    /// The type that the name gives.
    named: Option<Format>,
    /// Whether the name is of raw samples, with an extension that says nothing.
    is_vague: bool,
}

impl Destination {
    /// The files of `-o path`: of the kind that its extension names, or else raw samples.
    pub fn claim(guard: &mut Guard, path: &Path, antennas: usize) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let file_name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let kind = Kind::named(&file_name);
        let given = guard.claim("-o", path)?;
        let mut other_half = |extension| guard.claim("-o", &sigmf::other_half(path, extension));
        let (data, metadata) = match &*extension {
            sigmf::META => (other_half(sigmf::DATA)?, Some(given)),
            sigmf::DATA => (given, Some(other_half(sigmf::META)?)),
            other if kind == Kind::Raw && OTHER_FORMATS.split(' ').any(|known| known == other) => {
                bail!(
                    "cannot write {}, since .{other} is not a format that is written; name a \
                 .sigmf-meta, .npy, .mat, .wav, .csv, .wv or .iq.tar file, or raw samples as .cf32, .cs16 or .cs8",
                    path.display()
                )
            }
            _ if antennas > 1 && !kind.holds_antennas() => bail!(
                "{antennas} antennas need SigMF, NumPy, MATLAB or WAV; name a .sigmf-meta file"
            ),
            _ if kind.has_header() && !given.is_file() => {
                bail!("{} must be a regular file, since its header is written last", path.display())
            }
            _ => (given, None),
        };
        ensure!(
            !(data.is_standard_output() && std::io::stdout().is_terminal()),
            "standard output is a terminal; pipe the samples, or name a file"
        );
        let named = name::read(&file_name).format.filter(|_| metadata.is_none());
        let is_vague =
            kind == Kind::Raw && metadata.is_none() && named.is_none() && !extension.is_empty();
        Ok(Self { kind, data, metadata, named, is_vague })
    }

    /// Whether it is raw samples or SigMF, which are valid however early they end.
    pub fn is_streamed(&self) -> bool {
        self.kind == Kind::Raw
    }

    pub fn holds_rate(&self) -> bool {
        self.metadata.is_some() || self.kind.holds_rate()
    }

    /// One of its files that holds something already, if any does.
    pub fn occupied(&self) -> Option<&Target> {
        self.metadata.iter().chain([&self.data]).find(|target| target.holds_data())
    }

    /// `given` outranks the name, and `default` serves where neither gives a type.
    pub fn format(&self, given: Option<Format>, default: Format) -> Result<Format> {
        if let Some(real) = given.or(self.named).filter(|format| format.is_real()) {
            bail!("{real} is real, and only complex samples are written");
        }
        if let Some(formats) = self.kind.formats() {
            let names: Vec<_> = formats.iter().map(Format::to_string).collect();
            if let Some(given) = given.filter(|given| !formats.contains(given)) {
                bail!("{} cannot hold {given}, but only {}", self.data, names.join(", "));
            }
            return Ok(given
                .or(formats.contains(&default).then_some(default))
                .unwrap_or(formats[0]));
        }
        // SigMF has no name for some types.
        let default = if self.metadata.is_some() && default.sigmf_name().is_none() {
            Format::CF32
        } else {
            default
        };
        match (given, self.named) {
            (Some(given), Some(named)) if given != named => {
                tracing::warn!("{} will hold {given}, though its name says {named}", self.data);
            }
            (None, _) if self.is_vague => {
                tracing::warn!("{} will hold {default}; --format chooses another type", self.data);
            }
            _ => {}
        }
        Ok(given.or(self.named).unwrap_or(default))
    }
}
