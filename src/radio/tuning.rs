//! Sets a radio's rate, frequency and filter.

use super::check::Checked;
use super::device::{Radio, Setup};
use super::driver::{Limits, Tuned};
use super::model::{Quirk, Rates};
use super::plan::{self, Signal};
use super::port::{Direction, Port};
use anyhow::{Context, Result, anyhow, ensure};
use wcdma_dsp::units::SampleRate;

/// A radio that reads back a frequency further off than this did not tune.
const MISTUNED_HZ: f64 = 10e3;
/// The furthest that we ask a radio to shift a signal by itself.
const TUNER_REACH_HZ: f64 = 30e6;

impl Radio {
    pub(super) fn set_rate(&self, port: Port, checked: &Checked) -> Result<SampleRate> {
        let rate = self.first_rate(port, checked);
        let rate = rate.with_context(|| self.fault("cannot set a sample rate"))?;
        let receives = port.direction == Direction::Receive || self.identity.receive_channels == 0;
        if self.identity.clock && !receives && self.model.has(Quirk::ClockAtReceiveRate) {
            let set =
                self.driver.set_rate(Port { direction: Direction::Receive, channel: 0 }, rate.hz());
            set.with_context(|| self.fault("cannot set the rate of its clock"))?;
        }
        Ok(rate)
    }

    /// Takes the first of the rates from which the radio makes one that holds a carrier.
    fn first_rate(&self, port: Port, checked: &Checked) -> Result<SampleRate> {
        let mut refusal = anyhow!("it offers none");
        for &hz in &checked.rates {
            let set = self.driver.set_rate(port, hz);
            let set = set.and_then(|got| self.avoid_odd_factor(port, checked.rate, got));
            match set.and_then(|got| SampleRate::new(got).context("it reads back a useless one")) {
                Ok(rate) => return Ok(rate),
                Err(error) => refusal = error,
            }
        }
        Err(refusal)
    }

    /// Where the radio has rounded `wish` to a fraction of its master clock, rounds it better.
    fn avoid_odd_factor(&self, port: Port, wish: f64, got: f64) -> Result<f64> {
        let divides = |clock: &f64| plan::is_same_rate(clock / (clock / got).round(), got);
        let clock = self.driver.master_clock_hz().filter(|_| self.model.rates != Rates::Any);
        let Some(clock) = clock.filter(divides) else { return Ok(got) };
        if !plan::is_same_rate(got, wish) {
            return self.driver.set_rate(port, plan::divided_rate(clock, wish));
        }
        let factor = (clock / got).round();
        if factor > 1.0 && factor % 2.0 == 1.0 {
            tracing::warn!(
                "{} divides its clock by {factor}, and an odd factor bends the passband; leave \
                 the rate out for an even one",
                self.name
            );
        }
        Ok(got)
    }

    /// Tunes by the radio's own reference, and returns what it reads back.
    pub(super) fn tune(
        &self,
        port: Port,
        limits: &Limits,
        hz: f64,
        lo_offset_hz: f64,
    ) -> Result<Tuned> {
        let hz = hz.round();
        self.offer().frequency(limits, hz)?;
        let set = self.driver.tune(port, hz, -lo_offset_hz);
        let tuned = set.with_context(|| self.fault("cannot tune"))?;
        let got = tuned.hz.unwrap_or(hz);
        let complaint = || format!("it tuned to {} MHz, not {}", got / 1e6, hz / 1e6);
        ensure!((got - hz).abs() <= MISTUNED_HZ, self.fault(&complaint()));
        if !self.borrows_lo(port, hz) {
            self.await_lock(Some(port), "its oscillator does not lock")?;
        }
        Ok(tuned)
    }

    /// Tunes with the LO on the frequency, and returns the true one.
    pub(super) fn tune_directly(
        &self,
        port: Port,
        limits: &Limits,
        hz: f64,
        clock_ratio: f64,
    ) -> Result<f64> {
        Ok(self.tune(port, limits, hz / clock_ratio, 0.0)?.hz.map_or(hz, |got| got * clock_ratio))
    }

    /// Whether this is a receiver that runs on the transmitter's LO.
    fn borrows_lo(&self, port: Port, hz: f64) -> bool {
        let transmitter = || self.driver.frequency(Port { direction: Direction::Transmit, ..port });
        self.model.has(Quirk::SharesLo)
            && port.direction == Direction::Receive
            && transmitter().is_some_and(|other| (other - hz).abs() <= MISTUNED_HZ)
    }

    /// Tunes a transmitter with its LO leakage beside the signal, and sets its filter to pass both.
    /// Returns how far we must shift samples.
    pub(super) fn place_carrier(
        &self,
        port: Port,
        limits: &Limits,
        signal: Signal,
        setup: &mut Setup,
    ) -> Result<f64> {
        let offset = plan::tuner_lo_offset(setup.rate, signal);
        let (offset, shift) = if self.offset_by_tuner(port, limits, offset, setup) {
            (offset, 0.0)
        } else {
            let shift = self.offset_by_shift(port, limits, signal, setup)?;
            (shift, shift)
        };
        let half_width_hz =
            setup.lo_offset_hz.unwrap_or(offset).abs() + signal.half_width_hz(setup.rate);
        setup.bandwidth_hz = self.set_filter(port, limits, half_width_hz)?;
        Ok(shift)
    }

    /// False if the radio has no digital tuner, or left its LO on the carrier.
    fn offset_by_tuner(&self, port: Port, limits: &Limits, offset: f64, setup: &mut Setup) -> bool {
        if !limits.digital_tuner || offset == 0.0 || offset.abs() > TUNER_REACH_HZ {
            return false;
        }
        let clock_ratio = setup.clock_ratio();
        let wanted = setup.hz / clock_ratio;
        let tuned = self.tune(port, limits, wanted, offset);
        let tuned = tuned.inspect_err(|error| tracing::info!("no LO offset: {error:#}"));
        let Ok(Tuned { hz, lo_hz }) = tuned else { return false };
        let hz = hz.unwrap_or(wanted);
        let read = lo_hz.map(|lo_hz| hz - lo_hz);
        if read.is_some_and(|read| read.abs() < offset.abs().min(MISTUNED_HZ) / 2.0) {
            return false;
        }
        (setup.hz, setup.lo_offset_hz) = (hz * clock_ratio, read.map(|read| read * clock_ratio));
        true
    }

    fn offset_by_shift(
        &self,
        port: Port,
        limits: &Limits,
        signal: Signal,
        setup: &mut Setup,
    ) -> Result<f64> {
        let (carrier, clock_ratio) = (setup.hz, setup.clock_ratio());
        let offset = plan::lo_offset(setup.nominal_rate, signal)?;
        let offset = if limits.covers(carrier - offset) { offset } else { 0.0 };
        let read = self.tune(port, limits, (carrier - offset) / clock_ratio, 0.0)?.hz;
        let lo_hz = read.map_or(carrier - offset, |hz| hz * clock_ratio);
        if offset == 0.0 {
            setup.hz = lo_hz;
        }
        let shift = setup.hz - lo_hz;
        setup.lo_offset_hz = read.map(|_| shift);
        Ok(shift)
    }

    /// To be called after the rate is set, which resets a HackRF's filter to one too narrow.
    pub(super) fn set_filter(
        &self,
        port: Port,
        limits: &Limits,
        half_width_hz: f64,
    ) -> Result<Option<f64>> {
        let chosen = plan::bandwidth(&limits.bandwidth_hz, half_width_hz);
        let set = chosen.map(|hz| self.driver.set_bandwidth(port, hz.round())).transpose();
        Ok(set
            .with_context(|| self.fault("cannot set its filter; was it unplugged?"))?
            .filter(|&hz| hz > 0.0))
    }
}
