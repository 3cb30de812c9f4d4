//! SigMF archives in tar or zip, and `.iq.tar`. Nothing is unpacked to disk.

use super::bytes::Bytes;
use super::decoder::Recording;
use super::iq_tar;
use super::select::choose;
use super::sigmf::{self, Metadata};
use crate::error::Error;
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use zip::CompressionMethod;

/// The most bytes of names and headers: some ten thousand members.
const MAX_INDEX_BYTES: u64 = 16 << 20;

pub struct Member {
    name: String,
    offset: u64,
    stored_bytes: u64,
    /// The true size, if the member is deflated.
    inflated_bytes: Option<u64>,
}

impl Member {
    fn open(&self, mut archive: Bytes) -> Result<Bytes> {
        archive.skip(self.offset)?;
        let cut = archive.remaining().is_some_and(|left| left < self.stored_bytes);
        ensure!(!cut, "the archive ends in the middle of {}", self.name);
        let stored = archive.limited(self.stored_bytes);
        Ok(match self.inflated_bytes {
            Some(size) => stored.decoded(flate2::read::DeflateDecoder::new).limited(size),
            None => stored,
        })
    }
}

/// Lets an archive's reader seek as it likes, but read only so much.
struct Index<R>(io::Take<R>);

impl<R: Read> Read for Index<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.limit() == 0 {
            let limit = MAX_INDEX_BYTES >> 20;
            return Err(io::Error::other(format!("its index passes the limit of {limit} MiB")));
        }
        self.0.read(buffer)
    }
}

impl<R: Seek> Seek for Index<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.get_mut().seek(to)
    }
}

/// Bytes that know their place, and seek only forwards, which is all that tar needs.
struct Forward(Bytes, u64);

impl Read for Forward {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1 += count as u64)
    }
}

impl Seek for Forward {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(count @ 0..) = to else {
            return Err(io::ErrorKind::NotSeekable.into());
        };
        self.1 +=
            self.0.skip(count as u64).map_err(|error| io::Error::other(Error::from(error)))?;
        Ok(self.1)
    }
}

pub fn tar_members(bytes: Bytes) -> Result<Vec<Member>> {
    let mut archive = tar::Archive::new(Index(Forward(bytes, 0).take(MAX_INDEX_BYTES)));
    let mut members = Vec::new();
    for entry in archive.entries_with_seek()? {
        let entry = entry.context("the tar archive is damaged")?;
        if entry.header().entry_type().is_file() {
            members.push(Member {
                name: String::from_utf8_lossy(&entry.path_bytes()).into(),
                offset: entry.raw_file_position(),
                stored_bytes: entry.size(),
                inflated_bytes: None,
            });
        }
    }
    Ok(members)
}

pub fn zip_members(path: &Path) -> Result<Vec<Member>> {
    let index = Index(std::fs::File::open(path)?.take(MAX_INDEX_BYTES));
    let mut archive = zip::ZipArchive::new(index).context("the zip archive is damaged")?;
    let numbers = 0..archive.len();
    let member = |number| {
        let file = archive.by_index_raw(number)?;
        let name = file.name()?.into_owned();
        let inflated_bytes = match file.compression() {
            _ if file.encrypted() => bail!("{name} is encrypted; unpack the archive"),
            CompressionMethod::STORE => None,
            CompressionMethod::DEFLATE => Some(file.size()),
            _ => bail!("{name} is neither stored nor deflated; unpack the archive"),
        };
        let offset = file.data_start().context("the zip archive is damaged")?;
        Ok(Member { name, offset, stored_bytes: file.compressed_size(), inflated_bytes })
    };
    numbers.map(member).collect()
}

/// Opens the recording that `select` names, or the only one. `archive` gives the archive's bytes
/// from their start.
pub fn open(
    members: &[Member],
    archive: impl Fn() -> Result<Bytes>,
    select: Option<&str>,
) -> Result<Recording> {
    let recordings: Vec<_> = members.iter().filter_map(recording_of).collect();
    let base_name = |member: &Member| member.name.rsplit('/').next().unwrap_or_default().to_owned();
    let is_description = |member: &&Member| {
        let name = base_name(member).to_lowercase();
        name.ends_with(".xml") && !name.starts_with("._")
    };
    if let Some(xml) = members.iter().find(is_description).filter(|_| recordings.is_empty()) {
        return iq_tar::open(xml.open(archive()?)?, |name| {
            let data = members.iter().find(|member| base_name(member) == name);
            data.with_context(|| format!("the archive lacks {name:.200}"))?.open(archive()?)
        });
    }
    ensure!(
        !recordings.is_empty(),
        "the archive holds no .sigmf-meta file, nor the XML of an .iq.tar, and archives within it are not opened; unpack it"
    );
    let &(stem, member) = choose(&recordings, |recording| recording.0, select)?;
    let metadata = Metadata::read(member.open(archive()?)?).with_context(|| member.name.clone())?;
    let wanted = match &metadata.dataset {
        Some(dataset) => format!("{}{dataset}", stem.trim_end_matches(|c| c != '/')),
        None => format!("{stem}.{}", sigmf::DATA),
    };
    let data = members.iter().find(|member| member.name == wanted);
    metadata
        .describe(data.with_context(|| format!("the archive lacks {wanted}"))?.open(archive()?)?)
}

/// The stem of a member that is SigMF metadata, and not the `._` twin that macOS adds.
fn recording_of(member: &Member) -> Option<(&str, &Member)> {
    let stem = member.name.strip_suffix(sigmf::META)?.strip_suffix('.')?;
    (!stem.rsplit('/').next()?.starts_with("._")).then_some((stem, member))
}
