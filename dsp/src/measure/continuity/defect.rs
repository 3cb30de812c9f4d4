//! A defect of a signal at one place, and its description.

use super::piece::{CUT_CHIPS, SLOT};
use crate::measure::settings::Settings;
use crate::time::CHIP_RATE;
use std::ops::Range;

/// A place at which the signal is not as it should be.
#[derive(Clone, Debug)]
pub(in crate::measure) struct Defect {
    pub chips: Range<f64>,
    pub kind: DefectKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::measure) enum DefectKind {
    /// So many chips are missing; if negative, too many.
    Jump(f64),
    /// Whole periods of a short code are missing, or too many.
    OutOfStep,
    /// Half a sample is missing.
    Slip,
    Silence,
    /// There is power, but not the signal.
    Unrecognised,
    /// The profile says otherwise, as these words tell.
    Unexpected(String),
}

impl DefectKind {
    pub fn is_break(&self) -> bool {
        matches!(self, Self::Jump(_) | Self::OutOfStep | Self::Slip | Self::Silence)
    }
}

impl Defect {
    /// As in `the signal is silent from 10.0 to 12.0 ms`.
    pub fn describe(&self, settings: &Settings) -> String {
        let what = match &self.kind {
            DefectKind::Jump(_) => "the timing jumps",
            DefectKind::OutOfStep => "the pilot bits fall out of step",
            DefectKind::Slip => "half a sample is lost",
            DefectKind::Silence => "the signal is silent",
            DefectKind::Unrecognised => "no slot is recognised",
            DefectKind::Unexpected(words) => words,
        };
        format!("{what} {}", place(&self.chips, settings))
    }

    pub fn is_near(&self, chips: &Range<f64>) -> bool {
        self.chips.start < chips.end + SLOT && chips.start < self.chips.end + SLOT
    }
}

/// As in `near 3.2 ms` or `from 10.0 to 12.0 ms`, from the start of the recording.
pub(in crate::measure) fn place(chips: &Range<f64>, settings: &Settings) -> String {
    let ms = |chips: f64| 1e3 * (settings.start_seconds + chips.max(0.0) / CHIP_RATE);
    match chips.end - chips.start {
        ..CUT_CHIPS => format!("near {:.1} ms", ms((chips.start + chips.end) / 2.0)),
        _ => format!("from {:.1} to {:.1} ms", ms(chips.start), ms(chips.end)),
    }
}
