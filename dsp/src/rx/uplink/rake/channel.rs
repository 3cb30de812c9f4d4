//! The channel estimate: each path's gain in each block of the frames at hand.

use super::doppler::Doppler;
use super::dpcch::DespreadDpcch;
use super::fingers::{Finger, Matrix, pulse};
use super::layout::BLOCKS;
use super::smoother::Smoother;
use crate::Complex32;
use crate::kernel::rake::SYMBOL_CHIPS;

/// A path's power is measured in one block of so many.
const STRIDE: usize = 3;
/// A path with less of the total power than this, -27 dB, is not worth a finger (empirical).
pub(super) const MIN_PATH_SHARE: f32 = 0.002;

/// The smoother is no wider than a chip SNR of 20 dB needs, since a wider one would let more noise
/// into the weaker paths (empirical).
const MAX_USEFUL_SNR: f32 = 100.0;

/// The SNR of a control symbol, 6 dB, above which few control bits are wrong: 0.2 %.
const RELIABLE_SNR: f32 = 4.0;
/// In a strong signal, a block with less weight than this holds a burst of interference
/// (empirical).
const MIN_WEIGHT: f32 = 0.2;
/// Standard deviations of noise by which a finger's power must stand out for its path to count.
const MIN_DEVIATIONS: f32 = 4.0;

/// The estimate of one branch.
#[derive(Clone, Debug, Default)]
pub(super) struct BranchEstimate {
    /// The gain of its own path.
    pub gains: Vec<Complex32>,
    /// The gain at the finger's delay, which includes the pulses of the other paths.
    pub expected: Vec<Complex32>,
    /// The variance of a symbol, and that of a smoothed gain.
    noise: f32,
    error: f32,
    /// The error over the path's power.
    loading: f32,
}

impl BranchEstimate {
    /// The reliability of its gains, from 0 to 1: the Wiener filter's weight.
    pub fn reliability(&self) -> f32 {
        1.0 / (1.0 + self.loading)
    }

    /// The variance of its gains.
    pub fn error(&self) -> f32 {
        self.error * self.reliability()
    }
}

/// Each branch is smoothed in time. Then the branches of an antenna are decorrelated, with the
/// minimum mean square error.
#[derive(Clone, Debug, Default)]
pub(super) struct ChannelEstimate {
    antennas: usize,
    pub branches: Vec<BranchEstimate>,
    /// Each finger's mean power, and whether that stands out of the noise.
    pub powers: Vec<(f32, bool)>,
    weights: Vec<f32>,
    smoother: Smoother,
    scratch: Vec<Complex32>,
}

impl ChannelEstimate {
    pub fn new(antennas: usize) -> Self {
        Self { antennas, ..Self::default() }
    }

    /// Estimates the gains over `frames`, with a filter of `cutoff` cycles a block.
    pub fn estimate(&mut self, frames: &[DespreadDpcch], fingers: &[Finger], cutoff: f64) {
        self.weigh(frames);
        let known = self.weights.iter().filter(|&&weight| weight > 0.0).count().max(1) as f32;
        let typical = (self.weights.iter().sum::<f32>() / known).max(1e-6);
        self.smoother.plan(&self.weights, typical, cutoff);
        // The degrees of freedom after the filter: its noise bandwidth, and 1.5 for its ends.
        let freedom = 1.75 * cutoff as f32 * known + 1.5;
        self.branches.resize_with(fingers.len() * self.antennas, BranchEstimate::default);
        for (index, branch) in self.branches.iter_mut().enumerate() {
            gather(frames, index, &mut branch.expected);
            self.smoother.smooth(&mut branch.expected);
            branch.noise = frames.iter().map(|frame| frame.branches[index].noise).sum::<f32>()
                / frames.len() as f32;
            branch.error = branch.noise * freedom / (typical * known);
        }
        let overlap = Matrix::of(fingers, pulse);
        self.measure_powers(&overlap.inverse(|_| 0.0), freedom);
        (0..self.antennas).for_each(|antenna| self.decorrelate(&overlap, antenna));
    }

    /// Adds the gains, as they were before smoothing, to the Doppler spectrum.
    pub fn add_to_spectrum(&mut self, frames: &[DespreadDpcch], doppler: &mut Doppler) {
        self.weigh(frames);
        let enough = frames[0].format.power() / (SYMBOL_CHIPS as f32 * MAX_USEFUL_SNR);
        let strongest = self.strongest();
        let snr = self.powers[strongest].0 / self.branches[strongest * self.antennas].noise;
        // The weights' pattern gives a strong signal sidebands, which would pass for a Doppler shift.
        let is_strong = snr > RELIABLE_SNR;
        let even = |weight: f32| if is_strong { f32::from(weight > MIN_WEIGHT) } else { weight };
        let evened: Vec<_> = self.weights.iter().map(|&weight| even(weight)).collect();
        let scale = |(new, old): (&f32, &f32)| if *new > 0.0 { new / old } else { 0.0 };
        let scales = evened.iter().zip(&self.weights).map(scale);
        let variance: f32 = scales.clone().zip(&evened).map(|(scale, new)| scale * new).sum();
        let variance = (variance / evened.iter().sum::<f32>()).max(1e-9);
        for (index, branch) in self.branches.iter().enumerate() {
            gather(frames, index, &mut self.scratch);
            self.scratch.iter_mut().zip(scales.clone()).for_each(|(gain, scale)| *gain *= scale);
            let noise = branch.noise + enough * self.powers[index / self.antennas].0;
            doppler.add(&self.scratch, &evened, noise * variance, branch.reliability());
        }
    }

    /// The matrix that turns one antenna's branches, which have this `overlap`, into the gains of
    /// their paths.
    pub fn decorrelator(&self, overlap: &Matrix, antenna: usize) -> Matrix {
        overlap.inverse(|finger| self.branches[finger * self.antennas + antenna].loading)
    }

    /// The finger of the strongest path.
    pub fn strongest(&self) -> usize {
        let powers = self.powers.iter().enumerate();
        powers.max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0)).map_or(0, |(finger, _)| finger)
    }

    /// The variance of a symbol of `frame` on each antenna, weighted by the power of the paths.
    pub fn noise(&self, frame: &DespreadDpcch) -> [f32; 2] {
        let total: f32 = self.powers.iter().map(|(power, _)| power).sum();
        let mut noise = [0.0; 2];
        for (index, branch) in frame.branches.iter().enumerate() {
            noise[index % self.antennas] +=
                branch.noise * (self.powers[index / self.antennas].0 / total);
        }
        noise
    }

    /// Decides the control bits of `frame`, which is number `place` of those estimated.
    pub fn decide(&self, frame: &mut DespreadDpcch, place: usize) {
        let (trust, first) = (self.noise(frame).map(f32::recip), place * BLOCKS);
        frame.decide(
            |branch, block| {
                self.branches[branch].gains[first + block].conj() * trust[branch % self.antennas]
            },
            |branch, block| self.branches[branch].expected[first + block],
        );
    }

    fn weigh(&mut self, frames: &[DespreadDpcch]) {
        self.weights.clear();
        for frame in frames {
            self.weights.extend((0..BLOCKS).map(|block| frame.weight(block)));
        }
    }

    /// The antennas are taken to have the same paths, in proportion to their noise.
    fn measure_powers(&mut self, decorrelator: &Matrix, freedom: f32) {
        let antennas = self.antennas;
        let blocks =
            (0..self.weights.len()).step_by(STRIDE).filter(|&block| self.weights[block] > 0.0);
        let count = blocks.clone().count().max(1) as f32;
        let deviation = (freedom * antennas as f32).sqrt().recip();
        self.powers.clear();
        for finger in 0..self.branches.len() / antennas {
            let (mut ratio, mut error) = (0.0, 0.0);
            for antenna in 0..antennas {
                let branch = |finger: usize| &self.branches[finger * antennas + antenna];
                self.scratch.clear();
                self.scratch.resize(count as usize, Complex32::ZERO);
                for (other, entry) in decorrelator.row(finger) {
                    let gains = self.scratch.iter_mut().zip(blocks.clone());
                    gains.for_each(|(gain, block)| *gain += branch(other).expected[block] * entry);
                }
                let power = self.scratch.iter().map(Complex32::norm_sqr).sum::<f32>() / count;
                ratio += power / branch(finger).error / antennas as f32;
                error += branch(finger).error / antennas as f32;
            }
            let noise = decorrelator.rows[finger][finger];
            let seen = ratio > noise * (1.0 + MIN_DEVIATIONS * deviation);
            let margin = if seen { deviation } else { 2.0 * deviation };
            let excess = (ratio - noise * (1.0 + margin)).max(0.02);
            self.powers.push((excess * error, seen));
            let branches = &mut self.branches[finger * antennas..][..antennas];
            branches.iter_mut().for_each(|branch| branch.loading = excess.recip());
        }
        let total: f32 = self.powers.iter().map(|(power, _)| power).sum();
        self.powers.iter_mut().for_each(|(power, seen)| *seen &= *power > MIN_PATH_SHARE * total);
    }

    fn decorrelate(&mut self, overlap: &Matrix, antenna: usize) {
        let branch = |finger: usize| finger * self.antennas + antenna;
        let fingers = self.powers.len();
        let decorrelator = self.decorrelator(overlap, antenna);
        for finger in 0..fingers {
            let mut gains = std::mem::take(&mut self.branches[branch(finger)].gains);
            gains.clear();
            gains.resize(self.weights.len(), Complex32::ZERO);
            for (other, entry) in decorrelator.row(finger) {
                let smoothed = &self.branches[branch(other)].expected;
                gains
                    .iter_mut()
                    .zip(smoothed)
                    .for_each(|(gain, smoothed)| *gain += smoothed * entry);
            }
            self.branches[branch(finger)].gains = gains;
        }
        for finger in 0..fingers {
            let BranchEstimate { gains, expected, loading, .. } =
                &mut self.branches[branch(finger)];
            expected
                .iter_mut()
                .zip(gains)
                .for_each(|(expected, gain)| *expected -= *gain * *loading);
        }
    }
}

/// One branch's gains times their weights, through all of `frames`.
fn gather(frames: &[DespreadDpcch], branch: usize, gains: &mut Vec<Complex32>) {
    gains.clear();
    for frame in frames {
        gains.extend((0..BLOCKS).map(|block| frame.weighted(branch, block)));
    }
}
