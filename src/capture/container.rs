//! Tells what kind of file a path names, and opens it.

use super::bytes::Bytes;
use super::decoder::Recording;
use super::{archive, matlab, name, sigmf, wav};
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
            _ if has(257, b"ustar") => Self::Tar,
            _ if has(0, b"\xFD7zXZ\0") => Self::Xz,
            _ if has(0, b"PK\x03\x04") => Self::Zip,
            "gz" | "tgz" | "sigmf" if has(0, b"\x1F\x8B") => Self::Gzip,
            _ if [&b"rx_rate"[..], b"strt", b"cplx"].into_iter().all(holds) => bail!(
                "it has the headers of GNU Radio's File Meta Sink among its samples; record with \
                 detached headers, or with the plain File Sink"
            ),
            _ if head.is_empty() => bail!("it is empty"),
            "wav" => bail!("it has no WAV header; if it holds raw samples, rename it"),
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
            Self::Gzip => Bytes::stream(flate2::read::MultiGzDecoder::new(bytes)),
            Self::Xz => {
                let buffered = std::io::BufReader::new(bytes);
                Bytes::stream(lzma_rust2::XzReader::new_mem_limit(buffered, true, MAX_XZ_KIB))
            }
            _ => bytes,
        }
    }
}

/// Opens `path`, or standard input for `-`. `select` names one of several recordings or variables.
pub fn open(path: &Path, select: Option<&str>) -> Result<Recording> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let inner_name = name.strip_suffix(".gz").or(name.strip_suffix(".xz")).unwrap_or(&name);
    let mut recording = match sigmf_metadata(path) {
        Some(metadata) => sigmf::open(&metadata)?,
        None => open_single(path, &name, inner_name, select)?,
    };
    let named = name::read(inner_name);
    tracing::debug!("the name of {} gives {named:?}", path.display());
    recording.format = recording.format.or(named.format);
    recording.rate_hz = recording.rate_hz.or(named.rate_hz);
    recording.centre_hz = recording.centre_hz.or(named.centre_hz);
    Ok(recording)
}

/// Every file that opening `path` reads.
pub fn files(path: &Path) -> Vec<PathBuf> {
    let pair = sigmf_metadata(path).map(|metadata| [sigmf::data_path(&metadata), metadata]);
    pair.into_iter().flatten().chain([path.to_owned()]).collect()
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

fn open_single(path: &Path, name: &str, inner: &str, select: Option<&str>) -> Result<Recording> {
    let mut stored = if path == Path::new("-") {
        ensure!(!std::io::stdin().is_terminal(), "it is a terminal; pipe samples in");
        Bytes::stream(std::io::stdin())
    } else {
        Bytes::open(path)?
    };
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

/// The one of `candidates` that `select` names, with or without its folders, or the only one.
pub fn choose<'a, T>(
    candidates: &'a [T],
    name_of: impl Fn(&T) -> &str,
    select: Option<&str>,
) -> Result<&'a T> {
    /// Names that a message lists.
    const LISTED: usize = 10;
    let mut matching = candidates.iter().filter(|candidate| {
        select.is_none_or(|name| Path::new(name_of(candidate)).ends_with(name))
    });
    if let (Some(only), None) = (matching.next(), matching.next()) {
        return Ok(only);
    }
    let names: Vec<_> = candidates.iter().take(LISTED).map(name_of).collect();
    let more = if candidates.len() > LISTED { " and more" } else { "" };
    bail!("it holds {}{more}; name one of them with --select", names.join(", "))
}
