//! From real samples at an intermediate frequency to complex ones.

use super::pulse::{CARRIER_EDGE_HZ, LowPass};
use super::{Mixer, Polyphase};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// The image lies this far down: below the transmit pulse's own leakage.
const ATTENUATION_DB: f64 = 80.0;
/// The least room between a carrier's centre and 0 Hz or half the rate, which leaves the filter
/// 120 kHz between the carrier and its image.
const MIN_ROOM_HZ: f64 = 2.4e6;

/// Brings an intermediate frequency to 0 Hz and removes its image. The rate and the power stay.
///
/// The frequency may lie above half the rate, as in bandpass sampling; an inversion is then undone.
#[derive(Clone, Debug)]
pub struct Downconverter {
    mixer: Mixer,
    filter: Polyphase,
}

impl Downconverter {
    /// Refuses a frequency at which a carrier would overlap its own image.
    pub fn new(rate: SampleRate, if_hz: f64) -> Result<Self, InvalidValue> {
        let alias = if_hz - rate.hz() * (if_hz / rate.hz()).round();
        let room = alias.abs().min(rate.hz() / 2.0 - alias.abs());
        if room.is_nan() || room < MIN_ROOM_HZ {
            let allowed = format_args!("at least 2.4 MHz from every multiple of half of {rate}");
            return Err(InvalidValue::new("the intermediate frequency in Hz", if_hz, allowed));
        }
        let pass = CARRIER_EDGE_HZ.max(0.8 * room);
        let low_pass =
            LowPass::new(pass / rate.hz(), (2.0 * room - pass) / rate.hz(), ATTENUATION_DB);
        let response = |t| std::f64::consts::SQRT_2 * low_pass.at(t);
        let filter = Polyphase::sampling(response, low_pass.reach, (1, 1), 0.0);
        Ok(Self { mixer: Mixer::new(rate, -alias)?, filter })
    }

    /// Appends the samples that `input` completes. Its Q is zero, and it is overwritten.
    pub fn process(&mut self, input: &mut [Complex32], output: &mut Vec<Complex32>) {
        self.mixer.apply(input);
        self.filter.process(input, output);
    }

    /// Ends the stream and appends its last samples.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.filter.finish(output);
    }
}
