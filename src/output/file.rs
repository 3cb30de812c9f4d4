//! Output that appears under its name only when it is whole.

use super::target::{Kind, Target};
use crate::error::Error;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::unix::fs::{FileExt, MetadataExt, fchown};
use std::path::Path;
use tempfile::TempPath;

/// Writes beside its target, and renames on [`OutputFile::commit`]. Dropped, it leaves nothing.
#[derive(Debug)]
pub struct OutputFile {
    file: File,
    /// None for a stream, which is written in place.
    draft: Option<TempPath>,
    target: Target,
}

impl OutputFile {
    pub fn create(target: Target) -> Result<Self> {
        let Kind::File(path) = &target.kind else {
            return Ok(Self { file: target.open_in_place()?, draft: None, target });
        };
        let (file, draft) =
            draft(path).with_context(|| Error::Fault(format!("cannot create {target}")))?;
        Ok(Self { file, draft: Some(draft), target })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).with_context(|| self.target.fault())
    }

    /// Writes over the first bytes of a regular file.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all_at(bytes, 0).with_context(|| self.target.fault())
    }

    /// Appends all of `other`, a regular file that is then dropped.
    pub fn append(&mut self, mut other: Self) -> Result<()> {
        let copied = other.file.rewind().and_then(|()| io::copy(&mut other.file, &mut self.file));
        copied.map(drop).with_context(|| self.target.fault())
    }

    pub fn commit(&mut self) -> Result<()> {
        let (Some(draft), Kind::File(path)) = (self.draft.take(), &self.target.kind) else {
            return Ok(());
        };
        draft.persist(path).map_err(|failed| failed.error).context(self.target.fault())
    }
}

/// An empty file beside `path`, with the mode of the file that it is to replace.
fn draft(path: &Path) -> io::Result<(File, TempPath)> {
    let (file, draft) = tempfile::Builder::new()
        .prefix(".wcdma-")
        .suffix(".part")
        .make_in(path.parent().unwrap_or(path), |draft| File::create_new(draft))?
        .into_parts();
    if path.exists() {
        // A rename would get past a write protection, so opening the file tests for one.
        let old = File::options().write(true).open(path)?.metadata()?;
        // Only root may give a file away, and others lose nothing if it fails.
        let _ = fchown(&file, Some(old.uid()), Some(old.gid()));
        file.set_permissions(old.permissions())?;
    }
    Ok((file, draft))
}

/// One of a command's several outputs, such as a page or a pcap. If it fails the command goes on,
/// so that the others are not lost with it, and [`ReportFile::finish`] gives the error.
#[derive(Debug)]
pub struct ReportFile(Result<OutputFile>);

impl ReportFile {
    pub fn create(target: Target) -> Result<Self> {
        OutputFile::create(target).map(|file| Self(Ok(file)))
    }

    pub fn write(&mut self, bytes: &[u8]) {
        let Ok(file) = &mut self.0 else { return };
        let is_standard_output = file.target.is_standard_output();
        match file.write(bytes) {
            Ok(()) => {}
            Err(error) if is_standard_output => self.0 = Err(error),
            // Only the reader of standard output may leave without that being a loss.
            Err(error) => self.0 = Err(Error::Fault(format!("{error:#}")).into()),
        }
    }

    pub fn finish(self) -> crate::Result<()> {
        self.0
            .and_then(|mut file| file.commit())
            .map_err(Error::from)
            .or_else(Error::unless_closed_pipe)
    }

    /// Writes `bytes` as the whole of the file.
    pub fn complete(mut self, bytes: &[u8]) -> crate::Result<()> {
        self.write(bytes);
        self.finish()
    }
}
