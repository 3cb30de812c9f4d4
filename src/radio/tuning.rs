//! Sets a radio's rate, frequency and filter.

use super::device::{Radio, Setup};
use super::driver::{Direction, Limits, Port, Span};
use super::plan::{self, Signal};
use anyhow::{Context, Result, anyhow, bail, ensure};
use wcdma_dsp::units::SampleRate;

/// A radio that reads back a frequency further off than this did not tune.
const MISTUNED_HZ: f64 = 10e3;
/// The furthest that we ask a radio to shift a signal by itself.
const TUNER_REACH_HZ: f64 = 30e6;

impl Limits {
    pub(super) fn covers(&self, hz: f64) -> bool {
        self.frequency_hz.is_empty() || self.frequency_hz.iter().any(|span| span.contains(hz))
    }
}

impl Radio {
    /// The rates to try, best first.
    pub(super) fn rates(
        &self,
        port: Port,
        limits: &Limits,
        wanted: Option<SampleRate>,
        signal: Signal,
    ) -> Result<Vec<f64>> {
        let default = match port.direction {
            Direction::Transmit => plan::default_rate(limits.sample_bits, signal),
            Direction::Receive => SampleRate::TWO_PER_CHIP,
        };
        let rates = plan::candidates(&limits.rate_sps, wanted.unwrap_or(default).hz());
        let most = Span::around(&limits.rate_sps).map_or(f64::INFINITY, |all| all.max);
        let (name, msps) = (&self.name, most / 1e6);
        ensure!(
            !rates.is_empty(),
            "{name} reaches only {msps} Msps, but a carrier of 3.84 Mchip/s needs 4.8 Msps or more"
        );
        // A file's own rate gives way, as we resample anyhow.
        if let Some(rate) = wanted.filter(|rate| rate.hz() > most && wanted != signal.recorded_at) {
            bail!("the rate is {rate}, but {name} reaches only {msps} Msps");
        }
        Ok(rates)
    }

    /// Takes the first of `rates` from which the radio makes one that holds a carrier.
    pub(super) fn set_rate(&self, port: Port, rates: &[f64]) -> Result<SampleRate> {
        let mut refusal = anyhow!("it offers none");
        for &hz in rates {
            let set = self.driver.set_rate(port, hz);
            match set.and_then(|got| SampleRate::new(got).context("it reads back a useless one")) {
                Ok(rate) => return Ok(rate),
                Err(error) => refusal = error,
            }
        }
        Err(refusal.context(self.fault("cannot set a sample rate")))
    }

    pub(super) fn check_frequency(&self, limits: &Limits, hz: f64) -> Result<()> {
        if limits.covers(hz) {
            return Ok(());
        }
        let span = |span: &Span| format!("from {} to {} MHz", span.min / 1e6, span.max / 1e6);
        let spans: Vec<_> = limits.frequency_hz.iter().map(span).collect();
        bail!("the frequency is {} MHz, but {} tunes {}", hz / 1e6, self.name, spans.join(" or "))
    }

    /// Tunes by the radio's own crystal, and returns what it reads back.
    pub(super) fn tune(
        &self,
        port: Port,
        limits: &Limits,
        hz: f64,
        lo_offset_hz: f64,
    ) -> Result<f64> {
        let hz = hz.round();
        self.check_frequency(limits, hz)?;
        let set = self.driver.tune(port, hz, -lo_offset_hz);
        let read = set.with_context(|| self.fault("cannot tune"))?;
        // Zero comes from a driver that keeps no record.
        let got = if read == 0.0 { hz } else { read };
        let complaint = || format!("it tuned to {} MHz, not {}", got / 1e6, hz / 1e6);
        ensure!((got - hz).abs() <= MISTUNED_HZ, self.fault(&complaint()));
        self.await_lock(Some(port), "its oscillator does not lock")?;
        Ok(got)
    }

    /// Tunes a transmitter with its leak beside the signal. Returns how far we must shift samples.
    pub(super) fn place_carrier(
        &self,
        port: Port,
        limits: &Limits,
        signal: Signal,
        setup: &mut Setup,
    ) -> Result<f64> {
        let (carrier, crystal) = (setup.hz, setup.crystal());
        let offset = plan::tuner_lo_offset(setup.rate, signal);
        if limits.digital_tuner && offset.abs() <= TUNER_REACH_HZ {
            match self.tune(port, limits, carrier / crystal, offset) {
                Ok(got) => {
                    (setup.hz, setup.lo_offset_hz) = (got * crystal, offset);
                    return Ok(0.0);
                }
                Err(error) => tracing::info!("tuning with an offset failed: {error:#}"),
            }
        }
        let offset = plan::lo_offset(setup.nominal_rate, signal)?;
        let offset = if limits.covers(carrier - offset) { offset } else { 0.0 };
        let oscillator = crystal * self.tune(port, limits, (carrier - offset) / crystal, 0.0)?;
        if offset == 0.0 {
            setup.hz = oscillator;
        } else {
            setup.lo_offset_hz = carrier - oscillator;
        }
        Ok(setup.lo_offset_hz)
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
