//! What `record` says of the file that it wrote.

use super::settings::Settings;
use super::{line, reported};
use crate::capture::Recorder;
use crate::radio::{MAX_CLIPPED_SHARE, Reporting, Setup, is_clipped};
use crate::report::{round, time};
use crate::stream::Block;
use serde::Serialize;
use std::fmt;
use wcdma_dsp::units::power_to_db;

/// Every so many samples are looked at.
const STRIDE: usize = 7;

/// Watches a stream's level and gaps.
#[derive(Debug, Default)]
pub struct Meter {
    seen: u64,
    energy: f64,
    full: u64,
    gaps: u64,
}

impl Meter {
    pub fn add(&mut self, block: &Block) {
        self.gaps += u64::from(block.gap.is_some());
        for sample in block.antennas.iter().flat_map(|samples| samples.iter().step_by(STRIDE)) {
            self.seen += 1;
            self.energy += f64::from(sample.norm_sqr());
            self.full += u64::from(is_clipped(*sample));
        }
    }
}

#[derive(Debug, Serialize)]
pub struct Recording {
    file: String,
    format: String,
    antennas: usize,
    samples: u64,
    #[serde(flatten)]
    settings: Settings,
    /// Null for silence.
    level_dbfs: Option<f64>,
    clipped_share: f64,
    /// Null if the radio does not report them.
    overflows: Option<u64>,
    #[serde(skip)]
    reporting: Reporting,
}

impl Recording {
    pub fn new(
        file: String,
        recorder: &Recorder,
        antennas: usize,
        setup: &Setup,
        meter: &Meter,
    ) -> Self {
        let seen = meter.seen.max(1) as f64;
        Self {
            file,
            format: recorder.format().to_string(),
            antennas,
            samples: recorder.samples(),
            settings: Settings::new(setup, None),
            level_dbfs: (meter.energy > 0.0).then(|| round(power_to_db(meter.energy / seen), 1)),
            clipped_share: round(meter.full as f64 / seen, 6),
            overflows: setup.reports.overflows.count(meter.gaps),
            reporting: setup.reports.overflows,
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let (percent, gaps) = (100.0 * self.clipped_share, self.overflows.unwrap_or(0));
        let clipped = (self.clipped_share >= MAX_CLIPPED_SHARE)
            .then(|| format!("{percent:.1} % of the samples are clipped: lower --gain"));
        let lost = (gaps > 0).then(|| {
            format!("overflows left {gaps} gap(s), which only SigMF marks; try a lower rate")
        });
        clipped.into_iter().chain(lost)
    }
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, format, samples, overflows, .. } = self;
        let length = time(*samples as f64 / self.settings.sample_rate);
        let each = if self.antennas > 1 { " of each antenna" } else { "" };
        line(f, "file", format_args!("{file}: {length}, {samples} {format} samples{each}"))?;
        self.settings.fmt(f)?;
        let level = self.level_dbfs.map_or("silence".into(), |level| format!("{level} dBFS"));
        let overflows = reported(overflows.unwrap_or(0), self.reporting, "overflow");
        line(f, "result", format_args!("{level}; {overflows}"))
    }
}
