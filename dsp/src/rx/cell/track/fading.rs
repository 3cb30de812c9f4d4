//! A linear MMSE chip equaliser that follows fast fading, for the HS-PDSCH's short codes.
//!
//! The generalised rake measures one covariance in a frame, which at 30 km/h already averages out
//! the interference between paths. This one computes it from the channel, for every 512 chips:
//! W = C / (G + λ), for a channel C whose matched filter has the response G, and a noise λ.

use super::common::PILOT;
use super::rows::inner;
use super::tracker::{MAX_WEIGHTS, TrackedFrame, Tracker};
use super::wiener::WienerEstimator;
use crate::Complex32;
use crate::kernel::filter::moments;
use crate::rx::cell::timing::{PAIR, PAIRS};
use crate::signal::Fft;
use crate::signal::pulse::{ROLL_OFF, raised_cosine_spectrum};

/// Bins over the band of 2 samples a chip, and so the lags that the filter may span.
const BINS: usize = MAX_WEIGHTS;
/// Lags beside the fingers at which the pulse still counts, and those that get a weight.
const PULSE_LAGS: isize = 2;
const EXTRA_LAGS: isize = 20;
/// The lags to each side of the strongest path that are modelled, 4 µs, and the share of the
/// fingers' power that may lie beyond them, as that of false fingers does.
const REACH: isize = 32;
const MAX_DISTANT_SHARE: f32 = 0.05;
/// The generalised rake is the better one where it gives a pilot symbol an SNR of 30 dB (empirical).
const MIN_VARIANCE: f32 = 1e-3;
/// Keeps the division by the pulse's spectrum finite at the edge of the band (empirical).
const PULSE_FLOOR: f32 = 0.01;
/// λ over the channel's mean gain: at first, and its bounds. Above the upper one the equaliser is a
/// matched filter, whatever the noise.
const INITIAL_NOISE: f32 = 0.2;
const NOISE_BOUNDS: (f32, f32) = (0.005, 4.0);

pub(in crate::rx::cell) struct FadingEqualiser {
    estimator: WienerEstimator,
    fft: Fft,
    /// What takes the pulse out of a response, for each bin.
    inverse_pulse: [f32; BINS],
    /// λ, once a frame has been equalised.
    noise: Option<f32>,
}

impl FadingEqualiser {
    pub fn new() -> Self {
        let inverse_pulse = std::array::from_fn(|bin| {
            let cycles = 2.0 * bin.min(BINS - bin) as f64 / BINS as f64;
            let pulse = raised_cosine_spectrum(cycles, ROLL_OFF) as f32;
            pulse / (2.0 * (pulse * pulse + PULSE_FLOOR))
        });
        Self { estimator: WienerEstimator::new(), fft: Fft::new(BINS), inverse_pulse, noise: None }
    }

    /// Replaces the `chips` of [`Tracker::descramble`] and their `gains`, if it can do better.
    pub fn equalise(
        &mut self,
        (tracker, tracked): (&Tracker, &TrackedFrame),
        chips: &mut [Complex32],
        gains: &mut [f32; PAIRS],
    ) {
        let Some((first, last)) = span(tracked) else { return };
        let taps: Vec<_> = (first - EXTRA_LAGS..=last + EXTRA_LAGS).collect();
        let lags: Vec<_> = (first - PULSE_LAGS..=last + PULSE_LAGS).collect();
        let responses = self.estimator.estimate(&tracker.aligned, &tracker.code, &lags);
        // There are two lags to a chip.
        let mean_gain =
            (0..PAIRS).map(|pair| crate::signal::energy(responses.at(pair))).sum::<f32>()
                / (2 * PAIRS) as f32;
        if !mean_gain.is_normal() {
            return;
        }
        let noise = self
            .noise
            .unwrap_or(INITIAL_NOISE * mean_gain)
            .clamp(NOISE_BOUNDS.0 * mean_gain, NOISE_BOUNDS.1 * mean_gain);
        let mut weights = vec![Complex32::ZERO; taps.len()];
        for (pair, chips) in chips.chunks_exact_mut(PAIR).enumerate() {
            let response = responses.at(pair);
            let filter = self.filter(&lags, response, noise);
            weights.iter_mut().zip(&taps).for_each(|(weight, &lag)| *weight = filter[bin(lag)]);
            gains[pair] = inner(&weights[(lags[0] - taps[0]) as usize..], response).re;
            tracker.descramble_pair(tracked, pair, (&taps, &weights), gains[pair].into(), chips);
        }
        // The noise that the model expects on the pilot, against that which is there, corrects λ.
        let output_gain = gains.iter().sum::<f32>() / PAIRS as f32;
        let expected = tracked.power / (mean_gain + noise) * output_gain / 2.0;
        let across = |chips: &[Complex32]| {
            (moments(chips, Complex32::ZERO).0 * PILOT.conj()).im.powi(2) / 2.0
        };
        let measured = chips.chunks_exact(PAIR).map(across).sum::<f32>() / chips.len() as f32;
        self.noise = Some(noise * (measured / expected).sqrt()).filter(|noise| noise.is_normal());
        chips.iter_mut().for_each(|chip| *chip /= output_gain);
        gains.iter_mut().for_each(|gain| *gain /= output_gain);
    }

    /// The weight of each lag, by its [`bin`]. The output's gain, and its noise, are its SINR.
    fn filter(&mut self, lags: &[isize], response: &[Complex32], noise: f32) -> [Complex32; BINS] {
        let mut bins = [Complex32::ZERO; BINS];
        lags.iter().zip(response).for_each(|(&lag, &gain)| bins[bin(lag)] = gain);
        self.fft.forward(&mut bins);
        let (lower, upper) = bins.split_at_mut(BINS / 2);
        let inverses = self.inverse_pulse.iter().zip(&self.inverse_pulse[BINS / 2..]);
        let mut error = 0.0;
        // At the chip rate, bins half the band apart fall on one another.
        for ((a, b), (of_a, of_b)) in lower.iter_mut().zip(upper).zip(inverses) {
            let inverse = ((a.norm_sqr() * of_a + b.norm_sqr() * of_b) / 2.0 + noise).recip();
            (*a, *b) = (*a * (of_a * inverse), *b * (of_b * inverse));
            error += noise * inverse / (BINS / 2) as f32;
        }
        self.fft.inverse(&mut bins);
        bins.map(|weight| weight / (BINS as f32 * error))
    }
}

/// The first and last lag of the paths, in a whole frame of multipath from one antenna.
fn span(tracked: &TrackedFrame) -> Option<(isize, isize)> {
    let channel = &tracked.channel;
    let whole = tracked.locked && channel.gains.len() == 1 && channel.pairs().len() == PAIRS;
    if !(whole && channel.has_multipath() && tracked.equaliser.variance > MIN_VARIANCE) {
        return None;
    }
    let powers = channel.dwell_powers().0;
    let distant = channel.lags.iter().zip(&powers).filter(|(lag, _)| lag.abs() > REACH);
    let distant: f32 = distant.map(|(_, power)| power).sum();
    let near = channel.lags.iter().copied().filter(|lag| lag.abs() <= REACH);
    let span = near.clone().min().zip(near.max());
    span.filter(|_| distant < MAX_DISTANT_SHARE * powers.iter().sum::<f32>())
}

fn bin(lag: isize) -> usize {
    lag.rem_euclid(BINS as isize) as usize
}
