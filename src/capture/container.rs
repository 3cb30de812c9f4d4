//! Tells what kind of file a path names, and opens it.

use super::bytes::Bytes;
use super::decoder::Recording;
use super::memory::Capture;
use super::sigmf::{self, Metadata};
use super::{archive, csv, matlab, name, npy, sdriq, wav, wv};
use crate::control::Control;
use anyhow::{Context, Result, bail, ensure};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

/// Enough of a file to tell its kind: one header of a tar archive.
const HEAD_BYTES: usize = 512;
/// The most memory that an xz stream may ask for, in KiB. `xz -9` needs 65 MiB.
const MAX_XZ_KIB: u32 = 80 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Raw,
    Wav,
    Matlab,
    Npy,
    Wv,
    Sdriq,
    Csv,
    Tar,
    Zip,
    Gzip,
    Xz,
}

impl Kind {
    /// The contents decide. A signature so short that samples might hold it needs the name too.
    fn of(head: &[u8], name: &str) -> Result<Self> {
        let has =
            |at: usize, signature: &[u8]| head.get(at..).is_some_and(|h| h.starts_with(signature));
        let holds = |word: &[u8]| head.windows(word.len()).any(|part| part == word);
        let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
        Ok(match extension {
            _ if has(8, b"WAVE") && (has(0, b"RIF") || has(2, b"64")) => Self::Wav,
            _ if has(0, b"MATLAB ") => Self::Matlab,
            _ if has(0, npy::MAGIC) => Self::Npy,
            _ if has(0, b"{TYPE:") && holds(b"WV") => Self::Wv,
            _ if has(257, b"ustar") => Self::Tar,
            _ if has(0, b"\xFD7zXZ\0") => Self::Xz,
            "xlsx" | "xls" | "ods" => bail!("it is a spreadsheet's own file; save it as CSV"),
            "npz" => bail!("it is an archive of arrays; save one of them with numpy.save"),
            _ if has(0, b"PK\x03\x04") => Self::Zip,
            "gz" | "tgz" | "sigmf" if has(0, b"\x1F\x8B") => Self::Gzip,
            _ if [&b"rx_rate"[..], b"strt", b"cplx"].into_iter().all(holds) => bail!(
                "it has the headers of GNU Radio's File Meta Sink among its samples; record with \
                 detached headers, or with the plain File Sink"
            ),
            _ if head.is_empty() => bail!("it is empty"),
            "wav" => bail!("it has no WAV header; if it holds raw samples, rename it"),
            "sdriq" => Self::Sdriq,
            "csv" | "tsv" | "txt" => Self::Csv,
            "npy" | "wv" => {
                bail!("it has no .{extension} header; if it holds raw samples, rename it")
            }
            "mat" if has(126, b"IM") || has(126, b"MI") => Self::Matlab,
            "mat" => bail!("it is no MATLAB 5 file; save it again with `save -v7`"),
            "sigmf" | "tar" | "zip" | "gz" | "xz" => bail!("it is no archive, or a damaged one"),
            _ => Self::Raw,
        })
    }

    fn is_compression(self) -> bool {
        matches!(self, Self::Gzip | Self::Xz)
    }

    /// Undoes the compression, if this is one.
    fn unpack(self, bytes: Bytes) -> Bytes {
        match self {
            Self::Gzip => bytes.decoded(flate2::read::MultiGzDecoder::new),
            Self::Xz => bytes.decoded(|packed| {
                let buffered = std::io::BufReader::new(packed);
                lzma_rust2::XzReader::new_mem_limit(buffered, true, MAX_XZ_KIB)
            }),
            _ => bytes,
        }
    }
}

/// A capture whose files are known, which can be opened any number of times.
#[derive(Clone)]
pub struct Located {
    pub capture: Capture,
    /// That of a SigMF pair, with its path.
    metadata: Option<(PathBuf, Metadata)>,
}

impl Located {
    /// Reads no more than the metadata of a SigMF pair.
    pub fn new(capture: &Capture) -> Result<Self> {
        let read = |path: PathBuf| anyhow::Ok((Metadata::read(Bytes::open(&path)?)?, path));
        let metadata = capture.path().and_then(sigmf_metadata).map(read).transpose();
        let metadata = metadata.with_context(|| capture.to_string())?;
        Ok(Self { capture: capture.clone(), metadata: metadata.map(|(read, path)| (path, read)) })
    }

    /// Every file that opening it reads.
    pub fn files(&self) -> Vec<PathBuf> {
        let pair = self.metadata.iter().flat_map(|(own, read)| [read.data_path(own), own.clone()]);
        pair.chain(self.capture.path().map(Path::to_owned)).collect()
    }

    /// `select` names one of several recordings or variables.
    pub(super) fn open(&self, select: Option<&str>, control: &Control) -> Result<Recording> {
        let path = match &self.capture {
            Capture::File(path) => path,
            Capture::Memory(samples) => return Ok(samples.recording()),
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let inner_name = name.strip_suffix(".gz").or(name.strip_suffix(".xz")).unwrap_or(&name);
        let mut recording = match &self.metadata {
            Some((own, metadata)) => metadata.clone().open(own)?,
            None => open_single(path, [&name, inner_name], select, control)?,
        };
        let named = name::read(inner_name);
        tracing::debug!("the name of {} gives {named:?}", path.display());
        recording.format = recording.format.or(named.format);
        recording.rate_hz = recording.rate_hz.or(named.rate_hz);
        recording.centre_hz = recording.centre_hz.or(named.centre_hz);
        recording.bytes = recording.bytes.controlled(control);
        Ok(recording)
    }
}

/// The metadata of the SigMF recording that `path` names, by either file or by their stem.
fn sigmf_metadata(path: &Path) -> Option<PathBuf> {
    let extension = path.extension().unwrap_or_default();
    if extension.eq_ignore_ascii_case(sigmf::META) {
        return Some(path.to_owned());
    }
    let metadata = match extension.eq_ignore_ascii_case(sigmf::DATA) {
        true => sigmf::other_half(path, sigmf::META),
        false if path.is_file() || path == Path::new("-") => return None,
        false => path.with_added_extension(sigmf::META),
    };
    metadata.exists().then_some(metadata)
}

fn open_single(
    path: &Path,
    [name, inner]: [&str; 2],
    select: Option<&str>,
    control: &Control,
) -> Result<Recording> {
    let stored = if path == Path::new("-") {
        ensure!(!std::io::stdin().is_terminal(), "it is a terminal; pipe samples in");
        Bytes::stream(std::io::stdin())
    } else {
        Bytes::open(path)?
    };
    let mut stored = stored.controlled(control);
    let outer = Kind::of(stored.peek(HEAD_BYTES)?, name)?;
    let file = stored.fork();
    let mut bytes = outer.unpack(stored);
    let kind =
        if outer.is_compression() { Kind::of(bytes.peek(HEAD_BYTES)?, inner)? } else { outer };
    let again = || {
        let stored = file.as_ref().and_then(Bytes::fork);
        Ok(outer.unpack(stored.context("an archive cannot be read from a pipe; give its path")?))
    };
    match kind {
        Kind::Raw => Ok(Recording::raw(bytes)),
        Kind::Wav => wav::open(bytes),
        Kind::Matlab => matlab::open(bytes, select),
        Kind::Npy => npy::open(bytes),
        Kind::Wv => wv::open(bytes),
        Kind::Sdriq => sdriq::open(bytes),
        Kind::Csv => csv::open(bytes),
        Kind::Tar => {
            // An xz decoder is large, so only one may live at a time.
            drop(bytes);
            archive::open(&archive::tar_members(again()?)?, again, select)
        }
        Kind::Zip if outer == Kind::Zip && file.is_some() => {
            archive::open(&archive::zip_members(path)?, again, select)
        }
        Kind::Zip | Kind::Gzip | Kind::Xz => {
            bail!("only one layer of compression is read, and a zip only from a file; unpack it")
        }
    }
}
