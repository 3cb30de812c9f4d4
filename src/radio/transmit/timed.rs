//! Bursts with timestamps, for a radio with a clock.

use super::{Feed, Start, Timeline};
use crate::radio::driver::POLL;
use crate::stop;
use anyhow::Result;
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// How long before its time a burst is handed over. No sooner, since a radio would send it even
/// after we were stopped.
pub(super) const LEAD: Duration = Duration::from_millis(250);
/// A shorter silence, in seconds, is sent as zeros: a radio needs time between bursts.
const LEAST_PAUSE: f64 = 2e-3;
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
    in_burst: bool,
    bursts: u64,
    zeros: Vec<Complex32>,
}

fn nanoseconds(ns: i64) -> Duration {
    Duration::from_nanos(ns.max(0) as u64)
}

impl Timed {
    pub fn new(rate: SampleRate, start: Start) -> Self {
        let zeros = vec![Complex32::ZERO; (LEAST_PAUSE * rate.hz()) as usize];
        Self { rate, start, origin: None, sent: 0, silence: 0, in_burst: false, bursts: 0, zeros }
    }

    /// Starts the radio if need be. The first samples are at hand by then, so they are not late.
    fn origin(&mut self, feed: &mut Feed) -> Result<Origin> {
        if let Some(origin) = self.origin {
            return Ok(origin);
        }
        feed.activate()?;
        feed.watching = true;
        let start_ns = self.start.resolve(&feed.radio, self.rate)?;
        let start = Instant::now() + nanoseconds(start_ns.saturating_sub(now_ns(feed)?));
        Ok(*self.origin.insert(Origin { start_ns, start }))
    }

    fn offset_ns(&self, position: u64) -> i64 {
        (position as f64 * 1e9 / self.rate.hz()).round() as i64
    }

    /// When a place on the timeline comes, by the radio's clock as it reads now.
    fn due(&mut self, feed: &mut Feed, position: u64) -> Result<Instant> {
        let at_ns = self.origin(feed)?.start_ns + self.offset_ns(position);
        Ok(Instant::now() + nanoseconds(at_ns - now_ns(feed)?))
    }

    /// Waits until it is time to hand over what belongs at `position`.
    fn approach(&mut self, feed: &mut Feed, position: u64) -> Result<()> {
        // Our own clock bounds the wait, in case the radio's stands still.
        let latest = self.origin(feed)?.start + nanoseconds(self.offset_ns(position));
        loop {
            feed.busy_until = self.due(feed, position)?;
            let left = feed.busy_until.min(latest).saturating_duration_since(Instant::now());
            if left <= LEAD {
                return Ok(());
            }
            stop::check()?;
            feed.listen((left - LEAD).min(POLL / 4))?;
        }
    }

    /// The end flag goes on a zero of its own, which no short write can split.
    fn end_burst(&mut self, feed: &mut Feed) -> Result<()> {
        if self.in_burst {
            feed.write(&[Complex32::ZERO], None, true)?;
            self.in_burst = false;
        }
        Ok(())
    }
}

fn now_ns(feed: &Feed) -> Result<i64> {
    super::start::now_ns(&feed.radio)
}

impl Timeline for Timed {
    fn send(&mut self, feed: &mut Feed, samples: &[Complex32]) -> Result<()> {
        let silence = std::mem::take(&mut self.silence);
        let position = self.sent + silence;
        self.sent = position + samples.len() as u64;
        if self.in_burst {
            self.in_burst = feed.write(&self.zeros[..silence as usize], None, false)?
                && feed.write(samples, None, false)?;
            return feed.listen(Duration::ZERO);
        }
        self.approach(feed, position)?;
        feed.listen(Duration::ZERO)?;
        // With no silence before them, these are the rest of a burst that was refused as late.
        feed.late &= silence == 0;
        let at_ns = self.origin(feed)?.start_ns + self.offset_ns(position);
        self.in_burst = true;
        self.in_burst = feed.write(samples, Some(at_ns), false)?;
        self.bursts += u64::from(self.in_burst);
        feed.listen(Duration::ZERO)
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
        let end_ns = self.origin(feed)?.start_ns + self.offset_ns(self.sent);
        let (mut end, mut seen_ns) = (Instant::now(), i64::MIN);
        let late = |feed: &Feed| feed.radio.health.tally().late_bursts;
        loop {
            // The end is judged by the radio's clock, for as long as that runs towards it.
            let now_ns = now_ns(feed)?;
            if seen_ns < now_ns && now_ns < end_ns {
                (end, seen_ns) = (Instant::now() + nanoseconds(end_ns - now_ns), now_ns);
            }
            let waited = end.elapsed();
            // A late burst may be confirmed or not.
            let excused =
                waited > POLL && (!feed.reports || late(feed) + feed.confirmed >= self.bursts);
            if feed.confirmed >= self.bursts || excused {
                return Ok(());
            }
            if waited > CONFIRMATION {
                tracing::warn!("{} did not confirm the end of every burst", feed.radio.name);
                return Ok(());
            }
            stop::check()?;
            feed.listen(POLL / 10)?;
        }
    }

    fn abandon(&mut self, feed: &mut Feed) {
        if self.in_burst {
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
