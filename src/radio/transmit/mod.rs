//! A radio as a [`Sink`].
//!
//! The samples form one timeline. Its silences become zeros on a radio without a clock, and the
//! pauses between timed bursts on a radio with one.

mod feed;
mod paced;
mod start;
mod timed;
mod untimed;

pub(super) use paced::Paced;

use super::device::{Radio, Setup};
use super::driver::{FULL_SCALE, TransmitStream, saturate};
use super::health::{Reporting, Reports};
use super::plan::Signal;
use super::port::{Direction, Port};
use super::request::{Request, Start};
use crate::stream::{Block, Sink};
use anyhow::{Context, Result};
use feed::Feed;
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::signal::Mixer;

/// How samples get to the air at their places on the timeline.
trait Timeline: Send {
    fn send(&mut self, feed: &mut Feed, samples: &[Complex32]) -> Result<()>;

    fn pause(&mut self, feed: &mut Feed, samples: u64) -> Result<()>;

    /// Waits until everything has left.
    fn drain(&mut self, feed: &mut Feed) -> Result<()>;

    /// Leaves the radio fit to be stopped at once.
    fn abandon(&mut self, _feed: &mut Feed) {}

    /// When sample 0 is due on the air, once that is known.
    fn started(&self) -> Option<Instant>;

    /// The same on the radio's clock.
    fn start_ns(&self) -> Option<i64> {
        None
    }
}

/// Sends the first antenna's samples. A block's gap is a silence of that length before it.
/// Dropping a transmitter stops the radio at once.
pub struct Transmitter {
    setup: Setup,
    feed: Feed,
    timeline: Box<dyn Timeline>,
    mixer: Option<Mixer>,
    scratch: Vec<Complex32>,
    clipped: u64,
}

impl Radio {
    /// Sets the transmitter up. It stays off until it is given samples.
    pub fn transmitter(
        &self,
        request: &Request,
        signal: Signal,
        start: Start,
    ) -> Result<Transmitter> {
        self.offer().start(start)?;
        let mut request = request.clone();
        if matches!(start, Start::Pps(_)) && request.time_source.is_none() {
            request.time_source = self.default_pps_input(request.clock_source.as_deref());
        }
        let (setup, shift_hz, stream) = self.open_transmitter(&request, signal)?;
        Transmitter::new(self.clone(), setup, shift_hz, start, stream)
    }

    /// Returns the settings, how far we must shift the samples, and the stream.
    fn open_transmitter(
        &self,
        request: &Request,
        signal: Signal,
    ) -> Result<(Setup, f64, Box<dyn TransmitStream>)> {
        let port = Port { direction: Direction::Transmit, channel: request.channel };
        let (mut setup, limits) = self.prepare(port, request, signal)?;
        let shift_hz = self.place_carrier(port, &limits, signal, &mut setup)?;
        let stream = self.driver.transmit_stream(port.channel);
        Ok((setup, shift_hz, stream.with_context(|| self.fault("cannot open a stream"))?))
    }
}

impl Transmitter {
    /// The back-off that keeps a signal of full scale from being clipped.
    pub const FULL_SCALE: f32 = FULL_SCALE;

    fn new(
        radio: Radio,
        setup: Setup,
        shift_hz: f64,
        start: Start,
        stream: Box<dyn TransmitStream>,
    ) -> Result<Self> {
        let timeline: Box<dyn Timeline> = if setup.timed {
            Box::new(timed::Timed::new(setup.nominal_rate, start))
        } else {
            Box::new(untimed::Untimed::new(setup.nominal_rate, stream.buffers()))
        };
        let mixer = (shift_hz != 0.0).then(|| Mixer::new(setup.rate, shift_hz)).transpose()?;
        let feed = Feed::new(radio, &setup, stream);
        Ok(Self { setup, feed, timeline, mixer, scratch: Vec::new(), clipped: 0 })
    }

    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// Whether it moves the samples in frequency, which turns each through every angle.
    pub fn shifts(&self) -> bool {
        self.mixer.is_some()
    }

    /// Starts the radio, which may take a while, ahead of the first samples.
    pub fn start(&mut self) -> Result<()> {
        self.feed.activate()
    }

    /// Hands over one burst, within full scale, for a time on the radio's clock, and returns at once.
    /// This takes the place of the timeline, on a radio with a clock whose samples need no shift.
    pub fn burst(&mut self, samples: &[Complex32], at_ns: i64) -> Result<()> {
        let feed = &mut self.feed;
        feed.activate()?;
        if feed.write(samples, Some(at_ns), false)? {
            feed.end_burst(at_ns + feed.duration_ns(samples.len() as u64))?;
        }
        feed.listen(Duration::ZERO)
    }

    /// What the radio reports: as the table of models says, unless its driver has no status at all.
    pub fn reports(&self) -> Reports {
        let silent =
            Reports { underflows: Reporting::No, late_bursts: Reporting::No, ..self.setup.reports };
        if self.feed.reports { self.setup.reports } else { silent }
    }

    /// When the first sample was due on the air.
    pub(super) fn started(&self) -> Option<Instant> {
        self.timeline.started()
    }

    /// The same on the radio's clock, if it has one.
    pub fn start_ns(&self) -> Option<i64> {
        self.timeline.start_ns()
    }
}

impl Sink for Transmitter {
    fn write(&mut self, block: &Block) -> Result<()> {
        let samples = block.antennas.first().map_or(&[][..], Vec::as_slice);
        let gap = block.gap.and_then(|gap| gap.samples).unwrap_or(0);
        if samples.iter().all(|&sample| sample == Complex32::ZERO) {
            return self.timeline.pause(&mut self.feed, gap + samples.len() as u64);
        }
        self.timeline.pause(&mut self.feed, gap)?;
        self.scratch.clear();
        self.scratch.extend_from_slice(samples);
        if let Some(mixer) = &mut self.mixer {
            mixer.apply(&mut self.scratch);
        }
        self.clipped += saturate(&mut self.scratch, FULL_SCALE);
        self.timeline.send(&mut self.feed, &self.scratch)
    }

    fn finish(&mut self) -> Result<()> {
        self.timeline.drain(&mut self.feed)
    }

    fn clipped(&self) -> u64 {
        self.clipped
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        self.timeline.abandon(&mut self.feed);
    }
}
