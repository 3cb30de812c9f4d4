//! A fault that was found, and its share of the error.

use crate::time::CHIP_RATE;
use std::ops::Range;

/// An origin offset, a spur or an image is named from this level in dBc: 0.6 % of EVM.
pub(in crate::measure) const MIN_SPUR_DB: f64 = -45.0;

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
    Multipath,
    /// There is LO leakage at the carrier, or a DC offset at the capture's centre.
    LoLeakage,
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
            Self::Multipath => "echo or uneven filter",
            Self::LoLeakage => "oscillator leak",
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
    /// What was measured, and the remedy, in sentences.
    pub text: String,
    /// When it first happens, from the first sample, unless it is there throughout.
    pub seconds: Option<Range<f64>>,
    /// The power of the error that it causes, against the signal's.
    pub(super) error: f64,
}

impl Finding {
    pub(super) fn new(cause: Cause, text: impl Into<String>) -> Self {
        Self { cause, text: text.into(), seconds: None, error: 0.0 }
    }

    pub(super) fn at(self, chips: &Range<f64>) -> Self {
        Self { seconds: Some(chips.start.max(0.0) / CHIP_RATE..chips.end / CHIP_RATE), ..self }
    }

    pub(super) fn causing(self, error: f64) -> Self {
        Self { error, ..self }
    }
}

/// The parts of the EVM, in percent. Their squares add up to its square.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ErrorBudget {
    /// The greatest first.
    pub causes: Vec<(Cause, f64)>,
    /// What no cause explains.
    pub unexplained: f64,
}

/// An error's power against the signal's, as EVM.
pub(super) fn percent(power: f64) -> String {
    format!("{:.1} %", 100.0 * power.sqrt())
}
