//! The verdict of `loopback`.

use super::reception::figure;
use super::table::Table;
use super::{printable, round, time};
use crate::loopback::{Comparison, Count};
use crate::radio::Tally;
use crate::reception::{Errors, Results};
use serde::{Serialize, Serializer};
use serde_json::json;
use std::fmt;
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::verdict::Verdict;

pub struct Report {
    pub profile: String,
    pub device: String,
    /// What carried the samples.
    pub note: String,
    pub rate: SampleRate,
    pub seconds: f64,
    pub realtime_factor: f64,
    pub clipped: u64,
    pub tally: Tally,
    pub results: Results,
    pub comparison: Comparison,
}

impl Report {
    pub fn verdict(&self) -> Verdict {
        let mut verdict = self.results.verdict();
        self.comparison.add_to(&mut verdict);
        if self.tally != Tally::default() {
            verdict.fail(format!("the radio: {}", self.tally));
        }
        verdict
    }

    /// Blocks that failed their CRC, or never came.
    fn block_errors(&self) -> u64 {
        self.results.errors().block_errors + self.comparison.lost_blocks()
    }

    fn table(&self) -> Table {
        let (results, comparison) = (&self.results, &self.comparison);
        let mut table = Table::new(&["source", "received", "offset Hz", "bits", "errors"]);
        let mut row = |name: String, received: String, hz: Option<f64>, errors: Errors| {
            let counts = [errors.bits, errors.bit_errors].map(|count| count.to_string());
            table.row([name, received, figure(hz)].into_iter().chain(counts));
        };
        let of = |count: Count, what: &str| {
            format!("{} of {} {what}", count.sent - count.lost(), count.sent)
        };
        for (cell, &frames) in results.cells.iter().zip(&comparison.cells) {
            let Errors { block_count: sent, block_errors, .. } = cell.errors;
            let blocks = Count { sent, received: sent - block_errors };
            let blocks = if sent > 0 { format!(", {}", of(blocks, "blocks")) } else { "".into() };
            let name = format!("cell, code {}", cell.primary_code);
            row(name, of(frames, "frames") + &blocks, cell.freq_offset_hz, cell.errors);
            for channel in cell.channels.iter().filter(|_| cell.channels.len() > 1) {
                let frames = format!("{} frames", channel.frames);
                row(format!("  {}", channel.name), frames, None, channel.errors);
            }
        }
        for (dpch, &[frames, blocks]) in results.dpch.iter().zip(&comparison.dpch) {
            let good = Count { received: blocks.received - dpch.errors.block_errors, ..blocks };
            let blocks =
                if blocks.sent > 0 { format!(", {}", of(good, "blocks")) } else { "".into() };
            let name = format!("DPCH, code {}", dpch.scrambling_code);
            row(name, of(frames, "frames") + &blocks, dpch.freq_offset_hz, dpch.errors);
        }
        let accesses = [
            ("PRACH", comparison.prach, &results.prach),
            ("PCPCH", comparison.pcpch, &results.pcpch),
        ];
        for (name, count, found) in accesses.into_iter().filter(|kind| kind.1.sent > 0) {
            let hz = found.first.last().map(|entry| entry.freq_offset_hz);
            row(name.into(), of(count, "accesses"), hz, found.errors);
        }
        table
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (results, comparison, errors) =
            (&self.results, &self.comparison, self.results.errors());
        let verdict = self.verdict();
        let report = json!({
            "pass": verdict.pass(),
            "failures": verdict.failures(),
            "compared": verdict.compared(),
            "not_checked": verdict.unchecked(),
            "device": self.device,
            "note": self.note,
            "sample_rate": self.rate.hz(),
            "frames": round(100.0 * self.seconds, 6) as u64,
            "bits": errors.bits,
            "bit_errors": errors.bit_errors,
            "blocks": errors.block_count + comparison.lost_blocks(),
            "block_errors": self.block_errors(),
            "missing": results.missing(),
            "cells": results.cells,
            "dpch": results.dpch,
            "prach_sent": comparison.prach.sent,
            "prach_received": comparison.prach.received,
            "pcpch_sent": comparison.pcpch.sent,
            "pcpch_received": comparison.pcpch.received,
            "clipped": self.clipped,
            "radio": self.tally,
            "realtime_factor": round(self.realtime_factor, 1),
        });
        report.serialize(serializer)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (profile, length) = (printable(&self.profile), time(self.seconds));
        writeln!(
            f,
            "Profile {profile}: {length} at {}, {:.1} times real time",
            self.rate, self.realtime_factor
        )?;
        writeln!(f, "{}\n\n{}", printable(&self.note), self.table())?;
        if self.clipped > 0 {
            writeln!(f, "{} samples were clipped; lower --level", self.clipped)?;
        }
        writeln!(f, "{}", printable(&self.verdict().to_string()))
    }
}
