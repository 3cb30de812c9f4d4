//! The coarse preamble detector: a first pass over every lag in 8-bit arithmetic. It is up to 3 dB
//! less sensitive than the full correlation that confirms each candidate.

use crate::Complex32;
use crate::codes::{PREAMBLE_CHIPS, PreambleScrambling, Signature};
use crate::kernel::preamble::{
    GROUP, MAX_LAGS, Peak, SPAN, Tables, Terms, coarse_search, group_energies,
};
use crate::signal::History;
use crate::time::CHIP_RATE;
use std::f64::consts::{FRAC_PI_2, TAU};

/// The frequencies that one pass of the kernel covers.
pub(super) const BAND_HZ: f64 = 10e3;
/// The samples' RMS size as 8-bit numbers, which leaves room for a burst 12 dB above the mean.
const QUANTISED_RMS: f32 = 24.0;

/// A peak that passed the coarse threshold.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub position: i64,
    pub signature: Signature,
    /// The centre of the band that it was seen in.
    pub band_hz: f64,
    pub statistic: f32,
}

#[derive(Clone, Debug)]
pub(super) struct CoarseDetector {
    terms: Terms,
    /// Each band's centre, and the phasors that remove both it and the preamble's π/2 rotation.
    bands: Vec<(f64, Vec<Complex32>)>,
    threshold: f32,
    antennas: Vec<Tables>,
    scales: Vec<f32>,
    energies: Vec<f32>,
    peaks: Vec<Peak>,
}

impl CoarseDetector {
    pub fn new(code: PreambleScrambling, antennas: usize, reach_hz: f64, threshold: f32) -> Self {
        let count = (2.0 * reach_hz / BAND_HZ).ceil().max(1.0) as usize;
        let band = |index: usize| {
            let hz = (index as f64 - (count - 1) as f64 / 2.0) * BAND_HZ;
            let angle =
                |n: usize| FRAC_PI_2 * (n / 2) as f64 + TAU * hz * n as f64 / 2.0 / CHIP_RATE;
            let phasor = |n| Complex32::cis(-(angle(n) % TAU) as f32);
            (hz, (0..SPAN + MAX_LAGS).map(phasor).collect())
        };
        let real: Vec<_> = code.long().frame()[..PREAMBLE_CHIPS].iter().map(|c| c.re).collect();
        Self {
            terms: Terms::new(&real),
            bands: (0..count).map(band).collect(),
            threshold,
            antennas: vec![Tables::default(); antennas],
            scales: vec![0.0; antennas],
            energies: Vec::new(),
            peaks: Vec::new(),
        }
    }

    /// Appends the candidates among `lags` positions from `first`, a multiple of [`GROUP`].
    pub fn search(&mut self, history: &History, first: i64, lags: usize, out: &mut Vec<Candidate>) {
        let antennas = history.from(first).map(|samples| &samples[..SPAN + lags]);
        for (antenna, samples) in antennas.clone().enumerate() {
            self.weigh(antenna, samples);
        }
        if self.scales.iter().all(|&scale| scale == 0.0) {
            return;
        }
        for (band_hz, phasors) in &self.bands {
            for ((tables, samples), &scale) in
                self.antennas.iter_mut().zip(antennas.clone()).zip(&self.scales)
            {
                tables.fill(samples, phasors, scale);
            }
            coarse_search(&self.antennas, &self.terms, self.threshold, &mut self.peaks);
            out.extend(self.peaks.drain(..).map(|peak| Candidate {
                position: first + peak.lag as i64,
                signature: Signature::new(peak.signature).unwrap_or_default(),
                band_hz: *band_hz,
                statistic: peak.statistic,
            }));
        }
    }

    /// Sets an antenna's scale, and the weights that bring noise to a mean of 1 at every lag.
    fn weigh(&mut self, antenna: usize, samples: &[Complex32]) {
        const UNDER: usize = SPAN / GROUP;
        group_energies(samples, &mut self.energies);
        let sum = |energies: &[f32]| energies.iter().copied().map(f64::from).sum::<f64>();
        let mut energy = sum(&self.energies[..UNDER]);
        let mean = (energy + sum(&self.energies[UNDER..])) / samples.len() as f64;
        let gain = if mean > 0.0 { f64::from(QUANTISED_RMS).powi(2) / mean } else { 0.0 };
        self.scales[antenna] = gain.sqrt() as f32;
        let weights = &mut self.antennas[antenna].weights;
        weights.clear();
        for (&leaving, &entering) in self.energies.iter().zip(&self.energies[UNDER..]) {
            energy += f64::from(entering);
            // Every other sample is read, and rounding adds a little to each.
            weights.push((gain * energy / 2.0 + PREAMBLE_CHIPS as f64 / 6.0).recip() as f32);
            energy -= f64::from(leaving);
        }
    }
}
