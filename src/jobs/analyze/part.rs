//! Reads the part of a capture that is measured.

use super::result::Excerpt;
use crate::control::Control;
use crate::jobs::options::{Input, InputOptions};
use crate::stream::{Chunks, Then};
use anyhow::{Result, ensure};
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::{Analysis, Part, Settings};
use wcdma_dsp::units::format_time;

/// What is measured at once, unless `--duration` says otherwise: a time, and the most samples.
const DEFAULT: (f64, usize) = (0.5, 8_000_000);
/// Two frames are measured at any rate.
const MIN_SECONDS: f64 = 0.02;

pub struct Measured {
    pub samples: Vec<Complex32>,
    pub excerpt: Excerpt,
    pub analysis: Analysis,
    /// What was asked for but lies outside the part, in words.
    pub unmeasured: Option<String>,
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
        length.min(info.length.map_or(usize::MAX, |all| all as usize)) <= Part::MAX_SAMPLES,
        "--duration is {}, but at {rate} it must be at most {}; --start chooses the part",
        format_time(options.duration.unwrap_or_default()),
        format_time(Part::MAX_SAMPLES as f64 / rate.hz())
    );
    let _progress = control.progress("measuring", None);
    let mut chunks = Chunks::new(info, None, control);
    let read =
        |count: usize, samples: &mut Vec<Complex32>, gaps: &mut Vec<usize>| -> Result<bool> {
            let (length, mut then) = (samples.len() + count, Then::More);
            while samples.len() < length && then != Then::End {
                then = chunks.append(&mut *input.source, length, samples)?;
                gaps.extend((then == Then::Gap).then_some(samples.len()));
            }
            control.check()?;
            Ok(then == Then::End)
        };
    let mut settings = settings.clone();
    settings.start_seconds = info.first_sample as f64 / rate.hz();
    let Part { samples, first, searched, ended, analysis, .. } =
        Part::find(read, rate, (length, !options.is_radio()), &settings)?;
    let excerpt = Excerpt { first, samples: samples.len(), searched };
    control.check()?;
    let rest = match info.length {
        Some(all) => all.checked_sub(excerpt.samples as u64).filter(|&rest| rest > 0).map(|rest| {
            format!("the other {} of the capture", format_time(rest as f64 / rate.hz()))
        }),
        None => (excerpt.first > 0 || !ended && options.duration.is_none())
            .then(|| "the rest of the capture".into()),
    };
    let unmeasured =
        rest.filter(|_| !options.is_radio()).map(|rest| rest + " (--start, --duration)");
    Ok(Measured { samples, excerpt, analysis, unmeasured })
}
