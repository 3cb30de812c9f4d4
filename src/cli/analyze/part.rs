//! Chooses the part of a capture that is measured, since that is held in memory.

use crate::cli::input::{self, Input};
use crate::report::analysis::Excerpt;
use crate::report::{progress, time};
use crate::stop;
use crate::stream::{Block, Source};
use anyhow::{Result, ensure};
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::{Analysis, Settings};
use wcdma_dsp::time::{CHIP_RATE, SLOT_CHIPS};

/// What is measured at once, unless `--duration` says otherwise: a time, and the most samples.
const DEFAULT: (f64, usize) = (0.5, 8_000_000);
const MAX_SAMPLES: usize = 32_000_000;
/// Two frames are measured at any rate.
const MIN_SECONDS: f64 = 0.02;
/// How far into a capture a signal is looked for.
const SEARCH_SECONDS: f64 = 60.0;
/// A later part is searched only if its slots are this much stronger than any before it.
const TRIGGER: f32 = 2.0;
/// A signal that stopped has come back if slots have this share of its power.
const RETURN_SHARE: f32 = 0.25;

pub struct Measured {
    pub samples: Vec<Complex32>,
    pub excerpt: Excerpt,
    pub analysis: Analysis,
    /// What was asked for but lies outside the part, in words.
    pub unmeasured: Option<String>,
}

/// Samples of the first antenna, read from a source a part at a time.
struct Parts<'a> {
    source: &'a mut dyn Source,
    /// The position of the part's first sample, from where reading began.
    first: usize,
    length: usize,
    /// The part, and what its last block held beyond it.
    samples: Vec<Complex32>,
    /// Where in those the source lost samples.
    gaps: Vec<usize>,
    ended: bool,
}

impl Parts<'_> {
    fn part(&self) -> &[Complex32] {
        &self.samples[..self.length]
    }

    /// Makes the part so many samples longer, as far as the source goes.
    fn extend(&mut self, count: usize) -> Result<()> {
        let mut block = Block::default();
        while self.samples.len() < self.length + count && !self.ended {
            stop::check()?;
            self.ended = !self.source.read(&mut block)?;
            if !self.ended {
                self.gaps.extend(block.gap.map(|_| self.samples.len()));
                self.samples.extend(block.antennas.first().into_iter().flatten());
            }
        }
        self.length = self.samples.len().min(self.length + count);
        Ok(())
    }

    fn discard(&mut self) {
        self.samples.drain(..self.length);
        self.gaps.clear();
        self.first += std::mem::take(&mut self.length);
    }

    fn analyse(&self, settings: &Settings) -> Result<(Excerpt, Analysis)> {
        let (info, mut settings) = (self.source.info(), settings.clone());
        settings.start_seconds = (info.first_sample + self.first as u64) as f64 / info.rate.hz();
        settings.gaps = self.gaps.iter().copied().filter(|&sample| sample > 0).collect();
        let excerpt =
            Excerpt { first: self.first, samples: self.length, searched: self.first + self.length };
        Ok((excerpt, Analysis::of(self.part(), info.rate, &settings)?))
    }
}

/// The first part of the capture that holds a signal; failing that, the strongest part.
pub fn measure(args: &input::Args, input: &mut Input, settings: &Settings) -> Result<Measured> {
    let info = input.source.info();
    let (rate, samples) = (info.rate, |seconds: f64| (seconds * info.rate.hz()).ceil() as usize);
    let default = samples(DEFAULT.0).min(DEFAULT.1).max(samples(MIN_SECONDS));
    let length = args.duration.map_or(default, samples);
    ensure!(
        length.min(info.length.map_or(usize::MAX, |all| all as usize)) <= MAX_SAMPLES,
        "--duration is {}, but at {rate} it must be at most {}; --start chooses the part",
        time(args.duration.unwrap_or_default()),
        time(MAX_SAMPLES as f64 / rate.hz())
    );
    let _spinner = progress::bar("measuring", None);
    let level = |part: &[Complex32]| level(part, samples(SLOT_CHIPS as f64 / CHIP_RATE));
    let source = &mut *input.source;
    let mut parts =
        Parts { source, first: 0, length: 0, samples: Vec::new(), gaps: Vec::new(), ended: false };
    parts.extend(length.min(MAX_SAMPLES))?;
    let (mut strongest, (mut excerpt, mut analysis)) =
        (level(parts.part()), parts.analyse(settings)?);
    let mut searched = Vec::new();
    while analysis.modulation.is_none()
        && !(parts.ended || args.is_radio() || excerpt.searched >= samples(SEARCH_SECONDS))
    {
        if excerpt.first == parts.first {
            searched = parts.part().to_vec();
        }
        parts.discard();
        parts.extend(length.min(MAX_SAMPLES))?;
        excerpt.searched = parts.first + parts.length;
        if level(parts.part()) > TRIGGER * strongest {
            (strongest, (excerpt, analysis)) = (level(parts.part()), parts.analyse(settings)?);
        }
    }
    // A silence that the part ends in may be a hole. It is if the signal comes back.
    let step = samples(MIN_SECONDS);
    while analysis.stops
        && !parts.ended
        && !args.is_radio()
        && parts.length + 2 * step <= MAX_SAMPLES
    {
        let before = parts.length;
        parts.extend(step)?;
        if level(&parts.part()[before..]) > RETURN_SHARE * strongest {
            parts.extend(step)?;
            (excerpt, analysis) = parts.analyse(settings)?;
            break;
        }
    }
    stop::check()?;
    let rest = match info.length {
        Some(all) => all
            .checked_sub(excerpt.samples as u64)
            .filter(|&rest| rest > 0)
            .map(|rest| format!("the other {} of the capture", time(rest as f64 / rate.hz()))),
        None => (excerpt.first > 0 || !parts.ended && args.duration.is_none())
            .then(|| "the rest of the capture".into()),
    };
    let unmeasured = rest.filter(|_| !args.is_radio()).map(|rest| rest + " (--start, --duration)");
    let samples = if excerpt.first == parts.first { parts.samples } else { searched };
    Ok(Measured { samples, excerpt, analysis, unmeasured })
}

/// The energy of the second strongest slot, which one outlier cannot set.
fn level(samples: &[Complex32], slot: usize) -> f32 {
    let energies = samples.chunks(slot).map(|slot| slot.iter().map(Complex32::norm_sqr).sum());
    energies
        .fold((0.0, 0.0), |(first, second): (f32, f32), energy: f32| {
            (first.max(energy), second.max(first.min(energy)))
        })
        .1
}
