//! Hands samples to a driver, each once and in order, and listens to what it reports.

use crate::radio::device::{Radio, Setup};
use crate::radio::driver::{Direction, Port, STALL, TransmitStream, Trouble, rest};
use crate::stop;
use anyhow::{Context, Result, bail, ensure};
use std::time::{Duration, Instant};
use wcdma_dsp::Complex32;

/// The most reports to take at a time, from a driver that never runs out of them.
const REPORTS: usize = 64;
/// Tries at ending a burst that is cut short: enough to outlast its wait for its time.
const LAST_TRIES: usize = 5;

pub(super) struct Feed {
    pub radio: Radio,
    stream: Box<dyn TransmitStream>,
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
            port: Port { direction: Direction::Transmit, channel: setup.channel },
            amplifier: setup.amplifier,
            watching: false,
            confirmed: 0,
            reports: true,
            late: false,
            busy_until: Instant::now(),
        }
    }

    pub fn activate(&mut self) -> Result<()> {
        stop::check()?;
        self.stream.activate().with_context(|| self.radio.fault("cannot start to transmit"))?;
        self.radio.switch_amplifier(self.port, self.amplifier)
    }

    /// Writes all of `samples`, the first at `at_ns`. False if the driver refused them as late.
    ///
    /// A short write would set `ends_burst` too early, so it suits only zeros or one sample.
    pub fn write(
        &mut self,
        mut samples: &[Complex32],
        mut at_ns: Option<i64>,
        ends_burst: bool,
    ) -> Result<bool> {
        let (mtu, mut moved) = (self.stream.buffers().mtu, Instant::now());
        while !samples.is_empty() {
            stop::check()?;
            let (piece, last) = (&samples[..samples.len().min(mtu)], samples.len() <= mtu);
            match self.stream.write(piece, at_ns, ends_burst && last) {
                Ok(taken @ 1..) => {
                    (samples, at_ns, moved) = (&samples[taken..], None, Instant::now());
                    continue;
                }
                Ok(0) | Err(Trouble::Timeout) => rest(moved),
                Err(Trouble::Late) => return self.note(Trouble::Late).map(|()| false),
                Err(Trouble::Unsupported) => bail!(self.radio.fault("its driver cannot transmit")),
                Err(trouble) => self.note(trouble)?,
            }
            ensure!(
                moved.max(self.busy_until).elapsed() < STALL,
                self.radio.fault("the radio has stopped taking samples; was it unplugged?")
            );
        }
        Ok(true)
    }

    /// Ends a burst if the radio will take that soon, whether or not we were told to stop.
    pub fn cut_short(&mut self) {
        for _ in 0..LAST_TRIES {
            let written = self.stream.write(&[Complex32::ZERO], None, true);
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

    fn note(&mut self, trouble: Trouble) -> Result<()> {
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
