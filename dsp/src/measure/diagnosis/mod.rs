//! Names the faults for which the evidence is clear, and says how much of the error they explain.

mod events;
mod impairments;
mod interference;

use super::demod::slot::Slot;
use super::{Check, Measured, Standing};
use crate::time::CHIP_RATE;
use std::ops::Range;

/// An origin offset or an image is named from here up: 0.6 % of EVM.
pub(super) const MIN_LINE_DB: f64 = -45.0;
/// Noise is named as a fault if the EVM fails, and it has this share of the worst slot's error.
const MIN_NOISE_SHARE: f64 = 0.2;

/// A kind of fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The spectrum is inverted.
    SwappedIq,
    /// Samples are missing, repeated or silent.
    DroppedSamples,
    /// Peaks are cut or compressed.
    Clipping,
    /// The pulse is no root raised cosine of roll-off 0.22.
    PulseShape,
    /// The response is uneven in a way that no symmetrical pulse explains.
    Echo,
    /// There is a line at the carrier, or at the capture's centre.
    OscillatorLeak,
    /// I and Q differ in gain, or are not at right angles.
    IqImbalance,
    /// The chip rate is wrong.
    ClockError,
    /// A part of the capture has power, but is not the signal.
    Unrecognised,
    /// The signal is not on when its profile says, or has other codes.
    Unexpected,
    /// Some slots have far more error than the others.
    ErrorBurst,
    /// A few samples are far above all the others.
    Outliers,
    /// Other cells share the carrier.
    OtherCells,
    /// White noise.
    Noise,
}

impl Cause {
    /// In a few words.
    pub fn name(self) -> &'static str {
        match self {
            Self::SwappedIq => "swapped I and Q",
            Self::DroppedSamples => "dropped samples",
            Self::Clipping => "clipping",
            Self::PulseShape => "wrong pulse shape",
            Self::Echo => "echo or uneven filter",
            Self::OscillatorLeak => "oscillator leak",
            Self::IqImbalance => "IQ imbalance",
            Self::ClockError => "clock error",
            Self::Unrecognised => "unrecognised signal",
            Self::Unexpected => "not as in the profile",
            Self::ErrorBurst => "burst of error",
            Self::Outliers => "outliers",
            Self::OtherCells => "other cells",
            Self::Noise => "noise",
        }
    }
}

/// A fault that was found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub cause: Cause,
    /// The evidence and the remedy, in sentences.
    pub text: String,
    /// When it first happens, from the first sample, unless it is there throughout.
    pub seconds: Option<Range<f64>>,
    /// The power of the error that it causes, against the signal's.
    error: f64,
}

impl Finding {
    fn new(cause: Cause, text: impl Into<String>) -> Self {
        Self { cause, text: text.into(), seconds: None, error: 0.0 }
    }

    fn at(self, chips: &Range<f64>) -> Self {
        Self { seconds: Some(chips.start.max(0.0) / CHIP_RATE..chips.end / CHIP_RATE), ..self }
    }

    fn causing(self, error: f64) -> Self {
        Self { error, ..self }
    }
}

/// The parts of the EVM, in percent. Their squares add up to its square.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ErrorBudget {
    /// The greatest first.
    pub causes: Vec<(Cause, f64)>,
    /// What there is no evidence for.
    pub unexplained: f64,
}

/// An error's power against the signal's, as EVM.
fn percent(power: f64) -> String {
    format!("{:.1} %", 100.0 * power.sqrt())
}

/// The findings, with those that have a place first and the others by their share of the error.
pub(super) fn diagnose(measured: &Measured, checks: &[Check]) -> (Vec<Finding>, ErrorBudget) {
    let found = measured.found;
    let total = found.mean(|slot| slot.error) / found.mean(|slot| slot.signal);
    let events = [
        measured.swap(),
        measured.breaks(),
        measured.unrecognised(),
        measured.unexpected(),
        measured.error_bursts(),
        measured.outliers(),
    ];
    let mut findings: Vec<_> = events.into_iter().flatten().collect();
    // What the spoilt slots add is put down to the first event that spoils slots.
    let sound = |of: fn(&Slot) -> f32| found.mean(|s| if s.spoilt { 0.0 } else { of(s) });
    let spoilt = (total - sound(|slot| slot.error) / sound(|slot| slot.signal)).max(0.0);
    let spoils = |finding: &&mut Finding| {
        [Cause::DroppedSamples, Cause::Unrecognised, Cause::ErrorBurst].contains(&finding.cause)
    };
    findings.iter_mut().filter(spoils).take(1).for_each(|finding| finding.error = spoilt);

    let events = findings.len();
    findings.extend(measured.impairments());
    let left =
        |findings: &[Finding]| (total - findings.iter().map(|f| f.error).sum::<f64>()).max(0.0);
    let noise = measured.noise().map_or(0.0, |noise| noise.min(left(&findings)));
    // The noise is measured to a few percent of its power.
    let others = if noise < 0.9 * left(&findings) { left(&findings) - noise } else { 0.0 };
    findings.extend(measured.neighbours(others));
    let unexplained = (left(&findings) - noise).max(0.0);

    let mut parts: Vec<(Cause, f64)> = vec![(Cause::Noise, noise)];
    for finding in &findings {
        match parts.iter_mut().find(|part| part.0 == finding.cause) {
            Some(part) => part.1 += finding.error,
            None => parts.push((finding.cause, finding.error)),
        }
    }
    parts.retain(|part| part.1 > 0.0);
    parts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (evm, worst) = (
        &checks[0],
        found.slots.iter().map(|slot| f64::from(slot.evm())).fold(total.sqrt(), f64::max),
    );
    if evm.standing == Standing::Fail && noise > MIN_NOISE_SHARE * worst * worst {
        findings.push(measured.noisy(noise).causing(noise));
    }
    findings[events..].sort_by(|a, b| b.error.total_cmp(&a.error));
    let evm = |power: f64| 100.0 * power.sqrt();
    let causes = parts.into_iter().map(|(cause, power)| (cause, evm(power))).collect();
    (findings, ErrorBudget { causes, unexplained: evm(unexplained) })
}
