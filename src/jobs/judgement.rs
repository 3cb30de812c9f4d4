//! The fields with which a result gives its verdict.

use serde::Serialize;
use wcdma_dsp::verify::Verdict;

/// Pass or fail, and what that covers.
#[derive(Clone, Debug, Serialize)]
pub struct Judgement {
    /// Whether something was compared for every source, and nothing failed.
    pub pass: bool,
    /// Every reason why it is no pass.
    pub failures: Vec<String>,
    /// What was compared, as in `4880 bits`.
    pub compared: Vec<String>,
    /// What the verdict does not cover.
    pub not_checked: Vec<String>,
    /// All of that in one line.
    #[serde(skip)]
    pub summary: String,
}

impl From<Verdict> for Judgement {
    fn from(verdict: Verdict) -> Self {
        Self {
            pass: verdict.pass(),
            failures: verdict.failures(),
            compared: verdict.compared(),
            not_checked: verdict.unchecked(),
            summary: verdict.to_string(),
        }
    }
}
