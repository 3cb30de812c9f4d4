//! Opens a radio and sets it up. Everything is checked before it is set, and read back after.

use super::check::Offer;
use super::driver::{Direction, Driver, Identity, Limits, Port, Span};
use super::gain::{self, AMPLIFIER, Gain};
use super::health::{Health, Reports};
use super::model::{Model, Quirk, Rates};
use super::plan::Signal;
use super::{Address, Receiver, Reference, Start, Transmitter, discovery, soapy};
use crate::failure::Fault;
use anyhow::{Context, Result};
use std::sync::Arc;
use wcdma_dsp::units::SampleRate;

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
    /// Its row in the table of models.
    pub family: &'static str,
    pub channel: usize,
    pub antenna: String,
    /// Where 0 Hz of the samples lies.
    pub hz: f64,
    /// How far below that the LO is, if that was read back.
    pub lo_offset_hz: Option<f64>,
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
    pub reference: Reference,
    pub reports: Reports,
}

#[derive(Clone)]
pub struct Radio {
    pub(super) driver: Arc<dyn Driver>,
    pub(super) name: String,
    pub(super) identity: Identity,
    pub(super) model: &'static Model,
    pub(super) health: Health,
    /// Whether its own receiver will run while it transmits.
    pub(super) hears_itself: bool,
}

impl Radio {
    pub fn open(address: &Address) -> Result<Self> {
        let driver = soapy::open(address).map_err(|error| discovery::explain(address, error))?;
        let (name, identity, model) = (address.to_string(), driver.identity(), driver.model());
        Ok(Self { driver, name, identity, model, health: Health::default(), hears_itself: false })
    }

    pub fn health(&self) -> Health {
        self.health.clone()
    }

    /// Refuses what the transmitter cannot do. It sets nothing.
    pub fn check_transmitter(&self, request: &Request) -> Result<()> {
        let limits =
            self.limits(Port { direction: Direction::Transmit, channel: request.channel })?;
        self.offer().request(Direction::Transmit, &limits, request, Signal::default()).map(drop)
    }

    /// `hz` if the receiver covers it, and otherwise the middle of its first range.
    pub fn receivable_near(&self, channel: usize, hz: f64) -> Result<f64> {
        let limits = self.limits(Port { direction: Direction::Receive, channel })?;
        let other = limits.frequency_hz.first().filter(|_| !limits.covers(hz));
        Ok(other.map_or(hz, |span| (span.min + span.max) / 2.0))
    }

    /// Sets the transmitter up. It stays off until it is given samples.
    pub fn transmitter(
        &self,
        request: &Request,
        signal: Signal,
        start: Start,
    ) -> Result<Transmitter> {
        let port = Port { direction: Direction::Transmit, channel: request.channel };
        self.offer().start(start)?;
        let mut request = request.clone();
        if matches!(start, Start::Pps(_)) && request.time_source.is_none() {
            request.time_source = self.default_pps_input(request.clock_source.as_deref());
        }
        let (mut setup, limits) = self.prepare(port, &request, signal)?;
        let shift_hz = self.place_carrier(port, &limits, signal, &mut setup)?;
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
            setup.hz = self.tune_directly(port, &limits, request.hz, setup.crystal())?;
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

    pub(super) fn offer(&self) -> Offer<'_> {
        Offer { name: &self.name, model: self.model, identity: &self.identity }
    }

    pub(super) fn limits(&self, port: Port) -> Result<Limits> {
        self.offer().port(port)?;
        let mut limits = self.driver.limits(port);
        if self.model.rates == Rates::BeyondList {
            let min = Span::around(&limits.rate_sps).map_or(0.0, |listed| listed.min);
            limits.rate_sps = Vec::from_iter(self.model.max_rate.map(|max| Span { min, max }));
        }
        limits.rate_sps.retain(|span| self.model.max_rate.is_none_or(|max| span.min <= max));
        Ok(limits)
    }

    /// Checks the whole request, then sets all but the frequency and the filter.
    fn prepare(&self, port: Port, request: &Request, signal: Signal) -> Result<(Setup, Limits)> {
        let (limits, identity) = (self.limits(port)?, &self.identity);
        let checked = self.offer().request(port.direction, &limits, request, signal)?;

        let reference =
            self.set_reference(checked.clock_source.clone(), checked.time_source.clone())?;
        let nominal_rate = self.set_rate(port, &checked)?;
        let antenna = self.driver.set_antenna(port, checked.antenna.as_deref());
        let antenna = antenna.with_context(|| self.fault("cannot set the antenna"))?;
        let (gain_db, amplifier) = self.set_gains(port, &limits, &checked.gains)?;
        let setup = Setup {
            device: self.name.clone(),
            hardware: identity.hardware.clone(),
            family: self.model.name,
            channel: port.channel,
            antenna,
            hz: request.hz,
            lo_offset_hz: None,
            rate: SampleRate::new(nominal_rate.hz() * (1.0 + 1e-6 * request.ppm))?,
            nominal_rate,
            bandwidth_hz: None,
            gain_db,
            amplifier,
            sample_bits: limits.sample_bits,
            timed: identity.clock,
            reference,
            reports: self.model.reports,
        };
        Ok((setup, limits))
    }

    /// Returns the total without the amplifier, and whether that is on.
    pub(super) fn set_gains(
        &self,
        port: Port,
        limits: &Limits,
        settings: &[gain::Setting],
    ) -> Result<(f64, bool)> {
        let (Span { min, max }, reduces) = (limits.gain_db, self.model.has(Quirk::GainIsReduction));
        // More is to mean more. A stage that the user names keeps the driver's sense.
        let sensed = |db: f64| if reduces { min + max - db } else { db };
        let set = || {
            self.driver.set_manual_gain(port)?;
            let (mut sum, mut amplifier) = (0.0, None);
            for (stage, db) in settings {
                let db = if stage.is_some() { *db } else { sensed(*db) };
                let db = self.driver.set_gain(port, stage.as_deref(), db)?;
                match stage.as_deref() {
                    Some(AMPLIFIER) => amplifier = Some(db > 0.0),
                    _ => sum += db,
                }
            }
            anyhow::Ok(match amplifier {
                Some(on) => (sum, on),
                None => (sensed(self.driver.gain(port)?), false),
            })
        };
        set().with_context(|| self.fault("cannot set the gain"))
    }

    /// To be called once a stream runs: until then a HackRF's driver keeps the setting to itself.
    pub(super) fn switch_amplifier(&self, port: Port, on: bool) -> Result<()> {
        let stages = self.driver.limits(port).gain_stages;
        let Some(amp) = stages.iter().find(|stage| stage.name == AMPLIFIER) else { return Ok(()) };
        let db = if on { amp.range_db.max } else { amp.range_db.min };
        let set = self.driver.set_gain(port, Some(&amp.name), db);
        set.map(drop).with_context(|| self.fault("cannot set the gain"))
    }
}

impl Setup {
    /// How many times faster than nominal the radio's crystal runs.
    pub(super) fn crystal(&self) -> f64 {
        self.rate.hz() / self.nominal_rate.hz()
    }
}
