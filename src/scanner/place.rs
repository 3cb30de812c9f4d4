//! From the frequency at which a cell was found to where it should be, and the error between.

use wcdma_dsp::band::{Channel, Link};

/// The finest raster of any band. A carrier within it of the centre is taken to belong there.
const RASTER_HZ: f64 = 100e3;
/// A generator may put a carrier on any multiple of this, to within the second figure.
const ROUND_HZ: (f64, f64) = (10e3, 100.0);
/// A chip clock within this is as good as true.
const TRUE_PPM: f64 = 0.5;
/// How nearly the chip clock must predict a carrier's offset to show that one reference causes both.
const TIED_PPM: f64 = 3.0;

/// What is known of a capture's frequencies before it is scanned.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
    /// The only place in the capture to look at.
    pub shift_hz: Option<f64>,
    /// The known reference error of the receiver.
    pub ppm: f64,
}

/// Where a cell's carrier lies.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// Its nominal place in the capture.
    pub carrier_offset_hz: f64,
    /// How far from that it is, once the known reference error is allowed for.
    pub freq_offset_hz: f64,
    /// Its nominal radio frequency.
    pub hz: Option<f64>,
    pub channel: Option<Channel>,
    /// The whole reference error of the receiver, if that is what moved the carrier.
    pub ppm: Option<f64>,
}

impl Place {
    /// The radio frequency if that is known, or else the place in the capture.
    pub fn plain_hz(&self) -> f64 {
        self.hz.unwrap_or(self.carrier_offset_hz)
    }
}

impl Tuning {
    /// Where in the samples a carrier is expected.
    pub fn expected_hz(self) -> f64 {
        self.shift_hz.unwrap_or(0.0) - 1e-6 * self.ppm * self.centre_hz.unwrap_or(0.0)
    }

    /// Places a cell found at `found_hz` in the samples, whose chips are fast by `clock_ppm`.
    pub fn place(self, found_hz: f64, clock_ppm: f64, inverted: bool) -> Place {
        let (sign, centre) = (if inverted { -1.0 } else { 1.0 }, self.centre_hz.unwrap_or(0.0));
        let apparent = centre + sign * found_hz;
        let offset = apparent * (1.0 + 1e-6 * self.ppm) - centre;
        let nominal = self.shift_hz.map_or_else(|| self.nominal(offset, clock_ppm), |hz| sign * hz);
        let hz = self.centre_hz.map(|centre| centre + nominal);
        Place {
            carrier_offset_hz: sign * nominal,
            freq_offset_hz: sign * (offset - nominal),
            hz,
            channel: hz.and_then(|hz| Channel::nearest(hz, Link::Downlink)),
            ppm: hz.map(|hz| 1e6 * (hz / apparent - 1.0)),
        }
    }

    /// The likeliest nominal place of a carrier `offset` above the centre.
    fn nominal(self, offset: f64, clock_ppm: f64) -> f64 {
        let multiple = |step: f64| (offset / step).round() * step;
        let central = offset.abs() < RASTER_HZ - ROUND_HZ.1;
        let exact =
            clock_ppm.abs() < TRUE_PPM && (offset - multiple(ROUND_HZ.0)).abs() < ROUND_HZ.1;
        if exact && !central {
            return multiple(ROUND_HZ.0);
        }
        let on_raster = self.centre_hz.and_then(|centre| {
            let channel = |near: f64, within: f64| {
                let place = Channel::nearest(centre + near, Link::Downlink)?.hz() - centre;
                ((place - near).abs() <= within).then_some(place)
            };
            channel(offset - 1e-6 * clock_ppm * centre, 1e-6 * TIED_PPM * centre)
                .or_else(|| channel(0.0, 1.0).filter(|_| central))
                .or_else(|| channel(offset, RASTER_HZ))
        });
        on_raster.unwrap_or(if central { 0.0 } else { multiple(RASTER_HZ) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets(tuning: Tuning, found_hz: f64, clock_ppm: f64) -> (f64, f64) {
        let place = tuning.place(found_hz, clock_ppm, false);
        (place.carrier_offset_hz, place.freq_offset_hz.round())
    }

    #[test]
    fn without_a_centre_a_carrier_gets_a_round_place() {
        let tuning = Tuning::default();
        assert_eq!(offsets(tuning, 40e3, 0.0), (0.0, 40e3));
        assert_eq!(offsets(tuning, 1.3e6 - 42.8e3, -20.0), (1.3e6, -42.8e3));
        assert_eq!(offsets(tuning, -7.68e6 + 2.0, 0.1), (-7.68e6, 2.0));
        assert_eq!(
            offsets(Tuning { shift_hz: Some(1.25e6), ..tuning }, 1.2e6, 0.0),
            (1.25e6, -5e4)
        );
    }

    #[test]
    fn with_a_centre_it_gets_a_channel_and_the_reference_its_error() {
        let tuning = Tuning { centre_hz: Some(2138.7e6), ..Tuning::default() };
        // 25 ppm fast, which is more than half of the raster.
        let found = 2140e6 / (1.0 + 25e-6) - 2138.7e6;
        for (found, inverted) in [(found, false), (-found, true)] {
            let place = tuning.place(found, -25.0, inverted);
            assert_eq!(place.channel.map(Channel::uarfcn), Some(10_700));
            assert!((place.ppm.unwrap() - 25.0).abs() < 1e-3);
        }
        assert_eq!(offsets(Tuning { ppm: 25.0, ..tuning }, found, 0.0), (1.3e6, 0.0));
    }
}
