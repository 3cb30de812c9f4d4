//! The channel estimate of one frame, from the P-CPICH.
//!
//! A finger's samples are its complex gain times the scrambling code, plus the other channels and
//! noise.

use super::profile::{CORE, FIRST_SIDE_LOBE, SECOND_SIDE_LOBE};
use super::rows::{FingerRows, inner};
use crate::Complex32;
use crate::rx::cell::aligned::AlignedFrame;
use crate::rx::cell::confirm::EARLY_LATE_SLOPE;
use crate::rx::cell::timing::{PAIR, SYMBOL, diversity_sign, dwells};
use crate::time::CHIP_RATE;
use std::f64::consts::TAU;
use std::ops::Range;

/// Pairs to each side that a gain may be averaged over: from the whole frame down to 0.7 ms.
const WINDOWS: [usize; 6] = [74, 32, 16, 8, 4, 2];
/// The first so many fingers, which hold the strongest paths, decide the window and the frequency.
const LEADING_FINGERS: usize = 8;
/// The frequency is measured over 12 pairs if their product keeps this much of that over 4
/// (empirical).
const MIN_COHERENCE: f32 = 0.6;
/// The phase over 4 pairs, in radians, up to which that over 12 stays clear of ±π.
const MAX_PHASE_STEP: f32 = 0.8;

/// Each finger's gains, and its symbols of the two channels whose codes are fixed.
pub(in crate::rx::cell) struct ChannelEstimate {
    /// The fingers' lags, which begin with 0, -1 and 1.
    pub lags: Vec<isize>,
    /// The P-CPICH, C(256,0), by symbol.
    pilot: FingerRows,
    /// The P-CCPCH, C(256,1), by symbol.
    pub pccpch: FingerRows,
    /// Each antenna's gains by pair, as measured.
    raw: Vec<FingerRows>,
    /// The same, averaged over as long as the channel allows.
    pub gains: Vec<FingerRows>,
}

impl ChannelEstimate {
    /// `frame` must hold at least one pair.
    pub fn estimate(
        frame: &AlignedFrame,
        code: &[Complex32],
        lags: Vec<isize>,
        antennas: usize,
    ) -> Self {
        let (pairs, width) = (frame.pairs.clone(), lags.len());
        let halves = frame.despread(&lags, code, SYMBOL / 2);
        let symbols = |sign: f32| {
            FingerRows::from_fn(2 * pairs.start..2 * pairs.end, width, |symbol, row| {
                let (first, second) =
                    halves[2 * width * (symbol - 2 * pairs.start)..].split_at(width);
                for ((value, first), second) in row.iter_mut().zip(first).zip(second) {
                    // A chip of the code has a power of 2.
                    *value = (first + second * sign) / (2 * SYMBOL) as f32;
                }
            })
        };
        let (pilot, pccpch) = (symbols(1.0), symbols(-1.0));
        let of_antenna = |antenna: usize| {
            FingerRows::from_fn(pairs.clone(), width, |pair, row| {
                for symbol in [2 * pair, 2 * pair + 1] {
                    let share = 0.5 * pilot_sign(antenna, symbol);
                    row.iter_mut()
                        .zip(pilot.at(symbol))
                        .for_each(|(gain, value)| *gain += value * share);
                }
            })
        };
        let raw: Vec<_> = (0..antennas).map(of_antenna).collect();
        let gains = smoothed(&raw);
        Self { lags, pilot, pccpch, raw, gains }
    }

    pub fn pairs(&self) -> Range<usize> {
        self.gains[0].times()
    }

    /// Whether it has a finger that a single path does not explain.
    pub fn has_multipath(&self) -> bool {
        let power = |finger: usize| -> f32 {
            self.pairs().map(|pair| self.gains[0].at(pair)[finger].norm_sqr()).sum()
        };
        (CORE.len()..self.lags.len()).any(|finger| match self.lags[finger].abs() {
            3 => power(finger) > FIRST_SIDE_LOBE * power(0),
            5 => power(finger) > SECOND_SIDE_LOBE * power(0),
            _ => true,
        })
    }

    /// The share of the leading fingers' power that changes within the frame.
    pub fn variation(&self) -> f32 {
        let (mut steady, mut whole, count) = (0.0, 0.0, self.pairs().len() as f32);
        for finger in 0..self.lags.len().min(LEADING_FINGERS) {
            let gains = self.pairs().map(|pair| self.gains[0].at(pair)[finger]);
            steady += gains.clone().sum::<Complex32>().norm_sqr() / count;
            whole += gains.map(|gain| gain.norm_sqr()).sum::<f32>();
        }
        1.0 - steady / whole
    }

    /// The pilot symbols minus their estimate: noise and interference. Those under the SCH are
    /// zero.
    pub fn residuals(&self) -> FingerRows {
        FingerRows::from_fn(self.pilot.times(), self.lags.len(), |symbol, row| {
            if symbol.is_multiple_of(10) {
                return;
            }
            row.copy_from_slice(self.pilot.at(symbol));
            for (antenna, gains) in self.gains.iter().enumerate() {
                let sign = pilot_sign(antenna, symbol);
                row.iter_mut()
                    .zip(gains.at(symbol / 2))
                    .for_each(|(value, gain)| *value -= gain * sign);
            }
        })
    }

    /// The mean product of the first `fingers` gains with those `apart` pairs earlier. Noise drops
    /// out of it.
    fn lagged_product(&self, apart: usize, fingers: usize) -> Complex32 {
        let (later, fingers) = (self.pairs().skip(apart), fingers.min(self.lags.len()));
        let count = later.len().max(1) as f32;
        let product = |pair: usize| -> Complex32 {
            self.raw.iter().map(|raw| inner(&raw.at(pair - apart)[..fingers], raw.at(pair))).sum()
        };
        later.map(product).sum::<Complex32>() / count
    }

    /// The power of the pilots in the samples, over all paths.
    pub fn pilot_power(&self) -> f32 {
        // The code's power of 2 makes up for there being two fingers to a chip.
        self.lagged_product(1, usize::MAX).re
    }

    /// How far the carrier lies above the frequency of the frame.
    pub fn freq_error_hz(&self) -> f64 {
        let [near, far] = [4, 12].map(|apart| (self.lagged_product(apart, LEADING_FINGERS), apart));
        // The longer span is more precise, unless the channel fades or the phase wraps within it.
        // Fast fading turns its product negative, which is no frequency error.
        let agreement = (far.0 * Complex32::cis(-3.0 * near.0.arg())).re;
        let holds =
            agreement > MIN_COHERENCE * near.0.norm() && near.0.arg().abs() < MAX_PHASE_STEP;
        let (product, apart) = if holds { far } else { near };
        f64::from(product.arg()) / TAU * CHIP_RATE / (apart * PAIR) as f64
    }

    /// The greatest power of any finger's mean gain over `pairs`, at either antenna.
    pub fn peak_power(&self, pairs: Range<usize>) -> f32 {
        let power = |raw: &FingerRows, finger: usize| {
            let sum: Complex32 = pairs.clone().map(|pair| raw.at(pair)[finger]).sum();
            (sum / pairs.len() as f32).norm_sqr()
        };
        let fingers = 0..self.lags.len().min(LEADING_FINGERS);
        fingers.flat_map(|f| self.raw.iter().map(move |raw| power(raw, f))).fold(0.0, f32::max)
    }

    /// The pilots' mean power at each finger, summed coherently over each dwell, and the mean number
    /// of chips in those sums.
    pub fn dwell_powers(&self) -> (Vec<f32>, f32) {
        let mut powers = vec![0.0; self.lags.len()];
        let pairs = self.pairs().len() as f32;
        for (dwell, raw) in
            dwells(self.pairs()).flat_map(|d| self.raw.iter().map(move |r| (d.clone(), r)))
        {
            for (finger, power) in powers.iter_mut().enumerate() {
                let sum: Complex32 = dwell.clone().map(|pair| raw.at(pair)[finger]).sum();
                *power += sum.norm_sqr() / (dwell.len() as f32 * pairs);
            }
        }
        (powers, pairs * PAIR as f32 / dwells(self.pairs()).count() as f32)
    }
}

/// The early-late timing error in chips of the path at lag 0, from the first three
/// [`ChannelEstimate::dwell_powers`] and the path's `typical` power. A faded path gives a small error.
pub(super) fn timing_error(powers: &[f32], typical: f32) -> f64 {
    let error = f64::from((powers[2] - powers[1]) / typical.max(powers[0])) / EARLY_LATE_SLOPE;
    error.clamp(-0.25, 0.25)
}

pub(super) fn pilot_sign(antenna: usize, symbol: usize) -> f32 {
    if antenna == 0 { 1.0 } else { diversity_sign(symbol) }
}

/// Averages over the window with the least leave-one-out prediction error. That adapts to the
/// Doppler spread and the noise without knowing either.
pub(super) fn smoothed(raw: &[FingerRows]) -> Vec<FingerRows> {
    let (pairs, width) = (raw[0].times(), raw[0].width());
    let running = |raw: &FingerRows| {
        let mut sums = vec![Complex32::ZERO; width];
        FingerRows::from_fn(pairs.start..pairs.end + 1, width, |pair, row| {
            row.copy_from_slice(&sums);
            if pair < pairs.end {
                sums.iter_mut().zip(raw.at(pair)).for_each(|(sum, gain)| *sum += gain);
            }
        })
    };
    let sums: Vec<_> = raw.iter().map(running).collect();
    let window = |pair: usize, reach: usize| {
        pair.saturating_sub(reach).max(pairs.start)..(pair + reach + 1).min(pairs.end)
    };
    let misfit = |reach: usize| {
        let mut total = 0.0;
        for (raw, sums) in raw.iter().zip(&sums) {
            for (pair, window) in pairs.clone().map(|pair| (pair, window(pair, reach))) {
                let others = 1.0 / (window.len() - 1).max(1) as f32;
                let ends = sums.at(window.start).iter().zip(sums.at(window.end));
                for ((first, last), own) in ends.zip(raw.at(pair)).take(LEADING_FINGERS) {
                    total += ((last - first - own) * others - own).norm_sqr();
                }
            }
        }
        total
    };
    let best =
        WINDOWS.into_iter().map(|reach| (misfit(reach), reach)).min_by(|a, b| a.0.total_cmp(&b.0));
    let reach = best.map_or(WINDOWS[0], |(_, reach)| reach);
    let mean = |sums: &FingerRows| {
        FingerRows::from_fn(pairs.clone(), width, |pair, row| {
            let window = window(pair, reach);
            let ends = sums.at(window.start).iter().zip(sums.at(window.end));
            let share = 1.0 / window.len() as f32;
            row.iter_mut()
                .zip(ends)
                .for_each(|(gain, (first, last))| *gain = (last - first) * share);
        })
    };
    sums.iter().map(mean).collect()
}
