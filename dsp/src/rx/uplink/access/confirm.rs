//! The close look at a candidate: its exact time and frequency, and whether it is a preamble.

use super::sieve::{BAND_HZ, Candidate};
use super::{AccessOptions, Preamble, threshold};
use crate::Complex32;
use crate::codes::{PREAMBLE_CHIPS, PreambleScrambling, Signature};
use crate::kernel::filter::{moments, rotate};
use crate::kernel::search::{correlate, multiply_conjugate};
use crate::rx::peak::{highest, vertex};
use crate::rx::uplink::history::History;
use crate::signal::interpolate_chips;
use crate::time::CHIP_RATE;
use crate::units::power_to_db;
use std::f64::consts::TAU;

/// Chips in a partial correlation, which stays coherent across a band.
const PART: usize = 128;
const PARTS: usize = PREAMBLE_CHIPS / PART;
/// The frequency offset that turns a preamble once.
const BIN_HZ: f64 = CHIP_RATE / PREAMBLE_CHIPS as f64;
/// Paths a chip apart whose powers are added: a delay spread of 0.8 µs, as in cases 3 and 4.
const CLUSTER: usize = 4;
/// Chips read to each side of a preamble.
const SIDE: usize = CLUSTER - 1;
/// Samples that the history must hold to each side of a candidate's preamble.
pub(super) const MARGIN: i64 = 32;

pub(super) enum Verdict {
    Preamble(Preamble),
    /// Too weak.
    Noise,
    /// Strong enough, but the mark of another signal.
    Impostor,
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

/// What one antenna holds. Powers and products are divided by their mean in noise.
#[derive(Default)]
struct Evidence {
    /// The power at each lag, a chip apart, with the candidate's in the middle.
    paths: [f32; 2 * SIDE + 1],
    /// How much the colour of the noise can raise a cluster's power.
    colour: f32,
    /// The parts of the middle path's power that the first quarter and the imaginary code bear out.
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

impl Evidence {
    /// Adds what another antenna says of the middle path.
    fn add(&mut self, other: &Self) {
        self.paths[SIDE] += other.paths[SIDE];
        (self.early, self.late) = (self.early + other.early, self.late + other.late);
        (self.signal, self.rest) = (self.signal + other.signal, self.rest + other.rest);
        self.imaginary += other.imaginary;
        self.real = self.real.max(other.real);
    }

    fn is_impostor(&self, threshold: f32) -> bool {
        /// The threshold for about one false alarm in a million windows.
        const WARY: f32 = 28.0;
        // A DPCH or a PCPCH message of the same code number matches both parts of the complex code,
        // and the codes of two numbers that differ in one bit agree in many early chips.
        let (complex, early) = (self.imaginary / self.paths[SIDE], self.early / self.paths[SIDE]);
        // A fade can make a preamble early too. So that test is strict only where false alarms must
        // be rare, or while some strong preamble is there.
        let strict = threshold > WARY || self.real > 0.06;
        let uneven = if strict { complex + 2.0 * (early - 0.25) > 0.42 } else { early > 0.65 };
        complex > 0.5 || uneven && self.late < threshold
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

    pub fn examine(&mut self, history: &History, candidate: Candidate) -> Verdict {
        let Candidate { position, signature, band_hz, .. } = candidate;
        self.tune(signature, band_hz);
        self.read(history, position, 0.0);
        let freq_offset_hz = self.best_frequency(band_hz);
        self.tune(signature, freq_offset_hz);
        let shift = self.best_shift(history, candidate);
        self.read(history, position, shift);
        let (mut all, mut cluster) = (Evidence::default(), [0.0; CLUSTER]);
        for antenna in 0..self.chips.len() {
            let one = self.weigh(antenna);
            for (sum, paths) in cluster.iter_mut().zip(one.paths.windows(CLUSTER)) {
                *sum += paths.iter().sum::<f32>() / one.colour;
            }
            all.add(&one);
        }
        if !(all.paths[SIDE] > self.thresholds[0]
            || cluster.iter().any(|&s| s > self.thresholds[1]))
        {
            return Verdict::Noise;
        }
        if all.is_impostor(self.thresholds[0]) {
            return Verdict::Impostor;
        }
        Verdict::Preamble(Preamble {
            signature,
            start_chip: position as f64 / 2.0 + shift,
            freq_offset_hz,
            power: f64::from(all.signal) / self.chips.len() as f64,
            ecn0_db: power_to_db(f64::from(all.signal / all.rest.max(1e-5 * all.signal))),
        })
    }

    fn tune(&mut self, signature: Signature, hz: f64) {
        self.template.copy_from_slice(&self.code);
        modulate(&mut self.template, signature.chips(), hz);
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
            correlate(chips, &[SIDE], &self.template, PART, &mut self.sums);
        }
        let lowest = (band_hz - 0.6 * BAND_HZ).max(-self.reach_hz);
        let steps = ((band_hz + 0.6 * BAND_HZ).min(self.reach_hz) - lowest) / STEP_HZ;
        let hz = |step: f64| lowest + (step - 1.0) * STEP_HZ;
        self.spectrum.clear();
        self.spectrum.extend((0..steps as usize + 3).map(|step| {
            let angle = TAU * (hz(step as f64) - band_hz) * PART as f64 / CHIP_RATE;
            let turn = Complex32::cis(angle as f32);
            let sum = |parts: &[Complex32]| parts.iter().fold(Complex32::ZERO, |s, p| s * turn + p);
            self.sums.chunks(PARTS).map(|parts| sum(parts).norm_sqr()).sum::<f32>().sqrt()
        }));
        let best = highest(&self.spectrum[1..self.spectrum.len() - 1]) + 1;
        hz(best as f64 + vertex([best - 1, best, best + 1].map(|step| self.spectrum[step])).0)
    }

    /// The chips from the candidate's position to the top of the correlation's peak.
    fn best_shift(&mut self, history: &History, candidate: Candidate) -> f64 {
        // Below this statistic, noise moves the peak by more than the first step errs.
        let steps = if candidate.statistic > 100.0 { &[0.5, 0.15][..] } else { &[0.5] };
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
            shift += step * vertex(sizes).0;
        }
        shift
    }

    fn weigh(&mut self, antenna: usize) -> Evidence {
        const QUARTER: usize = PREAMBLE_CHIPS / 4;
        let (all, sums) = (&self.chips[antenna], &mut self.sums);
        let chips = &all[SIDE..][..PREAMBLE_CHIPS];
        let energy = moments(chips, Complex32::ZERO).1;
        if !energy.is_normal() {
            return Evidence { colour: 1.0, ..Evidence::default() };
        }
        sums.clear();
        let lags: [_; 2 * SIDE + 1] = std::array::from_fn(|lag| lag);
        correlate(all, &lags, &self.template, PREAMBLE_CHIPS, sums);
        let paths: [_; 2 * SIDE + 1] = std::array::from_fn(|lag| sums[lag]);
        sums.clear();
        correlate(all, &lags[..SIDE], chips, PREAMBLE_CHIPS, sums);
        // The white noise's own scatter is left out. The sum bounds the largest eigenvalue.
        let likeness = |lag: usize| (sums[SIDE - lag].norm() / energy - 0.03).max(0.0);
        let colour = 1.0 + likeness(1) + likeness(2) + likeness(1).max(likeness(3));

        multiply_conjugate(chips, &self.template, &mut self.products);
        sums.clear();
        correlate(&self.products, &[0], &self.to_imaginary, PREAMBLE_CHIPS, sums);
        let (middle, early) = (paths[SIDE], moments(&self.products[..QUARTER], Complex32::ZERO).0);
        // All the power of another preamble can fall in the phase of the peak, and not just half.
        let squares: Complex32 = self.products.iter().map(|product| product * product).sum();
        let real = (squares / energy * Complex32::cis(-2.0 * middle.arg())).re.max(0.0);
        let noise = energy * (1.0 + real);
        let signal = (middle / PREAMBLE_CHIPS as f32).norm_sqr();
        Evidence {
            paths: paths.map(|path| path.norm_sqr() / noise),
            colour,
            early: (early * middle.conj()).re / noise,
            imaginary: (sums[0] * middle.conj()).re / noise,
            late: (middle - early).norm_sqr() / (0.75 * noise),
            real,
            signal,
            rest: energy / PREAMBLE_CHIPS as f32 - signal,
        }
    }
}

/// Multiplies `chips` by a repeating pattern of `signs`, and moves them up by `hz`.
pub(super) fn modulate(chips: &mut [Complex32], signs: [f32; 16], hz: f64) {
    let turn = |chips: usize| Complex32::cis((TAU * hz * chips as f64 / CHIP_RATE) as f32);
    let within: [_; 64] = std::array::from_fn(|chip| turn(chip) * signs[chip % 16]);
    for (index, piece) in chips.chunks_mut(within.len()).enumerate() {
        rotate(piece, turn(index * within.len()), &within);
    }
}
