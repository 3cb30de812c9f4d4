//! The verdict of `loopback`.

use super::printable;
use super::reception::figure;
use super::table::Table;
use crate::jobs::loopback::Loopback;
use crate::loopback::Count;
use crate::quantity::time;
use crate::reception::Errors;
use std::fmt;

impl Loopback {
    fn table(&self) -> Table {
        let comparison = &self.details.comparison;
        let mut table = Table::new(&["source", "received", "offset Hz", "bits", "errors"]);
        let mut row = |name: String, received: String, hz: Option<f64>, errors: Errors| {
            let counts = [errors.bits, errors.bit_errors].map(|count| count.to_string());
            table.row([name, received, figure(hz)].into_iter().chain(counts));
        };
        let of = |count: Count, what: &str| {
            format!("{} of {} {what}", count.sent - count.lost(), count.sent)
        };
        for (cell, &frames) in self.cells.iter().zip(&comparison.cells) {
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
        for (dpch, &[frames, blocks]) in self.dpch.iter().zip(&comparison.dpch) {
            let good = Count { received: blocks.received - dpch.errors.block_errors, ..blocks };
            let blocks =
                if blocks.sent > 0 { format!(", {}", of(good, "blocks")) } else { "".into() };
            let name = format!("DPCH, code {}", dpch.scrambling_code);
            row(name, of(frames, "frames") + &blocks, dpch.freq_offset_hz, dpch.errors);
        }
        let accesses = [
            ("PRACH", comparison.prach, &self.details.prach),
            ("PCPCH", comparison.pcpch, &self.details.pcpch),
        ];
        for (name, count, found) in accesses.into_iter().filter(|kind| kind.1.sent > 0) {
            let hz = found.first.last().map(|entry| entry.freq_offset_hz);
            row(name.into(), of(count, "accesses"), hz, found.errors);
        }
        table
    }
}

impl fmt::Display for Loopback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (profile, length) = (printable(&self.details.profile), time(self.details.seconds));
        writeln!(
            f,
            "Profile {profile}: {length} at {}, {:.1} times real time",
            self.details.rate, self.realtime_factor
        )?;
        writeln!(f, "{}\n\n{}", printable(&self.note), self.table())?;
        if self.clipped > 0 {
            writeln!(f, "{} samples were clipped; lower --level", self.clipped)?;
        }
        writeln!(f, "{}", printable(&self.verdict.summary))
    }
}
