//! Why a source was not found. A cause is named if the source appears once that cause is undone.

use super::carriers::Carriers;
use super::listener::{Detail, MAX_OFFSET_HZ, Options};
use super::results::Results;
use crate::control::Control;
use crate::profile::{Entry, Profile};
use crate::stream::{Block, Source, StreamInfo};
use anyhow::Result;
use std::sync::{Arc, Mutex, PoisonError};
use wcdma_dsp::Complex32;
use wcdma_dsp::band::Link;
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS};
use wcdma_dsp::units::{SampleRate, format_time};

/// The length of the excerpt, which holds an access with a message of 40 ms: a time, and 16 MB.
const EXCERPT_SECONDS: f64 = 0.07;
const MAX_EXCERPT_SAMPLES: usize = 1 << 21;
/// The excerpt starts again at a block with so many times the power of any before it: 6 dB.
const TRIGGER_RATIO: f32 = 4.0;
/// A block's power is taken from one sample in so many.
const POWER_STRIDE: usize = 61;
/// A DPCH or a cell is confirmed on two whole frames, which three frames' time always holds.
const MIN_FRAMES: u64 = 3;

/// The start of the strongest signal on a stream's first antenna.
pub struct Excerpt {
    rate: SampleRate,
    kept: Arc<Mutex<Vec<Complex32>>>,
}

/// Passes a stream on, and keeps its [`Excerpt`].
struct Tap {
    source: Box<dyn Source>,
    kept: Arc<Mutex<Vec<Complex32>>>,
    length: usize,
    highest_power: f32,
}

impl Excerpt {
    /// The same stream, and its excerpt once that has been read.
    pub fn of(source: Box<dyn Source>) -> (Box<dyn Source>, Self) {
        let (rate, kept) = (source.info().rate, Arc::default());
        let length = MAX_EXCERPT_SAMPLES.min((EXCERPT_SECONDS * rate.hz()) as usize);
        let tap = Tap { source, kept: Arc::clone(&kept), length, highest_power: 0.0 };
        (Box::new(tap), Self { rate, kept })
    }

    fn replay(&self, swapped: bool) -> Box<dyn Source> {
        let mut samples = self.kept.lock().unwrap_or_else(PoisonError::into_inner).clone();
        samples.iter_mut().filter(|_| swapped).for_each(|sample| *sample = sample.conj());
        Box::new(Replay { rate: self.rate, samples })
    }
}

impl Source for Tap {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        if !self.source.read(block)? {
            return Ok(false);
        }
        let (samples, mut kept) =
            (&block.antennas[0], self.kept.lock().unwrap_or_else(PoisonError::into_inner));
        let picked = samples.iter().step_by(POWER_STRIDE);
        let power = picked.clone().map(Complex32::norm_sqr).sum::<f32>() / picked.len() as f32;
        // A rise within the excerpt's first half is the ramp or the message of the same access.
        if power > TRIGGER_RATIO * self.highest_power && 2 * kept.len() > self.length {
            kept.clear();
        }
        self.highest_power = self.highest_power.max(power);
        let room = self.length - kept.len();
        kept.extend_from_slice(&samples[..samples.len().min(room)]);
        Ok(true)
    }
}

struct Replay {
    rate: SampleRate,
    samples: Vec<Complex32>,
}

impl Source for Replay {
    fn info(&self) -> StreamInfo {
        StreamInfo { rate: self.rate, centre_hz: None, antennas: 1, first_sample: 0, length: None }
    }

    fn read(&mut self, block: &mut Block) -> crate::Result<bool> {
        block.reset(1);
        block.antennas[0].append(&mut self.samples);
        Ok(!block.is_empty())
    }
}

/// The likely causes of what `results` lack, a sentence each.
pub fn causes(
    profile: &Profile,
    results: &Results,
    excerpt: Excerpt,
    options: Options,
    control: &Control,
) -> Result<Vec<String>> {
    let mut missing = profile.clone();
    missing.entries.retain(|entry| results.missing().contains(&entry.name.as_str()));
    let seconds = results.samples as f64 / excerpt.rate.hz();
    let mut causes = Vec::new();
    missing.entries.retain(|entry| {
        let needed = needed_chips(entry) as f64 / CHIP_RATE;
        let (name, has, needs) = (&entry.name, format_time(seconds), format_time(needed));
        let is_short = seconds < needed;
        causes.extend(is_short.then(|| {
            format!("the capture is too short for {name}: it has {has}, and needs {needs}")
        }));
        !is_short
    });
    if missing.entries.is_empty() || control.is_cancelled() {
        return Ok(causes);
    }

    let same = Options { detail: Detail::Counts, ..options };
    let wide = Options { max_offset_hz: Some(MAX_OFFSET_HZ), ..same };
    let can_widen = missing.link() == Link::Uplink && options.max_offset_hz < wide.max_offset_hz;
    let has_grid = results.has_timing()
        && !options.search_all
        && results.prach.findings.iter().chain(&results.pcpch.findings).any(|of| !of.is_found);
    let trials = [
        (has_grid, false, same, "the preambles are off the slot timing: give --search-all"),
        (true, true, same, "I and Q are swapped, which inverts the spectrum"),
        (can_widen, false, wide, "the carrier is too far off: give --max-offset 45k"),
        (can_widen, true, wide, "I and Q are swapped, and the carrier needs --max-offset 45k"),
    ];
    for (_, swapped, options, cause) in trials.into_iter().filter(|trial| trial.0) {
        let again =
            Carriers::new(&missing, excerpt.replay(swapped), options, control)?.run(drop)?;
        let has_preambles =
            |results: &Results| results.prach.preambles + results.pcpch.preambles > 0;
        if again.missing().len() < missing.entries.len()
            || (has_preambles(&again) && !has_preambles(results))
        {
            causes.push(cause.into());
            return Ok(causes);
        }
    }
    let mut others =
        vec!["have another scrambling code or format", "be too weak", "lie off centre (--shift)"];
    others.extend(has_grid.then_some("be off the slot timing (--search-all)"));
    causes.push(format!("the signal may {}", others.join(", or ")));
    Ok(causes)
}

/// The chips of one access, or those in which a DPCH or a cell is sure to be found.
fn needed_chips(entry: &Entry) -> u64 {
    let frames = MIN_FRAMES * FRAME_CHIPS as u64;
    let start = entry.source.bursts().next().map_or(0, |burst| burst.chips.start);
    match entry.source.first_end() {
        Some(end) if entry.source.schedule().frames.is_none() => end - start,
        Some(end) => frames.min(end - start),
        None => frames,
    }
}
