//! What `transmit` did, or would do.

use super::place::Place;
use super::settings::{Settings, amplifier, oscillator};
use super::{line, mega, reported};
use crate::pipeline::playback::{Material, Preamble, Schedule, Sent, Stream};
use crate::radio::{Address, Forecast, Gain, Reports, Request, Setup, Start, Tally};
use crate::report::{round, time};
use serde::Serialize;
use std::fmt;
use wcdma_dsp::band::Link;

/// The signal and its timing. What is null lasts until it is stopped.
#[derive(Debug, Serialize)]
pub struct Content {
    signal: String,
    bursts: Option<u64>,
    burst_s: Option<f64>,
    period_s: Option<f64>,
    duration_s: Option<f64>,
    start: String,
    preambles: Vec<Preamble>,
    level_dbfs: Option<f64>,
    /// In one pass through a file.
    outliers: u64,
    #[serde(skip)]
    link: Option<Link>,
}

impl Content {
    /// As it is planned, without its level.
    pub fn new(material: &Material, schedule: &Schedule, start: Start) -> Self {
        let [burst_s, period_s, duration_s] = [schedule.each, schedule.period, schedule.seconds()]
            .map(|time| time.map(|s| round(s, 9)));
        let rounded = |preamble: Preamble| Preamble {
            start_s: round(preamble.start_s, 9),
            power_db: round(preamble.power_db, 2),
            ..preamble
        };
        Self {
            signal: material.name.clone(),
            bursts: schedule.count,
            burst_s,
            period_s,
            duration_s,
            start: start.to_string(),
            preambles: material.preambles(schedule).into_iter().map(rounded).collect(),
            level_dbfs: None,
            outliers: 0,
            link: material.link,
        }
    }

    pub fn with_level(self, stream: &Stream) -> Self {
        let level_dbfs = stream.level_dbfs.map(|level| round(level, 1));
        Self { level_dbfs, outliers: stream.outliers, ..self }
    }

    /// With as much as was really sent.
    pub fn with_sent(self, bursts: u64, seconds: f64) -> Self {
        Self { bursts: Some(bursts), duration_s: Some(round(seconds, 9)), ..self }
    }
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = self.level_dbfs.map(|level| format!(" at {level} dBFS")).unwrap_or_default();
        let outliers =
            (self.outliers > 0).then(|| format!(", {} outlier(s) clipped", self.outliers));
        line(f, "signal", format_args!("{}{level}{}", self.signal, outliers.unwrap_or_default()))?;
        for access in self.preambles.chunk_by(|a, b| a.source == b.source) {
            let (first, last) = (&access[0], &access[access.len() - 1]);
            let at = |p: &Preamble| format!("{} ms ({} dB)", round(1e3 * p.start_s, 2), p.power_db);
            let times = match access.len() {
                1 => format!("at {} ms", round(1e3 * first.start_s, 2)),
                _ => format!("from {} to {}", at(first), at(last)),
            };
            let (source, count, signature) = (&first.source, access.len(), first.signature);
            line(
                f,
                "preambles",
                format_args!("{source}: {count} of signature {signature}, {times}"),
            )?;
        }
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
    /// Null if the radio does not report them.
    underflows: Option<u64>,
    /// The same, on a radio with a clock.
    late_bursts: Option<u64>,
    lost_packets: u64,
    interrupted: bool,
    #[serde(skip)]
    reports: Reports,
}

impl Transmission {
    pub fn new(content: Content, setup: &Setup, sent: &Sent, tally: Tally) -> Self {
        let Sent { samples, clipped, start_ns, interrupted, reports } = *sent;
        Self {
            settings: Settings::new(setup, content.link),
            content,
            start_time_ns: start_ns,
            samples,
            clipped,
            underflows: reports.underflows.count(tally.underflows),
            late_bursts: if setup.timed {
                reports.late_bursts.count(tally.late_bursts)
            } else {
                Some(0)
            },
            lost_packets: tally.lost_packets,
            interrupted,
            reports,
        }
    }
}

impl fmt::Display for Transmission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lost_packets, clipped, reports, .. } = *self;
        let (underflows, late_bursts) =
            (self.underflows.unwrap_or(0), self.late_bursts.unwrap_or(0));
        write!(f, "{}{}", self.content, self.settings)?;
        if let Some(ns) = self.start_time_ns {
            let (whole, part) = (ns.div_euclid(1_000_000_000), ns.rem_euclid(1_000_000_000));
            line(f, "start", format_args!("{whole}.{part:09} s on the radio's clock"))?;
        }
        let tally = Tally { underflows, late_bursts, lost_packets, overflows: 0 };
        if tally != Tally::default() {
            return line(f, "result", format_args!("DAMAGED: {tally}; {clipped} samples clipped"));
        }
        let late = self.start_time_ns.map(|_| reported(0, reports.late_bursts, "late burst"));
        let news = [reported(0, reports.underflows, "underflow")].into_iter().chain(late);
        let (news, end) = (Vec::from_iter(news), if self.interrupted { "stopped" } else { "sent" });
        line(f, "result", format_args!("{end}: {}; {clipped} samples clipped", news.join("; ")))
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
    #[serde(skip)]
    model: Option<&'static str>,
}

impl Plan {
    pub fn new(
        content: Content,
        device: Option<&Address>,
        request: &Request,
        forecast: Forecast,
    ) -> Self {
        let Forecast { model, rate, lo_offset_hz, .. } = forecast;
        Self {
            dry_run: true,
            place: Place::of(request.hz, content.link),
            content,
            device: device.map(Address::to_string),
            lo_offset_hz,
            sample_rate: rate.hz(),
            gain_db: request.gain.as_ref().map(Gain::total_db),
            amp: request.amplifier,
            model,
        }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.content.fmt(f)?;
        line(f, "start", &self.content.start)?;
        line(f, "radio", self.device.as_deref().unwrap_or("none named"))?;
        line(f, "frequency", format_args!("{}{}", self.place, oscillator(self.lo_offset_hz)))?;
        line(f, "rate", format_args!("{} Msps, or the nearest", mega(self.sample_rate)))?;
        let gain = self.gain_db.map_or("the lowest".into(), |db| format!("{db} dB"));
        line(f, "gain", format_args!("{gain}{}", amplifier(self.amp)))?;
        let checked = match self.model {
            Some(model) => format!("the plan fits what is known of the {model}"),
            None => "its limits are not known, so they were not checked".into(),
        };
        line(f, "result", format_args!("dry run: no radio was opened; {checked}"))
    }
}
