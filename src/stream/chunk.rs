//! Cuts a stream into chunks of a given length, which also end at each gap.

use super::{Block, Source, StreamInfo};
use crate::control::Control;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::append;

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
    control: Control,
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
    pub fn new(info: StreamInfo, seconds: Option<f64>, control: &Control) -> Self {
        let samples = |seconds: f64| (seconds * info.rate.hz()).ceil() as u64;
        Self {
            control: control.clone(),
            position: info.first_sample,
            limit: seconds.map_or(u64::MAX, |seconds| info.first_sample + samples(seconds)),
            block: Block::default(),
            used: 0,
            ended: false,
            failure: None,
        }
    }

    /// Fills `chunk` with up to `length` samples. False once the one that ends the stream has been given. Cancelling ends it too,
    /// and so does a failure to read, which is then the result of the next call.
    pub fn next(
        &mut self,
        source: &mut dyn Source,
        length: usize,
        chunk: &mut Chunk,
    ) -> Result<bool> {
        if self.ended {
            return self.failure.take().map_or(Ok(false), Err);
        }
        chunk.samples.clear();
        chunk.samples.reserve_exact(length);
        chunk.start = self.position;
        chunk.then = self.append(source, length, &mut chunk.samples).unwrap_or_else(|failure| {
            self.failure = Some(failure);
            Then::End
        });
        if chunk.then != Then::More {
            chunk.samples.shrink_to_fit();
        }
        self.ended = chunk.then == Then::End;
        Ok(true)
    }

    /// Adds to `samples` until there are `length`, or a gap or the end comes.
    pub fn append(
        &mut self,
        source: &mut dyn Source,
        length: usize,
        samples: &mut Vec<Complex32>,
    ) -> Result<Then> {
        while self.position < self.limit && !self.control.is_cancelled() {
            if self.used == self.block.len() {
                if !source.read(&mut self.block)? {
                    break;
                }
                self.used = 0;
                if self.block.gap.is_some() {
                    return Ok(Then::Gap);
                }
            } else if samples.len() == length {
                return Ok(Then::More);
            } else {
                let room = (self.limit - self.position).min((length - samples.len()) as u64);
                let count = (self.block.len() - self.used).min(room as usize);
                append(samples, &self.block.antennas[0][self.used..][..count]);
                self.used += count;
                self.position += count as u64;
            }
        }
        Ok(Then::End)
    }
}
