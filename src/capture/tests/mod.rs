//! Files of every kind, made here and read back.

mod containers;
mod damage;
mod guesses;
mod instruments;
mod samples;
mod sigmf;
mod specimens;
mod tables;
#[path = "../../../dsp/src/testing/shared.rs"]
#[allow(dead_code, reason = "the other test programs use the rest")]
mod testing;

use super::{Capture, ReadOptions, Reader};
use crate::stream::{Block, Gap, StreamInfo};
use anyhow::Result;
use specimens::gzip;
use std::path::PathBuf;
use testing::{seeded, shared};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// All that a reader gives.
#[derive(Debug)]
struct Contents {
    info: StreamInfo,
    antennas: Vec<Vec<Complex32>>,
    gaps: Vec<(usize, Gap)>,
}

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    fn read_as(&self, name: &str, options: &ReadOptions) -> Result<Contents> {
        let mut reader = Reader::open(&Capture::File(self.path(name)), options)?.into_source()?;
        let (info, mut block) = (reader.info(), Block::default());
        let mut all =
            Contents { info, antennas: vec![Vec::new(); info.antennas], gaps: Vec::new() };
        while reader.read(&mut block)? {
            all.gaps.extend(block.gap.map(|gap| (all.antennas[0].len(), gap)));
            all.antennas.iter_mut().zip(&block.antennas).for_each(|(all, run)| all.extend(run));
        }
        assert!(all.antennas.iter().flatten().all(|sample| sample.is_finite()));
        Ok(all)
    }

    #[track_caller]
    fn read(&self, name: &str) -> Contents {
        let all = self.read_as(name, &ReadOptions::default()).unwrap();
        assert!(all.info.length.is_none_or(|length| length == all.antennas[0].len() as u64));
        all
    }

    #[track_caller]
    fn refuses(&self, name: &str, cause: &str) {
        let message = format!("{:#}", self.read_as(name, &ReadOptions::default()).unwrap_err());
        assert!(
            message.contains(name) && message.contains(cause),
            "{cause:?} is not in: {message}"
        );
    }
}

fn at_chip_multiple() -> ReadOptions {
    ReadOptions { rate_hz: Some(7.68e6), ..ReadOptions::default() }
}

/// Samples that every type holds exactly.
fn ramp(count: usize) -> Vec<Complex32> {
    let part = |n: usize| (n % 251) as f32 / 128.0 - 125.0 / 128.0;
    (0..count).map(|n| Complex32::new(part(n), part(3 * n + 1))).collect()
}

fn encoded(format: &str, samples: &[Complex32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    format.parse::<super::Format>().unwrap().encode(1.0, samples, &mut bytes);
    bytes
}
