//! Moves a signal in frequency.

use super::vector::narrow;
use crate::kernel::filter::rotate;
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Samples between two evaluations of the exact phase; a table bridges them.
const STRIDE: usize = 512;
/// One cycle of the phase accumulator.
const CYCLE: f64 = (1u128 << 64) as f64;

/// Multiplies sample `n` by `exp(2πj · hz · n / rate)`. The phase is an integer and never drifts.
#[derive(Clone, Debug)]
pub struct Mixer {
    step: u64,
    phasors: Vec<Complex32>,
    position: u64,
}

impl Mixer {
    /// Moves the signal up by `hz`, which is at most half the rate either way.
    pub fn new(rate: SampleRate, hz: f64) -> Result<Self, InvalidValue> {
        let nyquist = rate.hz() / 2.0;
        InvalidValue::check("the frequency shift in Hz", hz, -nyquist..=nyquist)?;
        let step = (hz / rate.hz() * CYCLE) as i128 as u64;
        let phasors = (0..STRIDE as u64).map(|n| phasor(step.wrapping_mul(n))).collect();
        Ok(Self { step, phasors, position: 0 })
    }

    /// Moves the next samples of the stream, in place.
    pub fn apply(&mut self, mut samples: &mut [Complex32]) {
        while self.step != 0 && !samples.is_empty() {
            let into = (self.position % STRIDE as u64) as usize;
            let (now, later) = samples.split_at_mut(samples.len().min(STRIDE - into));
            let start = phasor(self.step.wrapping_mul(self.position - into as u64));
            rotate(now, start, &self.phasors[into..]);
            self.position += now.len() as u64;
            samples = later;
        }
    }
}

fn phasor(phase: u64) -> Complex32 {
    narrow(Complex64::cis(phase as i64 as f64 / CYCLE * TAU))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, rate, tone};

    #[test]
    fn the_phase_is_right_after_ten_hours_however_the_stream_is_cut() {
        let mut mixer = Mixer::new(rate(7.68), -1_234_567.0).unwrap();
        // A whole number of seconds is a whole number of cycles.
        mixer.position = 36_000 * 7_680_000;
        let (mut whole, mut cut) = (vec![Complex32::ONE; 3000], vec![Complex32::ONE; 3000]);
        mixer.clone().apply(&mut whole);
        cut.chunks_mut(77).for_each(|piece| mixer.apply(piece));
        assert_close(&whole, tone(-1.234_567 / 7.68, 3000), -85.0);
        assert_eq!(whole, cut);
    }

    #[test]
    fn a_shift_outside_the_band_is_refused() {
        assert!([3.85e6, f64::NAN].iter().all(|&hz| Mixer::new(rate(7.68), hz).is_err()));
    }
}
