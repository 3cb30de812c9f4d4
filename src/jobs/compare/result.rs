//! Where their values first differ from ours.

use crate::jobs::Judgement;
use serde::Serialize;

/// The result of a comparison.
#[derive(Debug, Serialize)]
pub struct Comparison {
    /// A pass needs enough values in common, and no difference.
    #[serde(flatten)]
    pub verdict: Judgement,
    /// The step that was compared, as `vectors` names it.
    pub stage: String,
    /// None if there is none.
    pub first_difference: Option<Difference>,
    /// The values that differ.
    pub differences: usize,
    /// The usual mistake that explains them, if one does.
    pub slip: Option<Slip>,
    /// How their chips or symbols were fitted to ours. None for bits.
    pub fit: Option<Fit>,
}

/// The first value that differs. Its place is counted in our signal, from 0.
#[derive(Debug, Serialize)]
pub struct Difference {
    /// Its place in time, if it is a chip.
    #[serde(flatten)]
    pub time: Option<ChipTime>,
    /// Its place among all the values.
    pub index: usize,
    /// The TTI, frame or slot of that step in which it lies.
    pub piece: usize,
    /// Its place within that.
    pub offset: usize,
    /// Our bit, or our I and Q.
    pub ours: Vec<f64>,
    /// Theirs, at our gain and phase.
    pub theirs: Vec<f64>,
}

/// The place of a chip.
#[derive(Debug, Serialize)]
pub struct ChipTime {
    /// From the start of the profile.
    pub frame: usize,
    /// From 0 to 14.
    pub slot: usize,
    /// From 0 to 2559.
    pub chip: usize,
}

/// A usual mistake.
#[derive(Debug, Serialize)]
pub struct Slip {
    /// As in `Q negated`.
    pub kind: &'static str,
    /// What was found, in a sentence.
    pub text: String,
}

/// What is ignored, and what is left.
#[derive(Debug, Serialize)]
pub struct Fit {
    /// By how many chips or symbols theirs are late.
    pub delay: isize,
    /// Theirs over ours.
    pub gain_db: f64,
    /// Likewise.
    pub phase_degrees: f64,
    /// The RMS of the difference, against that of ours.
    pub error_percent: f64,
    /// The difference from which one value counts, against the same.
    pub tolerance_percent: f64,
}
