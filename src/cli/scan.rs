//! `wcdma scan`.

use super::input;
use crate::failure::Outcome;
use crate::report::pcap::Pcap;
use crate::report::scan::Report;
use crate::report::{Output, progress};
use crate::scanner::{Chunk, Chunks, Scan, Tuning};
use anyhow::Result;
use std::path::PathBuf;
use wcdma_dsp::band::Link;

const EXAMPLES: &str = "\
Examples:
  wcdma scan capture.cs8 --rate 10M --freq 2140M
  wcdma scan capture.sigmf-meta --html cells.html --pcap cells.pcap
  wcdma scan long.wav --start 30s --duration 2s --json";

/// Find downlink cells and read what they broadcast
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: input::Args,
    /// Write the broadcast blocks as GSMTAP, for Wireshark
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pcap: Option<PathBuf>,
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let mut input = args.input.open(Link::Downlink)?;
    let mut pcap = args.pcap.as_deref().map(Pcap::create).transpose()?;
    let info = input.source.info();
    let tuning =
        Tuning { centre_hz: info.centre_hz, shift_hz: args.input.shift, ppm: args.input.ppm };
    let (mut scan, mut chunks) = (Scan::new(info, tuning, 0), Chunks::new(&*input.source, None));
    let (bar, mut chunk) = (progress::bar("scanning", info.length), Chunk::default());
    while chunks.next(&mut *input.source, &mut chunk)? {
        crate::stop::check()?;
        let blocks = scan.take(&chunk)?;
        pcap.iter_mut().try_for_each(|pcap| pcap.write(&blocks))?;
        bar.inc(chunk.samples.len() as u64);
    }
    drop(bar);
    pcap.map(Pcap::finish).transpose()?;
    let findings = scan.findings();
    let found = !findings.cells.is_empty();
    let hints = if found { Vec::new() } else { input.preview.hints() };
    output.emit(&Report { source: input.name, findings, ppm: tuning.ppm, hints })?;
    Ok(Outcome::of(found))
}
