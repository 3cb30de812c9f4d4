//! One unbroken stream of whole blocks, for a radio with no clock.
//!
//! A HackRF sends only whole blocks, and drops those still queued when it stops. So zeros go before
//! the signal, to fill the queue, and after it, to push it out.

use super::{Feed, Timeline};
use crate::radio::driver::{Buffers, POLL};
use crate::radio::health::check_pace;
use anyhow::Result;
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// Blocks that may be on their way below the driver's queue: libhackrf has four. And one to spare.
const IN_FLIGHT: usize = 5;
/// The blocks that a driver that doesn't tell is taken to queue: a HackRF's own default.
const DEFAULT_QUEUE: usize = 15;
/// The shortest lead-in and tail, in seconds.
const MIN_PADDING: f64 = 0.1;
/// How long a report may take to come over a network. It is half of the shortest lead-in.
const REPORT_DELAY: Duration = Duration::from_millis(50);

pub(super) struct Untimed {
    buffers: Buffers,
    /// Blocks that the driver queues.
    queue: usize,
    /// The start of the next block.
    pending: Vec<Complex32>,
    zeros: Vec<Complex32>,
    rate: SampleRate,
    started: Option<Instant>,
    /// Blocks written since the lead-in.
    written: u64,
}

impl Untimed {
    pub fn new(rate: SampleRate, buffers: Buffers) -> Self {
        let min_queue = ((MIN_PADDING * rate.hz()) as usize).div_ceil(buffers.block);
        Self {
            buffers,
            queue: buffers.queued.unwrap_or(DEFAULT_QUEUE).max(min_queue),
            pending: Vec::with_capacity(buffers.block),
            zeros: vec![Complex32::ZERO; buffers.block],
            rate,
            started: None,
            written: 0,
        }
    }

    fn start(&mut self, feed: &mut Feed) -> Result<()> {
        feed.activate()?;
        let activated = Instant::now();
        self.started = Some(activated + self.air_time((self.queue + IN_FLIGHT) as u64));
        for _ in 0..self.queue {
            feed.write(&self.zeros, None, false)?;
        }
        // The radio started on an empty queue, and that underflow harmed nothing.
        let relayed = self.buffers.block > self.buffers.mtu;
        while relayed && activated.elapsed() < REPORT_DELAY {
            feed.listen(REPORT_DELAY / 10)?;
        }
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
        self.written += 1;
        Ok(())
    }

    fn air_time(&self, blocks: u64) -> Duration {
        Duration::from_secs_f64(blocks as f64 * self.buffers.block as f64 / self.rate.hz())
    }

    fn room(&self) -> usize {
        self.buffers.block - self.pending.len()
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
            self.pending.resize(self.buffers.block, Complex32::ZERO);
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
        let Some(started) = self.started else { return Ok(()) };
        feed.listen(Duration::ZERO)?;
        if !feed.reports {
            let seconds = self.air_time(self.written).as_secs_f64();
            check_pace(&feed.radio.name, seconds, started.elapsed());
        }
        // A driver's own queue can now run dry only after the signal. Other news may be older.
        feed.watching = self.buffers.queued.is_none();
        for left in (0..self.queue + IN_FLIGHT).rev() {
            feed.write(&self.zeros, None, left == 0)?;
        }
        feed.listen(Duration::ZERO)?;
        // A network may hold more than the tail, so the signal also gets its time on our clock.
        let end = started + self.air_time(self.written);
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            feed.radio.control.check()?;
            std::thread::sleep(left.min(POLL));
        }
        Ok(())
    }

    fn started(&self) -> Option<Instant> {
        self.started
    }
}
