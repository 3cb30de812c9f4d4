//! A radio as a [`Source`].

use super::device::{Radio, Setup};
use super::driver::{Buffers, Limits, POLL, ReceiveStream, STALL, Trouble, rest};
use super::gain::{self, Gain};
use super::model::Quirk;
use super::plan::Signal;
use super::port::{Direction, Port, Span};
use super::request::Request;
use crate::control::Control;
use crate::stream::{Block, Gap, Source, StreamInfo};
use anyhow::{Context, Result, bail, ensure};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;

/// Small packets are gathered into blocks of at least this many samples.
const BLOCK: usize = 1 << 17;
/// The most stale signal, in seconds, that a driver that doesn't tell is taken to hold.
const BACKLOG: f64 = 1.0;
/// Seconds to pass over after tuning, for the samples that were on their way.
const SETTLE: f64 = 0.01;
/// How far ahead a timed start is set: well over the time that a command takes to reach a radio.
const START_LEAD_NS: i64 = 100_000_000;

/// It starts at the first read, ends at Ctrl-C, and stops the radio when it is dropped. Samples
/// that the reader was too slow for show as a gap.
pub struct Receiver {
    stream: Box<dyn ReceiveStream>,
    radio: Radio,
    setup: Setup,
    limits: Limits,
    antennas: usize,
    /// The fewest samples that a read waits for.
    block: usize,
    started: bool,
    length: Option<u64>,
    delivered: u64,
    /// Set from outside, once a signal has all been sent, to the seconds that will hold it.
    ending: Arc<OnceLock<f64>>,
    /// The timestamp of the last packet, and the samples from there on.
    stamp: Option<(i64, u64)>,
    /// Whether the driver has reported a loss since the last packet.
    lost: bool,
    /// What was met after the samples of the last block: more samples after a gap, or a fault.
    held: Block,
    fault: Option<anyhow::Error>,
}

impl Radio {
    /// Sets up the requested channel, and for two `antennas` the next one too.
    pub fn receiver(&self, request: &Request, antennas: usize) -> Result<Receiver> {
        let channels: Vec<_> = (0..antennas).map(|n| request.channel.saturating_add(n)).collect();
        let configure = |&channel: &usize| {
            let port = Port { direction: Direction::Receive, channel };
            let (mut setup, limits) = self.prepare(port, request, Signal::default())?;
            setup.hz = self.tune_directly(port, &limits, request.hz, setup.clock_ratio())?;
            // A wider rate is chosen to see a wider band.
            let whole = Signal::default().half_width_hz(setup.rate).max(setup.rate.hz() / 3.0);
            setup.bandwidth_hz = self.set_filter(port, &limits, whole)?;
            anyhow::Ok((setup, limits))
        };
        let (setup, limits) = channels.iter().map(configure).collect::<Result<Vec<_>>>()?.remove(0);
        let stream = self.driver.receive_stream(&channels);
        let stream = stream.with_context(|| self.fault("cannot open a stream"))?;
        Ok(Receiver {
            stream,
            radio: self.clone(),
            setup,
            limits,
            antennas,
            block: BLOCK,
            started: false,
            length: None,
            delivered: 0,
            ending: Arc::default(),
            stamp: None,
            lost: false,
            held: Block::default(),
            fault: None,
        })
    }
}

impl Receiver {
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    pub fn control(&self) -> &Control {
        &self.radio.control
    }

    pub fn name(&self) -> &str {
        &self.radio.name
    }

    /// Whether the radio tunes to this frequency.
    pub fn covers(&self, hz: f64) -> bool {
        self.limits.covers(hz)
    }

    /// From now on each read returns with the driver's next packet.
    pub fn read_packets(&mut self) {
        self.block = 1;
    }

    /// The time on the radio's clock.
    pub fn now_ns(&self) -> Result<i64> {
        self.radio.now_ns()
    }

    /// The timestamp of the sample after the last one read, if it has one and no gap comes first.
    pub fn next_ns(&self) -> Option<i64> {
        let (then, since) = self.stamp.filter(|_| self.setup.timed && self.held.is_empty())?;
        Some(then + (since as f64 * 1e9 / self.setup.nominal_rate.hz()).round() as i64)
    }

    /// Of the total gain, without the amplifier.
    pub fn gain_range(&self) -> Span {
        gain::total_range(&self.limits)
    }

    /// Returns the gain that was read back. The next read gives samples taken after this call.
    pub fn set_gain(&mut self, db: f64) -> Result<f64> {
        let (gain, amplifier) = (Gain::Total(db), self.setup.amplifier);
        let settings = gain::settings(&self.limits, Direction::Receive, Some(&gain), amplifier)?;
        for port in self.ports() {
            (self.setup.gain_db, _) = self.radio.set_gains(port, &self.limits, &settings)?;
        }
        self.retune(self.setup.hz)?;
        Ok(self.setup.gain_db)
    }

    /// Ends the stream after so many seconds of samples.
    pub fn limit(&mut self, seconds: f64) {
        self.length = Some(self.samples(seconds).max(1));
    }

    /// Starts the radio, and shows the first antenna's first samples, which the next read gives.
    pub fn peek(&mut self) -> Result<&[Complex32]> {
        self.start()?;
        let mut first = Block::default();
        first.reset(self.antennas);
        if let Some(ns) = self.packet(&mut first)? {
            self.gap_before(ns, first.len());
        }
        self.held = first;
        Ok(&self.held.antennas[0])
    }

    /// The most samples in a packet.
    pub(super) fn max_packet(&self) -> usize {
        self.stream.buffers().mtu
    }

    /// Appends a packet if the driver has one. A loss shows only in the radio's health, and any
    /// other trouble at the next read.
    pub(super) fn append_waiting(&mut self, block: &mut Block) -> bool {
        let before = block.len();
        match self.stream.read(block, Duration::ZERO) {
            Ok(ns)
                if block.len() > before && self.gap_before(ns, block.len() - before).is_some() =>
            {
                self.radio.health.count(|tally| &mut tally.overflows);
            }
            Err(Trouble::Overflow | Trouble::LostPacket) => self.lost = true,
            _ => {}
        }
        block.len() > before
    }

    /// Lets another thread give the stream its length, in seconds. From then on a silent radio is
    /// no fault.
    pub(super) fn ending(&self) -> Arc<OnceLock<f64>> {
        Arc::clone(&self.ending)
    }

    /// Moves to `hz`, which may be where it is. The next read gives samples taken after this call.
    pub fn retune(&mut self, hz: f64) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)?;
        let moves = hz != self.setup.hz;
        // Fresh samples show that the radio is still there, before a setter is tried on it.
        if !moves || self.radio.model.has(Quirk::FailedSetterCrashes) {
            self.flush()?;
        }
        if moves {
            for port in self.ports() {
                let clock_ratio = self.setup.clock_ratio();
                self.setup.hz = self.radio.tune_directly(port, &self.limits, hz, clock_ratio)?;
            }
            self.flush()?;
        }
        (self.held, self.stamp, self.lost) = (Block::default(), None, false);
        Ok(())
    }

    pub(super) fn start(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.started, true) {
            self.activate().with_context(|| self.radio.fault("cannot start to receive"))?;
            self.ports()
                .try_for_each(|port| self.radio.switch_amplifier(port, self.setup.amplifier))?;
        }
        Ok(())
    }

    fn activate(&mut self) -> Result<()> {
        if self.antennas > 1 && self.setup.timed && self.radio.model.has(Quirk::TimedStartOfTwo) {
            let at_ns = self.now_ns()? + START_LEAD_NS;
            match self.stream.activate(Some(at_ns)) {
                // A driver that we don't know may have no timed start.
                Err(_) if !self.radio.model.is_known() => {}
                started => return started,
            }
        }
        self.stream.activate(None)
    }

    fn ports(&self) -> impl Iterator<Item = Port> + use<> {
        let channels = self.setup.channel..self.setup.channel + self.antennas;
        channels.map(|channel| Port { direction: Direction::Receive, channel })
    }

    fn samples(&self, seconds: f64) -> u64 {
        (seconds * self.setup.rate.hz()).round() as u64
    }

    /// Drops what is waiting, and then what was on its way.
    fn flush(&mut self) -> Result<()> {
        if !self.started {
            return Ok(());
        }
        let mut scrap = std::mem::take(&mut self.held);
        let now_ns = self.setup.timed.then(|| self.radio.driver.time_ns().ok()).flatten();
        let Buffers { mtu, block, queued } = self.stream.buffers();
        let backlog = self.samples(BACKLOG);
        let mut waiting = queued.map_or(backlog, |blocks| (blocks * block) as u64);
        // Larger blocks than the MTU come over a network, which has a queue of its own.
        if block > mtu {
            waiting += backlog;
        }
        while waiting > 0 {
            scrap.reset(self.antennas);
            match self.stream.read(&mut scrap, Duration::ZERO) {
                Ok(ns) if now_ns.is_some_and(|now| ns >= now) => break,
                Ok(_) | Err(Trouble::Overflow | Trouble::LostPacket) => {}
                Err(_) => break,
            }
            waiting = waiting.saturating_sub(scrap.len().max(1) as u64);
        }
        let mut coming = self.samples(SETTLE) + block as u64;
        while coming > 0 {
            scrap.reset(self.antennas);
            let Some(_) = self.packet(&mut scrap)? else { break };
            coming = coming.saturating_sub(scrap.len() as u64);
        }
        Ok(())
    }

    /// Appends the next samples and returns their timestamp, or None if the stream is to end.
    fn packet(&mut self, block: &mut Block) -> Result<Option<i64>> {
        let (before, since) = (block.len(), Instant::now());
        while !self.radio.control.is_cancelled() {
            let done = self.ending.get().is_some();
            match self.stream.read(block, POLL) {
                Ok(ns) if block.len() > before => return Ok(Some(ns)),
                Ok(_) | Err(Trouble::Timeout) if done && since.elapsed() > 3 * POLL => break,
                Err(Trouble::Overflow | Trouble::LostPacket) => self.lost = true,
                Err(Trouble::Unsupported) => bail!(self.radio.fault("its driver cannot receive")),
                Err(Trouble::Broken(cause)) => {
                    bail!(
                        self.radio.fault(&format!("the stream broke ({cause}); was it unplugged?"))
                    )
                }
                _ => rest(since),
            }
            ensure!(
                since.elapsed() < STALL,
                self.radio.fault("the radio has stopped giving samples; was it unplugged?")
            );
        }
        Ok(None)
    }

    /// What was lost before a packet of `count` samples.
    fn gap_before(&mut self, ns: i64, count: usize) -> Option<Gap> {
        let reported = std::mem::take(&mut self.lost);
        let (then, since) = self.stamp.replace((ns, count as u64))?;
        let measured = if self.setup.timed && ns != then {
            let passed = ns.saturating_sub(then) as f64 * self.setup.nominal_rate.hz() / 1e9;
            Some((passed.round() as u64).saturating_sub(since))
        } else {
            // The driver left the old stamp standing.
            self.stamp = Some((then, since + count as u64));
            None
        };
        // A stamp may be rounded by one sample.
        let lost = reported || measured.is_some_and(|samples| samples > 1);
        lost.then(|| Gap { samples: measured.filter(|&samples| samples > 0) })
    }

    /// Reads on until the block is full, or up to a gap or the end.
    fn fill(&mut self, block: &mut Block, wanted: usize) -> Result<()> {
        while block.len() < wanted {
            let before = block.len();
            let Some(ns) = self.packet(block)? else { break };
            let Some(gap) = self.gap_before(ns, block.len() - before) else { continue };
            self.radio.health.count(|tally| &mut tally.overflows);
            if before > 0 {
                self.held.reset(self.antennas);
                for (held, samples) in self.held.antennas.iter_mut().zip(&mut block.antennas) {
                    held.extend(samples.drain(before..));
                }
                self.held.gap = Some(gap);
                break;
            }
            block.gap = Some(gap);
        }
        Ok(())
    }
}

impl Source for Receiver {
    fn info(&self) -> StreamInfo {
        let (rate, centre_hz) = (self.setup.rate, Some(self.setup.hz));
        StreamInfo {
            rate,
            centre_hz,
            antennas: self.antennas,
            first_sample: 0,
            length: self.length,
        }
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        self.fault.take().map_or(Ok(()), Err)?;
        self.start()?;
        self.length = self.length.or(self.ending.get().map(|&seconds| self.samples(seconds)));
        let left = self.length.map_or(u64::MAX, |length| length.saturating_sub(self.delivered));
        let left = usize::try_from(left).unwrap_or(usize::MAX);
        block.reset(self.antennas);
        if !self.held.is_empty() {
            std::mem::swap(block, &mut self.held);
        }
        if let Err(fault) = self.fill(block, left.min(self.block)) {
            // The samples that came before a fault are still good.
            if block.is_empty() {
                return Err(fault.into());
            }
            self.fault = Some(fault);
        }
        block.truncate(left);
        self.delivered += block.len() as u64;
        Ok(!block.is_empty())
    }
}
