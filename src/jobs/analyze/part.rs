//! Reads the part of a capture that is measured.

use super::carriers::{Carrier, Plan};
use super::result::Excerpt;
use crate::control::Control;
use crate::jobs::options::{Input, InputOptions};
use crate::stream::{Chunks, Then};
use anyhow::{Result, ensure};
use rayon::prelude::*;
use wcdma_dsp::Complex32;
use wcdma_dsp::measure::Part;
use wcdma_dsp::units::format_time;

/// What is measured at once, unless `--duration` says otherwise: a time, and the most samples.
const DEFAULT: (f64, usize) = (0.5, 8_000_000);
/// Two frames are measured at any rate.
const MIN_SECONDS: f64 = 0.02;

pub struct Measured {
    pub samples: Vec<Complex32>,
    pub excerpt: Excerpt,
    /// In the order of the plan.
    pub carriers: Vec<Carrier>,
    /// What was asked for but lies outside the part, in words.
    pub unmeasured: Option<String>,
}

/// The first part of the capture that holds a signal; failing that, the strongest part. `plan` is
/// given its first two frames.
pub fn measure(
    options: &InputOptions,
    input: &mut Input,
    plan: impl FnOnce(&[Complex32]) -> Result<Plan>,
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
    let mut read =
        |count: usize, samples: &mut Vec<Complex32>, gaps: &mut Vec<usize>| -> Result<bool> {
            let (length, mut then) = (samples.len() + count, Then::More);
            samples.reserve_exact(count.min(info.length.map_or(default, |all| all as usize)));
            while samples.len() < length && then != Then::End {
                then = chunks.append(&mut *input.source, length, samples)?;
                gaps.extend((then == Then::Gap).then_some(samples.len()));
            }
            control.check()?;
            Ok(then == Then::End)
        };
    let (mut head, mut head_gaps) = (Vec::new(), Vec::new());
    let head_ends =
        read(length.min(samples(MIN_SECONDS)).min(Part::MAX_SAMPLES), &mut head, &mut head_gaps)?;
    let mut plan = plan(&head)?;
    plan.iter_mut()
        .for_each(|(_, settings)| settings.start_seconds = info.first_sample as f64 / rate.hz());
    let resume = |count: usize, samples: &mut Vec<Complex32>, gaps: &mut Vec<usize>| {
        let rest = count - head.len();
        samples.append(&mut head);
        gaps.append(&mut head_gaps);
        if head_ends { Ok(true) } else { read(rest, samples, gaps) }
    };
    let part = Part::find(resume, rate, (length, !options.is_radio()), &plan[0].1)?;
    let others = plan[1..].par_iter().map(|(_, settings)| part.analyse(rate, settings));
    let others = others.collect::<Result<Vec<_>, _>>()?;
    let Part { samples, first, searched, ended, analysis, .. } = part;
    let analyses = plan.into_iter().zip([analysis].into_iter().chain(others));
    let carriers = analyses
        .map(|((offset_hz, settings), analysis)| Carrier { offset_hz, settings, analysis })
        .collect();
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
    Ok(Measured { samples, excerpt, carriers, unmeasured })
}
