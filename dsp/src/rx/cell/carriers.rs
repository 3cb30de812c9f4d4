//! Finds carriers that the power spectrum does not show: between stronger signals, or under noise.
//!
//! Both tests use short-time spectra with every bin normalised to the same magnitude, so that a
//! strong neighbour counts for no more than noise does.
//!
//! - A signal of chips is cyclostationary: its two roll-off slopes, which lie a chip rate apart,
//!   are correlated. That holds in any fading, and one frame shows it down to an SNR of about -10
//!   dB.
//! - A cell's P-CPICH and SCH repeat in every frame. In a steady channel, 100 ms show that down to
//!   an Ec/Io of about -23 dB.

use crate::Complex32;
use crate::kernel::search::multiply_conjugate;
use crate::signal::pulse::channel_response;
use crate::signal::{Fft, argmax, energy, median, phasor_at};
use crate::time::{CHIP_RATE, FRAME_CHIPS};
use crate::units::SampleRate;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// The widest bin. A segment then has 128 chips, and 30 ppm move it by 10 of them in 100 ms.
const BIN_HZ: f64 = 30e3;
const MAX_FRAMES: usize = 10;
/// The parts of a frame over which the slopes are summed coherently: 2 ms, good to 200 Hz.
const FRAME_DWELLS: usize = 5;
/// From the middle of a slope to either end, with a roll-off of 0.22.
const SLOPE_HZ: f64 = 0.11 * CHIP_RATE;
/// Bins 60 dB under the mean power hold only the window's leakage, and are not scaled up.
const LEAKAGE_FLOOR: f32 = 1e-6;
/// How much more a sum over bins varies than if they were independent, behind a Hann window.
const BIN_CORRELATION: f32 = 1.7;
/// The threshold of both tests, in standard deviations of noise. The repetition is tried at about
/// 10⁵ clocks, phases and centres, so noise passes once in 300 searches. That costs only time.
const MIN_DEVIATIONS: f32 = 5.5;
/// A tone repeats too, so a bin's repeating power is limited to so many times the median around it
/// (empirical).
const TONE_LIMIT: f32 = 3.0;
/// Phases of the carrier from one frame to the next that are tried.
const PHASES: usize = 32;
/// The share of the repeating power that each half of a carrier must have. It is well under a half,
/// since multipath tilts the spectrum (empirical).
const MIN_SIDE_SHARE: f32 = 0.1;
/// If more than this share repeats, a true carrier would have passed the slope test. One that has
/// not is the distortion or the rounding error of another (empirical).
const MAX_REPEATING_SHARE: f32 = 0.15;
/// The most carriers that the repetition alone may give. A looped recording repeats everywhere.
const MAX_REPEATING: usize = 3;
/// Networks put carriers at least 4.2 MHz apart. At 3.84 MHz lies the image that a pulse leaves.
const MIN_SPACING_HZ: f64 = 4.1e6;
/// What repeats this near to another carrier, and fails the slope test, is that one's spectral
/// regrowth.
const SKIRT_HZ: f64 = 4.45e6;

/// The centres of the carriers in the first 100 ms of `samples`, to about 200 kHz, but for those
/// that are `known`. Their clocks may be off by `max_clock_ppm`.
pub fn find_carriers(
    samples: &[Complex32],
    rate: SampleRate,
    max_clock_ppm: f64,
    known: &[f64],
) -> Vec<f64> {
    let (bins, mut found) = (FrequencyGrid::new(rate), known.to_vec());
    if bins.free_centres(known).is_empty() {
        return Vec::new();
    }
    let Some(sums) = Correlations::of(samples, bins) else { return Vec::new() };
    while let Some(centre) = sums.by_slopes(&bins.free_centres(&found)) {
        found.push(bins.hz(centre));
    }
    let mut tried = found.clone();
    for _ in 0..MAX_REPEATING {
        let Some(profile) = sums.repetition(&tried, 1e-6 * max_clock_ppm) else { break };
        let centre = bins.best_fit(&profile, &bins.free_centres(&tried));
        let is_apart = found.iter().all(|hz| (bins.hz(centre) - hz).abs() > SKIRT_HZ);
        tried.push(bins.hz(centre));
        // The slope of a carrier beyond the band repeats too, but fills only one side.
        let band = bins.around(centre, CHIP_RATE / 2.0);
        let sides = [band.start..centre, centre..band.end];
        let [lower, upper] = sides.map(|side| profile[side].iter().sum::<f32>());
        let is_weak = lower + upper < MAX_REPEATING_SHARE * sums.products * band.len() as f32;
        if is_apart && is_weak && lower.min(upper) > MIN_SIDE_SHARE * (lower + upper) {
            found.push(bins.hz(centre));
        }
    }
    found.split_off(known.len())
}

/// The bins of a transform, from the lowest frequency up.
#[derive(Clone, Copy)]
struct FrequencyGrid {
    rate: SampleRate,
    count: usize,
}

impl FrequencyGrid {
    fn new(rate: SampleRate) -> Self {
        Self { rate, count: ((rate.hz() / BIN_HZ).ceil() as usize).next_power_of_two() }
    }

    fn hz(self, bin: usize) -> f64 {
        (bin as f64 / self.count as f64 - 0.5) * self.rate.hz()
    }

    /// How many bins span `hz`.
    fn across(self, hz: f64) -> usize {
        (hz / self.rate.hz() * self.count as f64).round() as usize
    }

    /// The bins within `hz` of `centre`.
    fn around(self, centre: usize, hz: f64) -> Range<usize> {
        centre.saturating_sub(self.across(hz))..self.count.min(centre + self.across(hz) + 1)
    }

    /// The one of `centres` at which a carrier's spectrum best matches `profile`.
    fn best_fit(self, profile: &[f32], centres: &[usize]) -> usize {
        let fit = |&centre: &usize| -> f32 {
            let shape =
                (0..self.count).map(|bin| channel_response(self.hz(bin) - self.hz(centre)) as f32);
            shape.zip(profile).map(|(shape, value)| shape * value).sum()
        };
        centres[argmax(&centres.iter().map(fit).collect::<Vec<_>>())]
    }

    /// Where a carrier fits within the samples' band and beside the `known` ones.
    fn free_centres(self, known: &[f64]) -> Vec<usize> {
        let is_free = |&bin: &usize| {
            self.hz(bin).abs() < (self.rate.hz() - CHIP_RATE) / 2.0
                && known.iter().all(|hz| (self.hz(bin) - hz).abs() > MIN_SPACING_HZ)
        };
        (0..self.count).filter(is_free).collect()
    }
}

/// What the two tests need of the samples.
struct Correlations {
    bins: FrequencyGrid,
    /// For each centre, the power of the correlation between the slopes, over all dwells. Noise
    /// gives each dwell a mean of 1.
    slopes: Vec<f32>,
    dwells: usize,
    /// For each distance in frames and each bin, the sum of the products of frames that far apart.
    repeats: Vec<Vec<Complex32>>,
    /// How many products a bin has, over all distances.
    products: f32,
}

impl Correlations {
    /// None if the samples are silent, or shorter than a segment for each dwell.
    fn of(samples: &[Complex32], bins: FrequencyGrid) -> Option<Self> {
        let (size, frame) = (bins.count, bins.rate.per_chip() * FRAME_CHIPS as f64);
        let frames = (((samples.len() as f64 + 0.5) / frame) as usize).clamp(1, MAX_FRAMES);
        let samples = &samples[..samples.len().min((frames as f64 * frame) as usize + 1)];
        let segments = (frame as usize - 1).min(samples.len()) / size / FRAME_DWELLS;
        let power = energy(samples) / samples.len() as f32;
        if segments == 0 || !power.is_normal() {
            return None;
        }
        // Alternating signs put 0 Hz in the middle bin.
        let scale = (power * size as f32).sqrt().recip();
        let hann = |n: usize| (PI * n as f64 / size as f64).sin().powi(2) as f32 * scale;
        let window: Vec<_> = (0..size).map(|n| hann(n) * [1.0, -1.0][n % 2]).collect();
        // A frame may start between two samples, which is a slope of the phase across the bins.
        let start = |index: usize| (index as f64 * frame) as usize;
        let early = |index: usize| (start(index) as f64 - index as f64 * frame) / bins.rate.hz();
        let delay = |n: usize| Complex32::cis((-TAU * bins.hz(n % size) * early(n / size)) as f32);
        let delays: Vec<_> = (0..frames * size).map(delay).collect();

        let zeros = |count: usize| vec![Complex32::ZERO; count];
        let (mut spectra, mut fft) = (zeros(frames * size), Fft::new(size));
        let (mut products, mut pairs) = (zeros(size), zeros(frames * size));
        let mut sums = Self {
            bins,
            slopes: vec![0.0; size],
            dwells: frames * FRAME_DWELLS,
            repeats: vec![zeros(size); frames - 1],
            products: (FRAME_DWELLS * segments * frames * (frames - 1) / 2) as f32,
        };
        let apart = bins.across(CHIP_RATE);
        for segment in 0..FRAME_DWELLS * segments {
            for (index, spectrum) in spectra.chunks_exact_mut(size).enumerate() {
                let run = samples[start(index) + segment * size..].iter().zip(&window);
                spectrum.iter_mut().zip(run).for_each(|(bin, (x, weight))| *bin = x * weight);
            }
            fft.forward(&mut spectra);
            for (bin, delay) in spectra.iter_mut().zip(&delays) {
                *bin *= delay * (bin.norm_sqr() + LEAKAGE_FLOOR).sqrt().recip();
            }
            let clock = phasor_at(-CHIP_RATE, (segment * size) as f64 / bins.rate.per_chip());
            for (index, spectrum) in spectra.chunks_exact(size).enumerate() {
                multiply_conjugate(&spectrum[apart..], spectrum, &mut products);
                let centres = pairs[index * size + apart / 2..].iter_mut();
                centres.zip(&products[..size - apart]).for_each(|(sum, x)| *sum += x * clock);
                let later = spectra.chunks_exact(size).skip(index + 1);
                for (repeats, later) in sums.repeats.iter_mut().zip(later) {
                    multiply_conjugate(later, spectrum, &mut products);
                    repeats.iter_mut().zip(&products).for_each(|(sum, x)| *sum += x);
                }
            }
            if (segment + 1) % segments == 0 {
                pairs.chunks_exact(size).for_each(|pairs| sums.add_dwell(pairs, segments));
                pairs.fill(Complex32::ZERO);
            }
        }
        sums.limit_tones();
        Some(sums)
    }

    /// `pairs` has the product of the two bins around each centre, summed over so many `segments`.
    fn add_dwell(&mut self, pairs: &[Complex32], segments: usize) {
        let reach = self.bins.across(SLOPE_HZ);
        let weight = |n: usize| (PI * (n as f64 + 0.5) / (2 * reach + 1) as f64).sin() as f32;
        let weights: Vec<_> = (0..=2 * reach).map(weight).collect();
        let noise = BIN_CORRELATION * segments as f32 * (reach as f32 + 0.5);
        for (power, pairs) in self.slopes[reach..].iter_mut().zip(pairs.windows(weights.len())) {
            let sum: Complex32 = pairs.iter().zip(&weights).map(|(x, weight)| x * weight).sum();
            *power += sum.norm_sqr() / noise;
        }
    }

    fn limit_tones(&mut self) {
        let power = |bin: usize| self.repeats.iter().map(|sums| sums[bin].norm_sqr()).sum::<f32>();
        let powers: Vec<_> = (0..self.bins.count).map(power).collect();
        for (bin, power) in powers.iter().enumerate() {
            let near = powers[self.bins.around(bin, 2.0 * SLOPE_HZ)].iter().copied();
            let scale = (TONE_LIMIT * median(near) / power).sqrt().min(1.0);
            self.repeats.iter_mut().for_each(|sums| sums[bin] *= scale);
        }
    }

    /// The one of `centres` whose slopes correlate best, if that passes the threshold.
    fn by_slopes(&self, centres: &[usize]) -> Option<usize> {
        let dwells = self.dwells as f32;
        // The last term is for the long tail of a sum of few exponential values.
        let min = dwells + MIN_DEVIATIONS * dwells.sqrt() + MIN_DEVIATIONS;
        let is_peak = |&&centre: &&usize| {
            let near = &self.slopes[self.bins.around(centre, SLOPE_HZ)];
            near.iter().all(|&power| power <= self.slopes[centre])
        };
        let best = centres
            .iter()
            .filter(is_peak)
            .max_by(|&&a, &&b| self.slopes[a].total_cmp(&self.slopes[b]));
        best.copied().filter(|&centre| self.slopes[centre] > min)
    }

    /// The correlation between frames in each bin, at the clock and the phase that are best for
    /// some carrier clear of the `known` ones. None if that does not pass the threshold.
    fn repetition(&self, known: &[f64], max_clock: f64) -> Option<Vec<f32>> {
        let (bins, centres) = (self.bins, self.bins.free_centres(known));
        let is_clear =
            |bin| known.iter().all(|hz| (bins.hz(bin) - hz).abs() > CHIP_RATE / 2.0 + SLOPE_HZ);
        let clear: Vec<_> = (0..bins.count).map(|bin| f32::from(u8::from(is_clear(bin)))).collect();
        // A step of the clock moves the last frame by a third of a chip.
        let step = 1.0 / (3 * self.repeats.len().max(1) * FRAME_CHIPS) as f64;
        let steps = (max_clock / step).round() as i32;
        let phasor = |phase: usize| Complex32::cis((TAU * phase as f64 / PHASES as f64) as f32);
        let phasors: [_; PHASES] = std::array::from_fn(phasor);
        // The real part of the sum over the distances, with distance n multiplied by `phasor`ⁿ.
        let combined = |terms: &mut dyn DoubleEndedIterator<Item = Complex32>,
                        phasor: Complex32| {
            terms.rfold(Complex32::ZERO, |sum, term| (sum + term) * phasor).re
        };
        let deviation =
            (BIN_CORRELATION * self.products * bins.across(CHIP_RATE) as f32 / 2.0).sqrt();
        let (mut best, mut profile) = (MIN_DEVIATIONS * deviation, Vec::new());
        for clock in (-steps..=steps).map(|index| f64::from(index) * step) {
            let aligned = self.aligned(clock, &clear);
            for &centre in centres.iter().step_by(bins.across(SLOPE_HZ / 2.0)) {
                let band = bins.around(centre, CHIP_RATE / 2.0);
                let totals: Vec<Complex32> =
                    aligned.iter().map(|sums| sums[band.clone()].iter().sum()).collect();
                for phasor in phasors {
                    let height = combined(&mut totals.iter().copied(), phasor);
                    if height > best {
                        let at = |bin| combined(&mut aligned.iter().map(|sums| sums[bin]), phasor);
                        (best, profile) = (height, (0..bins.count).map(at).collect());
                    }
                }
            }
        }
        (!profile.is_empty()).then_some(profile)
    }

    /// The repeats, times `weights`, with the delays that `clock` causes taken out.
    fn aligned(&self, clock: f64, weights: &[f32]) -> Vec<Vec<Complex32>> {
        let phasor = |bin| phasor_at(-self.bins.hz(bin), clock * FRAME_CHIPS as f64);
        let steps: Vec<_> = (0..self.bins.count).map(phasor).collect();
        let mut phasors: Vec<_> = weights.iter().map(Complex32::from).collect();
        let align = |sums: &Vec<Complex32>| {
            phasors.iter_mut().zip(&steps).for_each(|(phasor, step)| *phasor *= step);
            sums.iter().zip(&phasors).map(|(sum, phasor)| sum * phasor).collect()
        };
        self.repeats.iter().map(align).collect()
    }
}
