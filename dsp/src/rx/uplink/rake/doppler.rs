//! Estimates the Doppler spread and the residual carrier offset, from the spectrum of the gains.

use super::layout::BLOCK_CHIPS;
use super::smoother::response;
use crate::Complex32;
use crate::kernel::filter::add_powers;
use crate::signal::{Fft, argmax};
use crate::time::CHIP_RATE;
use std::sync::LazyLock;

const BLOCK_RATE: f64 = CHIP_RATE / BLOCK_CHIPS as f64;
const BINS: usize = 512;
/// The filters to choose from: 25 Hz to 2 kHz.
const FILTERS: usize = 14;
/// The one to begin with, 520 Hz.
const FIRST_FILTER: usize = 9;
/// The weight of the earlier errors after each frame: a time constant of six frames.
const FORGETTING: f32 = 0.85;

static RESPONSES: LazyLock<[[f32; BINS]; FILTERS]> = LazyLock::new(|| {
    let gain = |filter, bin| response(bin as f64 / BINS as f64, cutoff(filter)) as f32;
    std::array::from_fn(|filter| std::array::from_fn(|bin| gain(filter, bin)))
});

/// In cycles a block.
fn cutoff(filter: usize) -> f64 {
    25.0 * 1.4f64.powi(filter as i32) / BLOCK_RATE
}

/// Chooses the smoothing filter with the least mean square error.
#[derive(Clone, Debug)]
pub(super) struct Doppler {
    /// Each filter's error so far, but for a constant.
    errors: [f32; FILTERS],
    filter: usize,
    /// The branches' spectra, each over its noise, and the noise in their sum.
    spectrum: [f32; BINS],
    noise: f32,
    /// The spectra of the gains less their mean. Every filter passes a constant, but the taper
    /// would spread it beyond the narrow ones.
    changes: [f32; BINS],
    taper: Vec<f32>,
    fft: Fft,
}

impl Default for Doppler {
    fn default() -> Self {
        Self {
            errors: [0.0; FILTERS],
            filter: FIRST_FILTER,
            spectrum: [0.0; BINS],
            noise: 0.0,
            changes: [0.0; BINS],
            taper: Vec::new(),
            fft: Fft::new(BINS),
        }
    }
}

impl Doppler {
    /// The narrowest filter, in cycles a block.
    pub const STEADY: f64 = 25.0 / BLOCK_RATE;

    /// That of the best filter, in cycles a block.
    pub fn cutoff(&self) -> f64 {
        cutoff(self.filter)
    }

    /// Whether the channel holds still over a third of a frame.
    pub fn is_slow(&self) -> bool {
        self.cutoff() * BLOCK_RATE < 150.0
    }

    /// Adds one branch to the spectrum, with a `share` of up to 1. Its gains come times their
    /// `weights`, and one of weight 1 has the variance `noise`.
    pub fn add(&mut self, gains: &[Complex32], weights: &[f32], noise: f32, share: f32) {
        if self.taper.len() != gains.len() {
            let step = std::f32::consts::PI / gains.len() as f32;
            self.taper =
                (0..gains.len()).map(|n| ((n as f32 + 0.5) * step).sin().powi(2)).collect();
        }
        let blocks = gains.iter().zip(weights).zip(&self.taper);
        let (mut sum, mut total, mut noise_gain) = (Complex32::ZERO, 1e-9, 1e-9);
        for ((gain, weight), taper) in blocks.clone() {
            sum += gain * taper;
            total += weight * taper;
            noise_gain += taper * taper * weight;
        }
        for (mean, powers) in
            [(Complex32::ZERO, &mut self.spectrum), (sum / total, &mut self.changes)]
        {
            let mut bins = [Complex32::ZERO; BINS];
            for (bin, ((gain, weight), taper)) in bins.iter_mut().zip(blocks.clone()) {
                *bin = (gain - mean * weight) * (taper / noise.sqrt());
            }
            self.fft.forward(&mut bins);
            add_powers(&bins, share / noise_gain, powers);
        }
        self.noise += share;
    }

    /// Chooses by the branches added since the last call. Returns the centre of their spectrum in
    /// Hz, and its reliability from 0 to 1.
    pub fn choose(&mut self) -> (f64, f64) {
        let spectrum = std::mem::replace(&mut self.spectrum, [0.0; BINS]);
        let changes = std::mem::replace(&mut self.changes, [0.0; BINS]);
        let noise = std::mem::take(&mut self.noise);
        for (error, gains) in self.errors.iter_mut().zip(RESPONSES.iter()) {
            // The signal that is lost and the noise that passes, in eight sums that vectorise.
            let mut sums = [0.0; 8];
            for (powers, gains) in changes.as_chunks::<8>().0.iter().zip(gains.as_chunks::<8>().0) {
                for ((sum, power), gain) in sums.iter_mut().zip(powers).zip(gains) {
                    *sum += (1.0 - gain) * (1.0 - gain) * (power - noise) + gain * gain * noise;
                }
            }
            *error = FORGETTING * *error + sums.iter().sum::<f32>();
        }
        self.filter = argmax(&self.errors.map(|error| -error));
        let (mut moment, mut signal, mut floor) = (0.0, 0.0, 1e-9);
        for (bin, (power, gain)) in spectrum.iter().zip(&RESPONSES[self.filter]).enumerate() {
            let excess = f64::from(gain * (power - noise));
            moment += excess * (((bin + BINS / 2) % BINS) as f64 / BINS as f64 - 0.5);
            signal += excess;
            floor += f64::from(gain * noise);
        }
        let signal = signal.max(1e-9);
        let centre = (moment / signal).clamp(-self.cutoff(), self.cutoff());
        (centre * BLOCK_RATE, signal / (signal + floor))
    }
}
