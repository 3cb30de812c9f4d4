//! Opens a radio and sets it up. Everything is checked before it is set, and read back after.

use super::driver::{Direction, Driver, Identity, Limits, Port};
use super::gain::{self, AMPLIFIER, Gain};
use super::health::Health;
use super::plan::Signal;
use super::{Address, Receiver, Start, Transmitter, discovery, soapy};
use crate::failure::Fault;
use anyhow::{Context, Result, bail, ensure};
use std::sync::Arc;
use std::time::{Duration, Instant};
use wcdma_dsp::units::SampleRate;

/// How long an oscillator or a reference gets to lock.
const LOCK: Duration = Duration::from_secs(2);

/// What the user asks of one direction of a radio.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Where 0 Hz of the samples is to lie.
    pub hz: f64,
    pub rate: Option<SampleRate>,
    /// How fast the radio's crystal is.
    pub ppm: f64,
    pub gain: Option<Gain>,
    pub amplifier: bool,
    pub antenna: Option<String>,
    pub channel: usize,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
}

/// What one direction of a radio really does. Frequencies are corrected for its crystal.
#[derive(Clone, Debug)]
pub struct Setup {
    pub device: String,
    pub hardware: String,
    pub channel: usize,
    pub antenna: String,
    /// Where 0 Hz of the samples lies.
    pub hz: f64,
    /// How far below that the oscillator is.
    pub lo_offset_hz: f64,
    pub rate: SampleRate,
    /// The rate by the radio's own clock.
    pub nominal_rate: SampleRate,
    pub bandwidth_hz: Option<f64>,
    /// Without the amplifier.
    pub gain_db: f64,
    pub amplifier: bool,
    pub sample_bits: usize,
    /// Whether samples carry timestamps.
    pub timed: bool,
}

#[derive(Clone)]
pub struct Radio {
    pub(super) driver: Arc<dyn Driver>,
    pub(super) name: String,
    pub(super) identity: Identity,
    pub(super) health: Health,
}

impl Radio {
    pub fn open(address: &Address) -> Result<Self> {
        let driver = soapy::open(address).map_err(|error| discovery::explain(address, error))?;
        let (name, identity) = (address.to_string(), driver.identity());
        Ok(Self { driver, name, identity, health: Health::default() })
    }

    pub fn health(&self) -> Health {
        self.health.clone()
    }

    /// Sets the transmitter up. It stays off until it is given samples.
    pub fn transmitter(
        &self,
        request: &Request,
        signal: Signal,
        start: Start,
    ) -> Result<Transmitter> {
        let port = Port { direction: Direction::Transmit, channel: request.channel };
        ensure!(
            self.identity.clock || start == Start::Soon,
            "--at needs a radio with a clock, and {} has none",
            self.name
        );
        let (mut setup, limits) = self.prepare(port, request, signal)?;
        let shift_hz = self.place_carrier(port, &limits, signal, &mut setup)?;
        let half_width_hz = setup.lo_offset_hz.abs() + signal.half_width_hz(setup.rate);
        setup.bandwidth_hz = self.set_filter(port, &limits, half_width_hz)?;
        let stream = self.driver.transmit_stream(port.channel);
        let stream = stream.with_context(|| self.fault("cannot open a stream"))?;
        Transmitter::new(self.clone(), setup, shift_hz, start, stream)
    }

    /// Sets up the requested channel, and for two `antennas` the next one too.
    pub fn receiver(&self, request: &Request, antennas: usize) -> Result<Receiver> {
        let channels: Vec<_> = (0..antennas).map(|n| request.channel.saturating_add(n)).collect();
        let configure = |&channel: &usize| {
            let port = Port { direction: Direction::Receive, channel };
            let (mut setup, limits) = self.prepare(port, request, Signal::default())?;
            setup.hz =
                setup.crystal() * self.tune(port, &limits, request.hz / setup.crystal(), 0.0)?;
            // A wider rate is chosen to see a wider band.
            let whole = Signal::default().half_width_hz(setup.rate).max(setup.rate.hz() / 3.0);
            setup.bandwidth_hz = self.set_filter(port, &limits, whole)?;
            anyhow::Ok((setup, limits))
        };
        let (setup, limits) = channels.iter().map(configure).collect::<Result<Vec<_>>>()?.remove(0);
        let stream = self.driver.receive_stream(&channels);
        let stream = stream.with_context(|| self.fault("cannot open a stream"))?;
        Ok(Receiver::new(self.clone(), setup, limits, antennas, stream))
    }

    pub(super) fn fault(&self, what: &str) -> Fault {
        Fault(format!("{}: {what}", self.name))
    }

    pub(super) fn limits(&self, port: Port) -> Result<Limits> {
        let (name, Identity { transmit_channels, receive_channels, .. }) =
            (&self.name, &self.identity);
        ensure!(
            transmit_channels + receive_channels > 0,
            "{name} has no channels and carries no samples: name a radio, as in --device hackrf. \
             Only `wcdma loopback` runs on the null device"
        );
        let (count, verb) = match port.direction {
            Direction::Transmit => (*transmit_channels, "transmit"),
            Direction::Receive => (*receive_channels, "receive"),
        };
        ensure!(count > 0, "{name} cannot {verb}: it has no {verb} channel");
        ensure!(
            port.channel < count,
            "{name} has no {verb} channel {}: it has {count}, and --radio-channel counts from 0",
            port.channel
        );
        Ok(self.driver.limits(port))
    }

    /// Checks the whole request, then sets all but the frequency and the filter.
    fn prepare(&self, port: Port, request: &Request, signal: Signal) -> Result<(Setup, Limits)> {
        let (limits, identity) = (self.limits(port)?, &self.identity);
        let rates = self.rates(port, &limits, request.rate, signal)?;
        self.check_frequency(&limits, request.hz)?;
        let gains =
            gain::settings(&limits, port.direction, request.gain.as_ref(), request.amplifier);
        let gains = gains.with_context(|| self.name.clone())?;
        let antenna = self.choose("antenna", &request.antenna, &limits.antennas)?;
        let clock = self.choose("clock source", &request.clock_source, &identity.clock_sources)?;
        let time = self.choose("time source", &request.time_source, &identity.time_sources)?;

        self.set_sources(clock, time)?;
        let nominal_rate = self.set_rate(port, &rates)?;
        let antenna = self.driver.set_antenna(port, antenna);
        let antenna = antenna.with_context(|| self.fault("cannot set the antenna"))?;
        let (gain_db, amplifier) = self.set_gains(port, &gains)?;
        let setup = Setup {
            device: self.name.clone(),
            hardware: identity.hardware.clone(),
            channel: port.channel,
            antenna,
            hz: request.hz,
            lo_offset_hz: 0.0,
            rate: SampleRate::new(nominal_rate.hz() * (1.0 + 1e-6 * request.ppm))?,
            nominal_rate,
            bandwidth_hz: None,
            gain_db,
            amplifier,
            sample_bits: limits.sample_bits,
            timed: identity.clock,
        };
        Ok((setup, limits))
    }

    /// The one of `offered` that the user means.
    fn choose<'a>(
        &self,
        what: &str,
        wanted: &Option<String>,
        offered: &'a [String],
    ) -> Result<Option<&'a str>> {
        let Some(wanted) = wanted else { return Ok(None) };
        match offered.iter().find(|name| name.eq_ignore_ascii_case(wanted)) {
            Some(name) => Ok(Some(name)),
            None if offered.is_empty() => bail!("{} has no choice of {what}", self.name),
            None => bail!("{} has no {what} '{wanted}'; it has {}", self.name, offered.join(", ")),
        }
    }

    fn set_sources(&self, clock: Option<&str>, time: Option<&str>) -> Result<()> {
        if let Some(name) = clock {
            let set = self.driver.set_clock_source(name);
            set.with_context(|| self.fault("cannot set the clock source"))?;
            self.await_lock(None, &format!("no lock to the {name} clock; is it connected?"))?;
        }
        let set = time.map_or(Ok(()), |name| self.driver.set_time_source(name));
        set.with_context(|| self.fault("cannot set the time source"))
    }

    pub(super) fn await_lock(&self, port: Option<Port>, complaint: &str) -> Result<()> {
        let since = Instant::now();
        while self.driver.is_unlocked(port) {
            ensure!(since.elapsed() < LOCK, self.fault(complaint));
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(())
    }

    /// The total without the amplifier, and whether that is on.
    fn set_gains(&self, port: Port, settings: &[gain::Setting]) -> Result<(f64, bool)> {
        let (mut total, mut amplifier) = (0.0, false);
        for (stage, db) in settings {
            let set = self.driver.set_gain(port, stage.as_deref(), *db);
            let db = set.with_context(|| self.fault("cannot set the gain"))?;
            match stage.as_deref() {
                Some(AMPLIFIER) => amplifier = db > 0.0,
                _ => total += db,
            }
        }
        Ok((total, amplifier))
    }

    /// To be called once a stream runs: until then a HackRF's driver keeps the setting to itself.
    pub(super) fn switch_amplifier(&self, port: Port, on: bool) -> Result<()> {
        let stages = self.driver.limits(port).gain_stages;
        let Some(amp) = stages.iter().find(|stage| stage.name == AMPLIFIER) else { return Ok(()) };
        let db = if on { amp.range_db.max } else { amp.range_db.min };
        self.set_gains(port, &[(Some(amp.name.clone()), db)]).map(drop)
    }
}

impl Setup {
    /// How many times faster than nominal the radio's crystal runs.
    pub(super) fn crystal(&self) -> f64 {
        self.rate.hz() / self.nominal_rate.hz()
    }
}
