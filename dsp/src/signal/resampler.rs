//! From one sample rate to another.

use super::polyphase::{Polyphase, clock_ratio};
use super::pulse::{CARRIER_EDGE_HZ, LowPass};
use crate::time::FRAME_CHIPS;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// Images and aliases lie this far down: below the transmit pulse's own leakage.
const ATTENUATION_DB: f64 = 80.0;

/// Changes the sample rate by any ratio.
///
/// It keeps the middle 80 % of the lower rate's band, and always a whole carrier at the centre.
#[derive(Clone, Debug)]
pub struct Resampler(Polyphase);

impl Resampler {
    /// Between equal rates it changes nothing.
    pub fn new(from: SampleRate, to: SampleRate) -> Self {
        if from == to {
            return Self(Polyphase::sampling(|_| 1.0, 0.5, (1, 1), 0.0));
        }
        Self::stepping(from.hz(), to.hz(), from.hz() / to.hz(), 0.0)
    }

    /// Between any two rates, neither more than 1000 times the other. The output is late by
    /// `delay_samples` of its own, and the input's clock is taken to run `clock_error_ppm` fast.
    pub fn impaired(
        from_hz: f64,
        to_hz: f64,
        delay_samples: f64,
        clock_error_ppm: f64,
    ) -> Result<Self, InvalidValue> {
        /// The delay is held in memory as silence, as in the shaper.
        const MAX_DELAY: f64 = 4e6;
        let ratio = InvalidValue::check("the ratio of the rates", from_hz / to_hz, 1e-3..=1e3)?;
        InvalidValue::check(
            "the delay in samples",
            delay_samples,
            0.0..=(MAX_DELAY / ratio.max(1.0)).floor(),
        )?;
        let step = ratio * clock_ratio("the clock error in ppm", clock_error_ppm)?;
        Ok(Self::stepping(from_hz, to_hz, step, -delay_samples * step))
    }

    fn stepping(from_hz: f64, to_hz: f64, step: f64, start: f64) -> Self {
        let lower = from_hz.min(to_hz);
        let carrier = SampleRate::new(lower).map_or(0.0, |_| CARRIER_EDGE_HZ);
        let pass = carrier.max(0.4 * lower);
        let filter = LowPass::new(pass / from_hz, (lower - pass) / from_hz, ATTENUATION_DB);
        Self(Polyphase::resampling(filter, step, start))
    }

    /// Delays one carrier at 2 samples a chip by `delay_samples`, up to a frame, and hands it to a
    /// receiver against whose clock its own runs `clock_error_ppm` fast.
    pub fn delaying(delay_samples: f64, clock_error_ppm: f64) -> Result<Self, InvalidValue> {
        let most = 2.0 * FRAME_CHIPS as f64;
        let start = -InvalidValue::check("the delay in samples", delay_samples, 0.0..=most)?;
        let step = clock_ratio("the clock error in ppm", clock_error_ppm)?;
        Ok(Self(match step == 1.0 && start.fract() == 0.0 {
            true => Polyphase::sampling(|_| 1.0, 0.5, (1, 1), start),
            false => {
                Polyphase::resampling(carrier_filter(SampleRate::TWO_PER_CHIP.hz()), step, start)
            }
        }))
    }

    /// Appends the samples that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.0.process(input, output);
    }

    /// Ends the stream and appends its last samples.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.0.finish(output);
    }
}

/// The short filter, for input at `rate_hz`, that takes one centred carrier to or from 2 samples a
/// chip. It stops only what would fold onto the carrier; the pulse sees to the rest.
pub(super) fn carrier_filter(rate_hz: f64) -> LowPass {
    let stop = SampleRate::TWO_PER_CHIP.hz() - CARRIER_EDGE_HZ;
    LowPass::new(CARRIER_EDGE_HZ / rate_hz, stop / rate_hz, ATTENUATION_DB)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, power, qpsk, rate, run, tone};

    #[test]
    fn a_tone_keeps_its_level_and_time_at_any_ratio() {
        for (from, to) in
            [(10.0, 7.68), (7.68, 7.692_307_6), (4.8, 20.0), (200.0, 7.68), (61.440_01, 7.68)]
        {
            let input = tone(2.3 / from, (from * 500.0) as usize);
            let resampler = Resampler::new(rate(from), rate(to));
            let output = run!(resampler.clone(), &input);
            assert!((output.len() as f64 - input.len() as f64 * to / from).abs() < 1.0);
            let middle = output.len() / 4..output.len() * 3 / 4;
            let expected = tone(2.3 / to, output.len());
            assert_close(&output[middle.clone()], expected[middle].to_vec(), -74.0);
            assert_eq!(run!(resampler, &input, 77), output);
        }
    }

    #[test]
    fn what_would_alias_is_stopped() {
        for mhz in [4.7, 7.0, 20.0] {
            let output = run!(Resampler::new(rate(50.01), rate(7.68)), &tone(mhz / 50.01, 9000));
            assert!(power(&output[100..1200]) < 1e-8, "{mhz}");
        }
    }

    #[test]
    fn equal_rates_change_nothing() {
        assert_eq!(run!(Resampler::new(rate(10.0), rate(10.0)), &qpsk(1, 99), 7), qpsk(1, 99));
    }
}
