//! The files that the name of an output stands for, and the type of their samples.

use super::format::Format;
use super::{name, sigmf};
use crate::output::{Guard, Target};
use anyhow::{Result, bail, ensure};
use std::io::IsTerminal;
use std::path::Path;

/// Extensions that promise something other than raw samples: containers, instruments' files, text
/// and our own other outputs.
const OTHER_FORMATS: &str = "sigmf sigmf-collection wav rf64 w64 flac mat npy npz h5 hdf5 tdms \
    sdriq wv tiq sdf blue vita vrt gz tgz xz bz2 zst lz4 7z zip tar csv tsv txt asc hex mem coe \
    mif xls xlsx json xml toml html htm svg png pcap pcapng";

/// Where samples are to go.
pub struct Destination {
    pub(super) data: Target,
    /// None for raw samples.
    pub(super) metadata: Option<Target>,
    /// The type that the name gives.
    named: Option<Format>,
    /// Whether the name is of raw samples, with an extension that says nothing.
    is_vague: bool,
}

impl Destination {
    /// The files of `-o path`: SigMF for a `.sigmf-meta` or `.sigmf-data`, and otherwise raw samples.
    pub fn claim(guard: &mut Guard, path: &Path, antennas: usize) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let given = guard.claim("-o", path)?;
        let mut other_half = |extension| guard.claim("-o", &sigmf::other_half(path, extension));
        let (data, metadata) = match &*extension {
            sigmf::META => (other_half(sigmf::DATA)?, Some(given)),
            sigmf::DATA => (given, Some(other_half(sigmf::META)?)),
            other if OTHER_FORMATS.split(' ').any(|known| known == other) => bail!(
                "cannot write {}, since .{other} is not a format that is written; name a \
                 .sigmf-meta file, or raw samples as .cf32, .cs16 or .cs8",
                path.display()
            ),
            _ if antennas > 1 => bail!("{antennas} antennas need SigMF; name a .sigmf-meta file"),
            _ => (given, None),
        };
        ensure!(
            !(data.is_standard_output() && std::io::stdout().is_terminal()),
            "standard output is a terminal; pipe the samples, or name a file"
        );
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let named = name::read(&file_name).format.filter(|_| metadata.is_none());
        let is_vague = metadata.is_none() && named.is_none() && !extension.is_empty();
        Ok(Self { data, metadata, named, is_vague })
    }

    /// One of its files that holds something already, if any does.
    pub fn occupied(&self) -> Option<&Target> {
        self.metadata.iter().chain([&self.data]).find(|target| target.holds_data())
    }

    /// `given` outranks the name, and `default` serves where neither gives a type.
    pub(super) fn format(&self, given: Option<Format>, default: Format) -> Format {
        match (given, self.named) {
            (Some(given), Some(named)) if given != named => {
                tracing::warn!("{} will hold {given}, though its name says {named}", self.data);
            }
            (None, _) if self.is_vague => {
                tracing::warn!("{} will hold {default}; --format chooses another type", self.data);
            }
            _ => {}
        }
        given.or(self.named).unwrap_or(default)
    }
}
