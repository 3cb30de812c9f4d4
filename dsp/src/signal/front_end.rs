//! From a recording's samples to what the receivers take.

use super::dc::DcRemover;
use super::mixer::Mixer;
use super::polyphase::{Polyphase, clock_ratio};
use super::pulse::Pulse;
use super::resampler::carrier_filter;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// Removes a DC offset, centres one carrier, and applies the matched filter at 2 samples a chip.
///
/// A chip that [`Shaper`](super::Shaper) sent comes back at its own size. Samples that are not
/// finite count as silence. The output lags the input by up to 1.1 ms until `finish` is called.
#[derive(Clone, Debug)]
pub struct FrontEnd {
    dc: DcRemover,
    filter: CarrierFilter,
    samples_per_chip: f64,
}

/// The stages after the DC removal.
#[derive(Clone, Debug)]
struct CarrierFilter {
    mixer: Mixer,
    resampler: Option<Polyphase>,
    resampled: Vec<Complex32>,
    matched: Polyphase,
}

impl FrontEnd {
    /// For a carrier at the centre of samples taken with a true clock.
    pub fn new(rate: SampleRate) -> Self {
        Self::tuned(rate, 0.0, 0.0).expect("no shift and no error are always in range")
    }

    /// For a carrier `shift_hz` above the centre of samples whose clock ran `clock_ppm` fast.
    ///
    /// The shift is as it appears at the nominal rate. If the same frequency reference also moved the carrier,
    /// the caller adds that to the shift.
    pub fn tuned(rate: SampleRate, shift_hz: f64, clock_ppm: f64) -> Result<Self, InvalidValue> {
        Self::with_pulse(rate, shift_hz, clock_ppm, Pulse::RECEIVE)
    }

    pub(crate) fn with_pulse(
        rate: SampleRate,
        shift_hz: f64,
        clock_ppm: f64,
        pulse: Pulse,
    ) -> Result<Self, InvalidValue> {
        let nyquist = rate.hz() / 2.0;
        InvalidValue::check("the carrier's shift in Hz", shift_hz, -nyquist..=nyquist)?;
        let samples_per_chip = rate.per_chip() * clock_ratio("the clock's ppm", clock_ppm)?;
        let step = samples_per_chip / 2.0;
        let filter = CarrierFilter {
            mixer: Mixer::new(rate, -shift_hz)?,
            resampler: (step != 1.0)
                .then(|| Polyphase::resampling(carrier_filter(rate.hz()), step, 0.0)),
            resampled: Vec::new(),
            matched: Polyphase::sampling(
                |t| pulse.at(t / 2.0) / 2.0,
                2.0 * pulse.reach,
                (1, 1),
                0.0,
            ),
        };
        Ok(Self { dc: DcRemover::new(rate), filter, samples_per_chip })
    }

    /// Input samples in a chip: what turns a receiver's position into one in the recording.
    pub fn samples_per_chip(&self) -> f64 {
        self.samples_per_chip
    }

    /// Appends the samples that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.dc.process(input, |block| self.filter.process(block, output));
    }

    /// The same with no lag but that of the filters, for a stream that is never finished. A DC offset
    /// is then removed from 1.1 ms after it appears.
    pub fn process_promptly(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.dc.process_promptly(input, |block| self.filter.process(block, output));
    }

    /// Ends the stream and appends its last samples.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.dc.flush(|block| self.filter.process(block, output));
        self.filter.finish(output);
    }
}

impl CarrierFilter {
    fn process(&mut self, block: &mut [Complex32], output: &mut Vec<Complex32>) {
        self.mixer.apply(block);
        let Some(resampler) = &mut self.resampler else {
            return self.matched.process(block, output);
        };
        self.resampled.clear();
        resampler.process(block, &mut self.resampled);
        self.matched.process(&self.resampled, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        if let Some(resampler) = &mut self.resampler {
            self.resampled.clear();
            resampler.finish(&mut self.resampled);
            self.matched.process(&self.resampled, output);
        }
        self.matched.finish(output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::Shaper;
    use crate::signal::testing::{assert_close, ideal_signal, power, qpsk, rate, run, tone};

    fn on_time(samples: &[Complex32]) -> Vec<Complex32> {
        samples.iter().step_by(2).copied().collect()
    }

    fn shaped(chips: &[Complex32]) -> Vec<Complex32> {
        run!(Shaper::new(rate(7.68)), chips)
    }

    #[test]
    fn ideal_chips_come_back_at_any_rate_shift_and_clock() {
        let chips = qpsk(1, 500);
        for (msps, shift, ppm) in [
            (7.68, 0.0, 0.0),
            (7.68, 0.04, -300.0),
            (4.8, 0.0, 0.0),
            (10.0, 1.3, 20.0),
            (61.44, -20.0, 0.0),
        ] {
            let per_chip = msps / 3.84 * (1.0 + ppm * 1e-6);
            let signal = ideal_signal(&chips, per_chip, 0.0, (500.0 * per_chip) as usize);
            let input: Vec<_> =
                signal.iter().zip(tone(shift / msps, signal.len())).map(|(x, t)| x * t).collect();
            let front_end = FrontEnd::tuned(rate(msps), shift * 1e6, ppm).unwrap();
            let output = run!(front_end.clone(), &input);
            assert_eq!(output.len(), 1000);
            assert_close(&on_time(&output)[20..480], chips[20..480].to_vec(), -47.0);
            assert_eq!(run!(front_end, &input, 33), output);
        }
    }

    #[test]
    fn the_next_carrier_is_63_db_down() {
        for msps in [15.36, 20.0] {
            let neighbour = run!(Shaper::new(rate(msps)), &qpsk(2, 9000));
            let output = run!(FrontEnd::tuned(rate(msps), 5e6, 0.0).unwrap(), &neighbour);
            assert!(power(&output[100..17_900]) < power(&neighbour) * 5e-7);
        }
    }

    #[test]
    fn a_strong_offset_is_gone_from_the_first_sample_and_after_a_step() {
        let chips = qpsk(3, 100_000);
        let mut input = shaped(&chips);
        input.iter_mut().for_each(|x| *x += Complex32::new(30.0, -10.0));
        input[150_000..].iter_mut().for_each(|x| *x += 3.0);
        let output = on_time(&run!(FrontEnd::new(rate(7.68)), &input, 5000));
        assert_close(&output[2..100], chips[2..100].to_vec(), -28.0);
        assert_close(&output[50_000..70_000], chips[50_000..70_000].to_vec(), -42.0);
        assert_close(&output[85_000..99_000], chips[85_000..99_000].to_vec(), -30.0);
    }

    #[test]
    fn a_clean_burst_is_untouched_and_silence_stays_exact() {
        let mut chips = vec![Complex32::ZERO; 30_000];
        chips[9000..14_000].copy_from_slice(&qpsk(4, 5000));
        let output = on_time(&run!(FrontEnd::new(rate(7.68)), &shaped(&chips)));
        assert!(output[..8970].iter().chain(&output[14_030..]).all(|x| *x == Complex32::ZERO));
        assert_close(&output, chips, -48.0);
    }

    #[test]
    fn samples_that_are_no_numbers_do_not_spread() {
        let chips = qpsk(5, 20_000);
        let mut input = shaped(&chips);
        for (at, bad) in [(0, f32::NAN), (9000, f32::INFINITY), (20_000, 1e30)] {
            input[at].re = bad;
        }
        assert_close(&on_time(&run!(FrontEnd::new(rate(7.68)), &input)), chips, -35.0);
        let lost = run!(FrontEnd::new(rate(10.0)), &[Complex32::new(f32::NAN, 0.0); 500]);
        assert_eq!(lost, [Complex32::ZERO; 384]);
        assert_eq!(run!(FrontEnd::new(rate(10.0)), &[]), []);
    }
}
