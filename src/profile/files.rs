//! Reads a profile's own file, and the files of data that it names.

use anyhow::{Context, Result, ensure};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use wcdma_dsp::bits;
use wcdma_dsp::pattern::Pattern;

/// The largest profile, and the largest file of data that one may name.
const MAX_FILE_BYTES: u64 = 1 << 20;
/// The most data in all of a profile's files. A bit takes a byte of memory.
const MAX_DATA_BYTES: usize = 16 << 20;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let (mut bytes, shown) = (Vec::new(), path.display());
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read {shown}"))?;
    ensure!(
        bytes.len() as u64 <= MAX_FILE_BYTES,
        "{shown} is over the limit of {} MiB for a profile or its data",
        MAX_FILE_BYTES >> 20
    );
    Ok(bytes)
}

/// The files of data that one profile has named. Each is read once, however often it is named.
pub struct DataFiles<'a> {
    folder: &'a Path,
    /// By the path without links, with the size in bytes.
    read: RefCell<BTreeMap<PathBuf, (Pattern, usize)>>,
}

impl<'a> DataFiles<'a> {
    pub fn in_folder(folder: &'a Path) -> Self {
        Self { folder, read: RefCell::default() }
    }

    pub fn pattern(&self, name: &str) -> Result<Pattern> {
        let (path, mut known) = (self.folder.join(name), self.read.borrow_mut());
        let key = path.canonicalize().unwrap_or_else(|_| path.clone());
        if let Some((pattern, _)) = known.get(&key) {
            return Ok(pattern.clone());
        }
        let bytes = read(&path)?;
        ensure!(
            known.values().map(|(_, size)| size).sum::<usize>() + bytes.len() <= MAX_DATA_BYTES,
            "with {}, the profile's files of data pass the limit of {} MiB",
            path.display(),
            MAX_DATA_BYTES >> 20
        );
        let pattern = Pattern::repeat(&bits::unpack(&bytes));
        let pattern = pattern.with_context(|| path.display().to_string())?;
        known.insert(key, (pattern.clone(), bytes.len()));
        Ok(pattern)
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.read.borrow().keys().cloned().collect()
    }
}
