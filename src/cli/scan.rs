//! `wcdma scan`.

use super::{device, input};
use crate::failure::{Outcome, unless_closed_pipe};
use crate::output::{Guard, ReportFile};
use crate::radio::Receiver;
use crate::report::pcap::Pcap;
use crate::report::scan::{Report, Watch};
use crate::report::{Output, progress};
use crate::scanner::live::{self, Station, Survey};
use crate::scanner::{Chunk, Chunks, Findings, Heard, Scan, Then, Tuning};
use crate::stop;
use crate::stream::Source;
use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::band::{Band, Link};

const EXAMPLES: &str = "\
Examples:
  wcdma scan capture.cs8 --rate 10M --freq 2140M
  wcdma scan capture.sigmf-meta --html cells.html --pcap cells.pcap
  wcdma scan long.wav --start 30s --duration 2s --json
  wcdma scan --device hackrf --band 1
  wcdma scan --device hackrf --freq 2140M --watch

A radio listens for 1.4 s, or for 0.7 s on each carrier of a band, unless --duration says otherwise.";

/// How long a radio listens to one frequency: networks repeat nearly all they say within 1.28 s.
const LISTEN_SECONDS: f64 = 1.4;
/// The same for each carrier of a band, which is enough for the cells' identities.
const BAND_SECONDS: f64 = 0.7;
/// The time from one reading of `--watch` to the next, and how much of it a radio listens.
const WATCH_SECONDS: (f64, f64) = (1.0, 0.24);

/// Find downlink cells and read what they broadcast
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: input::Args,
    /// Scan a whole downlink band with the radio, as in 1 or VIII
    #[arg(long, value_name = "N", conflicts_with_all = ["file", "tuning", "shift"])]
    band: Option<Band>,
    /// Print the cells' levels every second, until Ctrl-C or the end of --duration
    #[arg(long)]
    watch: bool,
    /// Write a page with the spectrum, the evidence for each cell and its system information
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    html: Option<PathBuf>,
    /// Write the broadcast blocks as GSMTAP, for Wireshark
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pcap: Option<PathBuf>,
}

/// What is written while the scan runs.
struct Logs {
    pcap: Option<Pcap>,
    watch: Option<Watch>,
}

impl Logs {
    fn blocks(&mut self, blocks: &[Heard]) {
        self.pcap.iter_mut().for_each(|pcap| pcap.write(blocks));
    }

    /// The lines of `--watch` take the bar's place.
    fn bar(&self, label: &str, total: Option<u64>) -> ProgressBar {
        if self.watch.is_some() { ProgressBar::hidden() } else { progress::bar(label, total) }
    }
}

pub fn run(args: Args, output: Output) -> Result<Outcome> {
    let mut guard = Guard::reading(args.input.files())?;
    let html = guard.claim_given("--html", &args.html)?;
    let pcap = guard.claim_given("--pcap", &args.pcap)?;
    let output = output.beside(&guard)?;
    let (html, pcap) =
        (html.map(ReportFile::create).transpose()?, pcap.map(Pcap::create).transpose()?);
    let mut logs = Logs { pcap, watch: args.watch.then(|| Watch::new(output)) };
    let scan = if args.input.is_radio() { scan_radio } else { scan_file };
    let Scanned { source, findings, mut causes, mut notes, outcome } = scan(&args, &mut logs)?;
    // With nothing to show, files that are there already are worth more than empty ones.
    if findings.seconds == 0.0 && outcome.is_err() {
        return outcome.map(|()| Outcome::Negative);
    }
    let found = !findings.cells.is_empty();
    causes.retain(|_| !found);
    notes.extend(findings.notes());
    notes.extend(outcome.as_ref().err().map(|error| format!("the scan ended early: {error}")));
    let readings = logs.watch.map(|watch| watch.readings);
    let report = Report { source, findings, ppm: args.input.ppm, causes, notes, readings };
    let pcap = logs.pcap.map_or(Ok(()), Pcap::finish);
    let html = html.map_or(Ok(()), |file| file.complete(report.html().as_bytes()));
    let emitted = output.emit(&report);
    unless_closed_pipe(outcome).and(emitted).and(pcap).and(html)?;
    Ok(Outcome::of(found))
}

fn tuning(args: &Args, centre_hz: Option<f64>) -> Tuning {
    Tuning { centre_hz, shift_hz: args.input.shift, ppm: args.input.ppm }
}

struct Scanned {
    /// The name of the file or the radio.
    source: String,
    findings: Findings,
    causes: Vec<String>,
    notes: Vec<String>,
    /// What cut the scan short. It is reported once the findings have been written.
    outcome: Result<()>,
}

fn scan_file(args: &Args, logs: &mut Logs) -> Result<Scanned> {
    let mut input = args.input.open(Link::Downlink)?;
    let info = input.source.info();
    let mut scan = Scan::new(info, tuning(args, info.centre_hz));
    let outcome = read_file(&mut *input.source, &mut scan, logs);
    // Ctrl-C is how a watch ends, but it leaves any other scan unfinished.
    if !args.watch {
        stop::check()?;
    }
    let mut notes = input.damage.hints();
    if info.antennas > 1 {
        let count = info.antennas;
        notes.push(format!(
            "the first of {count} channels was scanned; --file-channel picks another"
        ));
    }
    let (findings, causes) = (scan.findings(), input.preview.hints());
    Ok(Scanned { source: input.name, findings, causes, notes, outcome })
}

fn read_file(source: &mut dyn Source, scan: &mut Scan, logs: &mut Logs) -> Result<()> {
    let info = source.info();
    let (mut chunks, mut chunk, mut due) = (Chunks::new(info, None), Chunk::default(), 0.0);
    let bar = logs.bar("scanning", info.length);
    while chunks.next(source, &mut chunk)? {
        if logs.watch.is_none() {
            stop::check()?;
        }
        logs.blocks(&scan.take(&mut chunk)?);
        bar.inc(chunk.samples.len() as u64);
        if let Some(watch) = &mut logs.watch
            && (scan.seconds() >= due || chunk.then == Then::End)
        {
            watch.note(chunk.end() as f64 / info.rate.hz(), &scan.cells())?;
            due += WATCH_SECONDS.0;
        }
    }
    Ok(())
}

fn scan_radio(args: &Args, logs: &mut Logs) -> Result<Scanned> {
    let (mut radio, survey) = match args.band {
        Some(band) => survey(args, band).map(|(radio, survey)| (radio, Some(survey)))?,
        None => {
            (args.input.open_radio(device::frequency(&args.input.tuning, Link::Downlink)?)?, None)
        }
    };
    let half = radio.info().rate.hz() / 2.0;
    InvalidValue::check("--shift", args.input.shift.unwrap_or(0.0), -half..=half)?;
    let mut stations = match &survey {
        Some(survey) => survey.stations(&radio, args.input.ppm),
        None => vec![Station::here(&radio, tuning(args, None))],
    };
    let outcome = if args.watch {
        watch(&mut radio, &mut stations, args.input.duration, logs)
    } else {
        let usual = if survey.is_some() { BAND_SECONDS } else { LISTEN_SECONDS };
        listen(&mut radio, &mut stations, args.input.duration.unwrap_or(usual), logs)
    };
    let mut causes = stations.first().map(|station| station.hints.clone()).unwrap_or_default();
    if causes.is_empty() {
        causes.push("no antenna, too little --gain, or no UMTS network here".into());
    }
    let name = radio.name();
    let source = args.band.map_or(name.into(), |band| format!("band {band} from {name}"));
    let findings = live::findings(stations, survey);
    Ok(Scanned { source, findings, causes, notes: Vec::new(), outcome })
}

/// Opens the radio, and measures the spectrum of `band`.
fn survey(args: &Args, band: Band) -> Result<(Receiver, Survey)> {
    let channels = band.channels(Link::Downlink);
    let mut radio = args.input.open_radio(channels[0].hz())?;
    let mut survey = Survey::new(&radio, channels);
    let covered = survey.steps.iter().all(|&hz| radio.covers(hz));
    ensure!(covered, "{} does not tune to all of band {band}", radio.name());
    let bar = progress::bar(&format!("measuring band {band}"), Some(survey.steps.len() as u64));
    for hz in bar.wrap_iter(survey.steps.clone().into_iter()) {
        survey.measure(&mut radio, hz)?;
        stop::check()?;
    }
    Ok((radio, survey))
}

/// Listens to each station once. Ctrl-C ends it early, with what was found by then.
fn listen(
    radio: &mut Receiver,
    stations: &mut [Station],
    seconds: f64,
    logs: &mut Logs,
) -> Result<()> {
    let samples = stations.len() as f64 * seconds * radio.info().rate.hz();
    let bar = logs.bar("scanning", Some(samples as u64));
    for station in stations {
        station.listen(radio, (0.0, seconds), |chunk, blocks| {
            bar.inc(chunk.samples.len() as u64);
            logs.blocks(&blocks);
        })?;
    }
    Ok(())
}

/// Listens briefly to each station in turn, again and again.
fn watch(
    radio: &mut Receiver,
    stations: &mut [Station],
    seconds: Option<f64>,
    logs: &mut Logs,
) -> Result<()> {
    let started = Instant::now();
    let now = || started.elapsed().as_secs_f64();
    let going = || !stop::requested() && seconds.is_none_or(|seconds| now() < seconds);
    loop {
        let round = now();
        for station in stations.iter_mut() {
            station.listen(radio, (now(), WATCH_SECONDS.1), |_, blocks| logs.blocks(&blocks))?;
        }
        let cells: Vec<_> = stations.iter().flat_map(|station| station.scan.cells()).collect();
        logs.watch.iter_mut().try_for_each(|watch| watch.note(round, &cells))?;
        while going() && now() < round + WATCH_SECONDS.0 {
            std::thread::sleep(Duration::from_millis(20));
        }
        if !going() || stations.is_empty() {
            return Ok(());
        }
    }
}
