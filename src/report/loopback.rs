//! The verdict of `loopback`.

use super::table::Table;
use super::{figure, printable};
use crate::jobs::loopback::Loopback;
use std::fmt;
use wcdma_dsp::units::format_time;
use wcdma_dsp::verify::{Delivery, Errors, Findings};

impl Loopback {
    fn table(&self) -> Table {
        let mut table = Table::new(&["source", "received", "offset Hz", "bits", "errors"]);
        let mut row = |name: String, received: String, hz: Option<f64>, errors: Errors| {
            let counts = [errors.bits, errors.bit_errors].map(|count| count.to_string());
            table.row([name, received, figure(hz)].into_iter().chain(counts));
        };
        for cell in &self.cells {
            let name = format!("cell, code {}", cell.primary_code);
            row(name, frames_and_blocks(&cell.findings), cell.freq_offset_hz, cell.errors);
            for channel in cell.channels.iter().filter(|_| cell.channels.len() > 1) {
                let frames = format!("{} frames", channel.frames);
                row(format!("  {}", channel.name), frames, None, channel.errors);
            }
        }
        for dpch in &self.dpch {
            let name = format!("DPCH, code {}", dpch.scrambling_code);
            row(name, frames_and_blocks(&dpch.findings), dpch.freq_offset_hz, dpch.errors);
        }
        let accesses = [("PRACH", &self.details.prach), ("PCPCH", &self.details.pcpch)];
        for (name, found) in accesses.into_iter().filter(|kind| !kind.1.findings.is_empty()) {
            let hz = found.first.last().map(|entry| entry.freq_offset_hz);
            let errors = found.findings.iter().map(|findings| findings.errors).sum();
            row(name.into(), share(found.delivery(), "accesses"), hz, errors);
        }
        table
    }
}

fn share(count: Delivery, what: &str) -> String {
    format!("{} of {} {what}", count.sent - count.lost(), count.sent)
}

/// The frames that came back, and the blocks that passed their CRC.
fn frames_and_blocks(Findings { transmissions, blocks, errors, .. }: &Findings) -> String {
    let (sent, received) =
        (blocks.sent.max(blocks.received), blocks.received - errors.block_errors);
    let blocks = (sent > 0).then(|| format!(", {}", share(Delivery { sent, received }, "blocks")));
    share(*transmissions, "frames") + &blocks.unwrap_or_default()
}

impl fmt::Display for Loopback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (profile, length) =
            (printable(&self.details.profile), format_time(self.details.seconds));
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
