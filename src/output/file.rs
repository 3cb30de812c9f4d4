//! Output that appears under its name only when it is whole.

use crate::failure::Fault;
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// Writes beside its destination, and renames on [`AtomicFile::commit`]. Dropped, it leaves nothing.
pub struct AtomicFile {
    file: File,
    /// None for a device or a named pipe, which must be written in place.
    draft: Option<TempPath>,
    path: PathBuf,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        let context = || format!("cannot create {}", path.display());
        // Write through a symbolic link, not over it.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if path.is_dir() {
            bail!("{}: it is a folder; name a file", context());
        }
        if path.exists() && !path.is_file() {
            let file = File::options().write(true).open(&path).with_context(context)?;
            return Ok(Self { file, draft: None, path });
        }
        let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
        if !folder.is_dir() {
            bail!("{}: there is no folder {}", context(), folder.display());
        }
        let (file, draft) = tempfile::Builder::new()
            .prefix(".wcdma-")
            .suffix(".part")
            .make_in(folder, |draft| File::create_new(draft))
            .with_context(|| Fault(context()))?
            .into_parts();
        Ok(Self { file, draft: Some(draft), path })
    }

    /// The context for a failed write.
    pub fn fault(&self) -> Fault {
        Fault(format!("cannot write {}", self.path.display()))
    }

    pub fn commit(&mut self) -> Result<()> {
        match self.draft.take() {
            Some(draft) => draft.persist(&self.path).map_err(|e| e.error).context(self.fault()),
            None => Ok(()),
        }
    }

    /// Writes `bytes` as the whole of the file.
    pub fn complete(mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).with_context(|| self.fault())?;
        self.commit()
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
