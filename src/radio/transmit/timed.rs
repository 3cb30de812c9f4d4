//! Bursts with timestamps, for a radio with a clock.

use super::Timeline;
use super::feed::{Feed, LEAD};
use super::start::on_sample;
use crate::radio::driver::{POLL, STALL, Trouble};
use crate::radio::model::Quirk;
use crate::radio::{Reporting, Start};
use anyhow::{Result, ensure};
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// A shorter silence, in seconds, is sent as zeros: a radio needs time between bursts.
const MIN_PAUSE: f64 = 2e-3;
/// How long after the end we wait for the radio to confirm it.
const CONFIRMATION: Duration = Duration::from_secs(1);

/// Ties the timeline to the radio's clock, and that to ours.
#[derive(Clone, Copy)]
struct Origin {
    start_ns: i64,
    start: Instant,
}

pub(super) struct Timed {
    rate: SampleRate,
    start: Start,
    origin: Option<Origin>,
    /// The place on the timeline after the last sample that was sent.
    sent: u64,
    /// The silence since then.
    silence: u64,
    /// The time of the first sample of the burst that is being written.
    burst_ns: Option<i64>,
    /// Whether the clock had passed the last samples when they were written.
    behind: bool,
    bursts: u64,
    zeros: Vec<Complex32>,
}

fn nanoseconds(ns: i64) -> Duration {
    Duration::from_nanos(ns.max(0) as u64)
}

impl Timed {
    pub fn new(rate: SampleRate, start: Start) -> Self {
        let zeros = vec![Complex32::ZERO; (MIN_PAUSE * rate.hz()) as usize];
        Self {
            rate,
            start,
            origin: None,
            sent: 0,
            silence: 0,
            burst_ns: None,
            behind: false,
            bursts: 0,
            zeros,
        }
    }

    /// Starts the radio if need be. The first samples are at hand by then, so they are not late.
    fn origin(&mut self, feed: &mut Feed) -> Result<Origin> {
        if let Some(origin) = self.origin {
            return Ok(origin);
        }
        feed.activate()?;
        let model = feed.radio.model;
        feed.watching = !model.has(Quirk::IdleUnderflows);
        let mut start_ns = self.start.resolve(&feed.radio, self.rate)?;
        if model.has(Quirk::StampsEveryWrite) {
            // Halfway between two samples, each stamp might be rounded another way.
            start_ns = on_sample(start_ns, self.rate);
        }
        let start = Instant::now() + nanoseconds(start_ns.saturating_sub(feed.radio.now_ns()?));
        Ok(*self.origin.insert(Origin { start_ns, start }))
    }

    /// The time of a place on the timeline, on the radio's clock.
    fn time_ns(&mut self, feed: &mut Feed, position: u64) -> Result<i64> {
        Ok(self.origin(feed)?.start_ns + feed.duration_ns(position))
    }

    /// Waits until it is time to hand over what belongs at `position`.
    fn approach(&mut self, feed: &mut Feed, position: u64) -> Result<()> {
        // Our own clock bounds the wait, in case the radio's stands still.
        let latest = self.origin(feed)?.start + nanoseconds(feed.duration_ns(position));
        let at_ns = self.time_ns(feed, position)?;
        loop {
            feed.busy_until = Instant::now() + nanoseconds(at_ns - feed.radio.now_ns()?);
            let left = feed.busy_until.min(latest).saturating_duration_since(Instant::now());
            if left <= LEAD {
                return Ok(());
            }
            feed.radio.control.check()?;
            feed.listen((left - LEAD).min(POLL / 4))?;
        }
    }

    /// Takes the reports after a write. Idle time before the burst's start is no underflow.
    fn listen(&self, feed: &mut Feed) -> Result<()> {
        if feed.radio.model.has(Quirk::IdleUnderflows) {
            let now_ns = feed.radio.now_ns()?;
            feed.watching = self.burst_ns.is_some_and(|start_ns| now_ns > start_ns);
        }
        feed.listen(Duration::ZERO)
    }

    /// On a radio that reports no lateness, reads the clock before the write of what is due at `at_ns`.
    fn check_clock(&mut self, feed: &mut Feed, at_ns: i64) -> Result<()> {
        if feed.radio.model.reports.late_bursts == Reporting::No {
            let (behind, in_burst) = (feed.radio.now_ns()? > at_ns, self.burst_ns.is_some());
            if behind && !(in_burst && self.behind) {
                feed.note(if in_burst { Trouble::Underflow } else { Trouble::Late })?;
            }
            self.behind = behind;
        }
        Ok(())
    }

    fn end_burst(&mut self, feed: &mut Feed) -> Result<()> {
        if self.burst_ns.is_some() {
            let at_ns = self.time_ns(feed, self.sent)?;
            self.check_clock(feed, at_ns)?;
            feed.end_burst(at_ns)?;
            self.burst_ns = None;
            feed.watching &= !feed.radio.model.has(Quirk::IdleUnderflows);
        }
        Ok(())
    }
}

impl Timeline for Timed {
    fn send(&mut self, feed: &mut Feed, samples: &[Complex32]) -> Result<()> {
        let silence = std::mem::take(&mut self.silence);
        let (last, position) = (self.sent, self.sent + silence);
        self.sent = position + samples.len() as u64;
        let at_ns = self.time_ns(feed, position)?;
        if self.burst_ns.is_some() {
            let (zeros_ns, zeros) = (self.time_ns(feed, last)?, ..silence as usize);
            self.check_clock(feed, zeros_ns)?;
            let taken = feed.write(&self.zeros[zeros], feed.within_burst(zeros_ns), false)?
                && feed.write(samples, feed.within_burst(at_ns), false)?;
            self.burst_ns = self.burst_ns.filter(|_| taken);
            return self.listen(feed);
        }
        self.approach(feed, position)?;
        feed.listen(Duration::ZERO)?;
        // With no silence before them, these are the rest of a burst that was refused as late.
        feed.late &= silence == 0;
        self.check_clock(feed, at_ns)?;
        // Set first, so that a write that is interrupted still has its burst ended.
        self.burst_ns = Some(at_ns);
        let taken = feed.write(samples, Some(at_ns), false)?;
        self.burst_ns = self.burst_ns.filter(|_| taken);
        self.bursts += u64::from(taken);
        self.listen(feed)
    }

    fn pause(&mut self, feed: &mut Feed, samples: u64) -> Result<()> {
        self.silence += samples;
        if self.silence <= self.zeros.len() as u64 {
            return Ok(());
        }
        self.end_burst(feed)?;
        // Silence takes its time too. Before the first burst, the clock has not been read yet.
        if self.origin.is_some() { self.approach(feed, self.sent + self.silence) } else { Ok(()) }
    }

    fn drain(&mut self, feed: &mut Feed) -> Result<()> {
        self.end_burst(feed)?;
        if self.bursts == 0 {
            return Ok(());
        }
        let end_ns = self.time_ns(feed, self.sent)?;
        // The clock's last reading before the end, and when that was first seen.
        let (mut seen_ns, mut seen) = (i64::MIN, Instant::now());
        while feed.confirmed < self.bursts {
            feed.radio.control.check()?;
            let now_ns = feed.radio.now_ns()?.min(end_ns);
            if now_ns > seen_ns {
                (seen_ns, seen) = (now_ns, Instant::now());
            }
            let waited = seen.elapsed();
            feed.listen(POLL / 10)?;
            if now_ns < end_ns {
                ensure!(
                    waited < STALL,
                    feed.radio.fault("its clock stands still; was it unplugged?")
                );
                continue;
            }
            let silent = !feed.reports || feed.radio.model.has(Quirk::NoConfirmation);
            // A late burst may be confirmed or not.
            let excused = feed.radio.health.tally().late_bursts + feed.confirmed >= self.bursts;
            if waited > POLL && (silent || excused) {
                break;
            }
            if waited > CONFIRMATION {
                tracing::warn!("{} did not confirm the end of every burst", feed.radio.name);
                break;
            }
        }
        Ok(())
    }

    fn abandon(&mut self, feed: &mut Feed) {
        if self.burst_ns.is_some() {
            feed.cut_short();
        }
    }

    fn started(&self) -> Option<Instant> {
        self.origin.map(|origin| origin.start)
    }

    fn start_ns(&self) -> Option<i64> {
        self.origin.map(|origin| origin.start_ns)
    }
}
