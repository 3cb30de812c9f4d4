//! What `transmit` did, or would do.

use super::place::Place;
use super::settings::{Settings, amplifier, oscillator};
use super::{line, mega};
use crate::pipeline::playback::{Schedule, Sent};
use crate::radio::{Address, Gain, Request, Setup, Tally};
use crate::report::{round, time};
use serde::Serialize;
use std::fmt;
use wcdma_dsp::units::SampleRate;

/// The signal and its timing. What is null lasts until it is stopped.
#[derive(Debug, Serialize)]
pub struct Content {
    signal: String,
    bursts: Option<u64>,
    burst_s: Option<f64>,
    period_s: Option<f64>,
    duration_s: Option<f64>,
    level_dbfs: Option<f64>,
}

impl Content {
    pub fn new(
        signal: String,
        schedule: &Schedule,
        bursts: Option<u64>,
        duration_s: Option<f64>,
        level_dbfs: Option<f64>,
    ) -> Self {
        let [burst_s, period_s, duration_s] =
            [schedule.each, schedule.period, duration_s].map(|time| time.map(|s| round(s, 9)));
        let level_dbfs = level_dbfs.map(|level| round(level, 1));
        Self { signal, bursts, burst_s, period_s, duration_s, level_dbfs }
    }
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = self.level_dbfs.map(|level| format!(" at {level} dBFS")).unwrap_or_default();
        line(f, "signal", format_args!("{}{level}", self.signal))?;
        let whole = self.duration_s.map_or("until stopped".into(), |s| format!("for {}", time(s)));
        let Some(each) = self.burst_s.filter(|_| self.bursts != Some(1)) else {
            return line(f, "timing", format_args!("once, {whole}"));
        };
        let count = self.bursts.map(|count| format!("{count} times ")).unwrap_or_default();
        let pace = self.period_s.map_or("end to end".into(), |s| format!("every {}", time(s)));
        line(f, "timing", format_args!("{count}{}, {pace}, {whole}", time(each)))
    }
}

#[derive(Debug, Serialize)]
pub struct Transmission {
    #[serde(flatten)]
    content: Content,
    #[serde(flatten)]
    settings: Settings,
    /// When the first sample was due, if the radio has a clock.
    start_time_ns: Option<i64>,
    samples: u64,
    clipped: u64,
    underflows: u64,
    late_bursts: u64,
    lost_packets: u64,
    interrupted: bool,
}

impl Transmission {
    pub fn new(content: Content, setup: &Setup, sent: &Sent, tally: Tally) -> Self {
        let Sent { samples, clipped, start_ns, interrupted } = *sent;
        let Tally { underflows, late_bursts, lost_packets, .. } = tally;
        Self {
            content,
            settings: setup.into(),
            start_time_ns: start_ns,
            samples,
            clipped,
            underflows,
            late_bursts,
            lost_packets,
            interrupted,
        }
    }
}

impl fmt::Display for Transmission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { underflows, late_bursts, lost_packets, clipped, .. } = *self;
        write!(f, "{}{}", self.content, self.settings)?;
        if let Some(ns) = self.start_time_ns {
            let (whole, part) = (ns.div_euclid(1_000_000_000), ns.rem_euclid(1_000_000_000));
            line(f, "start", format_args!("{whole}.{part:09} s on the radio's clock"))?;
        }
        let tally = Tally { underflows, late_bursts, lost_packets, overflows: 0 };
        let end = match (tally == Tally::default(), self.interrupted) {
            (false, _) => "DAMAGED",
            (true, true) => "stopped",
            (true, false) => "sent",
        };
        line(f, "result", format_args!("{end}: {tally}, {clipped} samples clipped"))
    }
}

/// What would be asked of the radio.
#[derive(Debug, Serialize)]
pub struct Plan {
    dry_run: bool,
    #[serde(flatten)]
    content: Content,
    device: Option<String>,
    #[serde(flatten)]
    place: Place,
    lo_offset_hz: f64,
    sample_rate: f64,
    /// Null for the lowest.
    gain_db: Option<f64>,
    amp: bool,
}

impl Plan {
    pub fn new(
        content: Content,
        device: Option<&Address>,
        request: &Request,
        rate: SampleRate,
        lo_offset_hz: f64,
    ) -> Self {
        Self {
            dry_run: true,
            content,
            device: device.map(Address::to_string),
            place: Place::of(request.hz),
            lo_offset_hz,
            sample_rate: rate.hz(),
            gain_db: request.gain.as_ref().map(Gain::total_db),
            amp: request.amplifier,
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.content.fmt(f)?;
        line(f, "radio", self.device.as_deref().unwrap_or("none named"))?;
        line(f, "frequency", format_args!("{}{}", self.place, oscillator(self.lo_offset_hz)))?;
        line(f, "rate", format_args!("{} Msps, or the nearest", mega(self.sample_rate)))?;
        let gain = self.gain_db.map_or("the lowest".into(), |db| format!("{db} dB"));
        line(f, "gain", format_args!("{gain}{}", amplifier(self.amp)))?;
        line(f, "result", "dry run: no radio was opened, so its limits were not checked")
    }
}
