//! The level of what a radio receives.

use crate::stream::Block;
use wcdma_dsp::Complex32;
use wcdma_dsp::units::power_to_db;

/// One sample in so many is measured. The number is prime, so it shares no period with the chips.
const STRIDE: usize = 7;
/// The share of clipped samples from which a receiver's gain is too high.
pub const MAX_CLIPPED_SHARE: f64 = 1e-3;

/// Whether a received sample's I or Q is at the converter's end, even with only 8 bits.
pub fn is_clipped(sample: Complex32) -> bool {
    sample.re.abs().max(sample.im.abs()) >= 0.99
}

/// Watches a stream's level, clipping and gaps.
#[derive(Debug, Default)]
pub struct Meter {
    seen: u64,
    energy: f64,
    clipped: u64,
    pub gaps: u64,
}

impl Meter {
    pub fn add(&mut self, block: &Block) {
        self.gaps += u64::from(block.gap.is_some());
        for sample in block.antennas.iter().flat_map(|samples| samples.iter().step_by(STRIDE)) {
            self.seen += 1;
            self.energy += f64::from(sample.norm_sqr());
            self.clipped += u64::from(is_clipped(*sample));
        }
    }

    /// None for silence.
    pub fn level_dbfs(&self) -> Option<f64> {
        (self.energy > 0.0).then(|| power_to_db(self.energy / self.seen as f64))
    }

    pub fn clipped_share(&self) -> f64 {
        self.clipped as f64 / self.seen.max(1) as f64
    }
}
