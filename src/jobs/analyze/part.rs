//! Chooses the part of a capture that is measured, since that is held in memory.

use super::result::Excerpt;
use crate::control::Control;
use crate::jobs::options::{Input, InputOptions};
use crate::quantity::time;
use crate::stream::{Chunks, Source, Then};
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
    chunks: Chunks,
    samples: Vec<Complex32>,
    /// Where in those the source lost samples.
    gaps: Vec<usize>,
    ended: bool,
}

impl Parts<'_> {
    /// Makes the part so many samples longer, as far as the source goes.
    fn extend(&mut self, count: usize) -> Result<()> {
        let length = self.samples.len() + count;
        while self.samples.len() < length && !self.ended {
            match self.chunks.append(self.source, length, &mut self.samples)? {
                Then::Gap => self.gaps.push(self.samples.len()),
                then => self.ended = then == Then::End,
            }
        }
        Ok(())
    }

    fn discard(&mut self) {
        self.first += self.samples.drain(..).len();
        self.gaps.clear();
    }

    fn analyse(&self, settings: &Settings) -> Result<(Excerpt, Analysis)> {
        let (info, mut settings) = (self.source.info(), settings.clone());
        settings.start_seconds = (info.first_sample + self.first as u64) as f64 / info.rate.hz();
        settings.gaps =
            self.gaps.iter().copied().filter(|at| (1..self.samples.len()).contains(at)).collect();
        let excerpt = Excerpt {
            first: self.first,
            samples: self.samples.len(),
            searched: self.first + self.samples.len(),
        };
        Ok((excerpt, Analysis::of(&self.samples, info.rate, &settings)?))
    }
}

/// The first part of the capture that holds a signal; failing that, the strongest part.
pub fn measure(
    options: &InputOptions,
    input: &mut Input,
    settings: &Settings,
    control: &Control,
) -> Result<Measured> {
    let info = input.source.info();
    let (rate, samples) = (info.rate, |seconds: f64| (seconds * info.rate.hz()).ceil() as usize);
    let default = samples(DEFAULT.0).min(DEFAULT.1).max(samples(MIN_SECONDS));
    let length = options.duration.map_or(default, samples);
    ensure!(
        length.min(info.length.map_or(usize::MAX, |all| all as usize)) <= MAX_SAMPLES,
        "--duration is {}, but at {rate} it must be at most {}; --start chooses the part",
        time(options.duration.unwrap_or_default()),
        time(MAX_SAMPLES as f64 / rate.hz())
    );
    let _progress = control.progress("measuring", None);
    let level = |part: &[Complex32]| level(part, samples(SLOT_CHIPS as f64 / CHIP_RATE));
    let (source, chunks) = (&mut *input.source, Chunks::new(info, None, control));
    let mut parts =
        Parts { source, first: 0, chunks, samples: Vec::new(), gaps: Vec::new(), ended: false };
    parts.extend(length.min(MAX_SAMPLES))?;
    control.check()?;
    let (mut strongest, (mut excerpt, mut analysis)) =
        (level(&parts.samples), parts.analyse(settings)?);
    let mut searched = Vec::new();
    while analysis.modulation.is_none()
        && !(parts.ended || options.is_radio() || excerpt.searched >= samples(SEARCH_SECONDS))
    {
        if excerpt.first == parts.first {
            searched = parts.samples.clone();
        }
        parts.discard();
        parts.extend(length.min(MAX_SAMPLES))?;
        excerpt.searched = parts.first + parts.samples.len();
        if level(&parts.samples) > TRIGGER * strongest {
            (strongest, (excerpt, analysis)) = (level(&parts.samples), parts.analyse(settings)?);
        }
    }
    // A silence that the part ends in may be a hole. It is if the signal comes back.
    let step = samples(MIN_SECONDS);
    while analysis.stops
        && !parts.ended
        && !options.is_radio()
        && parts.samples.len() + 2 * step <= MAX_SAMPLES
    {
        let before = parts.samples.len();
        parts.extend(step)?;
        if level(&parts.samples[before..]) > RETURN_SHARE * strongest {
            parts.extend(step)?;
            (excerpt, analysis) = parts.analyse(settings)?;
            break;
        }
    }
    control.check()?;
    let rest = match info.length {
        Some(all) => all
            .checked_sub(excerpt.samples as u64)
            .filter(|&rest| rest > 0)
            .map(|rest| format!("the other {} of the capture", time(rest as f64 / rate.hz()))),
        None => (excerpt.first > 0 || !parts.ended && options.duration.is_none())
            .then(|| "the rest of the capture".into()),
    };
    let unmeasured =
        rest.filter(|_| !options.is_radio()).map(|rest| rest + " (--start, --duration)");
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
