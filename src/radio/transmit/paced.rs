//! A transmitter for a closed loop: samples are handed over just before their time, or not at all.

use super::feed::Feed;
use crate::radio::device::{Radio, Setup};
use crate::radio::driver::{FULL_SCALE, Trouble, saturate};
use crate::radio::model::Quirk;
use crate::radio::plan::Signal;
use crate::radio::{Reporting, Request};
use anyhow::Result;
use std::time::Duration;
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::Mixer;

/// So many zeros in a row end a burst. No pulse-shaped signal has them.
const MIN_SILENCE: usize = 256;
/// The burst that tries a turnaround. It is short, since even zeros let the LO leak.
const PROBE: [Complex32; 16] = [Complex32::ZERO; 16];

/// It is off between bursts, and dropping it stops the radio at once. What is late is counted in
/// the radio's health.
pub(in crate::radio) struct Paced {
    pub setup: Setup,
    feed: Feed,
    mixer: Option<Mixer>,
    /// The time of the first sample of the burst that is being written.
    burst_ns: Option<i64>,
    /// The zeros at its end so far.
    silence: usize,
    pub clipped: u64,
}

impl Paced {
    pub fn new(radio: &Radio, request: &Request) -> Result<Self> {
        let (setup, shift_hz, stream) = radio.open_transmitter(request, Signal::default())?;
        let mixer = (shift_hz != 0.0).then(|| Mixer::new(setup.rate, shift_hz)).transpose()?;
        let feed = Feed::new(radio.clone(), &setup, stream);
        Ok(Self { setup, feed, mixer, burst_ns: None, silence: 0, clipped: 0 })
    }

    /// Starts the stream, which sends nothing yet.
    pub fn start(&mut self) -> Result<()> {
        self.feed.activate()
    }

    pub fn duration_ns(&self, samples: u64) -> i64 {
        self.feed.duration_ns(samples)
    }

    fn reports_lateness(&self) -> bool {
        self.feed.reports && self.setup.reports.late_bursts != Reporting::No
    }

    /// Hands over a few zeros for `at_ns`, having received up to `heard_ns`.
    pub fn probe(&mut self, at_ns: i64, heard_ns: i64) -> Result<()> {
        self.feed.late = false;
        let now_ns = self.feed.radio.now_ns()?;
        // With no reports, the way out is taken to be as long as the way in.
        let way_ns = if self.reports_lateness() { 0 } else { now_ns - heard_ns };
        if now_ns + way_ns > at_ns {
            return self.feed.note(Trouble::Late);
        }
        if self.feed.write(&PROBE, Some(at_ns), false)? {
            self.feed.end_burst(at_ns + self.duration_ns(PROBE.len() as u64))?;
        }
        Ok(())
    }

    /// Hands over the next `samples`, which are due at `at_ns`, having received up to `heard_ns`.
    pub fn send(&mut self, samples: &mut [Complex32], at_ns: i64, heard_ns: i64) -> Result<()> {
        let zeros = samples.iter().rev().take_while(|&&sample| sample == Complex32::ZERO).count();
        self.silence = if zeros == samples.len() { self.silence + zeros } else { zeros };
        if let Some(mixer) = &mut self.mixer {
            mixer.apply(samples);
        }
        let starts = self.burst_ns.is_none();
        if starts && zeros == samples.len() {
            return Ok(());
        }
        // Reading the clock takes time, so within a burst the radio's own reports must do.
        let asks_clock = starts || !self.reports_lateness();
        if at_ns < if asks_clock { self.feed.radio.now_ns()? } else { heard_ns } {
            self.feed.late = false;
            return self.feed.note(Trouble::Late);
        }
        self.clipped += saturate(samples, FULL_SCALE);
        let ends = self.silence >= MIN_SILENCE;
        let count = samples.len() - usize::from(ends);
        let stamp = if starts { Some(at_ns) } else { self.feed.within_burst(at_ns) };
        // Set first, so that a write that is interrupted still has its burst ended.
        self.burst_ns.get_or_insert(at_ns);
        if !self.feed.write(&samples[..count], stamp, false)? {
            self.burst_ns = None;
        } else if ends {
            self.end_burst(at_ns + self.duration_ns(count as u64))?;
        }
        Ok(())
    }

    /// Ends the burst, if there is one, with a zero at `at_ns`.
    pub fn end_burst(&mut self, at_ns: i64) -> Result<()> {
        if self.burst_ns.is_some() {
            self.feed.end_burst(at_ns)?;
            self.burst_ns = None;
        }
        Ok(())
    }

    /// Takes the radio's reports, having received up to `heard_ns`.
    pub fn listen(&mut self, heard_ns: i64) -> Result<()> {
        let is_on_air = self.burst_ns.is_some_and(|start_ns| heard_ns > start_ns);
        self.feed.watching = is_on_air || !self.feed.radio.model.has(Quirk::IdleUnderflows);
        self.feed.late = false;
        self.feed.listen(Duration::ZERO)
    }
}

impl Drop for Paced {
    fn drop(&mut self) {
        if self.burst_ns.is_some() {
            self.feed.cut_short();
        }
    }
}
