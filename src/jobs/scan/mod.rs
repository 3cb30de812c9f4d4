//! `wcdma scan`.

mod common_channels;
mod information;
mod prach_profile;
mod result;

pub use common_channels::*;
pub use information::*;
pub use result::*;

use super::options::InputOptions;
use crate::capture::{Capture, Located, Provenance};
use crate::control::{Control, Progress};
use crate::error::Error;
use crate::output::{Guard, ReportFile};
use crate::quantity;
use crate::radio::Receiver;
use crate::scanner::live::{self, Station, Survey};
use crate::scanner::pcap::Pcap;
use crate::scanner::{self, Findings, Heard, Scan, Tuning, chunk_samples};
use crate::stream::{Chunk, Chunks, Source, Then};
use anyhow::{Result, ensure};
use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use wcdma_dsp::band::{Band, Link};

const EXAMPLES: &str = "\
Examples:
  wcdma scan capture.cs8 --rate 10M --freq 2140M
  wcdma scan capture.sigmf-meta --html cells.html --pcap cells.pcap
  wcdma scan long.wav --start 30s --duration 2s --json
  wcdma scan drive/*.sigmf-meta --full-scale-dbm -20 --csv survey.csv
  wcdma scan --device hackrf --band 1
  wcdma scan --device hackrf --freq 2140M --watch

A radio listens for 1.4 s, or for 0.7 s on each carrier of a band, unless --duration says otherwise.";

/// How long a radio listens to one frequency: networks repeat nearly all they say within 1.28 s.
const LISTEN_SECONDS: f64 = 1.4;
/// The same for each carrier of a band, which is enough for the cells' identities.
const BAND_SECONDS: f64 = 0.7;
/// The time from one reading of `--watch` to the next, and how much of it a radio listens.
const WATCH_SECONDS: (f64, f64) = (1.0, 0.24);

/// The readings that are kept for the result: an hour's.
const MAX_READINGS: usize = 3600;

/// Find downlink cells and read what they broadcast
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// What to read.
    #[command(flatten)]
    pub input: InputOptions,
    /// More captures, which are read with the same flags
    #[arg(value_name = "MORE", conflicts_with = "watch")]
    pub more_files: Vec<Capture>,
    /// The power at the antenna that gives full scale, for RSCP and RSSI in dBm
    #[arg(long, value_name = "DBM", value_parser = quantity::decibels)]
    pub full_scale_dbm: Option<f64>,
    /// Scan a whole downlink band with the radio, as in 1 or VIII
    #[arg(long, value_name = "N", conflicts_with_all = ["file", "tuning", "shift"])]
    pub band: Option<Band>,
    /// Print the cells' levels every second, until Ctrl-C or the end of --duration
    #[arg(long)]
    pub watch: bool,
    /// Write a page with the spectrum, the evidence for each cell and its system information
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub html: Option<PathBuf>,
    /// Write a table with a row for each cell of each capture
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub csv: Option<PathBuf>,
    /// Write the broadcast blocks as GSMTAP, for Wireshark
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub pcap: Option<PathBuf>,
    /// Write the PRACH of the strongest cell that announces one, as a profile to send
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub prach_profile: Option<PathBuf>,
}

/// Scans the capture, or listens to the radio.
pub fn run(options: &Options, control: &Control) -> crate::Result<CellList> {
    run_watching(options, control, &mut |_| Ok(()))
}

/// The same, giving each reading of [`Options::watch`] to `show`. An error from that ends the scan.
pub fn run_watching(
    options: &Options,
    control: &Control,
    show: &mut dyn FnMut(&Reading) -> crate::Result<()>,
) -> crate::Result<CellList> {
    let more = options.more_files.iter().map(Located::new);
    let located =
        options.input.locate()?.map(Ok).into_iter().chain(more).collect::<Result<Vec<_>>>()?;
    let mut guard = Guard::reading(located.iter().flat_map(Located::files))?;
    let html = guard.claim_given("--html", &options.html)?;
    let csv = guard.claim_given("--csv", &options.csv)?;
    let pcap = guard.claim_given("--pcap", &options.pcap)?;
    let prach_profile = guard.claim_given("--prach-profile", &options.prach_profile)?;
    guard.announce(control)?;
    let prach_profile = prach_profile.map(ReportFile::create).transpose()?;
    let [html, csv] = [html, csv].map(|file| file.map(ReportFile::create).transpose());
    let (files, pcap) = ((html?, csv?), pcap.map(Pcap::create).transpose()?);
    let mut job = Job { options, control, pcap, show, readings: VecDeque::new() };
    let (mut captures, mut fault) = (Vec::new(), None);
    for index in 0..located.len().max(1) {
        let Scanned { source, findings, mut causes, mut notes, provenance, outcome } =
            match located.get(index) {
                // One bad file must not cost a survey the others.
                Some(located) => {
                    job.scan_file(located).unwrap_or_else(|error| Scanned::failed(located, error))
                }
                None => job.scan_radio()?,
            };
        let ended = match outcome.map_err(Error::from) {
            Err(Error::Interrupted) if !located.is_empty() && !options.watch => {
                return Err(Error::Interrupted);
            }
            ended => ended,
        };
        if findings.uplink {
            causes =
                vec!["the capture looks like an uplink, which `wcdma analyze` measures".into()];
        }
        causes.retain(|_| findings.cells.is_empty());
        notes.extend(findings.notes());
        notes.extend(ended.as_ref().err().map(|error| format!("the scan ended early: {error}")));
        fault = fault.or(ended.err());
        let (ppm, full_scale_dbm) = (options.input.ppm, options.full_scale_dbm);
        captures.push(Details { source, findings, provenance, ppm, full_scale_dbm, causes, notes });
    }
    // With nothing to show, files that are there already are worth more than empty ones.
    if let Some(error) =
        fault.take_if(|_| captures.iter().all(|capture| capture.findings.seconds == 0.0))
    {
        return Err(error);
    }
    let written = job.pcap.map_or(Ok(()), Pcap::finish);
    let cells = captures.iter().flat_map(|capture| &capture.findings.cells);
    let written =
        written.and(prach_profile.map_or(Ok(()), |file| prach_profile::write(file, cells)));
    let fault = fault.map_or(Ok(()), Error::unless_closed_pipe).and(written).err();
    Ok(CellList::new(captures, files, options.watch.then(|| job.readings.into()), fault))
}

/// A scan that is running, with what it writes on the way.
struct Job<'a> {
    options: &'a Options,
    control: &'a Control,
    pcap: Option<Pcap>,
    show: &'a mut dyn FnMut(&Reading) -> crate::Result<()>,
    readings: VecDeque<Reading>,
}

struct Scanned {
    /// The name of the file or the radio.
    source: String,
    findings: Findings,
    causes: Vec<String>,
    notes: Vec<String>,
    provenance: Provenance,
    /// What cut the scan short. It is reported once the findings have been written.
    outcome: Result<()>,
}

impl Scanned {
    /// A file of several that could not be scanned.
    fn failed(located: &Located, error: anyhow::Error) -> Self {
        let (findings, causes, notes, provenance) = Default::default();
        Self {
            source: located.capture.to_string(),
            findings,
            causes,
            notes,
            provenance,
            outcome: Err(error),
        }
    }
}

impl<'a> Job<'a> {
    fn log(&mut self, blocks: &[Heard]) {
        self.pcap.iter_mut().for_each(|pcap| pcap.write(blocks));
    }

    fn note(&mut self, seconds: f64, cells: &[scanner::Cell]) -> Result<()> {
        let reading = Reading::new(seconds, cells);
        (self.show)(&reading)?;
        if self.readings.len() == MAX_READINGS {
            self.readings.pop_front();
        }
        self.readings.push_back(reading);
        Ok(())
    }

    /// The readings of a watch take the place of its progress.
    fn progress(&self, total: Option<u64>) -> Option<Progress<'a>> {
        (!self.options.watch).then(|| self.control.progress("scanning", total))
    }

    fn tuning(&self, centre_hz: Option<f64>) -> Tuning {
        Tuning { centre_hz, shift_hz: self.options.input.shift, ppm: self.options.input.ppm }
    }

    fn scan_file(&mut self, located: &Located) -> Result<Scanned> {
        let mut input = self.options.input.open(Some(located), Link::Downlink, self.control)?;
        let info = input.source.info();
        let mut scan = Scan::new(info, self.tuning(info.centre_hz));
        let outcome = self.read_file(&mut *input.source, &mut scan);
        // Cancelling is how a watch ends, but it leaves any other scan unfinished.
        if !self.options.watch {
            self.control.check()?;
        }
        let (mut notes, count) = (input.damage.hints(), info.antennas);
        if count > 1 {
            notes.push(format!(
                "the first of {count} channels was scanned; --file-channel picks another"
            ));
        }
        let findings = scan.findings();
        let causes = if findings.cells.is_empty() { input.preview.hints() } else { Vec::new() };
        Ok(Scanned {
            source: input.name,
            findings,
            causes,
            notes,
            provenance: input.provenance,
            outcome,
        })
    }

    fn read_file(&mut self, source: &mut dyn Source, scan: &mut Scan) -> Result<()> {
        let (info, mut chunk, mut due) = (source.info(), Chunk::default(), 0.0);
        let (mut chunks, progress) =
            (Chunks::new(info, None, self.control), self.progress(info.length));
        while chunks.next(source, chunk_samples(info), &mut chunk)? {
            if !self.options.watch {
                self.control.check()?;
            }
            self.log(&scan.take(&mut chunk)?);
            progress.iter().for_each(|progress| progress.advance(chunk.samples.len() as u64));
            if self.options.watch && (scan.seconds() >= due || chunk.then == Then::End) {
                self.note(chunk.end() as f64 / info.rate.hz(), &scan.cells())?;
                due += WATCH_SECONDS.0;
            }
        }
        Ok(())
    }

    fn scan_radio(&mut self) -> Result<Scanned> {
        let Options { input, band, watch, .. } = self.options;
        let (mut radio, survey) = match *band {
            Some(band) => self.survey(band).map(|(radio, survey)| (radio, Some(survey)))?,
            None => {
                (input.open_radio(input.tuning.required_hz(Link::Downlink)?, self.control)?, None)
            }
        };
        input.check_shift(radio.info().rate)?;
        let mut stations = match &survey {
            Some(survey) => survey.stations(&radio, input.ppm),
            None => vec![Station::here(&radio, self.tuning(None))],
        };
        let outcome = if *watch {
            self.watch(&mut radio, &mut stations)
        } else {
            let default = if survey.is_some() { BAND_SECONDS } else { LISTEN_SECONDS };
            self.listen(&mut radio, &mut stations, input.duration.unwrap_or(default))
        };
        let mut causes = stations.first().map(|station| station.hints.clone()).unwrap_or_default();
        if causes.is_empty() {
            causes.push("no antenna, too little --gain, or no UMTS network here".into());
        }
        let name = radio.name();
        let source = band.map_or(name.into(), |band| format!("band {band} from {name}"));
        let findings = live::findings(stations, survey);
        Ok(Scanned {
            source,
            findings,
            causes,
            notes: Vec::new(),
            provenance: Provenance::default(),
            outcome,
        })
    }

    /// Opens the radio, and measures the spectrum of `band`.
    fn survey(&self, band: Band) -> Result<(Receiver, Survey)> {
        let channels = band.channels(Link::Downlink);
        let mut radio = self.options.input.open_radio(channels[0].hz(), self.control)?;
        let mut survey = Survey::new(&radio, channels);
        let steps = survey.steps.clone();
        let covered = steps.iter().all(|&hz| radio.covers(hz));
        ensure!(covered, "{} does not tune to all of band {band}", radio.name());
        let progress =
            self.control.progress(&format!("measuring band {band}"), Some(steps.len() as u64));
        for hz in steps {
            survey.measure(&mut radio, hz)?;
            self.control.check()?;
            progress.advance(1);
        }
        Ok((radio, survey))
    }

    /// Listens to each station once. Cancelling ends it early, with what was found by then.
    fn listen(
        &mut self,
        radio: &mut Receiver,
        stations: &mut [Station],
        seconds: f64,
    ) -> Result<()> {
        let samples = stations.len() as f64 * seconds * radio.info().rate.hz();
        let progress = self.progress(Some(samples as u64));
        for station in stations {
            station.listen(radio, (0.0, seconds), |chunk, blocks| {
                progress.iter().for_each(|progress| progress.advance(chunk.samples.len() as u64));
                self.log(&blocks);
            })?;
        }
        Ok(())
    }

    /// Listens briefly to each station in turn, again and again.
    fn watch(&mut self, radio: &mut Receiver, stations: &mut [Station]) -> Result<()> {
        let (started, control, seconds) =
            (Instant::now(), self.control, self.options.input.duration);
        let now = || started.elapsed().as_secs_f64();
        let going = || !control.is_cancelled() && seconds.is_none_or(|seconds| now() < seconds);
        loop {
            let round = now();
            for station in stations.iter_mut() {
                station.listen(radio, (now(), WATCH_SECONDS.1), |_, blocks| self.log(&blocks))?;
            }
            let cells: Vec<_> = stations.iter().flat_map(|station| station.scan.cells()).collect();
            self.note(round, &cells)?;
            while going() && now() < round + WATCH_SECONDS.0 {
                std::thread::sleep(Duration::from_millis(20));
            }
            if !going() || stations.is_empty() {
                return Ok(());
            }
        }
    }
}
