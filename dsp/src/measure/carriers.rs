//! Finds the carriers of a transmitter that has several.

use super::demod::{Request, demodulate_any};
use super::target::Target;
use crate::order::Order;
use crate::rx::cell::{CarrierSpectrum, Executor};
use crate::units::SampleRate;
use crate::{Complex32, InvalidValue};

/// A carrier further below the strongest is taken for leakage or an image, and so counts against the
/// ACLR. The least ACLR that any transmitter must have is 33 dB.
const MAX_BELOW_DB: f64 = 15.0;

/// The frequencies of the carriers in `capture`, from the lowest up; none unless there are several.
/// Only what demodulates is a carrier, so that no leakage is left out of the emissions as one.
pub fn several_carriers(
    capture: &[Complex32],
    rate: SampleRate,
    executor: &impl Executor,
) -> Result<Vec<f64>, InvalidValue> {
    let spectrum = CarrierSpectrum::of(capture, rate, executor);
    let (shown, mut carriers) = (spectrum.carriers(), Vec::new());
    let is_strong =
        |hz: &&f64| spectrum.level_db(**hz) > spectrum.level_db(shown[0]) - MAX_BELOW_DB;
    let strong: Vec<_> = shown.iter().filter(is_strong).collect();
    for &&shift_hz in strong.iter().filter(|_| strong.len() > 1) {
        let request = Request::new(rate, shift_hz, &Target::Any);
        carriers.extend(demodulate_any(capture, request)?.map(|found| found.carrier_hz()));
    }
    carriers.order_by(f64::total_cmp);
    Ok(if carriers.len() > 1 { carriers } else { Vec::new() })
}
