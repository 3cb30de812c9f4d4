//! Hands samples to a driver, each once and in order, and listens to what it reports.

use crate::radio::device::{Radio, Setup};
use crate::radio::driver::{POLL, ReceiveStream, STALL, TransmitStream, Trouble, rest};
use crate::radio::model::Quirk;
use crate::radio::port::{Direction, Port};
use anyhow::{Context, Result, bail, ensure};
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;
use wcdma_dsp::units::SampleRate;

/// The most reports to take at a time, from a driver that never runs out of them.
const REPORTS: usize = 64;
/// Tries at ending a burst that is cut short: enough to outlast its wait for its time.
const LAST_TRIES: usize = 5;
/// How long before its time a burst is handed over. No sooner, since a radio would send it even
/// after we were stopped.
pub(super) const LEAD: Duration = Duration::from_millis(250);
/// The wait of a write with a clock. It outlasts a burst's wait for its time, so that a full queue
/// causes no timeout.
const TIMED_WAIT: Duration = LEAD.saturating_mul(4);
const STOPPED: &str = "the radio has stopped taking samples; was it unplugged?";

pub(super) struct Feed {
    pub radio: Radio,
    stream: Box<dyn TransmitStream>,
    /// Runs unread, on a radio whose clock needs it.
    receiver: Option<Box<dyn ReceiveStream>>,
    active: bool,
    rate: SampleRate,
    timeout: Duration,
    port: Port,
    amplifier: bool,
    /// Whether an underflow now would fall within the signal.
    pub watching: bool,
    /// Bursts that the radio has confirmed.
    pub confirmed: u64,
    /// Whether the driver gives reports at all.
    pub reports: bool,
    /// Set while further reports of lateness are about a burst already counted: a USRP sends one
    /// for each packet.
    pub late: bool,
    /// When the radio will take samples again, if it is waiting for a burst's time.
    pub busy_until: Instant,
}

impl Feed {
    pub fn new(radio: Radio, setup: &Setup, stream: Box<dyn TransmitStream>) -> Self {
        Self {
            radio,
            stream,
            receiver: None,
            active: false,
            rate: setup.nominal_rate,
            timeout: if setup.timed { TIMED_WAIT } else { POLL },
            port: Port { direction: Direction::Transmit, channel: setup.channel },
            amplifier: setup.amplifier,
            watching: false,
            confirmed: 0,
            reports: true,
            late: false,
            busy_until: Instant::now(),
        }
    }

    /// Starts the radio, unless it runs.
    pub fn activate(&mut self) -> Result<()> {
        self.radio.control.check()?;
        if std::mem::replace(&mut self.active, true) {
            return Ok(());
        }
        if self.radio.model.has(Quirk::ClockNeedsReceiver) && !self.radio.hears_itself {
            let opened = self.radio.driver.receive_stream(&[self.port.channel]);
            let started = opened.and_then(|stream| self.receiver.insert(stream).activate(None));
            started.with_context(|| self.radio.fault("cannot start its clock"))?;
        }
        self.stream.activate().with_context(|| self.radio.fault("cannot start to transmit"))?;
        self.radio.switch_amplifier(self.port, self.amplifier)
    }

    /// Writes all of `samples`, the first at `at_ns`. False if the driver refused them as late.
    ///
    /// A short write would set `ends_burst` too early, so it suits only zeros or one sample.
    pub fn write(
        &mut self,
        samples: &[Complex32],
        at_ns: Option<i64>,
        ends_burst: bool,
    ) -> Result<bool> {
        let (model, mtu) = (self.radio.model, self.stream.buffers().mtu);
        let (mut done, mut moved) = (0, Instant::now());
        while done < samples.len() {
            self.radio.control.check()?;
            let end = samples.len().min(done + mtu);
            let at_ns = at_ns.filter(|_| done == 0 || model.has(Quirk::StampsEveryWrite));
            let at_ns = at_ns.map(|at_ns| at_ns + self.duration_ns(done as u64));
            let ends_burst = ends_burst && end == samples.len();
            match self.stream.write(&samples[done..end], at_ns, ends_burst, self.timeout) {
                Ok(taken @ 1..) => {
                    (done, moved) = (done + taken, Instant::now());
                    continue;
                }
                // Another try would repeat some of them.
                Err(Trouble::Timeout) if model.has(Quirk::TimeoutTakesSamples) => {
                    bail!(self.radio.fault(STOPPED))
                }
                Ok(0) | Err(Trouble::Timeout) => rest(moved),
                Err(Trouble::Late) => return self.note(Trouble::Late).map(|()| false),
                Err(Trouble::Unsupported) => bail!(self.radio.fault("its driver cannot transmit")),
                Err(trouble) => self.note(trouble)?,
            }
            ensure!(moved.max(self.busy_until).elapsed() < STALL, self.radio.fault(STOPPED));
        }
        Ok(true)
    }

    /// Ends a burst whose next sample would be at `at_ns`. The flag goes on a zero of its own, which
    /// no short write can split.
    pub fn end_burst(&mut self, at_ns: i64) -> Result<()> {
        self.write(&[Complex32::ZERO], self.within_burst(at_ns), true).map(drop)
    }

    /// The timestamp for a write after the first of a burst.
    pub fn within_burst(&self, at_ns: i64) -> Option<i64> {
        self.radio.model.has(Quirk::StampsEveryWrite).then_some(at_ns)
    }

    /// How long so many samples last on the radio's clock.
    pub fn duration_ns(&self, samples: u64) -> i64 {
        (samples as f64 * 1e9 / self.rate.hz()).round() as i64
    }

    /// Ends a burst if the radio will take that soon, whether or not we were told to stop.
    pub fn cut_short(&mut self) {
        for _ in 0..LAST_TRIES {
            let written = self.stream.write(&[Complex32::ZERO], None, true, POLL);
            if !matches!(written, Ok(0) | Err(Trouble::Timeout)) {
                break;
            }
        }
    }

    /// Takes the driver's reports, waiting up to `wait` for the first.
    pub fn listen(&mut self, mut wait: Duration) -> Result<()> {
        for _ in 0..REPORTS {
            let asked = Instant::now();
            let report = self.reports.then(|| self.stream.status(wait));
            match report.unwrap_or(Err(Trouble::Unsupported)) {
                Ok(false) => {}
                Ok(true) => (self.confirmed, self.late) = (self.confirmed + 1, false),
                Err(silent @ (Trouble::Timeout | Trouble::Unsupported)) => {
                    self.reports = silent == Trouble::Timeout;
                    std::thread::sleep(wait.saturating_sub(asked.elapsed()));
                    break;
                }
                Err(trouble) => self.note(trouble)?,
            }
            wait = Duration::ZERO;
        }
        Ok(())
    }

    pub fn note(&mut self, trouble: Trouble) -> Result<()> {
        let health = &self.radio.health;
        match trouble {
            Trouble::Underflow if self.watching => health.count(|tally| &mut tally.underflows),
            Trouble::LostPacket => health.count(|tally| &mut tally.lost_packets),
            Trouble::Late if !self.late => {
                health.count(|tally| &mut tally.late_bursts);
                self.late = true;
            }
            Trouble::Broken(cause) => {
                bail!(self.radio.fault(&format!("the stream broke ({cause}); was it unplugged?")))
            }
            _ => {}
        }
        Ok(())
    }
}
