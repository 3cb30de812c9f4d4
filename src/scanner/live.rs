//! Scanning with a radio.
//!
//! A search may be slower than the radio. So the radio is read into memory for a while, and left
//! to overflow while those samples are scanned.

use super::{CLOCK_PPM, Cell, FLANK_HZ, Findings, Heard, Scan, Tuning, chunk_samples};
use crate::capture::Preview;
use crate::radio::Receiver;
use crate::stream::{Chunk, Chunks, Source, StreamInfo, Then};
use crate::threads::Threads;
use anyhow::Result;
use wcdma_dsp::band::Channel;
use wcdma_dsp::order::Order;
use wcdma_dsp::rx::cell::{CarrierSpectrum, find_carriers};
use wcdma_dsp::time::CHIP_RATE;

/// The most samples that are read without a pause: 200 MB, or 3.3 s at 7.68 Msps.
const HELD_SAMPLES: f64 = 25e6;
/// The share of the sample rate over which every radio's filter is flat.
const FLAT_SHARE: f64 = 0.4;
/// How long each step of a band is listened to, which shows a steady cell down to an Ec/Io of
/// -20 dB, and how much of that gives its spectrum.
const STEP_SECONDS: f64 = 0.07;
const SPECTRUM_SECONDS: f64 = 0.02;
/// A pulse leaves a faint image one chip rate from its carrier, which is placed to within this.
const IMAGE_HZ: f64 = 250e3;
/// By how much a channel's power must stand over that beside it to be searched.
const MIN_RISE_DB: f64 = 1.0;

/// One frequency that a radio is tuned to, again and again.
pub struct Station {
    hz: f64,
    /// The channel that it was picked as, in a band's survey.
    channel: Option<Channel>,
    pub scan: Scan,
    /// What may be wrong with its samples.
    pub hints: Vec<String>,
}

impl Station {
    /// Every carrier around the frequency that `radio` is on.
    pub fn here(radio: &Receiver, tuning: Tuning) -> Self {
        let hz = radio.setup().hz;
        let scan = Scan::new(radio.info(), Tuning { centre_hz: Some(hz), ..tuning });
        Self { hz, channel: None, scan, hints: Vec::new() }
    }

    /// Scans `seconds` of fresh samples, taken `at` seconds from the start, or right after the last.
    /// If the radio fails, what it gave until then is scanned first.
    pub fn listen(
        &mut self,
        radio: &mut Receiver,
        (at, seconds): (f64, f64),
        mut take: impl FnMut(&Chunk, Vec<Heard>),
    ) -> Result<()> {
        let (rate, control) = (radio.info().rate, radio.control().clone());
        let reads = (seconds * rate.hz() / HELD_SAMPLES).ceil();
        for _ in (0..reads as u64).take_while(|_| !control.is_cancelled()) {
            let first = self.scan.position.max((at * rate.hz()) as u64);
            let mut chunks = Vec::new();
            let outcome = read(radio, self.hz, (first, seconds / reads), &mut chunks);
            if let Some(first) = chunks.first() {
                self.hints = Preview::of(&first.samples, rate).hints();
            }
            for mut chunk in chunks {
                let mut blocks = self.scan.take(&mut chunk)?;
                for (heard, channel) in blocks.iter_mut().zip(self.channel.iter().cycle()) {
                    heard.channel = heard.channel.map(|found| in_band(found, *channel));
                }
                take(&chunk, blocks);
                if control.is_cancelled() && self.scan.seconds() > 0.0 {
                    break;
                }
            }
            outcome?;
        }
        Ok(())
    }
}

/// `found` as a channel of the band of `wanted`, since bands overlap.
fn in_band(found: Channel, wanted: Channel) -> Channel {
    let mut channels = wanted.band().channels(wanted.link()).into_iter();
    channels.find(|channel| channel.hz() == found.hz()).unwrap_or(found)
}

/// Appends `seconds` of samples from `hz` to `chunks`, numbered from `first`.
fn read(
    radio: &mut Receiver,
    hz: f64,
    (first, seconds): (u64, f64),
    chunks: &mut Vec<Chunk>,
) -> Result<()> {
    radio.retune(hz)?;
    let info = StreamInfo { first_sample: first, ..radio.info() };
    let mut cutter = Chunks::new(info, Some(seconds), radio.control());
    let mut chunk = Chunk::default();
    while cutter.next(radio, chunk_samples(info), &mut chunk)? {
        if chunk.then == Then::End {
            chunk.then = Then::Pause;
        }
        chunks.push(std::mem::take(&mut chunk));
    }
    Ok(())
}

/// The spectrum of a band, put together step by step.
pub struct Survey {
    channels: Vec<Channel>,
    /// The frequencies to tune to, a whole number of bins apart.
    pub steps: Vec<f64>,
    step_bins: usize,
    spectrum: Vec<(f64, f64)>,
    /// The carriers that the steps have shown by other signs than their power.
    hidden: Vec<f64>,
}

impl Survey {
    /// `channels` must not be empty.
    pub fn new(radio: &Receiver, channels: Vec<Channel>) -> Self {
        let rate = radio.info().rate;
        let bins = CarrierSpectrum::of(&[], rate, &Threads).spectrum.len();
        let step_bins = (FLAT_SHARE * bins as f64) as usize / 2 * 2;
        let step_hz = rate.hz() * step_bins as f64 / bins as f64;
        let (low, high) = (channels[0].hz(), channels[channels.len() - 1].hz());
        // The outermost carriers need the foot of their slopes, and a little more.
        let count = ((high - low + 1.5 * CHIP_RATE) / step_hz).ceil();
        let place =
            |step: u32| (low + high) / 2.0 + (f64::from(step) - (count - 1.0) / 2.0) * step_hz;
        let steps = (0..count as u32).map(|step| place(step).round()).collect();
        Self { channels, steps, step_bins, spectrum: Vec::new(), hidden: Vec::new() }
    }

    /// Measures the next step.
    pub fn measure(&mut self, radio: &mut Receiver, hz: f64) -> Result<()> {
        let (mut chunks, rate) = (Vec::new(), radio.info().rate);
        read(radio, hz, (0, STEP_SECONDS), &mut chunks)?;
        let longest = chunks.iter().map(|chunk| &chunk.samples[..]).max_by_key(|run| run.len());
        let samples = longest.unwrap_or_default();
        for offset in find_carriers(samples, rate, CLOCK_PPM, &[]) {
            // Each step has its own stretch of the band, and a little more.
            if offset.abs() < FLAT_SHARE * rate.hz() / 2.0 + FLANK_HZ {
                self.hidden.push(hz + offset);
            }
        }
        let length = samples.len().min((SPECTRUM_SECONDS * rate.hz()) as usize);
        let bins = CarrierSpectrum::of(&samples[..length], rate, &Threads).spectrum;
        let flat = &bins[(bins.len() - self.step_bins) / 2..][..self.step_bins];
        self.spectrum.extend(flat.iter().map(|&(offset, db)| (hz + offset, db)));
        Ok(())
    }

    /// A station for each carrier that the steps have shown.
    pub fn stations(&self, radio: &Receiver, ppm: f64) -> Vec<Station> {
        let (middle, _) = self.spectrum[self.spectrum.len() / 2];
        let mut carriers =
            CarrierSpectrum::from_bins(self.spectrum.clone(), MIN_RISE_DB).carriers();
        for offset in self.hidden.iter().map(|hz| hz - middle) {
            let is_apart = |known: &f64| {
                let apart = (known - offset).abs();
                apart > FLANK_HZ && (apart - CHIP_RATE).abs() > IMAGE_HZ
            };
            if carriers.iter().all(is_apart) {
                carriers.push(offset);
            }
        }
        carriers.order_by(f64::total_cmp);
        let station = |(offset, number): (f64, usize)| {
            let apart = |channel: &Channel| (channel.hz() - middle - offset).abs();
            let nearest = self.channels.iter().min_by(|a, b| apart(a).total_cmp(&apart(b)));
            let channel = *nearest.filter(|channel| apart(channel) < CHIP_RATE / 8.0)?;
            let tuning = Tuning { centre_hz: Some(channel.hz()), shift_hz: None, ppm };
            let scan = Scan::new(radio.info(), tuning).only(middle + offset - channel.hz(), number);
            Some(Station { hz: channel.hz(), channel: Some(channel), scan, hints: Vec::new() })
        };
        carriers.into_iter().zip(0..).filter_map(station).collect()
    }
}

/// What all `stations` have found, with the spectrum of the survey that led to them, if one did.
pub fn findings(stations: Vec<Station>, survey: Option<Survey>) -> Findings {
    let mut all = Findings::default();
    for Station { scan, channel: wanted, .. } in stations {
        let mut own = scan.findings();
        for (cell, wanted) in own.cells.iter_mut().zip(wanted.iter().cycle()) {
            cell.place.channel = cell.place.channel.map(|found| in_band(found, *wanted));
        }
        // Two stations may have been led to one carrier.
        let place = |cell: &Cell| cell.place.plain_hz();
        own.cells
            .retain(|new| all.cells.iter().all(|old| (place(old) - place(new)).abs() > FLANK_HZ));
        all.cells.extend(own.cells);
        all.searched.extend(own.searched);
        (all.spectrum, all.seconds) = (own.spectrum, all.seconds.max(own.seconds));
        all.gaps += own.gaps;
        all.outliers.add(own.outliers);
        all.uplink |= own.uplink;
        all.overflowed |= own.overflowed;
    }
    super::sort(&mut all.cells);
    Findings { spectrum: survey.map_or(all.spectrum, |survey| survey.spectrum), ..all }
}
