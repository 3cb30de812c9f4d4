//! What `receive` found.

use super::table::Table;
use super::{figure, hints, printable};
use crate::jobs::receive::Received;
use crate::reception::{AccessEntry, CellResult, ChannelResult, DpchResult};
use std::fmt;
use wcdma_dsp::units::format_time;
use wcdma_dsp::verify::{Errors, FeedbackCounts, HarqCounts};

/// The messages of an E-AGCH, an E-HICH or an E-RGCH that a line shows.
const MAX_MESSAGES: usize = 12;

impl fmt::Display for Received {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let results = &self.results;
        let length = format_time(results.samples as f64 / self.rate.hz());
        let gaps =
            if results.gaps > 0 { format!(", with {} gaps", results.gaps) } else { "".into() };
        writeln!(f, "{}: {length} at {}{gaps}", printable(&self.source), self.rate)?;
        for cell in results.cells.iter().filter(|cell| cell.found) {
            write!(f, "\n{}\n{}", cell_table(cell), channel_table(&cell.channels))?;
            for channel in &cell.channels {
                let name = printable(&channel.name);
                channel
                    .harq
                    .iter()
                    .try_for_each(|counts| writeln!(f, "{name}: {}", harq(counts)))?;
                if !channel.messages.is_empty() {
                    let first = &channel.messages[..channel.messages.len().min(MAX_MESSAGES)];
                    writeln!(f, "{name}: {} ...", first.join(" "))?;
                }
            }
        }
        if results.dpch.iter().any(|dpch| dpch.found) {
            write!(f, "\n{}", dpch_table(&results.dpch))?;
        }
        for DpchResult { scrambling_code: code, harq: e_dch, hs_dpcch, .. } in &results.dpch {
            e_dch
                .iter()
                .try_for_each(|counts| writeln!(f, "E-DCH on code {code}: {}", harq(counts)))?;
            hs_dpcch.iter().try_for_each(|counts| {
                writeln!(f, "HS-DPCCH on code {code}: {}", feedback(counts))
            })?;
        }
        for (kind, accesses) in [("PRACH", &results.prach), ("PCPCH", &results.pcpch)] {
            if !accesses.first.is_empty() {
                write!(f, "\n{}", access_table(kind, &accesses.first))?;
            }
            let more = accesses.preambles - accesses.first.len() as u64;
            if more > 0 {
                writeln!(f, "and {more} more preambles, which --json lists")?;
            }
        }
        writeln!(f)?;
        hints(f, &self.hints)?;
        writeln!(f, "{}", printable(&self.verdict.summary))
    }
}

fn harq(&HarqCounts { ttis, transmissions, throughput_kbps, .. }: &HarqCounts) -> String {
    format!("{transmissions} transmissions in {ttis} TTIs, {throughput_kbps} kbit/s")
}

fn feedback(
    &FeedbackCounts { subframes, acks, nacks, cqi_reports, cqi, .. }: &FeedbackCounts,
) -> String {
    let last = cqi.map(|cqi| format!(", the last {cqi}")).unwrap_or_default();
    format!("{acks} ACKs, {nacks} NACKs and {cqi_reports} CQIs in {subframes} subframes{last}")
}

fn cell_table(cell: &CellResult) -> Table {
    let headings = [
        "cell code",
        "frame at sample",
        "offset Hz",
        "Ec/Io dB",
        "frames",
        "SFN",
        "PLMN",
        "identity",
    ];
    let figures = [cell.frame_start_sample, cell.freq_offset_hz, cell.cpich_ecio_db].map(figure);
    let (sfn, identity) =
        (cell.sfn.map(|n| n.to_string()), cell.cell_identity.map(|n| n.to_string()));
    let read = [sfn, cell.plmn.clone(), identity].map(|text| text.unwrap_or("-".into()));
    let cells = [cell.primary_code.to_string()].into_iter().chain(figures);
    let mut table = Table::new(&headings);
    table.row(cells.chain([cell.frames.to_string()]).chain(read));
    table
}

fn channel_table(channels: &[ChannelResult]) -> Table {
    let mut table =
        Table::new(&["channel", "codes", "frames", "bits", "errors", "blocks", "bad CRC"]);
    for ChannelResult { name, codes, frames, errors, harq, .. } in channels {
        let runs = codes.chunk_by(|a, b| harq.is_some() && b.code == a.code + 1);
        let codes = runs.map(|run| match run {
            [first, .., last] => format!("C({},{}..{})", first.sf, first.code, last.code),
            _ => format!("C({},{})", run[0].sf, run[0].code),
        });
        let codes: Vec<_> = codes.collect();
        let counts = [*frames, errors.bits, errors.bit_errors].map(|n| n.to_string());
        let cells = [name.clone(), codes.join(" ")].into_iter().chain(counts);
        table.row(cells.chain(block_cells(*errors)));
    }
    table
}

/// The blocks and those that were bad, or dashes if there were none.
fn block_cells(errors: Errors) -> [String; 2] {
    let cell = |n: u64| if errors.block_count > 0 { n.to_string() } else { "-".into() };
    [errors.block_count, errors.block_errors].map(cell)
}

fn dpch_table(results: &[DpchResult]) -> Table {
    let mut table = Table::new(&[
        "DPCH code",
        "frame at sample",
        "offset Hz",
        "SNR dB",
        "paths",
        "frames",
        "bits",
        "errors",
        "blocks",
        "bad CRC",
        "first TPC bits",
    ]);
    for dpch in results {
        let errors = dpch.errors;
        let figures = [dpch.frame_start_sample, dpch.freq_offset_hz, dpch.snr_db].map(figure);
        let counts = [dpch.paths.len() as u64, dpch.frames, errors.bits, errors.bit_errors];
        let blocks = block_cells(errors);
        let cells = figures.into_iter().chain(counts.map(|n| n.to_string())).chain(blocks);
        let code = [dpch.scrambling_code.to_string()];
        table.row(code.into_iter().chain(cells).chain([format!("{:.15}", dpch.tpc)]));
    }
    table
}

fn access_table(kind: &str, entries: &[AccessEntry]) -> Table {
    let code = format!("{kind} code");
    let mut table =
        Table::new(&[&code, "signature", "at sample", "offset Hz", "power dBFS", "message"]);
    for entry in entries {
        let figures = [entry.start_sample, entry.freq_offset_hz, entry.power_dbfs];
        let names = [entry.scrambling_code.to_string(), entry.signature.to_string()];
        table.row(names.into_iter().chain(figures.map(Some).map(figure)).chain([message(entry)]));
    }
    table
}

fn message(entry: &AccessEntry) -> String {
    let Some(message) = &entry.message else { return "none".into() };
    let mut factors = message.spreading_factors.clone();
    factors.dedup();
    let factors: Vec<_> = factors.iter().map(usize::to_string).collect();
    let cd = entry.cd_signature.flatten().map(|signature| format!("CD signature {signature}, "));
    let crc = message.crc_ok.map_or("", |ok| if ok { ", CRC good" } else { ", CRC bad" });
    let (cd, factors, errors) = (cd.unwrap_or_default(), factors.join(" then "), message.errors);
    format!("{cd}SF {factors}, {} errors in {} bits{crc}", errors.bit_errors, errors.bits)
}
