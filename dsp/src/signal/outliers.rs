//! Finds impulsive interference and corrupt samples: a few with far more power than the rest.

use super::vector::energy;
use crate::Complex32;
use crate::units::power_to_db;
use std::borrow::Cow;
use std::ops::Range;

/// Samples whose mean power is compared with the level.
const BLOCK: usize = 64;
/// Blocks that share a level: four slots, at 2 samples a chip.
const LEVEL_BLOCKS: usize = 320;
/// A block's power over the level, from which it holds a click: 9 dB. In Gaussian noise no block of
/// 32 chips comes near that.
const CLICK_RATIO: f32 = 8.0;
/// A sample's power over the level around it, from which it is an outlier: 30 dB. The peaks of a
/// signal stay under 15 dB.
const LOCAL_OUTLIER_RATIO: f64 = 1e3;
/// The same over the greatest sustained power: 20 dB. The peaks of Gaussian noise stay under 10 dB.
const GLOBAL_OUTLIER_RATIO: f32 = 100.0;
/// A power is sustained if so many samples of a block of so many reach it.
const SUSTAINED: (usize, usize) = (64, 1024);

/// A short run of samples that holds a click, and the power of the samples around it.
pub(crate) struct Click {
    pub samples: Range<usize>,
    level: f32,
}

/// Samples that were set to zero, since one of them can have more energy than the whole signal.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outliers {
    /// Where they lie, in order.
    pub positions: Vec<usize>,
    /// How far the greatest lay above the other samples.
    pub peak_db: f64,
}

impl Outliers {
    /// Zeroes the samples that lie 30 dB above the few slots around them.
    pub fn remove_local(samples: &mut [Complex32]) -> Self {
        let mut found = Self::default();
        for click in find_clicks(samples).into_iter().filter(|click| click.level > 0.0) {
            for index in click.samples {
                let ratio = f64::from(samples[index].norm_sqr()) / f64::from(click.level);
                if ratio > LOCAL_OUTLIER_RATIO {
                    samples[index] = Complex32::ZERO;
                    found.positions.push(index);
                    found.peak_db = found.peak_db.max(power_to_db(ratio));
                }
            }
        }
        found
    }

    /// Zeroes the samples that lie 20 dB above any power that the whole capture sustains. Unlike
    /// [`Self::remove_local`], this never takes the edge of a burst for an outlier.
    pub(crate) fn remove_global(capture: &[Complex32]) -> (Cow<'_, [Complex32]>, Self) {
        let peak = capture.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
        let mean = |samples: &[Complex32]| {
            let sum: f64 = samples.chunks(SUSTAINED.1).map(|block| f64::from(energy(block))).sum();
            sum / samples.len().max(1) as f64
        };
        let mut powers = Vec::new();
        let sustained = capture.chunks(SUSTAINED.1).filter_map(|block| {
            powers.clear();
            powers.extend(block.iter().map(Complex32::norm_sqr));
            let place = powers.len().checked_sub(SUSTAINED.0)?;
            Some(*powers.select_nth_unstable_by(place, f32::total_cmp).1)
        });
        let is_peaky = f64::from(peak) > f64::from(GLOBAL_OUTLIER_RATIO) * mean(capture);
        let limit =
            if is_peaky { GLOBAL_OUTLIER_RATIO * sustained.fold(0.0, f32::max) } else { 0.0 };
        if peak <= limit || limit == 0.0 {
            return (Cow::Borrowed(capture), Self::default());
        }
        let positions: Vec<_> =
            (0..capture.len()).filter(|&n| capture[n].norm_sqr() > limit).collect();
        let mut blanked = capture.to_vec();
        positions.iter().for_each(|&n| blanked[n] = Complex32::ZERO);
        let peak_db = power_to_db(f64::from(peak) / mean(&blanked));
        (Cow::Owned(blanked), Self { positions, peak_db })
    }
}

/// The clicks in `samples`, in order.
pub(crate) fn find_clicks(samples: &[Complex32]) -> Vec<Click> {
    let power = |block: &[Complex32]| energy(block) / BLOCK as f32;
    let powers: Vec<_> = samples.chunks(BLOCK).map(power).collect();
    // The level is the 95th percentile, so an SCH that is sent alone is not taken for clicks.
    let level = |powers: &[f32]| {
        let rank = (powers.len() - 1) * 19 / 20;
        *powers.to_vec().select_nth_unstable_by(rank, f32::total_cmp).1
    };
    let levels: Vec<_> = powers.chunks(LEVEL_BLOCKS).map(level).collect();
    let click = |(index, &power): (usize, &f32)| {
        // The levels to each side count too, so the edge of a burst is not taken for a click.
        let own = index / LEVEL_BLOCKS;
        let near = &levels[own.saturating_sub(1)..levels.len().min(own + 2)];
        let level = near.iter().copied().fold(0.0, f32::max);
        let samples = index * BLOCK..samples.len().min((index + 1) * BLOCK);
        (power > CLICK_RATIO * level).then_some(Click { samples, level })
    };
    powers.iter().enumerate().filter_map(click).collect()
}
