//! What `transmit` did, or would do.

use crate::Error;
use crate::frequency::Place;
use crate::jobs::RadioSettings;
use crate::pipeline::playback::{Material, Preamble, Schedule, Stream};
use crate::radio::{Reports, Start};
use serde::Serialize;
use wcdma_dsp::units::round;

/// A signal that was sent, or planned.
#[derive(Debug, Serialize)]
pub struct Transmission {
    /// The signal and its timing.
    #[serde(flatten)]
    pub content: Content,
    /// What became of it.
    #[serde(flatten)]
    pub outcome: Outcome,
    /// Why the signal did not go out whole, if it did not.
    #[serde(skip)]
    pub fault: Option<Error>,
}

/// What became of a signal.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Outcome {
    /// A radio sent it.
    Sent(Sent),
    /// It was a dry run.
    Planned(Plan),
}

/// A signal and its timing. A count or a length of None lasts until it is stopped.
#[derive(Debug, Serialize)]
pub struct Content {
    /// The name of the profile or the file.
    pub signal: String,
    /// The times that it is sent.
    pub bursts: Option<u64>,
    /// The length of each.
    pub burst_s: Option<f64>,
    /// From one start to the next. None if they join.
    pub period_s: Option<f64>,
    /// From the first sample to the last.
    pub duration_s: Option<f64>,
    /// When it starts, in words.
    pub start: String,
    /// Those of each source's first access.
    pub preambles: Vec<Preamble>,
    /// The mean power while it is on. None for a pipe.
    pub level_dbfs: Option<f64>,
    /// The samples that are clipped as outliers in one pass through a file.
    pub outliers: u64,
}

/// What the radio did.
#[derive(Debug, Serialize)]
pub struct Sent {
    /// What it was set to.
    #[serde(flatten)]
    pub settings: RadioSettings,
    /// When the first sample was due, if the radio has a clock.
    pub start_time_ns: Option<i64>,
    /// With the silences between bursts.
    pub samples: u64,
    /// The samples that were saturated.
    pub clipped: u64,
    /// The times that it ran out of samples. None if it does not report them.
    pub underflows: Option<u64>,
    /// The bursts that reached it after their time. None if it has a clock, but does not report them.
    pub late_bursts: Option<u64>,
    /// The packets that were lost on their way to it.
    pub lost_packets: u64,
    /// Whether the job was cancelled.
    pub interrupted: bool,
    #[serde(skip)]
    pub(crate) reports: Reports,
}

/// What would be asked of the radio.
#[derive(Debug, Serialize)]
pub struct Plan {
    /// Always true.
    pub dry_run: bool,
    /// What `--device` named.
    pub device: Option<String>,
    /// The carrier.
    #[serde(flatten)]
    pub place: Place,
    /// How far below that the LO would be.
    pub lo_offset_hz: f64,
    /// Samples a second.
    pub sample_rate: f64,
    /// None for the lowest.
    pub gain_db: Option<f64>,
    /// Whether the amplifier would be on.
    pub amp: bool,
    #[serde(skip)]
    pub(crate) model: Option<&'static str>,
}

impl Content {
    /// As it is planned, without its level.
    pub(super) fn new(material: &Material, schedule: &Schedule, start: Start) -> Self {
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
        }
    }

    pub(super) fn with_level(self, stream: &Stream) -> Self {
        let level_dbfs = stream.level_dbfs.map(|level| round(level, 1));
        Self { level_dbfs, outliers: stream.outliers, ..self }
    }
}
