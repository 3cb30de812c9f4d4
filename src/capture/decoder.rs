//! Turns a recording's bytes into blocks of samples.

use super::bytes::Bytes;
use super::format::Format;
use crate::stream::{Block, Gap};
use anyhow::Result;
use std::collections::VecDeque;
use wcdma_dsp::Complex32;

/// Samples in a block: few enough to stay in the cache on their way to a filter.
const BLOCK_SAMPLES: u64 = 1 << 14;
/// The most channels in a file.
pub const MAX_CHANNELS: usize = 16;
/// No recorder writes such values, and their powers would overflow.
pub const ABSURD: f32 = 1e12;

/// Samples, and what their container says of them.
pub struct Recording {
    pub bytes: Bytes,
    pub format: Option<Format>,
    pub channels: usize,
    pub rate_hz: Option<f64>,
    pub centre_hz: Option<f64>,
    /// In ascending order.
    pub segments: Vec<Segment>,
    /// Bytes at the end that are not samples.
    pub trailing_bytes: u64,
    /// How many samples there should be at least. With fewer, the file has been cut.
    pub stated_samples: u64,
    /// Of all the bytes, in lower-case hex.
    pub sha512: Option<String>,
    /// Whether the writer of the samples also wrote their type, which therefore is not in doubt.
    pub is_self_describing: bool,
    /// What the samples are multiplied by, once their type has brought them to ±1.
    pub scale: f32,
    pub provenance: Provenance,
}

/// When and where a recording was made, as far as it says.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Provenance {
    /// Of its first sample, as the file gives it: in ISO 8601, with or without a time zone.
    pub time: Option<String>,
    /// The latitude and the longitude, in degrees.
    pub position: Option<[f64; 2]>,
}

/// A place in a recording where something changes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Segment {
    pub start: u64,
    /// Bytes before its first sample that are not samples.
    pub header_bytes: u64,
    pub gap: Option<Gap>,
    pub centre_hz: Option<f64>,
}

impl Recording {
    /// Samples of one channel, of which nothing is known.
    pub fn raw(bytes: Bytes) -> Self {
        Self {
            bytes,
            format: None,
            channels: 1,
            rate_hz: None,
            centre_hz: None,
            segments: Vec::new(),
            trailing_bytes: 0,
            stated_samples: 0,
            sha512: None,
            is_self_describing: false,
            scale: 1.0,
            provenance: Provenance::default(),
        }
    }

    /// The same from a container that gives their type.
    pub fn typed(bytes: Bytes, format: Format) -> Self {
        Self { format: Some(format), is_self_describing: true, ..Self::raw(bytes) }
    }
}

pub struct Decoder {
    bytes: Bytes,
    format: Format,
    scale: f32,
    channels: usize,
    /// Those not yet entered.
    segments: VecDeque<Segment>,
    position: u64,
    raw: Vec<u8>,
    interleaved: Vec<Complex32>,
    /// Samples that were not numbers, or absurd, and were zeroed.
    pub zeroed: u64,
    /// Bytes at the end that made no whole sample.
    pub cut_bytes: usize,
}

impl Decoder {
    pub fn new(recording: Recording, format: Format) -> Self {
        let bytes = match recording.bytes.remaining() {
            Some(size) => recording.bytes.limited(size - recording.trailing_bytes),
            None => recording.bytes,
        };
        Self {
            bytes,
            format,
            scale: recording.scale,
            channels: recording.channels,
            segments: recording.segments.into(),
            position: 0,
            raw: Vec::new(),
            interleaved: Vec::new(),
            zeroed: 0,
            cut_bytes: 0,
        }
    }

    /// The number of the next sample.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The number of the sample after the last, if the size is known.
    pub fn end(&self) -> Option<u64> {
        let (mut position, mut left) = (self.position, self.bytes.remaining()?);
        for segment in &self.segments {
            let before = (segment.start - position).saturating_mul(self.frame_bytes());
            let Some(after) = left.checked_sub(before) else { break };
            (position, left) = (segment.start, after.saturating_sub(segment.header_bytes));
        }
        Some(position.saturating_add(left / self.frame_bytes()))
    }

    /// The bytes of the next samples, without using them up.
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        self.enter_segments()?;
        Ok(self.bytes.peek(count)?)
    }

    /// Moves on to sample `target`, or to the end if that comes first.
    pub fn seek(&mut self, target: u64) -> Result<()> {
        while self.position < target {
            self.enter_segments()?;
            let run = self.run_until(target);
            let skipped = self.bytes.skip(run.saturating_mul(self.frame_bytes()))?;
            self.position += skipped / self.frame_bytes();
            if skipped / self.frame_bytes() < run {
                break;
            }
        }
        self.enter_segments().map(drop)
    }

    /// Replaces `block` with the next samples before `end`. False if there are none.
    pub fn read(&mut self, block: &mut Block, end: u64) -> Result<bool> {
        block.reset(self.channels);
        block.gap = self.enter_segments()?;
        let frame_bytes = self.frame_bytes() as usize;
        self.raw.resize(self.run_until(end).min(BLOCK_SAMPLES) as usize * frame_bytes, 0);
        let filled = self.bytes.fill(&mut self.raw)?;
        self.cut_bytes += filled % frame_bytes;
        let whole = &self.raw[..filled - filled % frame_bytes];
        if let [only] = &mut block.antennas[..] {
            self.format.decode(whole, only);
        } else {
            self.interleaved.clear();
            self.format.decode(whole, &mut self.interleaved);
            for (channel, samples) in block.antennas.iter_mut().enumerate() {
                samples
                    .extend(self.interleaved.chunks_exact(self.channels).map(|all| all[channel]));
            }
        }
        if self.scale != 1.0 {
            block.antennas.iter_mut().flatten().for_each(|sample| *sample *= self.scale);
        }
        if self.format.is_float() || self.scale != 1.0 {
            self.zeroed += block.antennas.iter_mut().map(|run| zero_absurd(run)).sum::<u64>();
        }
        self.position += block.len() as u64;
        Ok(!block.is_empty())
    }

    /// Bytes in one sample of every channel.
    fn frame_bytes(&self) -> u64 {
        (self.format.sample_bytes() * self.channels) as u64
    }

    /// Samples from here to `end` or to the next segment.
    fn run_until(&self, end: u64) -> u64 {
        let next = self.segments.front().map_or(end, |segment| segment.start);
        next.min(end).saturating_sub(self.position)
    }

    /// Passes the headers of the segments that start here, and returns their gap.
    fn enter_segments(&mut self) -> Result<Option<Gap>> {
        let mut gap = None;
        while let Some(segment) = self.segments.pop_front_if(|next| next.start <= self.position) {
            self.bytes.skip(segment.header_bytes)?;
            gap = segment.gap.or(gap);
        }
        Ok(gap)
    }
}

/// Zeroes the samples that would poison every sum they enter, and counts them.
fn zero_absurd(samples: &mut [Complex32]) -> u64 {
    let sane = |part: f32| part.abs() < ABSURD;
    // A fold with no early exit vectorises.
    if bytemuck::cast_slice(samples).iter().fold(true, |all, &part| all & sane(part)) {
        return 0;
    }
    let absurd = samples.iter_mut().filter(|sample| !(sane(sample.re) && sane(sample.im)));
    absurd.map(|sample| *sample = Complex32::ZERO).count() as u64
}
