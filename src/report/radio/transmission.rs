//! What `transmit` did, or would do.

use super::settings::{amplifier, lo_offset};
use super::{line, reported};
use crate::jobs::transmit::{Content, Outcome, Plan, Preamble, Sent, Transmission};
use crate::quantity::mega;
use crate::radio::Tally;
use std::fmt;
use wcdma_dsp::units::{format_time, round};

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
        let whole =
            self.duration_s.map_or("until stopped".into(), |s| format!("for {}", format_time(s)));
        let Some(each) = self.burst_s.filter(|_| self.bursts != Some(1)) else {
            return line(f, "timing", format_args!("once, {whole}"));
        };
        let count = self.bursts.map(|count| format!("{count} times ")).unwrap_or_default();
        let pace =
            self.period_s.map_or("end to end".into(), |s| format!("every {}", format_time(s)));
        line(f, "timing", format_args!("{count}{}, {pace}, {whole}", format_time(each)))
    }
}

impl fmt::Display for Transmission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.content.fmt(f)?;
        match &self.outcome {
            Outcome::Sent(sent) => sent.fmt(f),
            Outcome::Planned(plan) => {
                line(f, "start", &self.content.start).and_then(|()| plan.fmt(f))
            }
        }
    }
}

impl fmt::Display for Sent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { lost_packets, clipped, reports, .. } = *self;
        let (underflows, late_bursts) =
            (self.underflows.unwrap_or(0), self.late_bursts.unwrap_or(0));
        self.settings.fmt(f)?;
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

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        line(f, "radio", self.device.as_deref().unwrap_or("none named"))?;
        line(f, "frequency", format_args!("{}{}", self.place, lo_offset(self.lo_offset_hz)))?;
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
