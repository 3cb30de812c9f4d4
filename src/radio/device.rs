//! Opens a radio and sets it up. Everything is checked before it is set, and read back after.

use super::check::Offer;
use super::driver::{Driver, Identity, Limits};
use super::gain::{self, AMPLIFIER};
use super::health::{Health, Reports};
use super::model::{Model, Quirk, Rates};
use super::plan::Signal;
use super::port::{Direction, Port, Span};
use super::{Address, Request, installed, soapy};
use crate::control::Control;
use crate::error::Error;
use anyhow::{Context, Result};
use serde::Serialize;
use std::sync::Arc;
use wcdma_dsp::units::SampleRate;

/// What one direction of a radio really does. Frequencies are corrected for its reference error.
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

/// The sources that were set. None where the driver's own choice was left.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Reference {
    pub clock_source: Option<String>,
    /// For an outside reference: whether a sensor showed the lock. False if the radio has none.
    pub lock_checked: Option<bool>,
    pub time_source: Option<String>,
}

#[derive(Clone)]
pub struct Radio {
    pub(super) driver: Arc<dyn Driver>,
    pub(super) name: String,
    pub(super) identity: Identity,
    pub(super) model: &'static Model,
    pub(super) health: Health,
    pub(super) control: Control,
    /// Whether its own receiver will run while it transmits.
    pub(super) hears_itself: bool,
}

impl Radio {
    pub fn open(address: &Address, control: &Control) -> Result<Self> {
        let driver = soapy::open(address).map_err(|error| installed::explain(address, error))?;
        let (name, identity, model) = (address.to_string(), driver.identity(), driver.model());
        let (health, control) = (Health::default(), control.clone());
        Ok(Self { driver, name, identity, model, health, control, hears_itself: false })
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

    pub(super) fn fault(&self, what: &str) -> Error {
        Error::Fault(format!("{}: {what}", self.name))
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
    pub(super) fn prepare(
        &self,
        port: Port,
        request: &Request,
        signal: Signal,
    ) -> Result<(Setup, Limits)> {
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
    /// How many times faster than nominal the radio's reference runs.
    pub(super) fn clock_ratio(&self) -> f64 {
        self.rate.hz() / self.nominal_rate.hz()
    }
}
