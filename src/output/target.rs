//! What the name of an output stands for.

use crate::error::Error;
use anyhow::{Context, Result, bail, ensure};
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

/// Links that are followed, as many as Linux follows.
const MAX_LINKS: usize = 40;

/// What makes two names one file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Identity {
    Existing {
        device: u64,
        inode: u64,
    },
    /// The path, without links, of a file that is yet to be made.
    New(PathBuf),
}

impl Identity {
    /// None for a terminal, a socket or a device, which several streams may share.
    pub fn of(metadata: &Metadata) -> Option<Self> {
        let exclusive = metadata.is_file() || metadata.file_type().is_fifo();
        exclusive.then(|| Self::Existing { device: metadata.dev(), inode: metadata.ino() })
    }
}

/// A copy of a standard stream's descriptor, which has none of the stream's buffering.
pub(super) fn duplicate(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    StandardOutput,
    /// A named pipe, a device or an open descriptor, which cannot be replaced.
    Stream,
    /// A regular file or a new one, by its path without links.
    File(PathBuf),
}

/// An output that a [`super::Guard`] has allowed. Nothing is written but to one of these.
#[derive(Clone, Debug)]
pub struct Target {
    /// As the user gave it.
    name: PathBuf,
    pub(super) kind: Kind,
    pub(super) identity: Option<Identity>,
}

impl Target {
    pub(super) fn resolve(name: &Path) -> Result<Self> {
        let stdout = duplicate(io::stdout()).and_then(|file| file.metadata()).ok();
        let is_dash = name == Path::new("-");
        let existing = if is_dash { stdout.clone() } else { name.metadata().ok() };
        let is = |other: Option<&Metadata>| {
            let pair = existing.as_ref().zip(other);
            pair.is_some_and(|(a, b)| (a.dev(), a.ino()) == (b.dev(), b.ino()))
        };
        let is_null = is(Path::new("/dev/null").metadata().ok().as_ref());
        let kind = match &existing {
            _ if is_dash || (is(stdout.as_ref()) && !is_null) => Kind::StandardOutput,
            Some(folder) if folder.is_dir() => bail!("it is a folder; name a file"),
            Some(other) if !other.is_file() => Kind::Stream,
            _ => follow_links(name)?,
        };
        let identity = match (&existing, &kind) {
            (None, Kind::File(path)) => Some(Identity::New(path.clone())),
            _ => existing.as_ref().and_then(Identity::of),
        };
        Ok(Self { name: name.into(), kind, identity })
    }

    pub fn is_standard_output(&self) -> bool {
        matches!(self.kind, Kind::StandardOutput)
    }

    /// Whether writing would replace a file that holds something.
    pub fn holds_data(&self) -> bool {
        matches!(&self.kind, Kind::File(path) if path.metadata().is_ok_and(|file| file.len() > 0))
    }

    /// Whether it is a regular file of its own, whose contents the output replaces.
    pub fn is_file(&self) -> bool {
        matches!(self.kind, Kind::File(_))
    }

    /// The context for a failed write.
    pub fn fault(&self) -> Error {
        let to = if self.is_standard_output() { "to " } else { "" };
        Error::Fault(format!("cannot write {to}{self}"))
    }

    /// Opens it under its final name, and cuts nothing off.
    pub fn open_in_place(&self) -> Result<File> {
        let opened = match &self.kind {
            Kind::StandardOutput => duplicate(io::stdout()),
            Kind::Stream => File::options().append(true).open(&self.name),
            Kind::File(path) => File::options().write(true).create(true).truncate(false).open(path),
        };
        let file = opened.with_context(|| self.fault())?;
        // A deeper pipe wakes its reader less often. Anything but a pipe refuses, and that is fine.
        #[cfg(target_os = "linux")]
        if self.is_standard_output() {
            let _ = rustix::pipe::fcntl_setpipe_size(&file, 1 << 20);
        }
        Ok(file)
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.kind {
            Kind::StandardOutput => f.write_str("standard output"),
            _ => self.name.display().fmt(f),
        }
    }
}

/// Follows links one at a time, since the last may lead to a file that is yet to be made.
fn follow_links(name: &Path) -> Result<Kind> {
    let mut path = name.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
        ensure!(folder.is_dir(), "there is no folder {}", folder.display());
        let folder = folder.canonicalize()?;
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(Kind::Stream);
        }
        let file_name = path.file_name().filter(|_| !path.to_string_lossy().ends_with('/'));
        path = folder.join(file_name.context("it is no name of a file")?);
        match path.read_link() {
            Ok(next) => path = folder.join(next),
            Err(_) => return Ok(Kind::File(path)),
        }
    }
    bail!("its links go round in a circle")
}
