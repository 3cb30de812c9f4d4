//! The whole analysis of a capture: demodulation, measurement, limits and diagnosis.

use super::amplitude::Amplitude;
use super::check::Check;
use super::continuity::{Continuity, DefectKind};
use super::demod::slot::Slot;
use super::demod::{Demodulated, Request};
use super::diagnosis::{ErrorBudget, Finding};
use super::emissions::Emissions;
use super::measured::Measured;
use super::modulation::Modulation;
use super::settings::Settings;
use super::target::Target;
use super::transfer::IdealWaveform;
use super::{continuity, cubic, demod, diagnosis, emissions, evidence, limits, slip, timing};
use crate::band::Link;
use crate::codes::PrimaryCode;
use crate::executor::join;
use crate::order::Order;
use crate::signal::Outliers;
use crate::units::SampleRate;
use crate::verify::Evidence;
use crate::{Complex32, InvalidValue};
use std::ops::Range;

/// Everything that a capture tells of its transmitter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// None if the target was not found.
    pub modulation: Option<Modulation>,
    /// The strongest cell, if the capture holds one but not the target.
    pub other_cell: Option<PrimaryCode>,
    /// The spectrum while the signal is on; of the whole capture if none was found.
    pub emissions: Emissions,
    /// The statistics of the same samples.
    pub amplitude: Amplitude,
    /// The cubic metric of a UE, before the standard rounds it (TS 25.101 6.2.2).
    pub cubic_metric_db: Option<f64>,
    /// What some of the samples would be without distortion, for [`transfer`](super::transfer()).
    pub ideal: IdealWaveform,
    /// The figures against their limits; none if no signal was found.
    pub checks: Vec<Check>,
    /// The faults that are clearly detected, within the limits or not.
    pub findings: Vec<Finding>,
    /// What causes how much of the EVM.
    pub budget: Option<ErrorBudget>,
    /// Whether a signal that should be continuous stops before the samples end. Later samples would
    /// show whether that is its end or a dropout.
    pub stops: bool,
    /// What was compared, what failed and what was not checked, for the verdict.
    pub evidence: Evidence,
}

impl Analysis {
    /// Measures all of `capture`, whose samples must be finite.
    ///
    /// It takes as much memory again as the capture would at 7.68 Msps, and two copies of a capture
    /// that has to be repaired.
    pub fn of(
        capture: &[Complex32],
        rate: SampleRate,
        settings: &Settings,
    ) -> Result<Self, InvalidValue> {
        let (mut capture, outliers) = Outliers::remove_global(capture);
        let instant = |&sample: &usize| sample as f64 / rate.per_chip();
        let damaged = settings.gaps.iter().chain(&outliers.positions).map(instant);
        let mut skipped = joined(damaged.map(|chips| chips..chips));
        let (target, shift_hz) = (&settings.target, settings.shift_hz);
        let executor = settings.executor;
        let request = Request { executor, ..Request::new(rate, shift_hz, target) };
        let first_pass =
            if matches!(target, Target::Any) { demod::demodulate_any } else { demod::demodulate };
        let Some(mut found) = first_pass(&capture, Request { skipped: &skipped, ..request })?
        else {
            return Self::without_signal(&capture, request, settings);
        };
        // Once an uplink's code has been found, all is as if it had been given.
        let code = found.signal.uplink_code().filter(|_| matches!(target, Target::Any));
        let solved = code.map(|code| Settings { target: Target::uplink(code), ..settings.clone() });
        let settings = solved.as_ref().unwrap_or(settings);
        let (request, mut slips) = (Request { target: &settings.target, ..request }, Vec::new());
        if let Some(repaired) =
            slip::repair(&capture, Request { skipped: &skipped, ..request }, &found)?
        {
            skipped = joined(skipped.into_iter().chain(repaired.slips.iter().cloned()));
            let request = Request { skipped: &skipped, or_inverted: false, ..request };
            if let Some(again) = demod::demodulate(&repaired.samples, request)? {
                (found, capture, slips) = (again, repaired.samples.into(), repaired.slips);
            }
        }

        let timing = timing::Timing::of(&found);
        let level = found.mean(|slot| slot.signal) as f32 / found.gain.powi(2);
        let zero_fills = continuity::zero_fills(&capture, rate, level);
        let signs = (&*timing.jumps, &*slips, &*zero_fills);
        let continuity = Continuity::of(&found, signs, settings.expected.as_ref());
        let on = on_air(&found, &continuity, rate, capture.len());
        let of_samples =
            || emissions::CumulativeSpectrum::of(&capture, rate, &on, found.carrier_hz());
        let of_powers = || Amplitude::of(&capture, on.iter().map(|run| &run.samples));
        let of_slots = || {
            (Modulation::of(&found, &timing, settings), IdealWaveform::of(&found, &capture, rate))
        };
        let (spectrum, (amplitude, (modulation, ideal))) =
            join(executor, of_samples, || join(executor, of_powers, of_slots));
        let others: Vec<_> = settings.other_carriers_hz.iter().map(|hz| hz - shift_hz).collect();
        let emissions = Emissions::of(&spectrum, Some((found.signal.link(), settings)), &others);
        let cubic_metric_db = (found.signal.link() == Link::Uplink)
            .then(|| cubic::metric_db(&capture, rate, &found, &modulation.channels))
            .flatten();
        let measured = Measured {
            found: &found,
            modulation: &modulation,
            timing: &timing,
            continuity: &continuity,
            outliers: &outliers,
            emissions: &emissions,
            amplitude: &amplitude,
            rate,
            settings,
        };
        let checks = limits::judge(&measured);
        let (findings, budget) = diagnosis::diagnose(&measured, &checks);
        let evidence = evidence::of(&measured, &checks);
        let (modulation, budget) = (Some(modulation), Some(budget));
        let steady = settings
            .expected
            .as_ref()
            .map_or(continuity.pauses.is_empty() && found.preambles.is_empty(), |expected| {
                expected.slots.is_none()
            });
        let stops = steady && continuity.ends_silent;
        Ok(Self {
            modulation,
            other_cell: None,
            emissions,
            amplitude,
            cubic_metric_db,
            ideal,
            checks,
            findings,
            budget,
            stops,
            evidence,
        })
    }

    fn without_signal(
        capture: &[Complex32],
        request: Request,
        settings: &Settings,
    ) -> Result<Self, InvalidValue> {
        let whole = emissions::Run { samples: 0..capture.len(), bounds: 0..capture.len() };
        let amplitude = Amplitude::of(capture, [&whole.samples].into_iter());
        let spectrum =
            emissions::CumulativeSpectrum::of(capture, request.rate, &[whole], settings.shift_hz);
        let mut evidence = Evidence::about(settings.target.to_string());
        evidence.fail("not found");
        Ok(Self {
            modulation: None,
            other_cell: match settings.target {
                Target::Any => None,
                _ => demod::strongest_cell(capture, request)?,
            },
            emissions: Emissions::of(&spectrum, None, &[]),
            amplitude,
            cubic_metric_db: None,
            ideal: IdealWaveform::default(),
            checks: Vec::new(),
            findings: Vec::new(),
            budget: None,
            stops: false,
            evidence,
        })
    }
}

/// `ranges` in order, with those that overlap made one.
fn joined(ranges: impl Iterator<Item = Range<f64>>) -> Vec<Range<f64>> {
    let mut ranges: Vec<_> = ranges.collect();
    ranges.order_by(|a, b| a.start.total_cmp(&b.start));
    ranges.dedup_by(|next, kept| {
        let overlaps = next.start <= kept.end;
        kept.end = if overlaps { kept.end.max(next.end) } else { kept.end };
        overlaps
    });
    ranges
}

/// The runs of samples that hold the measured slots and preambles. What was skipped or not recognised
/// is not the transmitter's, so it bounds them.
fn on_air(
    found: &Demodulated,
    continuity: &Continuity,
    rate: SampleRate,
    length: usize,
) -> Vec<emissions::Run> {
    let sample = |chips: f64| ((chips * rate.per_chip()) as usize).min(length);
    let unrecognised =
        continuity.defects.iter().filter(|defect| defect.kind == DefectKind::Unrecognised);
    let foreign = joined(unrecognised.map(|defect| &defect.chips).chain(&found.skipped).cloned());
    let run = |run: &[&Slot]| {
        let next = foreign.partition_point(|chips| chips.end < run[0].lock.centre);
        let first = foreign[..next].last().map_or(0, |chips| sample(chips.end) + 2);
        let end = foreign.get(next).map_or(length, |chips| sample(chips.start));
        let samples = sample(run[0].span().start)..sample(run[run.len() - 1].span().end);
        emissions::Run { samples, bounds: first..end }
    };
    found.in_order().chunk_by(|a, b| continuity::adjoin(a, b)).map(run).collect()
}
