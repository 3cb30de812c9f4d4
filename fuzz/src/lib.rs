//! Runs the library's file readers on a fuzzer's bytes.
#![cfg(feature = "libfuzzer")]

mod memory;

use std::path::Path;
use std::sync::LazyLock;
use tempfile::TempDir;
use wcdma::capture::{Capture, ReadOptions, Reader};
use wcdma::stream::Block;

/// A small compressed file can honestly hold far more samples than are worth reading here.
const MAX_BLOCKS: usize = 32;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("x.sigmf-data"), [1; 400]).unwrap();
    folder
});

/// Reads `bytes` as a file called `name`: once with no flags, and once from a later start.
pub fn read(name: &str, bytes: &[u8]) {
    let path = FOLDER.path().join(name);
    if std::fs::write(&path, bytes).is_err() {
        return;
    }
    let part = ReadOptions {
        rate_hz: Some(7.68e6),
        start: 3e-6,
        duration: Some(1e-3),
        channel: Some(0),
        ..ReadOptions::default()
    };
    for options in [ReadOptions { keep_real: true, ..ReadOptions::default() }, part] {
        if let Err(error) = check(&path, &options) {
            assert!(error.to_string().contains(name), "the file is not named: {error}");
        }
    }
    std::fs::remove_file(path).unwrap();
}

/// The same, where the first line of `bytes` gives the name.
pub fn read_named(bytes: &[u8]) {
    let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
    let name = String::from_utf8_lossy(parts.next().unwrap_or_default()).replace('/', "_");
    read(&format!("_{name}"), parts.next().unwrap_or_default());
}

fn check(path: &Path, options: &ReadOptions) -> wcdma::Result<()> {
    let mut reader = Reader::open(&Capture::File(path.into()), options)?;
    reader.hints();
    let (info, mut block, mut samples) = (reader.contents().clone(), Block::default(), 0);
    for _ in 0..MAX_BLOCKS {
        if !reader.read(&mut block)? {
            break;
        }
        samples += block.len() as u64;
        assert_eq!(block.antennas.len(), info.antennas);
        assert!(block.antennas.iter().all(|run| run.len() == block.len()));
        assert!(block.antennas.iter().flatten().all(|sample| sample.is_finite()));
    }
    assert!(samples > 0 && info.length.is_none_or(|length| samples <= length));
    Ok(())
}
