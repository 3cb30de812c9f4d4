//! Chooses the part of a long capture that is measured, since that is held in memory.

use super::analysis::Analysis;
use super::settings::Settings;
use crate::signal::energy;
use crate::time::SLOT_CHIPS;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// How far into a capture a signal is looked for.
const SEARCH_SECONDS: f64 = 60.0;
/// A later part is searched only if its slots are 3 dB stronger than any before it.
const TRIGGER_RATIO: f32 = 2.0;
/// A signal that stopped has come back if a slot is within 6 dB of its power.
const RETURN_SHARE: f32 = 0.25;
/// The capture is read on in steps of two frames, to see whether it does.
const STEP_SECONDS: f64 = 0.02;

/// A part of a capture, and its analysis. Positions count samples from where reading began.
#[derive(Debug)]
#[non_exhaustive]
pub struct Part {
    /// The samples that were measured.
    pub samples: Vec<Complex32>,
    /// The position of the first of them.
    pub first: usize,
    /// The position up to which a signal was looked for.
    pub searched: usize,
    /// Whether the capture was read to its end.
    pub ended: bool,
    /// The result.
    pub analysis: Analysis,
    gaps: Vec<usize>,
}

impl Part {
    /// The most samples that are held: 256 MB.
    pub const MAX_SAMPLES: usize = 32_000_000;

    /// Measures the first `length` samples that hold a signal; failing that, the strongest. Unless
    /// `read_on` is set, only the first are tried.
    ///
    /// `read(count, samples, gaps)` appends up to `count` samples, and the index in `samples` of
    /// each place where some were lost. It returns whether the capture has ended.
    pub fn find<E: From<InvalidValue>>(
        mut read: impl FnMut(usize, &mut Vec<Complex32>, &mut Vec<usize>) -> Result<bool, E>,
        rate: SampleRate,
        (length, read_on): (usize, bool),
        settings: &Settings,
    ) -> Result<Self, E> {
        let count = |seconds: f64| (seconds * rate.hz()).ceil() as usize;
        let (length, mut samples, mut gaps) = (length.min(Self::MAX_SAMPLES), vec![], vec![]);
        let ended = read(length, &mut samples, &mut gaps)?;
        let (analysis, mut strongest) =
            (analyse((&samples, &gaps, 0), rate, settings)?, level(&samples, rate));
        let mut part = Self { searched: samples.len(), samples, first: 0, ended, analysis, gaps };
        while part.analysis.modulation.is_none()
            && (read_on && !part.ended && part.searched < count(SEARCH_SECONDS))
        {
            let (first, mut samples, mut gaps) = (part.searched, Vec::new(), Vec::new());
            part.ended = read(length, &mut samples, &mut gaps)?;
            part.searched += samples.len();
            if level(&samples, rate) > TRIGGER_RATIO * strongest {
                (strongest, part.analysis) =
                    (level(&samples, rate), analyse((&samples, &gaps, first), rate, settings)?);
                (part.samples, part.first, part.gaps) = (samples, first, gaps);
            }
        }
        // A silence in which the part ends is a dropout if the signal comes back.
        let (step, measured) = (count(STEP_SECONDS), part.samples.len());
        while part.analysis.stops
            && (read_on && !part.ended && part.samples.len() + 2 * step <= Self::MAX_SAMPLES)
        {
            let before = part.samples.len();
            part.ended = read(step, &mut part.samples, &mut part.gaps)?;
            if level(&part.samples[before..], rate) > RETURN_SHARE * strongest {
                part.ended = part.ended || read(step, &mut part.samples, &mut part.gaps)?;
                part.analysis = part.analyse(rate, settings)?;
                return Ok(Self { searched: part.first + part.samples.len(), ..part });
            }
        }
        part.samples.truncate(measured);
        Ok(part)
    }

    /// The analysis of the same samples with other settings, such as those of another carrier.
    pub fn analyse(&self, rate: SampleRate, settings: &Settings) -> Result<Analysis, InvalidValue> {
        analyse((&self.samples, &self.gaps, self.first), rate, settings)
    }
}

fn analyse(
    (samples, gaps, first): (&[Complex32], &[usize], usize),
    rate: SampleRate,
    settings: &Settings,
) -> Result<Analysis, InvalidValue> {
    let start_seconds = settings.start_seconds + first as f64 / rate.hz();
    let gaps = gaps.iter().copied().filter(|at| (1..samples.len()).contains(at)).collect();
    Analysis::of(samples, rate, &Settings { start_seconds, gaps, ..settings.clone() })
}

/// The energy of the second strongest slot, which one outlier cannot set.
fn level(samples: &[Complex32], rate: SampleRate) -> f32 {
    let slots = samples.chunks((SLOT_CHIPS as f64 * rate.per_chip()).ceil() as usize).map(energy);
    slots.fold((0f32, 0f32), |(first, second), new| (first.max(new), second.max(first.min(new)))).1
}
