//! The choice of a rate, of the LO's place and of a filter. It needs no radio.

use super::port::Span;
use anyhow::{Result, ensure};
use wcdma_dsp::order::Order;
use wcdma_dsp::time::CHIP_RATE;
use wcdma_dsp::units::SampleRate;

/// Half the width of a carrier, with the roll-off of 0.22.
const CARRIER_HALF_WIDTH: f64 = 0.61 * CHIP_RATE;
/// The channel's edge, where the receive filters of this carrier and the next reject LO leakage.
const LO_OFFSET: f64 = 2.5e6;
/// The share of the rate, to each side, that leaves the radio's filter room to stop the images.
const USABLE: f64 = 0.43;

/// What a transmitter needs to know of its signal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Signal {
    /// The rate of a file, whose whole band may be in use. None for one centred carrier.
    pub recorded_at: Option<SampleRate>,
    /// How far below the carrier the user wants the LO.
    pub lo_offset_hz: Option<f64>,
}

impl Signal {
    pub(super) fn half_width_hz(self, rate: SampleRate) -> f64 {
        let kept = self.recorded_at.map_or(0.0, |own| 0.4 * own.hz().min(rate.hz()));
        kept.max(CARRIER_HALF_WIDTH)
    }
}

/// The rate to transmit at, if nobody chose one. A radio of 8 bits carries twice the samples over
/// the same cable, and has no interpolator: it needs the room for its LO leakage and its images.
pub(super) fn default_rate(sample_bits: usize, signal: Signal) -> SampleRate {
    let per_chip = if sample_bits == 8 { 4.0 } else { 2.0 };
    let own = SampleRate::new(per_chip * CHIP_RATE).expect("the rate is in range");
    signal.recorded_at.filter(|file| file.hz() > own.hz()).unwrap_or(own)
}

/// How far below the carrier to put the LO, if we must shift the samples to make up for it.
pub(super) fn lo_offset(rate: SampleRate, signal: Signal) -> Result<f64> {
    let Some(wanted) = signal.lo_offset_hz else {
        let fits = LO_OFFSET + signal.half_width_hz(rate) <= USABLE * rate.hz();
        return Ok(if fits { LO_OFFSET } else { 0.0 });
    };
    let max = (rate.hz() / 2.0 - CARRIER_HALF_WIDTH).round();
    ensure!(
        wanted.abs() <= max,
        "--lo-offset is {wanted} Hz, but at {rate} must be from -{max} to {max}"
    );
    Ok(wanted)
}

/// The same for a radio that shifts the samples itself, at a far higher rate than ours.
pub(super) fn tuner_lo_offset(rate: SampleRate, signal: Signal) -> f64 {
    let clear = signal.half_width_hz(rate) + LO_OFFSET - CARRIER_HALF_WIDTH;
    signal.lo_offset_hz.unwrap_or(clear.round())
}

/// The rate to take from a master clock in place of `wish`. An odd factor bypasses a USRP's half-band
/// filters and leaves the droop of its CIC, and a multiple of 4 uses both (`tx_dsp_core_200.cpp:124`).
pub(super) fn divided_rate(clock_hz: f64, wish: f64) -> f64 {
    let factor = clock_hz / wish;
    if is_same_rate(clock_hz / factor.round(), wish) {
        return wish;
    }
    let step = if factor >= 8.0 { 4.0 } else { 2.0 };
    clock_hz / (step * (factor / step).floor()).max(1.0)
}

/// Within 10 ppm, which allows for a synthesiser's steps and for a rate typed to six figures.
pub(super) fn is_same_rate(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < 1e-5
}

/// The narrowest filter that passes `half_width_hz` to each side unbent, or else the widest.
pub(super) fn bandwidth(offered: &[Span], half_width_hz: f64) -> Option<f64> {
    let needed = 2.2 * half_width_hz;
    let wide_enough = offered.iter().filter(|span| span.max >= needed);
    let narrowest = wide_enough.map(|span| span.min.max(needed)).min_by(f64::total_cmp);
    narrowest.or(Span::around(offered).map(|all| all.max))
}

/// The rates to try in turn: the one wished for if `unlisted` ones may work, then the nearest listed.
pub(super) fn candidates(listed: &[Span], wish: f64, unlisted: bool) -> Vec<f64> {
    let nearest = listed.iter().map(|span| wish.max(span.min).min(span.max));
    let mut rates: Vec<_> = nearest.filter(|&hz| SampleRate::new(hz).is_ok()).collect();
    rates.order_by(|a, b| (a / wish).ln().abs().total_cmp(&(b / wish).ln().abs()));
    if Span::around(listed).is_none_or(|all| unlisted && wish <= all.max) {
        rates.insert(0, wish);
    }
    rates.dedup();
    rates.truncate(4);
    // A radio that rounds the least rate down may round this one to more.
    let higher = 1.15 * wish;
    rates.extend(listed.iter().any(|span| span.contains(higher)).then_some(higher));
    rates
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points(megahertz: &[f64]) -> Vec<Span> {
        megahertz.iter().map(|m| Span { min: m * 1e6, max: m * 1e6 }).collect()
    }

    #[test]
    fn the_lo_is_moved_only_where_the_signal_still_fits() {
        let offset = |msps: f64, file: Option<f64>| {
            let rate = |msps| SampleRate::new(msps * 1e6).unwrap();
            lo_offset(rate(msps), Signal { recorded_at: file.map(rate), lo_offset_hz: None })
        };
        for (msps, file, hz) in [(7.68, None, 0.0), (10.0, None, 0.0), (11.52, None, 2.5e6)] {
            assert_eq!(offset(msps, file).unwrap(), hz, "{msps}");
        }
        assert_eq!(offset(15.36, Some(7.68)).unwrap(), 2.5e6);
        assert_eq!(offset(15.36, Some(15.36)).unwrap(), 0.0);
    }

    #[test]
    fn an_unlisted_rate_is_tried_first_unless_it_is_above_them_all() {
        assert_eq!(candidates(&points(&[2.5, 6.0, 10.0]), 7.68e6, true), [7.68e6, 6e6, 10e6]);
        assert_eq!(candidates(&points(&[3.0, 6.0]), 7.68e6, true), [6e6]);
        assert!(candidates(&points(&[3.2]), 7.68e6, true).is_empty());
        assert_eq!(candidates(&[], 7.68e6, false), [7.68e6]);
    }

    #[test]
    fn a_driver_that_would_echo_any_rate_gets_a_listed_one() {
        assert_eq!(candidates(&points(&[2.5, 10.0]), 7.68e6, false), [10e6]);
    }

    #[test]
    fn a_divided_clock_gets_an_even_factor_unless_an_odd_one_is_asked_for() {
        for (wish, factor) in [(7.68e6, 12.0), (4.8e6, 20.0), (15.36e6, 6.0), (20e6, 5.0)] {
            assert_eq!(divided_rate(100e6, wish), 100e6 / factor, "{wish}");
        }
    }

    #[test]
    fn the_filter_is_the_narrowest_that_holds_the_signal() {
        let offered = points(&[3.5, 5.0, 5.5, 10.0, 12.0]);
        assert_eq!(bandwidth(&offered, CARRIER_HALF_WIDTH), Some(5.5e6));
        assert_eq!(bandwidth(&offered, 9e6), Some(12e6));
    }
}
