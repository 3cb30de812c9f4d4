//! What is wrong with a recording itself, whoever sent the signal in it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use wcdma_dsp::verify::Verdict;

/// The damage that a reader has met. A clone keeps up with the reader, on whatever thread that is.
#[derive(Clone, Debug, Default)]
pub struct Damage {
    /// Why some of the samples that were asked for are missing, or may be wrong.
    pub(super) losses: Vec<String>,
    /// What the file offers as a check, but was not used.
    pub(super) unverified: Option<String>,
    counts: Arc<Counts>,
}

#[derive(Debug, Default)]
struct Counts {
    zeroed_samples: AtomicU64,
    cut_bytes: AtomicU64,
}

impl Damage {
    pub(super) fn set_counts(&self, zeroed_samples: u64, cut_bytes: u64) {
        self.counts.zeroed_samples.store(zeroed_samples, Relaxed);
        self.counts.cut_bytes.store(cut_bytes, Relaxed);
    }

    /// The flaws that reading has mended so far.
    pub(super) fn repairs(&self) -> impl Iterator<Item = String> {
        let count = |count: &AtomicU64| Some(count.load(Relaxed)).filter(|&count| count > 0);
        let zeroed = count(&self.counts.zeroed_samples)
            .map(|count| format!("{count} samples were NaN, infinite or absurd, and were zeroed"));
        let cut = count(&self.counts.cut_bytes)
            .map(|count| format!("dropped the last sample, which is cut after {count} byte(s)"));
        zeroed.into_iter().chain(cut)
    }

    /// All of it, a sentence each.
    pub fn hints(&self) -> Vec<String> {
        self.losses.iter().cloned().chain(self.repairs()).collect()
    }

    /// Samples that were not read, or that are not those recorded, cannot pass.
    pub fn add_to(&self, verdict: &mut Verdict) {
        self.losses.iter().for_each(|loss| verdict.fail(loss));
        self.unverified.iter().for_each(|what| verdict.not_checked(what));
    }
}
