//! Each path's gain in each cell of the frames at hand.

use super::CELLS;
use super::doppler::Doppler;
use super::fingers::{Finger, Matrix, pulse};
use super::smoother::Smoother;
use super::sounding::Sounding;
use crate::Complex32;
use crate::kernel::rake::SYMBOL_CHIPS;

/// A path's power is judged by one cell in so many.
const STRIDE: usize = 3;
/// A path 27 dB below the others together does not matter.
pub(super) const FAINT: f32 = 0.002;

/// A path is not followed more closely than its chips would need at this ratio to the noise, 20 dB:
/// the wider filter would let more noise into the weaker paths.
const CLEAN: f32 = 100.0;

/// The SNR of a control symbol, 6 dB, above which hardly any control bit is in doubt.
const STRONG: f32 = 4.0;
/// A cell of a strong signal that is worth less than this holds a burst of interference.
const MIN_WEIGHT: f32 = 0.2;

/// What is known of one lane.
#[derive(Clone, Debug, Default)]
pub(super) struct Lane {
    /// The gain of its own path.
    pub gains: Vec<Complex32>,
    /// What it holds of all paths, since they overlap.
    pub expected: Vec<Complex32>,
    /// The variance of a symbol, and that of a smoothed gain.
    noise: f32,
    error: f32,
    /// The error over the path's power.
    loading: f32,
}

impl Lane {
    /// How far its gains can be believed, from 0 to 1.
    pub fn belief(&self) -> f32 {
        1.0 / (1.0 + self.loading)
    }

    /// The variance of its gains.
    pub fn error(&self) -> f32 {
        self.error * self.belief()
    }
}

/// The estimate: each lane is smoothed in time, then the lanes of an antenna are parted by the
/// rule of the least mean square error.
#[derive(Clone, Debug, Default)]
pub(super) struct Channel {
    antennas: usize,
    pub lanes: Vec<Lane>,
    /// Each finger's mean power, and whether that stands out of the noise.
    pub powers: Vec<(f32, bool)>,
    weights: Vec<f32>,
    smoother: Smoother,
    scratch: Vec<Complex32>,
}

impl Channel {
    pub fn new(antennas: usize) -> Self {
        Self { antennas, ..Self::default() }
    }

    /// Estimates the gains over `frames`, with a filter of `cutoff` cycles a cell.
    pub fn estimate(&mut self, frames: &[Sounding], fingers: &[Finger], cutoff: f64) {
        self.weigh(frames);
        let known = self.weights.iter().filter(|&&weight| weight > 0.0).count().max(1) as f32;
        let typical = (self.weights.iter().sum::<f32>() / known).max(1e-6);
        self.smoother.plan(&self.weights, typical, cutoff);
        // The numbers that the filter lets through: its noise bandwidth, and some for its ends.
        let freedom = 1.75 * cutoff as f32 * known + 1.5;
        self.lanes.resize_with(fingers.len() * self.antennas, Lane::default);
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            gather(frames, index, &mut lane.expected);
            self.smoother.smooth(&mut lane.expected);
            lane.noise = frames.iter().map(|frame| frame.lanes[index].noise).sum::<f32>()
                / frames.len() as f32;
            lane.error = lane.noise * freedom / (typical * known);
        }
        let overlap = Matrix::of(fingers, pulse);
        self.measure_powers(&overlap.inverse(|_| 0.0), freedom);
        (0..self.antennas).for_each(|antenna| self.part(&overlap, antenna));
    }

    /// Shows `doppler` the gains as they were before smoothing.
    pub fn show(&mut self, frames: &[Sounding], doppler: &mut Doppler) {
        self.weigh(frames);
        let enough = frames[0].format.power() / (SYMBOL_CHIPS as f32 * CLEAN);
        let strongest = self.strongest();
        let snr = self.powers[strongest].0 / self.lanes[strongest * self.antennas].noise;
        // The weights' pattern gives a strong signal sidebands, which would pass for a Doppler shift.
        let is_strong = snr > STRONG;
        let even = |weight: f32| if is_strong { f32::from(weight > MIN_WEIGHT) } else { weight };
        let shown: Vec<_> = self.weights.iter().map(|&weight| even(weight)).collect();
        let scale = |(shown, weight): (&f32, &f32)| if *shown > 0.0 { shown / weight } else { 0.0 };
        let scales = shown.iter().zip(&self.weights).map(scale);
        let variance: f32 = scales.clone().zip(&shown).map(|(scale, shown)| scale * shown).sum();
        let variance = (variance / shown.iter().sum::<f32>()).max(1e-9);
        for (index, lane) in self.lanes.iter().enumerate() {
            gather(frames, index, &mut self.scratch);
            self.scratch.iter_mut().zip(scales.clone()).for_each(|(gain, scale)| *gain *= scale);
            let noise = lane.noise + enough * self.powers[index / self.antennas].0;
            doppler.add(&self.scratch, &shown, noise * variance, lane.belief());
        }
    }

    /// What turns one antenna's lanes, which have this `overlap`, into the gains of their paths.
    pub fn parting(&self, overlap: &Matrix, antenna: usize) -> Matrix {
        overlap.inverse(|finger| self.lanes[finger * self.antennas + antenna].loading)
    }

    /// The finger of the strongest path.
    pub fn strongest(&self) -> usize {
        let powers = self.powers.iter().enumerate();
        powers.max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0)).map_or(0, |(finger, _)| finger)
    }

    /// The variance of a symbol of `frame` on each antenna, where the signal's power lies.
    pub fn noise(&self, frame: &Sounding) -> [f32; 2] {
        let total: f32 = self.powers.iter().map(|(power, _)| power).sum();
        let mut noise = [0.0; 2];
        for (index, lane) in frame.lanes.iter().enumerate() {
            noise[index % self.antennas] +=
                lane.noise * (self.powers[index / self.antennas].0 / total);
        }
        noise
    }

    /// Decides the control bits of `frame`, which is number `place` of those estimated.
    pub fn decide(&self, frame: &mut Sounding, place: usize) {
        let (trust, first) = (self.noise(frame).map(f32::recip), place * CELLS);
        frame.decide(
            |lane, cell| self.lanes[lane].gains[first + cell].conj() * trust[lane % self.antennas],
            |lane, cell| self.lanes[lane].expected[first + cell],
        );
    }

    fn weigh(&mut self, frames: &[Sounding]) {
        self.weights.clear();
        for frame in frames {
            self.weights.extend((0..CELLS).map(|cell| frame.weight(cell)));
        }
    }

    /// The antennas are taken to have the same paths, in proportion to their noise.
    fn measure_powers(&mut self, parting: &Matrix, freedom: f32) {
        let antennas = self.antennas;
        let cells =
            (0..self.weights.len()).step_by(STRIDE).filter(|&cell| self.weights[cell] > 0.0);
        let count = cells.clone().count().max(1) as f32;
        let deviation = (freedom * antennas as f32).sqrt().recip();
        self.powers.clear();
        for finger in 0..self.lanes.len() / antennas {
            let (mut ratio, mut error) = (0.0, 0.0);
            for antenna in 0..antennas {
                let lane = |finger: usize| &self.lanes[finger * antennas + antenna];
                self.scratch.clear();
                self.scratch.resize(count as usize, Complex32::ZERO);
                for (other, entry) in parting.row(finger) {
                    let gains = self.scratch.iter_mut().zip(cells.clone());
                    gains.for_each(|(gain, cell)| *gain += lane(other).expected[cell] * entry);
                }
                let power = self.scratch.iter().map(Complex32::norm_sqr).sum::<f32>() / count;
                ratio += power / lane(finger).error / antennas as f32;
                error += lane(finger).error / antennas as f32;
            }
            let noise = parting.rows[finger][finger];
            let seen = ratio > noise * (1.0 + 4.0 * deviation);
            let margin = if seen { deviation } else { 2.0 * deviation };
            let excess = (ratio - noise * (1.0 + margin)).max(0.02);
            self.powers.push((excess * error, seen));
            let lanes = &mut self.lanes[finger * antennas..][..antennas];
            lanes.iter_mut().for_each(|lane| lane.loading = excess.recip());
        }
        let total: f32 = self.powers.iter().map(|(power, _)| power).sum();
        self.powers.iter_mut().for_each(|(power, seen)| *seen &= *power > FAINT * total);
    }

    fn part(&mut self, overlap: &Matrix, antenna: usize) {
        let lane = |finger: usize| finger * self.antennas + antenna;
        let fingers = self.powers.len();
        let parting = self.parting(overlap, antenna);
        for finger in 0..fingers {
            let mut gains = std::mem::take(&mut self.lanes[lane(finger)].gains);
            gains.clear();
            gains.resize(self.weights.len(), Complex32::ZERO);
            for (other, entry) in parting.row(finger) {
                let smoothed = &self.lanes[lane(other)].expected;
                gains
                    .iter_mut()
                    .zip(smoothed)
                    .for_each(|(gain, smoothed)| *gain += smoothed * entry);
            }
            self.lanes[lane(finger)].gains = gains;
        }
        for finger in 0..fingers {
            let Lane { gains, expected, loading, .. } = &mut self.lanes[lane(finger)];
            expected
                .iter_mut()
                .zip(gains)
                .for_each(|(expected, gain)| *expected -= *gain * *loading);
        }
    }
}

/// One lane's gains times their weights, through all of `frames`.
fn gather(frames: &[Sounding], lane: usize, gains: &mut Vec<Complex32>) {
    gains.clear();
    for frame in frames {
        gains.extend((0..CELLS).map(|cell| frame.weighted(lane, cell)));
    }
}
