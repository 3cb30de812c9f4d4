//! Tests one candidate lag: whether two frames of pilots there add up coherently at some frequency.

use super::candidate::{Acquisition, Candidate, Strength};
use super::drift;
use super::squares::SquaringDetector;
use super::symbols::{Grid, Parts, SYMBOLS, Symbols};
use crate::Complex32;
use crate::bits::level;
use crate::kernel::filter::add_powers;
use crate::kernel::rake::SYMBOL_CHIPS;
use crate::order::Order;
use crate::physical::uplink::control::SLOT_BITS;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::dpch::cycle::FormatCycle;
use crate::rx::uplink::rake::{Descrambling, FRAME};
use crate::signal::{Fft, History, detection_statistic};
use crate::time::CHIP_RATE;
use std::ops::Range;

const BINS: usize = 512;
const BIN_HZ: f64 = CHIP_RATE / (SYMBOL_CHIPS * BINS) as f64;
/// The bands that the pilots' power may spread over, in bins: a Doppler shift of up to 530 Hz.
const WIDTHS: [usize; 4] = [1, 6, 18, 36];
/// The detection statistic that a signal must reach. A window has about e²⁰ hypotheses, so noise
/// passes in one of 10⁹.
const THRESHOLD: f32 = 41.0;
/// The same where the differential search has already proved the lag: for a long code, and for a
/// short one. Noise gives about 7 at the best frequency, and 12 at the best start of a frame.
const MIN_THRESHOLD: [f32; 2] = [15.0, 22.0];
/// The same for the squares of the data, which have more frequencies.
const MIN_SQUARES: f32 = 20.0;
/// Adding the differential search's statistic to the pilots' raises the false-alarm rate by about e
/// to this power, so it is subtracted.
const SUM_PENALTY: f32 = 5.0;
/// Pilots below this give neither a reliable coarse frequency nor one frame's timing (empirical).
const MIN_STRONG_STATISTIC: f32 = 120.0;
/// The coarse frequencies that are then tried lie so far apart, which loses 0.8 dB at most.
const COARSE_STEP_HZ: f64 = 7e3;
/// Other lags that are measured, to estimate the level of the signal's side lobes.
const REFERENCE_LAGS: usize = 32;
/// A short code's power over that level, from which the CRCs decide (empirical). One of eight equal
/// users has about 32, and another short code's best lag about 16.
const LIKELY_RATIO: f32 = 12.0;
/// The same, from which it is certain (empirical: `false_locks_are_as_rare_as_stated`).
const CERTAIN_RATIO: f32 = 60.0;
/// Strong pilots at a lag below this in the differential search may be cross-correlation from
/// another short code. One of eight equal users has 6 standard deviations or more.
const MIN_OWN_DEVIATIONS: f32 = 5.5;
/// A long code's reference lags hold only noise if they have less than this times its power
/// (empirical).
const MAX_WHITE_RATIO: f32 = 1.4;

/// A hypothesis: the frames' formats, their timing, and a band of frequencies.
#[derive(Clone, Copy, Debug, Default)]
struct Hypothesis {
    run: usize,
    /// The place in its frame of the first symbol.
    symbol: usize,
    first_bin: usize,
    width: usize,
}

/// The best hypothesis at one coarse frequency.
#[derive(Clone, Copy, Debug)]
struct Detection {
    hypothesis: Hypothesis,
    metric: f32,
    /// The independent terms in its band.
    terms: f32,
    fine_hz: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Verifier {
    code: Descrambling,
    short: bool,
    /// For each run of three frames, each symbol's level if it is a pilot and else 0.
    pilots: Vec<Vec<f32>>,
    squaring: Option<SquaringDetector>,
    range_hz: f64,
    fft: Fft,
}

impl Verifier {
    pub fn new(code: &Descrambling, short: bool, cycle: &FormatCycle, range_hz: f64) -> Self {
        let pilot = |format: FrameFormat, symbol: usize| {
            let slot = symbol / SLOT_BITS;
            let sent = format.amplitudes().0 > 0.0 && !format.gap.slots().contains(&slot);
            format
                .fields
                .pilot_bits(slot)
                .nth(symbol % SLOT_BITS)
                .filter(|_| sent)
                .map_or(0.0, level)
        };
        let pilots = |run: &[FrameFormat; 3]| {
            (0..3 * SYMBOLS).map(|n| pilot(run[n / SYMBOLS], n % SYMBOLS)).collect()
        };
        Self {
            code: code.clone(),
            short,
            pilots: cycle.runs().iter().map(pilots).collect(),
            squaring: SquaringDetector::new(cycle.commonest()).filter(|_| !short),
            range_hz,
            fft: Fft::new(BINS),
        }
    }

    /// The grid near `grid` of a signal whose clock is far off, if it is.
    pub fn fast_drift(&self, history: &History, grid: Grid) -> Option<Grid> {
        drift::fast_drift(history, &self.code, grid, self.range_hz)
    }

    /// Tests whether the chips of `span` hold frames on `grid`, which lies near `candidate`, give or
    /// take whole periods of the code.
    pub fn verify(
        &mut self,
        history: &History,
        grid: Grid,
        span: &Range<f64>,
        candidate: Candidate,
    ) -> Option<Acquisition> {
        let symbols = grid.within(span);
        let parts = Parts::new(history, &self.code, grid, symbols.clone());
        let place = symbols.start.rem_euclid(SYMBOLS as i64) as usize;
        let differential = candidate.deviations.powi(2) / 2.0 - SUM_PENALTY;
        let threshold =
            (THRESHOLD - differential).clamp(MIN_THRESHOLD[usize::from(self.short)], THRESHOLD);
        let estimate = parts.coarse_hz(self.range_hz);
        let steps = (self.range_hz / COARSE_STEP_HZ).round() as i32;
        let others = (-steps..=steps).map(|step| f64::from(step) * COARSE_STEP_HZ);
        let mut best: Option<(Detection, f64, Symbols, Vec<f32>)> = None;
        for coarse_hz in estimate.into_iter().chain(others.filter(|_| differential > 0.0)) {
            let best_metric = best.as_ref().map_or(threshold, |best| best.0.metric);
            if best_metric > MIN_STRONG_STATISTIC {
                break;
            }
            let raw = parts.symbols(coarse_hz);
            let scales: Vec<_> = raw.iter().map(|symbols| noise_scale(symbols)).collect();
            if let Some(detection) = self.detect(&limited(&raw, &scales), place, best_metric) {
                best = Some((detection, coarse_hz, raw, scales));
            }
        }
        let found = |symbol: usize, hz, weak, certain| {
            let start = grid.chip(symbols.start - symbol as i64);
            let start = start + candidate.drift * (start + FRAME / 2.0 - grid.pivot) / FRAME;
            Acquisition { starts: vec![start], drift: candidate.drift, hz, weak, certain }
        };
        if candidate.strength > Strength::Weak
            && best.as_ref().is_none_or(|best| best.0.metric < THRESHOLD)
            && let Some(squaring) = &mut self.squaring
        {
            let (metric, hz) =
                squaring.detect((history, &self.code), (grid, symbols.clone()), self.range_hz);
            if metric > threshold.max(MIN_SQUARES) {
                return Some(found(place, hz, true, true));
            }
        }
        let (Detection { hypothesis, metric, terms, fine_hz }, coarse_hz, raw, scales) = best?;
        let proven = candidate.strength == Strength::Certain;
        let certain = proven || {
            let own = self.band_power(&raw, &scales, hypothesis);
            let reference = |n: usize| {
                // A long code's reference lags lie beyond its paths. A short code's must overlap
                // its symbols.
                let away = if self.short { 8 + n / 2 * 4 } else { 300 + n / 2 * 7 } as f64;
                let grid = Grid { start: grid.start + [away, -away][n % 2], ..grid };
                let parts = Parts::new(history, &self.code, grid, symbols.clone());
                self.band_power(&parts.symbols(coarse_hz), &scales, hypothesis)
            };
            let references = (0..REFERENCE_LAGS).map(reference).collect();
            let is_other_code = self.short
                && metric > MIN_STRONG_STATISTIC
                && (1.0..MIN_OWN_DEVIATIONS).contains(&candidate.deviations);
            self.stands_out(own, references, terms)? && !is_other_code
        };
        let mut found =
            found(hypothesis.symbol, coarse_hz + fine_hz, metric < MIN_STRONG_STATISTIC, certain);
        // Under a short code, a compressed frame's pilots are a normal frame's one symbol earlier.
        if self.short && self.pilots.len() > 1 {
            found
                .starts
                .extend([-1.0, 1.0].map(|shift| found.starts[0] + shift * SYMBOL_CHIPS as f64));
        }
        Some(found)
    }

    /// The best hypothesis, if its metric is above `best_metric`.
    fn detect(
        &mut self,
        symbols: &Symbols,
        place: usize,
        mut best_metric: f32,
    ) -> Option<Detection> {
        // Where only part of the span holds anything, neighbouring bins are more alike.
        let noises = symbols.iter().flatten().map(|symbol| symbol.1);
        let squares: f32 = noises.clone().map(|noise| noise * noise).sum();
        let spread =
            (8.0 / 7.0 * noises.sum::<f32>().powi(2) / squares.max(1e-9) / BINS as f32).max(0.0);
        let (mut best, antennas) = (None, symbols.len() as f32);
        let places = if self.short { 0..SYMBOLS } else { place..place + 1 };
        for (run, symbol) in
            (0..self.pilots.len()).flat_map(|n| places.clone().map(move |s| (n, s)))
        {
            let (powers, _) = self.spectrum(
                symbols,
                &[1.0; 2],
                Hypothesis { run, symbol, ..Hypothesis::default() },
            );
            let mut totals = [0.0; BINS + 37];
            (1..totals.len())
                .for_each(|bin| totals[bin] = totals[bin - 1] + powers[(bin - 1) % BINS]);
            for width in WIDTHS {
                let sums =
                    totals[width..].iter().zip(&totals[..BINS]).map(|(end, start)| end - start);
                let (first_bin, sum) =
                    sums.enumerate().fold((0, 0.0), |a, b| if b.1 > a.1 { b } else { a });
                let terms = (width as f32 * spread).max(antennas);
                let statistic = detection_statistic(sum / width as f32 * terms / antennas, terms);
                if statistic > best_metric {
                    let band = (first_bin..first_bin + width).map(|bin| (bin, powers[bin % BINS]));
                    let centre =
                        band.map(|(bin, power)| bin as f64 * f64::from(power / sum)).sum::<f64>();
                    let hz =
                        ((centre + BINS as f64 / 2.0) % BINS as f64 - BINS as f64 / 2.0) * BIN_HZ;
                    let hypothesis = Hypothesis { run, symbol, first_bin, width };
                    best = Some(Detection { hypothesis, metric: statistic, terms, fine_hz: hz });
                    best_metric = statistic;
                }
            }
        }
        best
    }

    /// The pilots' power in each bin, summed over the antennas, and what noise adds to that. Noise
    /// of unit variance gives each antenna 1.
    fn spectrum(
        &mut self,
        symbols: &Symbols,
        scales: &[f32],
        hypothesis: Hypothesis,
    ) -> ([f32; BINS], f32) {
        let (mut powers, mut noise) = ([0.0; BINS], 0.0);
        let signs = &self.pilots[hypothesis.run][hypothesis.symbol..];
        let sent = &signs[..symbols[0].len()];
        let count = sent.iter().map(|sign| sign * sign).sum::<f32>().max(1.0);
        // Under a short code, data that never change would add up with the pilots that never do.
        let mean = if self.short { sent.iter().sum::<f32>() / count } else { 0.0 };
        for (symbols, scale) in symbols.iter().zip(scales) {
            let (mut bins, mut pilots, mut variance) = ([Complex32::ZERO; BINS], 1e-9, 0.0);
            for ((bin, symbol), sign) in bins.iter_mut().zip(symbols).zip(signs) {
                let sign = sign - mean * sign.abs();
                *bin = symbol.0 * sign;
                pilots += sign * sign;
                variance += sign * sign * symbol.1;
            }
            self.fft.forward(&mut bins);
            add_powers(&bins, scale / pilots, &mut powers);
            noise += variance * scale / pilots;
        }
        (powers, noise)
    }

    /// The mean power in the band of `hypothesis`, and what noise adds to that.
    fn band_power(
        &mut self,
        symbols: &Symbols,
        scales: &[f32],
        hypothesis: Hypothesis,
    ) -> (f32, f32) {
        let (powers, noise) = self.spectrum(symbols, scales, hypothesis);
        let band = powers.iter().cycle().skip(hypothesis.first_bin).take(hypothesis.width);
        (band.sum::<f32>() / hypothesis.width as f32, noise)
    }

    /// Whether the lag's power is certainly above that of the reference lags; None if that is not
    /// even likely. A periodic signal, as one of a short code is, has more than noise at every lag.
    fn stands_out(
        &self,
        (power, noise): (f32, f32),
        mut references: Vec<(f32, f32)>,
        terms: f32,
    ) -> Option<bool> {
        // The highest may be a true path.
        references.order_by(|a, b| a.0.total_cmp(&b.0));
        references.truncate(REFERENCE_LAGS - usize::from(self.short));
        let side_lobes =
            references.iter().map(|reference| reference.0).sum::<f32>() / references.len() as f32;
        let white =
            references.iter().map(|reference| reference.1).sum::<f32>() / references.len() as f32;
        if self.short {
            let exceeds = |ratio: f32| power - noise > ratio * (side_lobes - white);
            exceeds(LIKELY_RATIO).then(|| exceeds(CERTAIN_RATIO))
        } else {
            (side_lobes < MAX_WHITE_RATIO * white
                || detection_statistic(terms * power / side_lobes, terms) > THRESHOLD)
                .then_some(true)
        }
    }
}

/// The inverse of the mean noise; 0 for silence.
fn noise_scale(symbols: &[(Complex32, f32)]) -> f32 {
    let scale = symbols.len() as f32 / symbols.iter().map(|symbol| symbol.1).sum::<f32>();
    if scale.is_normal() { scale } else { 0.0 }
}

/// The symbols over their RMS noise, limited to 2 so that a click is not taken for pilots.
fn limited(symbols: &Symbols, scales: &[f32]) -> Symbols {
    let limit = |&(value, noise): &(Complex32, f32), scale: f32| {
        (value * scale.min(4.0 / value.norm_sqr()).sqrt(), (noise * scale).min(4.0))
    };
    let antennas = symbols.iter().zip(scales);
    antennas
        .map(|(symbols, &scale)| symbols.iter().map(|symbol| limit(symbol, scale)).collect())
        .collect()
}
