//! Cuts a stream into the pieces that the scanner works on.

use crate::stream::{Block, Source, StreamInfo};
use anyhow::Result;
use wcdma_dsp::Complex32;

/// Long enough for the library's scanner to give its first results.
const SECONDS: f64 = 0.16;
/// 128 MB, which holds that time up to 100 Msps.
const MOST_SAMPLES: usize = 1 << 24;

/// Consecutive samples of the first antenna.
#[derive(Default)]
pub struct Chunk {
    pub samples: Vec<Complex32>,
    /// The position of the first of them.
    pub start: u64,
    pub then: Then,
}

impl Chunk {
    pub fn end(&self) -> u64 {
        self.start + self.samples.len() as u64
    }
}

/// What follows a chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Then {
    #[default]
    More,
    /// Samples were lost.
    Gap,
    /// The radio was left alone for a while.
    Pause,
    End,
}

/// The chunks are the same however the source cuts its blocks.
pub struct Chunks {
    length: usize,
    position: u64,
    /// The position at which to stop.
    limit: u64,
    block: Block,
    /// The samples of `block` that are already in a chunk.
    used: usize,
    ended: bool,
    /// What ended the stream early, until the samples before it have been given.
    failure: Option<anyhow::Error>,
}

impl Chunks {
    /// Reads a stream to its end, or for `seconds` if that is sooner.
    pub fn new(info: StreamInfo, seconds: Option<f64>) -> Self {
        let samples = |seconds: f64| (seconds * info.rate.hz()).ceil() as u64;
        Self {
            length: (samples(SECONDS) as usize).min(MOST_SAMPLES),
            position: info.first_sample,
            limit: seconds.map_or(u64::MAX, |seconds| info.first_sample + samples(seconds)),
            block: Block::default(),
            used: 0,
            ended: false,
            failure: None,
        }
    }

    /// Fills `chunk`. False once the one that ends the stream has been given. Ctrl-C ends it too,
    /// and so does a failure to read, which is then the result of the next call.
    pub fn next(&mut self, source: &mut dyn Source, chunk: &mut Chunk) -> Result<bool> {
        if self.ended {
            return self.failure.take().map_or(Ok(false), Err);
        }
        chunk.samples.clear();
        chunk.samples.reserve_exact(self.length);
        chunk.start = self.position;
        chunk.then = self.fill(source, &mut chunk.samples).unwrap_or_else(|failure| {
            self.failure = Some(failure);
            Then::End
        });
        if chunk.then != Then::More {
            chunk.samples.shrink_to_fit();
        }
        self.ended = chunk.then == Then::End;
        Ok(true)
    }

    fn fill(&mut self, source: &mut dyn Source, samples: &mut Vec<Complex32>) -> Result<Then> {
        while self.position < self.limit && !crate::stop::requested() {
            if self.used == self.block.len() {
                if !source.read(&mut self.block)? {
                    break;
                }
                self.used = 0;
                if self.block.gap.is_some() {
                    return Ok(Then::Gap);
                }
            } else if samples.len() == self.length {
                return Ok(Then::More);
            } else {
                let room = (self.limit - self.position).min((self.length - samples.len()) as u64);
                let count = (self.block.len() - self.used).min(room as usize);
                samples.extend_from_slice(&self.block.antennas[0][self.used..][..count]);
                self.used += count;
                self.position += count as u64;
            }
        }
        Ok(Then::End)
    }
}
