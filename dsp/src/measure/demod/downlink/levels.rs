//! The magnitudes that the I and Q values of a channel take in a slot.
//!
//! Plain QPSK has one. DTX adds zero; power offsets, acquisition indicators and the sum of two
//! antennas add more. A level is added only if that shortens the description length, its own cost
//! included, so that noise is not taken for signal. QAM has a grid of two or four.

use crate::kernel::filter::magnitude_moments;
use std::f32::consts::LN_2;

const MAX_LEVELS: usize = 6;
/// Levels closer than 0.9 dB are merged, so that an unsteady gain counts as error.
const MIN_RATIO: f32 = 1.109;
/// The description length of one more level, beyond that of its value (empirical).
const LEVEL_NATS: f32 = 3.0;

/// What free levels gain over the true grid of QAM by fitting the noise, in nats a value
/// (empirical).
const QAM_SLACK_NATS: f32 = 0.15;
/// The innermost level of QAM is so many standard deviations of the noise from zero, at least.
const MIN_QAM_DISTANCE: f32 = 1.2;

/// Noise alone costs half a nat a value, and seldom more than this.
pub(super) const MAX_NOISE_NATS: f32 = 0.8;
/// Standard deviations of the noise within which values may be one level, and by twice which that level
/// is clear of zero.
const MAX_DEVIATIONS: f32 = 4.0;

/// The limits below which a level is taken for noise.
#[derive(Clone, Copy)]
pub(super) struct Floor {
    /// The noise's variance in I or in Q.
    pub noise: f32,
    /// Below this a level is zero.
    pub min: f32,
}

/// Magnitudes in ascending order, and the length of the description that they give.
#[derive(Clone, Copy, Default)]
pub(super) struct Levels {
    levels: [f32; MAX_LEVELS],
    count: usize,
    pub nats: f32,
}

/// What the magnitudes of some values come to.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub count: f32,
    pub energy: f32,
    mean: f32,
    /// The energy of their differences from the mean, and the greatest of those.
    scatter: f32,
    deviation: f32,
}

impl Summary {
    /// Of a multiple of four values.
    pub fn of(values: &[f32]) -> Self {
        // Sums around one of the magnitudes keep their precision.
        let (origin, count) = (values[0].abs(), values.len() as f32);
        let [sum, squares, lowest, highest] = magnitude_moments(values, origin);
        let shift = sum / count;
        let (mean, scatter) = (origin + shift, (squares - sum * shift).max(0.0));
        let deviation = (shift - lowest).max(highest - shift);
        Self { count, energy: scatter + count * mean * mean, mean, scatter, deviation }
    }
}

/// Sorted magnitudes, as the running sums of them and of their squares.
struct Sums(Vec<(f64, f64)>);

impl Levels {
    /// One level, if that is clear of zero and leaves nothing but noise. It needs no sorting.
    pub fn single(values: Summary, floor: Floor) -> Option<Self> {
        let (reach, nats) =
            (MAX_DEVIATIONS * floor.noise.sqrt(), |energy| energy / (2.0 * floor.noise));
        let Summary { count, mean, scatter, deviation, .. } = values;
        let fits = nats(scatter) < MAX_NOISE_NATS * count && deviation < reach;
        (fits && mean > floor.min.max(2.0 * reach)).then(|| Self {
            levels: [mean; MAX_LEVELS],
            count: 1,
            nats: level_nats(count, mean.into(), scatter.into(), floor),
        })
    }

    /// Leaves `magnitudes` sorted.
    pub fn fit(magnitudes: &mut [f32], floor: Floor) -> Self {
        magnitudes.sort_unstable_by_key(|magnitude| magnitude.to_bits());
        let mut sums = Sums(Vec::with_capacity(magnitudes.len() + 1));
        sums.0.push((0.0, 0.0));
        sums.0.extend(magnitudes.iter().map(|&m| f64::from(m)).scan((0.0, 0.0), |sum, m| {
            *sum = (sum.0 + m, sum.1 + m * m);
            Some(*sum)
        }));
        let mut edges = vec![0, magnitudes.len()];
        let mut best = sums.describe(&edges, floor);
        while edges.len() <= MAX_LEVELS {
            let splits = edges.windows(2).filter_map(|group| sums.split(group[0], group[1]));
            let Some((_, edge)) = splits.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            edges.insert(edges.partition_point(|&other| other < edge), edge);
            let finer = sums.describe(&edges, floor);
            if finer.nats >= best.nats {
                break;
            }
            best = finer;
        }
        best
    }

    /// 16QAM or 64QAM in place of these levels, if the sorted `magnitudes` lie on such a grid.
    pub fn or_qam(self, magnitudes: &[f32], floor: Floor) -> Self {
        let grids = [2, 4].into_iter().filter_map(|count| Self::grid(magnitudes, count, floor));
        let slack = QAM_SLACK_NATS * magnitudes.len() as f32;
        match grids.min_by(|a, b| a.nats.total_cmp(&b.nats)) {
            Some(grid) if grid.nats < self.nats + slack => {
                Self { nats: grid.nats.min(self.nats), ..grid }
            }
            _ => self,
        }
    }

    /// `count` odd multiples of one amplitude, if each has about its share of the values.
    fn grid(magnitudes: &[f32], count: usize, floor: Floor) -> Option<Self> {
        let (total, energy) =
            (magnitudes.len() as f32, magnitudes.iter().map(|m| m * m).sum::<f32>());
        let mean_square = (4 * count * count - 1) as f32 / 3.0;
        let (mut unit, mut explained, mut even) =
            ((energy / total / mean_square).sqrt(), 0.0, false);
        for _ in 0..4 {
            let (mut rest, mut along, mut squares) = (magnitudes, 0.0, 0.0);
            even = true;
            for level in 0..count {
                let edge =
                    if level + 1 == count { f32::MAX } else { (2 * level + 2) as f32 * unit };
                let (group, odd) = (
                    rest.split_off(..rest.partition_point(|&m| m < edge))?,
                    (2 * level + 1) as f32,
                );
                along += odd * group.iter().sum::<f32>();
                squares += odd * odd * group.len() as f32;
                even &= (group.len() as f32 * count as f32 / total - 1.0).abs() < 0.5;
            }
            (unit, explained) = (along / squares, along * along / squares);
        }
        let digits = 0.5 * (explained / floor.noise).ln_1p() + LEVEL_NATS;
        let nats =
            (energy - explained).max(0.0) / (2.0 * floor.noise) + total * (2.0 * count as f32).ln();
        let levels = std::array::from_fn(|level| (2 * level + 1) as f32 * unit);
        let clear = unit > floor.min.max(MIN_QAM_DISTANCE * floor.noise.sqrt());
        (even && clear).then_some(Self { levels, count, nats: nats + digits })
    }

    /// The level nearest to `value`, with its sign.
    pub fn decide(&self, value: f32) -> f32 {
        if self.count == 1 {
            return self.levels[0].copysign(value);
        }
        let distance = |level: &&f32| (*level - value.abs()).abs().to_bits();
        self.levels[..self.count].iter().min_by_key(distance).map_or(0.0, |l| l.copysign(value))
    }
}

/// The length of so many values at one level: what they `scatter` by, their signs, and the level itself.
fn level_nats(count: f32, mean: f64, scatter: f64, floor: Floor) -> f32 {
    let digits = 0.5 * (count * (mean * mean) as f32 / floor.noise).ln_1p() + LEVEL_NATS;
    scatter as f32 / (2.0 * floor.noise) + count * LN_2 + digits
}

impl Sums {
    fn mean(&self, start: usize, end: usize) -> f64 {
        (self.0[end].0 - self.0[start].0) / (end - start) as f64
    }

    /// The energy that the best cut of a group explains, and that cut.
    fn split(&self, start: usize, end: usize) -> Option<(f64, usize)> {
        let mean = self.mean(start, end);
        let gain = |edge: usize| {
            let (below, above) = ((edge - start) as f64, (end - edge) as f64);
            let deficit = mean * below - (self.0[edge].0 - self.0[start].0);
            (deficit * deficit * (below + above) / (below * above), edge)
        };
        let best = (start + 1..end).map(gain).reduce(|a, b| if b.0 > a.0 { b } else { a })?;
        (self.mean(best.1, end) > f64::from(MIN_RATIO) * self.mean(start, best.1)).then_some(best)
    }

    /// One level for each group between `edges`.
    fn describe(&self, edges: &[usize], floor: Floor) -> Levels {
        let total = (self.0.len() - 1) as f32;
        let mut result = Levels { count: edges.len() - 1, ..Levels::default() };
        for (group, level) in edges.windows(2).zip(&mut result.levels) {
            let (count, mean) = ((group[1] - group[0]) as f64, self.mean(group[0], group[1]));
            let energy = self.0[group[1]].1 - self.0[group[0]].1;
            let nats = |energy: f64| energy as f32 / (2.0 * floor.noise);
            let on = level_nats(count as f32, mean, energy - count * mean * mean, floor);
            let is_on = on < nats(energy) && mean as f32 > floor.min;
            *level = if is_on { mean as f32 } else { 0.0 };
            let labels = count as f32 * (total / count as f32).ln();
            result.nats += labels + if is_on { on } else { nats(energy) };
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_distr::{Distribution, Normal};

    #[test]
    fn levels_are_found_and_noise_is_not_one() {
        let mut noise = Normal::new(0.0, 0.05).unwrap().sample_iter(crate::testing::rng(1));
        for sent in [&[0.0][..], &[1.0], &[0.0, 1.0], &[1.0, 1.0, 1.0, 1.4], &[0.0, 1.0, 2.0]] {
            let values = sent.iter().cycle().zip(&mut noise).map(|(level, n): (_, f32)| level + n);
            let mut magnitudes: Vec<_> = values.take(40).map(f32::abs).collect();
            let found = Levels::fit(&mut magnitudes, Floor { noise: 0.0025, min: 0.0 });
            let mut distinct = sent.to_vec();
            distinct.dedup();
            assert_eq!(found.count, distinct.len(), "{sent:?}");
            assert!(sent.iter().all(|level| (found.decide(-level) + level).abs() < 0.04));
        }
    }
}
