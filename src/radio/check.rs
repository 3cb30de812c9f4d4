//! Checks a request against a radio's limits. It needs no radio, and sets nothing.

use super::driver::{Identity, Limits};
use super::model::{Model, Quirk, Rates};
use super::plan::{self, Signal};
use super::port::{Direction, Port, Span};
use super::{Request, Start, gain};
use anyhow::{Context, Result, bail, ensure};
use wcdma_dsp::units::SampleRate;

/// What a radio, or the table of models, says can be done.
#[derive(Clone, Copy)]
pub(super) struct Offer<'a> {
    pub name: &'a str,
    pub model: &'a Model,
    pub identity: &'a Identity,
}

/// A request in the radio's own terms.
pub(super) struct Checked {
    /// The rate that is wished for, or else the highest.
    pub rate: f64,
    /// The rates to try, best first.
    pub rates: Vec<f64>,
    pub gains: Vec<gain::Setting>,
    pub antenna: Option<String>,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
}

impl Limits {
    pub(super) fn covers(&self, hz: f64) -> bool {
        self.frequency_hz.is_empty() || self.frequency_hz.iter().any(|span| span.contains(hz))
    }
}

impl Offer<'_> {
    pub fn port(self, port: Port) -> Result<()> {
        let (name, Identity { transmit_channels, receive_channels, .. }) =
            (self.name, self.identity);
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
        Ok(())
    }

    pub fn start(self, start: Start) -> Result<()> {
        let name = self.name;
        ensure!(
            self.identity.clock || start == Start::Soon,
            "--at needs a radio with a clock, and {name} has none"
        );
        ensure!(
            !(matches!(start, Start::Pps(_)) && self.model.has(Quirk::NoPps)),
            "--at pps needs the time of a PPS edge, and the driver of {name} gives none"
        );
        Ok(())
    }

    pub fn request(
        self,
        direction: Direction,
        limits: &Limits,
        request: &Request,
        signal: Signal,
    ) -> Result<Checked> {
        let default = match direction {
            Direction::Transmit => plan::default_rate(limits.sample_bits, signal),
            Direction::Receive => SampleRate::TWO_PER_CHIP,
        };
        let rate = request.rate.unwrap_or(default).hz();
        let rates = self.rates(limits, rate, request.rate, signal)?;
        self.frequency(limits, request.hz)?;
        let gains = gain::settings(limits, direction, request.gain.as_ref(), request.amplifier);
        let Identity { clock_sources, time_sources, .. } = self.identity;
        Ok(Checked {
            rate: Span::around(&limits.rate_sps).map_or(rate, |all| rate.min(all.max)),
            rates,
            gains: gains.with_context(|| self.name.to_owned())?,
            antenna: self.choose("antenna", &request.antenna, &limits.antennas)?,
            clock_source: self.choose("clock source", &request.clock_source, clock_sources)?,
            time_source: self.choose("time source", &request.time_source, time_sources)?,
        })
    }

    pub fn frequency(self, limits: &Limits, hz: f64) -> Result<()> {
        if limits.covers(hz) {
            return Ok(());
        }
        let span = |span: &Span| format!("from {} to {} MHz", span.min / 1e6, span.max / 1e6);
        let spans: Vec<_> = limits.frequency_hz.iter().map(span).collect();
        bail!("the frequency is {} MHz, but {} tunes {}", hz / 1e6, self.name, spans.join(" or "))
    }

    fn rates(
        self,
        limits: &Limits,
        wish: f64,
        asked: Option<SampleRate>,
        signal: Signal,
    ) -> Result<Vec<f64>> {
        let rates = plan::candidates(&limits.rate_sps, wish, self.model.rates != Rates::Listed);
        let max = Span::around(&limits.rate_sps).map_or(f64::INFINITY, |all| all.max);
        let (name, msps) = (self.name, max / 1e6);
        ensure!(
            !rates.is_empty(),
            "{name} reaches only {msps} Msps, but a carrier of 3.84 Mchip/s needs 4.8 Msps or more"
        );
        // A file's own rate gives way, as we resample anyhow.
        if let Some(rate) = asked.filter(|rate| rate.hz() > max && asked != signal.recorded_at) {
            bail!("the rate is {rate}, but {name} reaches only {msps} Msps");
        }
        Ok(rates)
    }

    /// The one of `offered` that the user means.
    fn choose(
        self,
        what: &str,
        wanted: &Option<String>,
        offered: &[String],
    ) -> Result<Option<String>> {
        let Some(wanted) = wanted else { return Ok(None) };
        match offered.iter().find(|name| name.eq_ignore_ascii_case(wanted)) {
            Some(name) => Ok(Some(name.clone())),
            None if offered.is_empty() => bail!("{} has no choice of {what}", self.name),
            None => bail!("{} has no {what} '{wanted}'; it has {}", self.name, offered.join(", ")),
        }
    }
}
