//! Finds clicks: a few samples with far more power than those around them.

use crate::Complex32;
use crate::kernel::filter::moments;
use std::ops::Range;

/// Samples that are judged together.
const BLOCK: usize = 64;
/// Blocks that share a level: four slots, at 2 samples a chip.
const LEVEL_BLOCKS: usize = 320;
/// A block with this many times the power of the level holds a click.
const CLICK: f32 = 8.0;

/// A short run of samples that holds a click.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Click {
    /// Where it lies in the samples.
    pub samples: Range<usize>,
    /// The power that the samples around it have.
    pub level: f32,
}

/// The clicks in `samples`, in order.
pub fn find_clicks(samples: &[Complex32]) -> Vec<Click> {
    let power = |block: &[Complex32]| moments(block, Complex32::ZERO).1 / BLOCK as f32;
    let powers: Vec<_> = samples.chunks(BLOCK).map(power).collect();
    // A level that one block in twenty exceeds spares even an SCH that is sent alone.
    let level = |powers: &[f32]| {
        let rank = (powers.len() - 1) * 19 / 20;
        *powers.to_vec().select_nth_unstable_by(rank, f32::total_cmp).1
    };
    let levels: Vec<_> = powers.chunks(LEVEL_BLOCKS).map(level).collect();
    let click = |(index, &power): (usize, &f32)| {
        // The levels to each side count too, to spare the edge of a signal that starts or ends.
        let own = index / LEVEL_BLOCKS;
        let near = &levels[own.saturating_sub(1)..levels.len().min(own + 2)];
        let level = near.iter().copied().fold(0.0, f32::max);
        let samples = index * BLOCK..samples.len().min((index + 1) * BLOCK);
        (power > CLICK * level).then_some(Click { samples, level })
    };
    powers.iter().enumerate().filter_map(click).collect()
}
