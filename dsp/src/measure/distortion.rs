//! Splits the error into linear distortion, as a filter causes, and nonlinear, as a limiter does.
//!
//! The residual is fitted by least squares with the reference's neighbouring chips, and with what
//! limiters at several levels would cut off the ideal waveform.

use super::demod::Demodulated;
use super::demod::slot::Waveforms;
use super::demod::stream::dot;
use crate::Complex32;
use crate::signal::cholesky::{Cholesky, Triangle};
use crate::signal::pulse::{Pulse, ROLL_OFF, raised_cosine_spectrum};
use crate::signal::{Polyphase, narrow, widen};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Chips to each side over which the response is measured.
pub(super) const REACH: usize = 8;
const TAPS: usize = 2 * REACH + 1;
/// The limiters' levels, as shares of the ideal waveform's peak.
const LIMITS: [f32; 5] = [0.3, 0.45, 0.6, 0.72, 0.85];
/// Samples a chip of the ideal waveform.
const OVERSAMPLING: usize = 4;
/// Chips at each end of a slot that are left out: its guard, and the reach of the filters.
const EDGE: usize = 128;

/// Powers against the reference's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Distortion {
    /// The whole residual, and the chips that it was measured over.
    pub residual: f64,
    pub chips: f64,
    /// What compression explains.
    pub nonlinear: f64,
    /// Intersymbol interference that is real and even in time, as that of a wrong pulse is.
    pub even: f64,
    /// The rest of it.
    pub odd: f64,
    /// The roll-off of the root raised cosine nearest to the pulse, and the misfit that it leaves.
    pub roll_off: (f64, f64),
}

impl Distortion {
    pub fn of(found: &Demodulated) -> Option<Self> {
        let valid = found.all().filter(|slot| !slot.corrupted);
        let slots: Vec<_> = valid.filter_map(|slot| slot.waveforms.as_ref()).take(20).collect();
        let shaped: Vec<_> =
            slots.iter().map(|waveforms| filtered(&waveforms.reference, OVERSAMPLING, 1)).collect();
        let peak = shaped.iter().flatten().map(Complex32::norm_sqr).fold(0.0, f32::max).sqrt();
        let mut sums = NormalEquations::default();
        slots.iter().zip(shaped).for_each(|(waveforms, shaped)| sums.add(waveforms, &shaped, peak));
        let signal = sums.gram.get(REACH)?[REACH].re;
        let (linear, by_linear) = sums.solve(&sums.residual[..TAPS])?;
        let (joint, by_both) = sums.solve(&sums.residual)?;
        let (between, _) = sums.solve(&sums.between)?;
        let off_centre = || (0..TAPS).filter(|&tap| tap != REACH);
        let all: f64 = off_centre().map(|tap| joint[tap].norm_sqr()).sum();
        let even = off_centre()
            .map(|tap| ((joint[tap].re + joint[TAPS - 1 - tap].re) / 2.0).powi(2))
            .sum();
        Some(Self {
            residual: sums.energy / signal,
            chips: sums.chips,
            nonlinear: (by_both - by_linear).max(0.0) / signal,
            even,
            odd: (all - even).max(0.0),
            roll_off: roll_off(&linear, &between),
        })
    }
}

/// `input` through the pulse, from or to [`OVERSAMPLING`] samples a chip.
fn filtered(input: &[Complex32], up: usize, down: usize) -> Vec<Complex32> {
    let (pulse, per_chip) = (Pulse::RECEIVE, down as f64);
    let response = |t: f64| pulse.at(t / per_chip) / per_chip;
    let mut filter = Polyphase::sampling(response, pulse.reach * per_chip, (up, down), 0.0);
    let mut output = Vec::new();
    filter.process(input, &mut output);
    filter.finish(&mut output);
    output
}

/// The normal equations. The taps come first, in order of delay.
#[derive(Default)]
struct NormalEquations {
    gram: Triangle,
    residual: Vec<Complex64>,
    between: Vec<Complex64>,
    energy: f64,
    chips: f64,
}

impl NormalEquations {
    fn add(&mut self, waveforms: &Waveforms, shaped: &[Complex32], peak: f32) {
        let range = EDGE..waveforms.reference.len() - EDGE;
        let cuts = LIMITS.map(|limit| {
            let excess = |x: &Complex32| x * (1.0 - limit * peak / x.norm_sqr().sqrt()).max(0.0);
            filtered(&shaped.iter().map(excess).collect::<Vec<_>>(), 1, OVERSAMPLING)
        });
        let taps =
            (0..TAPS).map(|tap| &waveforms.reference[range.start + REACH - tap..][..range.len()]);
        let columns: Vec<_> = taps.chain(cuts.iter().map(|cut| &cut[range.clone()])).collect();
        self.gram.resize(columns.len(), Vec::new());
        for (index, (row, column)) in self.gram.iter_mut().zip(&columns).enumerate() {
            accumulate(row, columns[..=index].iter().map(|other| dot(other, column)));
        }
        let (residual, between) =
            (&waveforms.residual[range.clone()], &waveforms.between[range.clone()]);
        accumulate(&mut self.residual, columns.iter().map(|column| dot(residual, column)));
        accumulate(&mut self.between, columns[..TAPS].iter().map(|column| dot(between, column)));
        self.energy += f64::from(dot(residual, residual).re);
        self.chips += range.len() as f64;
    }

    /// The weights of the first columns, as many as `right` has, and the energy that they explain.
    fn solve(&self, right: &[Complex64]) -> Option<(Vec<Complex64>, f64)> {
        let scale = self.gram[REACH][REACH].re;
        let mut gram = self.gram[..right.len()].to_vec();
        gram.iter_mut().flatten().for_each(|entry| *entry /= scale);
        gram.iter_mut().enumerate().for_each(|(index, row)| row[index] += 1e-6);
        let scaled: Vec<_> = right.iter().map(|sum| narrow(sum / scale)).collect();
        let mut weights = scaled.clone();
        Cholesky::new(gram)?.solve(&scaled, &mut weights, &mut Vec::new());
        let weights: Vec<_> = weights.into_iter().map(widen).collect();
        let explained =
            weights.iter().zip(right).map(|(weight, sum)| (weight.conj() * sum).re).sum();
        Some((weights, explained))
    }
}

fn accumulate(sums: &mut Vec<Complex64>, terms: impl ExactSizeIterator<Item = Complex32>) {
    sums.resize(terms.len(), Complex64::ZERO);
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += widen(term));
}

/// From the response on the chips, less its peak of 1, and half a chip after each.
fn roll_off(on: &[Complex64], between: &[Complex64]) -> (f64, f64) {
    let time = |tap: usize| tap as f64 - REACH as f64;
    let on = on.iter().enumerate().map(|(tap, h)| (time(tap), h.re + f64::from(tap == REACH)));
    let between = between.iter().enumerate().map(|(tap, h)| (time(tap) + 0.5, h.re));
    let taps: Vec<_> = on.chain(between).collect();
    let cycles = || (0..64).map(|step| (f64::from(step) + 0.5) / 100.0);
    let response = |f: f64| taps.iter().map(|(t, h)| h * (TAU * f * t).cos()).sum::<f64>();
    let measured: Vec<_> = cycles().map(response).collect();
    let misfit = |roll_off: f64| {
        let model = cycles().map(|f| {
            (raised_cosine_spectrum(f, roll_off) * raised_cosine_spectrum(f, ROLL_OFF)).sqrt()
        });
        let add = |s: [f64; 3], (a, b): (f64, &f64)| [s[0] + a * b, s[1] + a * a, s[2] + b * b];
        let [both, first, second] = model.zip(&measured).fold([0.0; 3], add);
        (roll_off, 1.0 - both * both / (first * second))
    };
    let fits = (1..=100).map(|percent| misfit(f64::from(percent) / 100.0));
    fits.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((ROLL_OFF, 0.0))
}
