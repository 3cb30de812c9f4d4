//! The spectrum: occupied bandwidth and adjacent channel leakage (TS 25.101 6.6, TS 25.104 6.6).

use super::mask;
use super::mask::MaskSegment;
use super::settings::Settings;
use crate::Complex32;
use crate::band::Link;
use crate::signal::Spectrum;
use crate::signal::pulse::{CARRIER_EDGE_HZ, channel_response};
use crate::time::CHIP_RATE;
use crate::units::{SampleRate, power_to_db};
use std::ops::Range;

const BIN_HZ: f64 = 4e3;
/// Bins to each side of a tone over which the window spreads it.
const SPUR_BINS: usize = 4;
/// The occupied bandwidth is that within this of the carrier (TS 25.141 6.5.1.4).
const OCCUPIED_SPAN_HZ: f64 = 5e6;
/// The least power that is reported, against the carrier's.
const FLOOR: f64 = 1e-20;

/// Two bands beside the channel, as centre and width, in which a noise floor is looked for.
const FLOOR_BANDS_HZ: [(f64, f64); 2] = [(2.6e6, 0.3e6), (3.2e6, 0.3e6)];
/// A floor is flat to 1 dB between them. Spectral regrowth falls by more (empirical).
const MAX_FLOOR_TILT: f64 = 1.25;

/// Samples in which the signal is on, and those around them that may be read with them.
pub(super) struct Run {
    pub samples: Range<usize>,
    pub bounds: Range<usize>,
}

/// White noise, by its power in the width of the chip rate.
#[derive(Clone, Copy, Debug)]
pub(super) struct NoiseFloor {
    /// Against the carrier's power.
    pub dbc: f64,
    /// Against all that the samples hold.
    pub share: f64,
}

/// What a transmitter puts into and around its channel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Emissions {
    /// Offsets from the carrier in Hz, and the power in the 30 kHz around each in dBc.
    pub spectrum: Vec<(f64, f64)>,
    /// The band that holds 99 % of the power; None if there is no power, or several carriers.
    pub occupied_bandwidth_hz: Option<f64>,
    /// Offsets in MHz, and the leakage ratio there in dB if the samples hold that whole channel.
    pub aclr_db: [(i32, Option<f64>); 4],
    /// The offsets of the transmitter's lowest and highest carrier, from which ACLR and mask count.
    pub outermost_hz: [f64; 2],
    /// The carrier's share of all the power.
    pub share_db: f64,
    /// The emission mask, from the outermost carriers outwards.
    pub mask: Vec<MaskSegment>,
    /// How far the samples reach on the nearer side of the carrier.
    pub(super) reach_hz: f64,
    /// None unless the spectrum is flat on one side of the channel at least.
    pub(super) noise: Option<NoiseFloor>,
}

impl Emissions {
    /// `transmitter` is its link, and what else is known of it. `others` are the offsets of its other carriers.
    pub(super) fn of(
        bins: &CumulativeSpectrum,
        transmitter: Option<(Link, &Settings)>,
        others: &[f64],
    ) -> Self {
        let [low, high] = [f64::min, f64::max].map(|pick| others.iter().copied().fold(0.0, pick));
        let outermost = |offset: f64| if offset < 0.0 { low } else { high };
        let carrier = bins.behind_filter(0.0).unwrap_or(0.0).max(f64::MIN_POSITIVE);
        let dbc = |power: f64| power_to_db((power / carrier).max(FLOOR));
        let level = |hz: f64, width: f64| bins.band(hz, width).map(dbc);
        let steps = (bins.covered.start / 10e3) as i64..=(bins.covered.end / 10e3) as i64;
        let offsets = steps
            .map(|step| step as f64 * 10e3)
            .filter(|hz| (hz - outermost(*hz)).abs() < 15e6 || (low..high).contains(hz));
        let aclr = |mhz: i32| {
            let (offset, edge) = (f64::from(mhz) * 1e6, outermost(mhz.into()));
            let powers = bins.behind_filter(edge + offset).zip(bins.behind_filter(edge));
            (mhz, powers.map(|(leak, own)| dbc(own) - dbc(leak)))
        };
        let between = |low: f64, high: f64| {
            bins.below(high + CARRIER_EDGE_HZ) - bins.below(low - CARRIER_EDGE_HZ)
        };
        let outside = |hz: f64, width| level(outermost(hz) + hz, width);
        Self {
            spectrum: offsets.filter_map(|hz| Some((hz, level(hz, 30e3)?))).collect(),
            occupied_bandwidth_hz: bins.occupied().filter(|_| others.is_empty()),
            outermost_hz: [low, high],
            share_db: dbc(between(0.0, 0.0)) - dbc(bins.below(f64::MAX)),
            aclr_db: [-10, -5, 5, 10].map(aclr),
            mask: transmitter.map_or(Vec::new(), |(link, known)| {
                mask::measure(link, known, dbc(between(low, high)), outside)
            }),
            noise: bins
                .noise()
                .map(|power| NoiseFloor { dbc: dbc(power), share: power / bins.below(f64::MAX) }),
            reach_hz: bins.covered.end.min(-bins.covered.start),
        }
    }
}

/// A power spectrum, with frequencies counted from the carrier.
pub(super) struct CumulativeSpectrum {
    covered: Range<f64>,
    bin_hz: f64,
    /// The power below the lower edge of each bin, and then all of it.
    sums: Vec<f64>,
}

impl CumulativeSpectrum {
    /// Of the `runs` of `capture`, with their edges. The carrier lies at `carrier_hz` in it.
    pub fn of(capture: &[Complex32], rate: SampleRate, runs: &[Run], carrier_hz: f64) -> Self {
        let empty = Spectrum::new(rate, BIN_HZ);
        let (size, bin_hz) = (empty.bins().len(), empty.bin_hz());
        let mut powers = vec![0.0; size];
        for Run { samples, bounds } in runs {
            let mut spectrum = empty.clone();
            let end = bounds.end.min(samples.end + size / 2);
            let start = samples.start.saturating_sub(size / 2).max(bounds.start).min(end);
            spectrum.process(&capture[start..end]);
            let weight = spectrum.segments() as f64;
            powers.iter_mut().zip(spectrum.bins()).for_each(|(sum, bin)| *sum += bin.1 * weight);
        }
        // Outside the channel, a spur at the capture's centre is the receiver's DC offset.
        if carrier_hz.abs() > CARRIER_EDGE_HZ {
            let spur = size / 2 - SPUR_BINS..size / 2 + SPUR_BINS + 1;
            let beside = (powers[spur.start - 1] + powers[spur.end]) / 2.0;
            powers[spur].fill(beside);
        }
        let sums = powers.iter().scan(0.0, |sum, power| {
            *sum += power;
            Some(*sum)
        });
        let covered = -rate.hz() / 2.0 - carrier_hz..rate.hz() / 2.0 - carrier_hz;
        Self { covered, bin_hz, sums: [0.0].into_iter().chain(sums).collect() }
    }

    fn covers(&self, centre_hz: f64, width_hz: f64) -> bool {
        self.covered.start <= centre_hz - width_hz / 2.0
            && centre_hz + width_hz / 2.0 <= self.covered.end
    }

    fn below(&self, hz: f64) -> f64 {
        let last = self.sums.len() - 1;
        let place = ((hz - self.covered.start) / self.bin_hz + 0.5).clamp(0.0, last as f64);
        let index = (place as usize).min(last - 1);
        self.sums[index] + (self.sums[index + 1] - self.sums[index]) * (place - index as f64)
    }

    fn band(&self, centre_hz: f64, width_hz: f64) -> Option<f64> {
        let power = self.below(centre_hz + width_hz / 2.0) - self.below(centre_hz - width_hz / 2.0);
        self.covers(centre_hz, width_hz).then_some(power)
    }

    /// The power behind the channel's filter at `centre_hz`. Only the carrier's may be cut short.
    fn behind_filter(&self, centre_hz: f64) -> Option<f64> {
        let weighted = |(index, sums): (usize, &[f64])| {
            let hz = self.covered.start + index as f64 * self.bin_hz;
            (sums[1] - sums[0]) * channel_response(hz - centre_hz)
        };
        let covered = centre_hz == 0.0 || self.covers(centre_hz, 2.0 * CARRIER_EDGE_HZ);
        covered.then(|| self.sums.windows(2).enumerate().map(weighted).sum())
    }

    /// The power that a flat floor beside the channel has within it.
    fn noise(&self) -> Option<f64> {
        let floors = [-1.0, 1.0].into_iter().filter_map(|side: f64| {
            let [near, far] =
                FLOOR_BANDS_HZ.map(|(hz, width)| Some(self.band(side * hz, width)? / width));
            let (near, far) = (near?, far?);
            (near.max(far) < MAX_FLOOR_TILT * near.min(far)).then_some((near + far) / 2.0)
        });
        // A neighbouring carrier is flat too, but stronger than the other side.
        let lowest = [-1.0, 1.0].into_iter().filter_map(|side: f64| {
            let (hz, width) = FLOOR_BANDS_HZ[0];
            Some(self.band(side * hz, width)? / width)
        });
        let lowest = lowest.fold(f64::MAX, f64::min);
        let floors: Vec<_> = floors.filter(|&floor| floor < MAX_FLOOR_TILT * lowest).collect();
        (!floors.is_empty()).then(|| CHIP_RATE * floors.iter().sum::<f64>() / floors.len() as f64)
    }

    fn occupied(&self) -> Option<f64> {
        let (low, high) = (self.below(-OCCUPIED_SPAN_HZ), self.below(OCCUPIED_SPAN_HZ));
        let edge = |share: f64| {
            let power = low + share * (high - low);
            let index = self.sums.partition_point(|&sum| sum < power).clamp(1, self.sums.len() - 1);
            index as f64 - (self.sums[index] - power) / (self.sums[index] - self.sums[index - 1])
        };
        Some((edge(0.995) - edge(0.005)) * self.bin_hz).filter(|hz| hz.is_finite())
    }
}
