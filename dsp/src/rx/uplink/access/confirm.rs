//! Measures a candidate's time and frequency with the full correlation, and tests it.

use super::coarse::{BAND_HZ, Candidate};
use super::options::{AccessOptions, Preamble};
use super::threshold;
use crate::Complex32;
use crate::codes::{PREAMBLE_CHIPS, PreambleScrambling, Signature};
use crate::kernel::filter::moments;
use crate::kernel::search::{correlate, multiply_conjugate};
use crate::signal::{History, argmax, energy, interpolate_chips, mix, parabolic_peak, phasor_at};
use crate::time::CHIP_RATE;
use crate::units::power_to_db;

/// Chips in a partial correlation, which stays coherent across a band.
const PART_CHIPS: usize = 128;
const PARTS: usize = PREAMBLE_CHIPS / PART_CHIPS;
/// The frequency offset that makes one cycle over a preamble.
const BIN_HZ: f64 = CHIP_RATE / PREAMBLE_CHIPS as f64;
/// Paths a chip apart whose powers are added: a delay spread of 0.8 µs, as in cases 3 and 4.
const CLUSTER: usize = 4;
/// Chips read to each side of a preamble.
const SIDE: usize = CLUSTER - 1;
/// Samples that the history must hold to each side of a candidate's preamble.
pub(super) const MARGIN: i64 = 32;
/// A preamble uses only the real part of its long code, so the imaginary part gives 0 times its
/// correlation. A DPCH or a message on the same code gives 1. This is the midpoint.
const MAX_IMAGINARY_SHARE: f32 = 0.5;
/// The first quarter of a preamble gives 0.25 of its correlation, and more in a fade. Codes whose
/// numbers differ in one bit agree in many early chips, and give more than this (empirical).
const MAX_EARLY_SHARE: f32 = 0.65;
/// A stricter limit, on the imaginary share plus twice the early share's excess over 0.25. Both are
/// 0 for a preamble (empirical: `other_signals_are_no_preambles`).
const MAX_MISMATCH: f32 = 0.42;
/// The stricter limit costs detections in fading, so it applies only above this detection
/// threshold, which is about one false alarm in 10⁶ windows.
const STRICT_THRESHOLD: f32 = 28.0;
/// It also applies while this share of the power is some preamble's: four times 1/√4096, which is
/// what noise gives.
const STRICT_REAL_SHARE: f32 = 0.06;
/// The autocorrelation that white noise shows by chance: twice 1/√4096.
const WHITE_CORRELATION: f32 = 0.03;
/// Below this statistic, noise moves the peak by more than one step of interpolation errs.
const FINE_TIMING_STATISTIC: f32 = 100.0;

pub(super) enum Decision {
    Preamble(Preamble),
    /// Too weak.
    Noise,
    /// Strong enough, but caused by another signal.
    FalsePeak,
}

#[derive(Clone, Debug)]
pub(super) struct Confirmer {
    /// The preamble of signature 0.
    code: Vec<Complex32>,
    /// What turns the real code into the imaginary part of its complex code.
    to_imaginary: Vec<Complex32>,
    reach_hz: f64,
    /// For one path, and for a cluster.
    thresholds: [f32; 2],
    /// The preamble of the candidate's signature and frequency.
    template: Vec<Complex32>,
    /// For each antenna, the chips of the preamble and those beside it.
    chips: Vec<Vec<Complex32>>,
    products: Vec<Complex32>,
    sums: Vec<Complex32>,
    spectrum: Vec<f32>,
}

/// The correlations of one antenna. Powers and products are divided by their mean in noise.
#[derive(Default)]
struct Metrics {
    /// The power at each lag, a chip apart, with the candidate's in the middle.
    paths: [f32; 2 * SIDE + 1],
    /// The most by which coloured noise raises a cluster's power.
    colour: f32,
    /// The parts of the middle path's power that come from the first quarter, and from the
    /// imaginary part of the code.
    early: f32,
    imaginary: f32,
    /// The power without the first quarter.
    late: f32,
    /// The share of all power that is real after despreading, as that of any preamble is.
    real: f32,
    /// The middle path's power a chip, and that of all else, on the samples' scale.
    signal: f32,
    rest: f32,
}

impl Metrics {
    /// Adds another antenna's metrics of the middle path.
    fn add(&mut self, other: &Self) {
        self.paths[SIDE] += other.paths[SIDE];
        (self.early, self.late) = (self.early + other.early, self.late + other.late);
        (self.signal, self.rest) = (self.signal + other.signal, self.rest + other.rest);
        self.imaginary += other.imaginary;
        self.real = self.real.max(other.real);
    }

    /// Whether the correlation comes from another signal, on the same or a similar code.
    fn is_false_peak(&self, threshold: f32) -> bool {
        let (imaginary, early) = (self.imaginary / self.paths[SIDE], self.early / self.paths[SIDE]);
        let uneven = match threshold > STRICT_THRESHOLD || self.real > STRICT_REAL_SHARE {
            true => imaginary + 2.0 * (early - 0.25) > MAX_MISMATCH,
            false => early > MAX_EARLY_SHARE,
        };
        imaginary > MAX_IMAGINARY_SHARE || uneven && self.late < threshold
    }
}

impl Confirmer {
    pub fn new(code: PreambleScrambling, options: &AccessOptions) -> Self {
        let long = code.long().frame();
        let reach_hz = options.max_freq_offset_hz + BIN_HZ / 4.0;
        // The 1 allows for peaks on the edges of the range.
        let area = 16.0 * 256.0 * (2.0 * reach_hz / BIN_HZ + 1.0);
        let level =
            |paths| threshold::of_plane(paths * options.antennas, area, options.false_alarm / 2.0);
        Self {
            code: code.preamble(Signature::MIN),
            to_imaginary: long[..PREAMBLE_CHIPS]
                .iter()
                .map(|c| Complex32::I * c.re * c.im)
                .collect(),
            reach_hz,
            thresholds: [level(1), level(CLUSTER)],
            template: vec![Complex32::ZERO; PREAMBLE_CHIPS],
            chips: vec![vec![Complex32::ZERO; PREAMBLE_CHIPS + 2 * SIDE]; options.antennas],
            products: vec![Complex32::ZERO; PREAMBLE_CHIPS],
            sums: Vec::new(),
            spectrum: Vec::new(),
        }
    }

    /// The statistic that a single path must reach.
    pub fn threshold(&self) -> f32 {
        self.thresholds[0]
    }

    pub fn examine(&mut self, history: &History, candidate: Candidate) -> Decision {
        let Candidate { position, signature, band_hz, .. } = candidate;
        self.tune(signature, band_hz);
        self.read(history, position, 0.0);
        let freq_offset_hz = self.best_frequency(band_hz);
        self.tune(signature, freq_offset_hz);
        let shift = self.best_shift(history, candidate);
        self.read(history, position, shift);
        let (mut all, mut cluster) = (Metrics::default(), [0.0; CLUSTER]);
        for antenna in 0..self.chips.len() {
            let one = self.measure(antenna);
            for (sum, paths) in cluster.iter_mut().zip(one.paths.windows(CLUSTER)) {
                *sum += paths.iter().sum::<f32>() / one.colour;
            }
            all.add(&one);
        }
        if !(all.paths[SIDE] > self.thresholds[0]
            || cluster.iter().any(|&s| s > self.thresholds[1]))
        {
            return Decision::Noise;
        }
        if all.is_false_peak(self.thresholds[0]) {
            return Decision::FalsePeak;
        }
        Decision::Preamble(Preamble {
            signature,
            start_chip: position as f64 / 2.0 + shift,
            freq_offset_hz,
            power: f64::from(all.signal) / self.chips.len() as f64,
            ecn0_db: power_to_db(f64::from(all.signal / all.rest.max(1e-5 * all.signal))),
        })
    }

    fn tune(&mut self, signature: Signature, hz: f64) {
        let signs = signature.chips();
        let chips = self.template.iter_mut().zip(&self.code).enumerate();
        chips.for_each(|(n, (chip, code))| *chip = code * signs[n % signs.len()]);
        mix(&mut self.template, Complex32::ONE, hz);
    }

    /// Takes the chips of a preamble that starts `shift` chips after `position`.
    fn read(&mut self, history: &History, position: i64, shift: f64) {
        for (chips, samples) in self.chips.iter_mut().zip(history.from(position - MARGIN)) {
            interpolate_chips(samples, MARGIN as f64 / 2.0 - SIDE as f64 + shift, chips);
        }
    }

    /// The frequency near the template's, `band_hz`, at which the correlation is strongest.
    fn best_frequency(&mut self, band_hz: f64) -> f64 {
        const STEP_HZ: f64 = BIN_HZ / 4.0;
        self.sums.clear();
        for chips in &self.chips {
            correlate(chips, &[SIDE], &self.template, PART_CHIPS, &mut self.sums);
        }
        let lowest = (band_hz - 0.6 * BAND_HZ).max(-self.reach_hz);
        let steps = ((band_hz + 0.6 * BAND_HZ).min(self.reach_hz) - lowest) / STEP_HZ;
        let hz = |step: f64| lowest + (step - 1.0) * STEP_HZ;
        self.spectrum.clear();
        self.spectrum.extend((0..steps as usize + 3).map(|step| {
            let phasor = phasor_at(hz(step as f64) - band_hz, PART_CHIPS as f64);
            let sum =
                |parts: &[Complex32]| parts.iter().fold(Complex32::ZERO, |s, p| s * phasor + p);
            self.sums.chunks(PARTS).map(|parts| sum(parts).norm_sqr()).sum::<f32>().sqrt()
        }));
        let best = argmax(&self.spectrum[1..self.spectrum.len() - 1]) + 1;
        hz(best as f64
            + parabolic_peak([best - 1, best, best + 1].map(|step| self.spectrum[step])).0)
    }

    /// The chips from the candidate's position to the top of the correlation's peak.
    fn best_shift(&mut self, history: &History, candidate: Candidate) -> f64 {
        let steps =
            if candidate.statistic > FINE_TIMING_STATISTIC { &[0.5, 0.15][..] } else { &[0.5] };
        let (position, mut shift) = (candidate.position, 0.0);
        for &step in steps {
            let sizes = [-step, 0.0, step].map(|offset| {
                self.read(history, position, shift + offset);
                self.sums.clear();
                for chips in &self.chips {
                    correlate(chips, &[SIDE], &self.template, PREAMBLE_CHIPS, &mut self.sums);
                }
                self.sums.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt()
            });
            shift += step * parabolic_peak(sizes).0;
        }
        shift
    }

    fn measure(&mut self, antenna: usize) -> Metrics {
        const QUARTER: usize = PREAMBLE_CHIPS / 4;
        let (all, sums) = (&self.chips[antenna], &mut self.sums);
        let chips = &all[SIDE..][..PREAMBLE_CHIPS];
        let total = energy(chips);
        if !total.is_normal() {
            return Metrics { colour: 1.0, ..Metrics::default() };
        }
        sums.clear();
        let lags: [_; 2 * SIDE + 1] = std::array::from_fn(|lag| lag);
        correlate(all, &lags, &self.template, PREAMBLE_CHIPS, sums);
        let paths: [_; 2 * SIDE + 1] = std::array::from_fn(|lag| sums[lag]);
        sums.clear();
        correlate(all, &lags[..SIDE], chips, PREAMBLE_CHIPS, sums);
        // The sum bounds the largest eigenvalue of the noise's covariance over a cluster.
        let autocorrelation =
            |lag: usize| (sums[SIDE - lag].norm() / total - WHITE_CORRELATION).max(0.0);
        let colour = 1.0
            + autocorrelation(1)
            + autocorrelation(2)
            + autocorrelation(1).max(autocorrelation(3));

        multiply_conjugate(chips, &self.template, &mut self.products);
        sums.clear();
        correlate(&self.products, &[0], &self.to_imaginary, PREAMBLE_CHIPS, sums);
        let (middle, early) = (paths[SIDE], moments(&self.products[..QUARTER], Complex32::ZERO).0);
        // All the power of another preamble can fall in the phase of the peak, and not just half.
        let squares: Complex32 = self.products.iter().map(|product| product * product).sum();
        let real = (squares / total * Complex32::cis(-2.0 * middle.arg())).re.max(0.0);
        let noise = total * (1.0 + real);
        let signal = (middle / PREAMBLE_CHIPS as f32).norm_sqr();
        Metrics {
            paths: paths.map(|path| path.norm_sqr() / noise),
            colour,
            early: (early * middle.conj()).re / noise,
            imaginary: (sums[0] * middle.conj()).re / noise,
            late: (middle - early).norm_sqr() / (0.75 * noise),
            real,
            signal,
            rest: total / PREAMBLE_CHIPS as f32 - signal,
        }
    }
}
