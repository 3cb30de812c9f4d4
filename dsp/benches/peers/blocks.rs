//! Whole blocks with the product's own taps. The unit tests check their output; here only its
//! power is looked at.

use crate::timing::{qpsk, stream};
use wcdma_dsp::Complex32;
use wcdma_dsp::propagation::{Conditions, Propagation};
use wcdma_dsp::signal::{FrontEnd, Shaper};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::units::SampleRate;

/// The power of ±1 ±j.
const INPUT_POWER: f64 = 2.0;

pub fn shaper(rate_hz: f64, clock_error_ppm: f64) -> Option<f64> {
    let mut shaper = Shaper::impaired(SampleRate::new(rate_hz).ok()?, 0.0, clock_error_ppm).ok()?;
    timed(INPUT_POWER, |input, output| shaper.process(input, output))
}

pub fn front_end(rate_hz: f64, shift_hz: f64) -> Option<f64> {
    let rate = SampleRate::new(rate_hz).ok()?;
    let mut front_end = FrontEnd::tuned(rate, shift_hz, 0.0).ok()?;
    timed(INPUT_POWER / rate.per_chip(), |input, output| front_end.process(input, output))
}

pub fn propagation(channel: &str) -> Option<f64> {
    let mut conditions = Conditions::default();
    conditions.channel = channel.parse().ok()?;
    conditions.noise_power = 100.0;
    let mut block = Propagation::new(&conditions, SampleRate::TWO_PER_CHIP, 1).ok()?;
    timed(200.0, |input, output| block.process(input, std::slice::from_mut(output)))
}

fn timed(power: f64, process: impl FnMut(&[Complex32], &mut Vec<Complex32>)) -> Option<f64> {
    // Long enough that every call of the front end at 200 Msps completes a block.
    let (rate, output) = stream(&qpsk(6 * FRAME_CHIPS), process);
    let measured =
        output.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / output.len() as f64;
    ((measured / power - 1.0).abs() < 0.1).then_some(rate)
}
