//! Streams of samples: what files, radios, the generator and the loopback wire have in common.

mod chunk;
mod levels;

pub(crate) use chunk::{Chunk, Chunks, Then};
pub(crate) use levels::Levels;

use crate::control::Control;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// A run of samples, reused from one read to the next. Full scale is 1 in each of I and Q.
#[derive(Clone, Debug, Default)]
pub struct Block {
    /// One run for each antenna, all of one length.
    pub antennas: Vec<Vec<Complex32>>,
    /// Set if samples were lost just before these.
    pub gap: Option<Gap>,
}

/// Samples that a receiver dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    /// How many, where timestamps tell.
    pub samples: Option<u64>,
}

impl Block {
    /// Empties the block for `antennas` new runs, keeping its memory.
    pub fn reset(&mut self, antennas: usize) {
        self.antennas.resize_with(antennas, Vec::new);
        self.antennas.iter_mut().for_each(Vec::clear);
        self.gap = None;
    }

    /// Samples of each antenna.
    pub fn len(&self) -> usize {
        self.antennas.first().map_or(0, Vec::len)
    }

    /// Whether it holds no sample.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Keeps the first `len` samples of each antenna.
    pub fn truncate(&mut self, len: usize) {
        self.antennas.iter_mut().for_each(|samples| samples.truncate(len));
    }
}

/// What is known of a stream before it is read.
#[derive(Clone, Copy, Debug)]
pub struct StreamInfo {
    /// Complex samples a second.
    pub rate: SampleRate,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
    /// The runs in each block.
    pub antennas: usize,
    /// The position of the first sample, if a start offset skipped some of a file.
    pub first_sample: u64,
    /// Samples that will come, if known.
    pub length: Option<u64>,
}

/// Where samples come from.
pub trait Source: Send {
    /// What is known of the stream.
    fn info(&self) -> StreamInfo;

    /// Replaces `block` with the next samples, all finite. False at the end of the stream.
    fn read(&mut self, block: &mut Block) -> crate::Result<bool>;
}

/// Where samples go. Dropping a sink without [`Sink::finish`] abandons its output.
pub(crate) trait Sink: Send {
    /// Takes all of `block`, saturating what exceeds full scale.
    fn write(&mut self, block: &Block) -> Result<()>;

    /// Waits until everything written has reached the disk or the air.
    fn finish(&mut self) -> Result<()>;

    /// How many samples were saturated so far.
    fn clipped(&self) -> u64;
}

/// Gives every block of `source` to `take`, unless the job is cancelled first.
pub(crate) fn pump(
    source: &mut dyn Source,
    control: &Control,
    mut take: impl FnMut(&Block) -> Result<()>,
) -> Result<()> {
    let mut block = Block::default();
    while source.read(&mut block)? {
        control.check()?;
        take(&block)?;
    }
    Ok(())
}

/// Pumps `source` into `sink`, and finishes that. `moved` is told the length of each block.
pub(crate) fn copy(
    source: &mut dyn Source,
    sink: &mut dyn Sink,
    control: &Control,
    mut moved: impl FnMut(u64),
) -> Result<()> {
    pump(source, control, |block| sink.write(block).map(|()| moved(block.len() as u64)))?;
    sink.finish()
}
