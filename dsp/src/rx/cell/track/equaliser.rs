//! The fingers' weights: a generalised rake, which is the linear MMSE equaliser.
//!
//! The weights are R⁻¹h for gains h. In theory two estimates of the covariance R give the same
//! weights. That of the chips has many samples, and suits a weak cell. That of the despread pilot's
//! residuals leaves out the cell's own orthogonal channels, so a strong cell is equalised far
//! better than its gains are known. They are blended by how much of the output is orthogonal.

use super::channel::ChannelEstimate;
use super::rows::{FingerRows, inner};
use crate::Complex32;
use crate::rx::cell::aligned::AlignedFrame;
use crate::rx::cell::timing::{PAIR, PAIRS, SYMBOL};
use crate::signal::cholesky::{Cholesky, Triangle};
use crate::signal::widen;
use num_complex::Complex64;

/// Relative to the power. Two samples a chip leave part of the band empty, so R alone is singular
/// (empirical).
const DIAGONAL_LOADING: f64 = 0.02;
/// The minimum weight of the chips' covariance in the blend. It bounds the gain from the other at
/// about 50 dB.
const MIN_CHIP_COVARIANCE_SHARE: f64 = 3e-3;
/// Of ten symbols, nine are free of the SCH.
const CLEAR_SYMBOLS: f32 = 0.9;

pub(in crate::rx::cell) struct Equaliser {
    /// For each antenna, by pair. On average over the frame the pilots come out as 1 in all.
    pub weights: Vec<FingerRows>,
    /// The variance of a symbol of 256 chips, in the same units.
    pub variance: f32,
}

impl Equaliser {
    /// None if the frame is silent.
    pub fn new(frame: &AlignedFrame, channel: &ChannelEstimate) -> Option<Self> {
        let residuals = channel.residuals();
        let factor = covariance(frame, channel, &residuals)?;
        let (pairs, width, mut scratch) = (channel.pairs(), channel.lags.len(), Vec::new());
        let solved = |gains: &FingerRows| {
            let mut weights = vec![Complex32::ZERO; width];
            FingerRows::from_fn(pairs.clone(), width, |pair, row| {
                // A steady channel has the same gains throughout.
                if pair == pairs.start || gains.at(pair) != gains.at(pair - 1) {
                    factor.solve(gains.at(pair), &mut weights, &mut scratch);
                }
                row.copy_from_slice(&weights);
            })
        };
        let weights: Vec<_> = channel.gains.iter().map(solved).collect();
        let total: f32 = pairs.clone().map(|pair| output_gain(&weights, channel, pair)).sum();
        let scale = Some(pairs.len() as f32 / total).filter(|scale| scale.is_normal())?;
        let scaled = |weights: &FingerRows| {
            FingerRows::from_fn(pairs.clone(), width, |pair, row| {
                row.iter_mut().zip(weights.at(pair)).for_each(|(to, from)| *to = from * scale);
            })
        };
        let weights: Vec<_> = weights.iter().map(scaled).collect();
        let variance = weights.iter().map(|w| output_variance(&residuals, |pair| w.at(pair))).sum();
        Some(Self { weights, variance })
    }

    /// The size at which a symbol of `pair` comes out, which fading moves around 1.
    pub fn gain(&self, channel: &ChannelEstimate, pair: usize) -> f32 {
        output_gain(&self.weights, channel, pair)
    }
}

fn output_gain(weights: &[FingerRows], channel: &ChannelEstimate, pair: usize) -> f32 {
    weights.iter().zip(&channel.gains).map(|(w, h)| inner(w.at(pair), h.at(pair)).re).sum()
}

fn output_variance<'a>(residuals: &FingerRows, weights: impl Fn(usize) -> &'a [Complex32]) -> f32 {
    let powers =
        residuals.times().map(|symbol| inner(weights(symbol / 2), residuals.at(symbol)).norm_sqr());
    powers.sum::<f32>() / (CLEAR_SYMBOLS * residuals.times().len() as f32)
}

fn covariance(
    frame: &AlignedFrame,
    channel: &ChannelEstimate,
    residuals: &FingerRows,
) -> Option<Cholesky> {
    let mut of_chips = chip_covariance(frame, &channel.lags);
    let factor = factorise(&mut of_chips)?;
    let share =
        (2.0 * interfering_share(&factor, channel, residuals)).max(MIN_CHIP_COVARIANCE_SHARE);
    // Too few symbols would make any output look orthogonal.
    if share >= 1.0 || residuals.times().len() < 2 * channel.lags.len() {
        return Some(factor);
    }
    let scale = (1.0 - share) * (2 * SYMBOL) as f64
        / f64::from(CLEAR_SYMBOLS * residuals.times().len() as f32);
    of_chips.iter_mut().flatten().for_each(|entry| *entry *= share);
    let mut symbol: Vec<Complex64> = Vec::new();
    for time in residuals.times() {
        symbol.clear();
        symbol.extend(residuals.at(time).iter().map(|&value| widen(value)));
        for (row, value) in of_chips.iter_mut().zip(symbol.iter().map(|value| value * scale)) {
            row.iter_mut().zip(&symbol).for_each(|(entry, other)| *entry += value * other.conj());
        }
    }
    Cholesky::new(of_chips).or(Some(factor))
}

/// Loads the diagonal of a covariance of chips, and factorises it.
pub(super) fn factorise(covariance: &mut Triangle) -> Option<Cholesky> {
    let power = covariance[0][0].re;
    // An estimate from a short or broken frame may need more than the usual loading.
    [DIAGONAL_LOADING, 10.0 * DIAGONAL_LOADING, 1e3 * DIAGONAL_LOADING].into_iter().find_map(
        |loading| {
            covariance.iter_mut().zip(0..).for_each(|(row, i)| row[i] += loading * power);
            Cholesky::new(covariance.clone())
        },
    )
}

/// The share of the equalised chips' power that reaches the pilot's symbols as noise.
fn interfering_share(
    of_chips: &Cholesky,
    channel: &ChannelEstimate,
    residuals: &FingerRows,
) -> f64 {
    let middle = (channel.pairs().start + channel.pairs().end) / 2;
    let (mut noise, mut power) = (0.0, 0.0);
    for gains in channel.gains.iter().map(|gains| gains.at(middle)) {
        let mut weights = gains.to_vec();
        of_chips.solve(gains, &mut weights, &mut Vec::new());
        noise += output_variance(residuals, |_| &weights) * (2 * SYMBOL) as f32;
        power += inner(&weights, gains).re;
    }
    (noise / power).into()
}

/// The covariance of the fingers' samples. An entry depends only on how far apart two fingers are,
/// and on whether the second lies on the chips or between them.
pub(super) fn chip_covariance(frame: &AlignedFrame, lags: &[isize]) -> Triangle {
    // More fingers need more samples. Leaving out the end pairs keeps every lag within the frame.
    let length = (2 * lags.len() - 4).min(40).min(frame.pairs.len());
    let first = ((frame.pairs.start + frame.pairs.end - length) / 2).clamp(1, PAIRS - 1 - length);
    let key = |i: usize, j: usize| (lags[j] & 1, lags[i] - (lags[j] & !1));
    let keys = (0..lags.len()).flat_map(|i| (0..=i).map(move |j| key(i, j)));
    let tables = [0, 1].map(|phase| {
        let mut wanted: Vec<_> =
            keys.clone().filter(|key| key.0 == phase).map(|key| key.1).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let (mut sums, mut means) = (Vec::new(), vec![Complex64::ZERO; wanted.len()]);
        frame.correlate(
            &wanted,
            first * PAIR,
            frame.chips(phase, first..first + length),
            PAIR,
            &mut sums,
        );
        for (index, &sum) in sums.iter().enumerate() {
            means[index % wanted.len()] += widen(sum) / (length * PAIR) as f64;
        }
        (wanted, means)
    });
    let entry = |(phase, lag): (isize, isize)| {
        let (wanted, means) = &tables[phase as usize];
        means[wanted.partition_point(|&other| other < lag)]
    };
    (0..lags.len()).map(|i| (0..=i).map(|j| entry(key(i, j))).collect()).collect()
}
