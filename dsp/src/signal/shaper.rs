//! From chips to samples (TS 25.101 6.8.1, TS 25.104 6.8.1).

use super::polyphase::{Polyphase, clock_ratio, small_ratio};
use super::pulse::Pulse;
use super::resampler::carrier_filter;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// The delay is held in memory as silence, so it has a limit: half a second at 7.68 Msps.
const MAX_DELAY_SAMPLES: f64 = 4e6;

/// Chips that pass through both filters at once, few enough to stay in the cache.
const RESAMPLED_CHIPS: usize = 8192;

/// Gives each chip a root-raised-cosine pulse, at any sample rate.
///
/// Chip 0 peaks at sample 0, and the samples have the mean power of the chips. Where all chips
/// within [`Self::REACH_CHIPS`] are zero, the samples are exactly zero.
#[derive(Clone, Debug)]
pub struct Shaper {
    pulse: Polyphase,
    /// From 2 samples a chip to a rate that is no small fraction of the chip rate.
    resampler: Option<Polyphase>,
    shaped: Vec<Complex32>,
    samples_per_chip: f64,
    delay_samples: f64,
    chips: u64,
}

impl Shaper {
    /// How far a chip's pulse reaches to each side of its peak. Send this many zero chips before
    /// or after a burst to keep the whole of its first or last pulse.
    pub const REACH_CHIPS: usize = 20;

    /// No sample is larger than this many times the largest chip, in magnitude or in either part.
    pub const PEAK_GAIN: f32 = 1.90;

    /// The pulse of a chip of 1 at `rate`. Its middle sample is its peak.
    pub fn pulse(rate: SampleRate) -> Vec<f32> {
        let reach = (Pulse::TRANSMIT.reach * rate.per_chip()).ceil();
        let (mut shaper, mut samples) = (Self::timed(rate.per_chip(), reach), Vec::new());
        let mut chips = [Complex32::ZERO; 2 * Self::REACH_CHIPS];
        chips[0] = Complex32::ONE;
        shaper.process(&chips, &mut samples);
        shaper.finish(&mut samples);
        samples[..=2 * reach as usize].iter().map(|sample| sample.re).collect()
    }

    /// A shaper with a true clock and no delay.
    pub fn new(rate: SampleRate) -> Self {
        Self::timed(rate.per_chip(), 0.0)
    }

    /// Chip 0 peaks at `delay_samples`, and the chip clock is fast by `clock_error_ppm`.
    pub fn impaired(
        rate: SampleRate,
        delay_samples: f64,
        clock_error_ppm: f64,
    ) -> Result<Self, InvalidValue> {
        InvalidValue::check("the delay in samples", delay_samples, 0.0..=MAX_DELAY_SAMPLES)?;
        let ratio = clock_ratio("the clock error in ppm", clock_error_ppm)?;
        Ok(Self::timed(rate.per_chip() / ratio, delay_samples))
    }

    fn timed(samples_per_chip: f64, delay_samples: f64) -> Self {
        let shape = |ratio, start| {
            Polyphase::sampling(|t| Pulse::TRANSMIT.at(t), Pulse::TRANSMIT.reach, ratio, start)
        };
        let delay_chips = delay_samples / samples_per_chip;
        let (pulse, resampler) = if let Some(ratio) =
            small_ratio(1.0 / samples_per_chip, Pulse::TRANSMIT.reach)
        {
            (shape(ratio, -delay_chips), None)
        } else {
            // The pulse takes the whole delay, so that chip 0 keeps the part before its peak.
            let filter = carrier_filter(SampleRate::TWO_PER_CHIP.hz());
            let resampler = Polyphase::resampling(filter, 2.0 / samples_per_chip, 0.0);
            let early = filter.reach;
            (shape((2, 1), -delay_chips - early / 2.0), Some(resampler.fed_early(early as usize)))
        };
        Self { pulse, resampler, shaped: Vec::new(), samples_per_chip, delay_samples, chips: 0 }
    }

    /// Appends the samples that `chips` complete.
    pub fn process(&mut self, chips: &[Complex32], samples: &mut Vec<Complex32>) {
        self.chips += chips.len() as u64;
        let Some(resampler) = &mut self.resampler else {
            return self.pulse.process(chips, samples);
        };
        for piece in chips.chunks(RESAMPLED_CHIPS) {
            self.shaped.clear();
            self.pulse.process(piece, &mut self.shaped);
            resampler.process(&self.shaped, samples);
        }
    }

    /// Ends the stream and appends its last samples, up to where one more chip would peak.
    pub fn finish(&mut self, samples: &mut Vec<Complex32>) {
        let end = self.chips as f64 * self.samples_per_chip + self.delay_samples;
        let total = (end - 1e-6).ceil() as u64;
        let Some(resampler) = &mut self.resampler else {
            return self.pulse.finish_with(&[], total, samples);
        };
        self.shaped.clear();
        self.pulse.process(&[Complex32::ZERO; 2 * Self::REACH_CHIPS], &mut self.shaped);
        resampler.finish_with(&self.shaped, total, samples);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, ideal_signal, power, qpsk, rate, run};
    use crate::units::power_to_db;
    use std::f64::consts::PI;

    const RATES: [f64; 7] = [4.8, 7.68, 7.692_307_6, 10.0, 11.52, 15.36, 30.72];

    #[test]
    fn every_sample_is_within_half_a_percent_of_the_ideal_even_before_a_matched_filter() {
        let chips = qpsk(1, 600);
        for (msps, (delay, ppm)) in
            RATES.into_iter().flat_map(|r| [(0.0, 0.0), (123.4, 0.0), (0.7, 900.0)].map(|i| (r, i)))
        {
            let shaper = Shaper::impaired(rate(msps), delay, ppm).unwrap();
            let samples = run!(shaper.clone(), &chips);
            let per_chip = msps / 3.84 / (1.0 + ppm * 1e-6);
            assert_eq!(samples.len(), (600.0 * per_chip + delay - 1e-9).ceil() as usize);
            assert_close(&samples, ideal_signal(&chips, per_chip, delay, samples.len()), -46.1);
            assert_eq!(run!(shaper, &chips, 37), samples);
        }
    }

    #[test]
    fn the_samples_have_the_power_of_the_chips() {
        for msps in RATES {
            let samples = run!(Shaper::new(rate(msps)), &qpsk(2, 20_000));
            assert!((power(&samples) / 2.0 - 1.0).abs() < 3e-3, "{msps}");
        }
    }

    #[test]
    fn aclr_is_over_75_db() {
        let mut chips = vec![Complex32::ZERO; 4096];
        chips[50..4000].copy_from_slice(&qpsk(3, 3950));
        for msps in [30.72, 20.0, 25.000_1] {
            let mut bins = run!(Shaper::new(rate(msps)), &chips);
            crate::signal::Fft::new(bins.len()).forward(&mut bins);
            let channel = |centre: f64| -> f64 {
                let filtered = bins.iter().enumerate().map(|(k, bin)| {
                    let away = (k as f64 / bins.len() as f64 * msps - centre).rem_euclid(msps);
                    let slope = ((away.min(msps - away) / 3.84 - 0.39) / 0.22).clamp(0.0, 1.0);
                    f64::from(bin.norm_sqr()) * (1.0 + (PI * slope).cos())
                });
                filtered.sum()
            };
            for offset in [-10.0, -5.0, 5.0, 10.0] {
                let aclr = power_to_db(channel(0.0) / channel(offset));
                assert!(aclr > 75.0, "{aclr} dB at {offset} MHz and {msps} Msps");
            }
        }
    }

    #[test]
    fn a_pulse_keeps_to_its_stated_reach_and_peak_gain() {
        let mut chip = vec![Complex32::ZERO; 101];
        chip[50] = Complex32::ONE;
        for msps in [3.84 * 16.0, 3.84 * 15.0] {
            let (pulse, per_chip) = (run!(Shaper::new(rate(msps)), &chip), (msps / 3.84).round());
            let outside =
                |n: usize| (n as f64 / per_chip - 50.0).abs() >= Shaper::REACH_CHIPS as f64;
            assert!(pulse.iter().enumerate().all(|(n, x)| !outside(n) || *x == Complex32::ZERO));
            let sum =
                |at: usize| pulse[at..].iter().step_by(per_chip as usize).map(|x| x.norm()).sum();
            let peak = (0..16).map(sum).fold(0.0, f32::max);
            assert!((0.99..1.0).contains(&(peak / Shaper::PEAK_GAIN)), "{peak}");
        }
    }

    #[test]
    fn impossible_impairments_are_refused() {
        for (delay, ppm) in [(-1.0, 0.0), (f64::NAN, 0.0), (1e12, 0.0), (0.0, -1e6)] {
            assert!(Shaper::impaired(rate(7.68), delay, ppm).is_err());
        }
    }
}
