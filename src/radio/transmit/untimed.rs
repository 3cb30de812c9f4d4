//! One unbroken stream of whole blocks, for a radio with no clock.
//!
//! A HackRF sends only whole blocks, and drops those still queued when it stops. So zeros go before
//! the signal, to fill the queue, and after it, to push it out.

use super::{Feed, Timeline};
use crate::radio::driver::Buffers;
use anyhow::Result;
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// Blocks that may be on their way below the driver's queue: libhackrf has four. And one to spare.
const IN_FLIGHT: usize = 5;
/// What a driver that doesn't tell is taken to queue, at least: in blocks, and in seconds.
const UNKNOWN_QUEUE: (usize, f64) = (15, 0.1);

pub(super) struct Untimed {
    buffers: Buffers,
    /// Blocks that the driver queues.
    queue: usize,
    /// The start of the next block.
    pending: Vec<Complex32>,
    zeros: Vec<Complex32>,
    rate: SampleRate,
    started: Option<Instant>,
}

impl Untimed {
    pub fn new(rate: SampleRate, buffers: Buffers) -> Self {
        let (blocks, seconds) = UNKNOWN_QUEUE;
        let unknown = ((seconds * rate.hz()) as usize).div_ceil(buffers.mtu).max(blocks);
        Self {
            buffers,
            queue: buffers.queued.unwrap_or(unknown),
            pending: Vec::with_capacity(buffers.mtu),
            zeros: vec![Complex32::ZERO; buffers.mtu],
            rate,
            started: None,
        }
    }

    fn start(&mut self, feed: &mut Feed) -> Result<()> {
        feed.activate()?;
        let lead = ((self.queue + IN_FLIGHT) * self.buffers.mtu) as f64 / self.rate.hz();
        self.started = Some(Instant::now() + Duration::from_secs_f64(lead));
        for _ in 0..self.queue {
            feed.write(&self.zeros, None, false)?;
        }
        // The radio started on an empty queue, and that underflow harmed nothing.
        feed.listen(Duration::ZERO)?;
        feed.watching = true;
        Ok(())
    }

    fn write(&mut self, feed: &mut Feed) -> Result<()> {
        if self.started.is_none() {
            self.start(feed)?;
        }
        feed.write(&self.pending, None, false)?;
        self.pending.clear();
        Ok(())
    }

    fn room(&self) -> usize {
        self.buffers.mtu - self.pending.len()
    }
}

impl Timeline for Untimed {
    fn send(&mut self, feed: &mut Feed, mut samples: &[Complex32]) -> Result<()> {
        let due = samples.len() >= self.room();
        while let Some((head, rest)) = samples.split_at_checked(self.room()) {
            self.pending.extend_from_slice(head);
            self.write(feed)?;
            samples = rest;
        }
        self.pending.extend_from_slice(samples);
        if due { feed.listen(Duration::ZERO) } else { Ok(()) }
    }

    fn pause(&mut self, feed: &mut Feed, mut samples: u64) -> Result<()> {
        while let Some(rest) = samples.checked_sub(self.room() as u64) {
            self.pending.resize(self.buffers.mtu, Complex32::ZERO);
            self.write(feed)?;
            samples = rest;
        }
        self.pending.resize(self.pending.len() + samples as usize, Complex32::ZERO);
        Ok(())
    }

    fn drain(&mut self, feed: &mut Feed) -> Result<()> {
        if !self.pending.is_empty() {
            self.pause(feed, self.room() as u64)?;
        }
        if self.started.is_none() {
            return Ok(());
        }
        feed.listen(Duration::ZERO)?;
        // A driver's own queue can now run dry only after the signal. Other news may be older.
        feed.watching = self.buffers.queued.is_none();
        for left in (0..self.queue + IN_FLIGHT).rev() {
            feed.write(&self.zeros, None, left == 0)?;
        }
        feed.listen(Duration::ZERO)
    }

    fn started(&self) -> Option<Instant> {
        self.started
    }
}
