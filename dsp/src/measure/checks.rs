//! Each figure against its limit in TS 25.101 or TS 25.104, clause 6, with no test tolerance.

use super::mask::{MaskSegment, TERMINAL_FLOOR_DBM};
use super::timing::Timing;
use super::{Emissions, Modulation, Settings};
use crate::band::Link;
use crate::codes::SpreadingFactor;
use crate::physical::Branch;

const EVM_PERCENT: f64 = 17.5;
const OCCUPIED_MHZ: f64 = 5.0;
/// The share of a capture's strong signal that must have been measured for a verdict to stand.
const RECOGNISED_PERCENT: f64 = 75.0;

struct Limits {
    freq_error_ppm: f64,
    code_domain_error_db: f64,
    /// At 5 and at 10 MHz.
    aclr_db: [f64; 2],
}

const TERMINAL: Limits =
    Limits { freq_error_ppm: 0.1, code_domain_error_db: -15.0, aclr_db: [33.0, 43.0] };
/// Of the wide area class.
const BASE_STATION: Limits =
    Limits { freq_error_ppm: 0.05, code_domain_error_db: -33.0, aclr_db: [45.0, 50.0] };

/// How a figure stands against its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Within it.
    Pass,
    /// Beyond it.
    Fail,
    /// Not measured: the sample rate does not cover it.
    NotCovered,
    /// Not judged: the limit depends on [`Settings::carrier_hz`].
    NeedsFrequency,
    /// Not judged: the limit depends on [`Settings::power_dbm`].
    NeedsPower,
    /// Not judged: the limit does not apply to this signal.
    NoLimit,
}

/// A figure and its limit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What was measured, in words.
    pub name: String,
    /// Of the value and the limit.
    pub unit: &'static str,
    /// Of the worst slot, or the worst frequency.
    pub value: Option<f64>,
    /// The greatest value allowed; the least, for a leakage ratio or a share.
    pub limit: Option<f64>,
    /// How far the value is within the limit; negative if it is beyond it.
    pub margin: Option<f64>,
    /// The result.
    pub verdict: Verdict,
}

impl Check {
    fn at_most(name: &str, unit: &'static str, value: Option<f64>, limit: Option<f64>) -> Self {
        let margin = value.zip(limit).map(|(value, limit)| limit - value);
        let verdict = match margin {
            Some(0.0..) => Verdict::Pass,
            Some(_) => Verdict::Fail,
            None => Verdict::NotCovered,
        };
        Self { name: name.into(), unit, value, limit, margin, verdict }
    }

    fn at_least(name: &str, unit: &'static str, value: Option<f64>, limit: f64) -> Self {
        let negated = Self::at_most(name, unit, value.map(|value| -value), Some(-limit));
        Self { value, limit: Some(limit), ..negated }
    }

    /// Withholds the verdict unless `sound`.
    fn unless(self, sound: bool, verdict: Verdict) -> Self {
        if sound { self } else { Self { margin: None, verdict, ..self } }
    }
}

pub(super) fn judge(
    modulation: &Modulation,
    timing: &Timing,
    emissions: &Emissions,
    settings: &Settings,
) -> Vec<Check> {
    let uplink = modulation.signal.link() == Link::Uplink;
    let limits = if uplink { &TERMINAL } else { &BASE_STATION };
    let mut checks = quality(modulation, limits, settings);
    let occupied = emissions.occupied_bandwidth_hz.map(|hz| hz / 1e6);
    let occupied = Check::at_most("Occupied bandwidth", "MHz", occupied, Some(OCCUPIED_MHZ));
    let wide = emissions.reach_hz > 0.5e6 * OCCUPIED_MHZ || occupied.verdict == Verdict::Fail;
    checks.push(occupied.unless(wide, Verdict::NotCovered));
    for (mhz, aclr) in emissions.aclr_db {
        let exempt = settings.power_dbm.filter(|_| uplink).map(|dbm| dbm - TERMINAL_FLOOR_DBM);
        let limit = limits.aclr_db[usize::from(mhz.abs() > 5)].min(exempt.unwrap_or(f64::MAX));
        checks.push(Check::at_least(&format!("ACLR at {mhz:+} MHz"), "dB", aclr, limit));
    }
    checks.extend(emissions.mask.iter().map(mask));
    checks.extend(integrity(modulation, timing));
    checks
}

fn quality(modulation: &Modulation, limits: &Limits, settings: &Settings) -> Vec<Check> {
    let worst = |of: fn(&super::Interval) -> f64| modulation.intervals().map(of).reduce(f64::max);
    let (evm, freq) = (worst(|slot| slot.evm_percent), worst(|slot| slot.freq_error_hz.abs()));
    let freq_limit = settings.carrier_hz.map(|hz| 1e-6 * limits.freq_error_ppm * hz);
    let multicode = modulation.channels.iter().any(|channel| {
        channel.code.factor() == SpreadingFactor::SF4 && channel.branch == Some(Branch::Q)
    });
    let applies = multicode || modulation.signal.link() == Link::Downlink;
    let code_error = modulation.peak_code_domain_error_db;
    vec![
        Check::at_most("EVM, worst slot", "%", evm, Some(EVM_PERCENT)),
        Check::at_most(
            "Peak code domain error",
            "dB",
            code_error,
            applies.then_some(limits.code_domain_error_db),
        )
        .unless(applies, Verdict::NoLimit),
        Check::at_most("Frequency error, worst slot", "Hz", freq, freq_limit)
            .unless(freq_limit.is_some(), Verdict::NeedsFrequency),
    ]
}

/// A part that the samples hold only some of can fail, but cannot pass.
fn mask(segment: &MaskSegment) -> Check {
    let half = if segment.bandwidth_hz < 1e6 { segment.bandwidth_hz / 2.0 } else { 0.0 };
    let (from, to) = (segment.offsets_hz.start() - half, segment.offsets_hz.end() + half);
    let name = format!("Mask, {:.1} to {:.1} MHz", from / 1e6, to / 1e6);
    let (level, limit) = segment.worst.map(|worst| (worst.1, worst.2)).unzip();
    let check = Check::at_most(&name, "dBc", level, limit);
    if !segment.covered && check.verdict != Verdict::Fail {
        return Check::at_most(&name, "dBc", None, None);
    }
    check.unless(!segment.limits.is_empty(), Verdict::NeedsPower)
}

/// What the standard takes for granted. These are listed only when they fail.
fn integrity(modulation: &Modulation, timing: &Timing) -> impl Iterator<Item = Check> {
    let checks = [
        Check::at_most("Spectrum inversions", "", Some(modulation.inverted.into()), Some(0.0)),
        Check::at_most("Breaks in the signal", "", Some(timing.breaks.len() as f64), Some(0.0)),
        Check::at_least(
            "Signal recognised",
            "%",
            Some(100.0 * timing.recognised),
            RECOGNISED_PERCENT,
        ),
    ];
    checks.into_iter().filter(|check| check.verdict == Verdict::Fail)
}
