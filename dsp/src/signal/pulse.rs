//! The impulse responses that the filters are made from, as functions of continuous time.

use crate::time::CHIP_RATE;
use std::f64::consts::PI;

/// The roll-off of the root raised cosine (TS 25.101 6.8.1, TS 25.104 6.8.1).
pub(crate) const ROLL_OFF: f64 = 0.22;
/// Minus the second derivative of the raised cosine at its peak.
pub(crate) const CURVATURE: f64 = PI * PI / 3.0 + (PI * PI - 8.0) * ROLL_OFF * ROLL_OFF;
/// How far a carrier reaches to each side of its centre.
pub(crate) const CARRIER_EDGE_HZ: f64 = CHIP_RATE * (1.0 + ROLL_OFF) / 2.0;

/// A root raised cosine of unit energy, brought smoothly to zero so that it leaks little.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulse {
    /// Chips from the peak to each end.
    pub reach: f64,
    /// Chips over which each end fades.
    taper: f64,
}

impl Pulse {
    /// 0.07 % of EVM and 80 dB of ACLR.
    pub const TRANSMIT: Self = Self { reach: 16.0, taper: 6.0 };
    /// Intersymbol interference 48 dB down and the next carrier 63 dB down, from 33 taps.
    pub const RECEIVE: Self = Self { reach: 8.5, taper: 6.0 };
    /// Long enough to add no error of its own to a measurement.
    pub const MEASURE: Self = Self { reach: 48.0, taper: 24.0 };

    /// The amplitude so many chips from the peak.
    pub fn at(self, chips: f64) -> f64 {
        let fade = ((self.reach - chips.abs()) / self.taper).clamp(0.0, 1.0);
        root_raised_cosine(chips) * (0.5 - 0.5 * (PI * fade).cos())
    }
}

/// The raised cosine that a chip becomes behind the matched filter, so many chips from its peak.
pub(crate) fn raised_cosine(chips: f64) -> f64 {
    let scaled = ROLL_OFF * chips;
    sinc(chips) * PI / 4.0 * (sinc(scaled + 0.5) + sinc(scaled - 0.5))
}

/// The spectrum of a raised cosine at so many cycles a chip, over that at 0.
pub(crate) fn raised_cosine_spectrum(cycles: f64, roll_off: f64) -> f64 {
    0.5 - 0.5 * (PI * ((cycles.abs() - 0.5) / roll_off).clamp(-0.5, 0.5)).sin()
}

/// The power spectrum of a carrier, and so the power response of its filter, at `hz` from its centre.
pub(crate) fn channel_response(hz: f64) -> f64 {
    raised_cosine_spectrum(hz / CHIP_RATE, ROLL_OFF)
}

fn root_raised_cosine(chips: f64) -> f64 {
    let edge = 4.0 * ROLL_OFF * chips;
    let denominator = PI * chips * (1.0 - edge * edge);
    if denominator.abs() < 1e-8 {
        // The formula is 0/0 here, but the pulse is smooth.
        return (root_raised_cosine(chips - 1e-5) + root_raised_cosine(chips + 1e-5)) / 2.0;
    }
    ((PI * chips * (1.0 - ROLL_OFF)).sin() + edge * (PI * chips * (1.0 + ROLL_OFF)).cos())
        / denominator
}

/// A Kaiser-windowed low-pass filter of unit gain. Time is in samples, frequency in cycles a sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LowPass {
    /// Samples from the peak to each end.
    pub reach: f64,
    /// The highest frequency that passes unchanged.
    pub pass: f64,
    cutoff: f64,
    beta: f64,
}

impl LowPass {
    /// Flat up to `pass`, and at least `attenuation_db` (50 or more) down from `stop`.
    pub fn new(pass: f64, stop: f64, attenuation_db: f64) -> Self {
        // Kaiser's formulas. Kernels take four taps at a time, so the spare ones go into depth.
        let db_per_tap = 2.285 * 2.0 * PI * (stop - pass);
        let taps = ((attenuation_db - 7.95) / db_per_tap / 4.0).ceil() * 4.0;
        let beta = 0.1102 * (taps * db_per_tap + 7.95 - 8.7);
        Self { reach: taps / 2.0, pass, cutoff: (pass + stop) / 2.0, beta }
    }

    /// The amplitude so many samples from the peak.
    pub fn at(self, samples: f64) -> f64 {
        let width = 2.0 * self.cutoff;
        width * sinc(width * samples) * kaiser(samples / self.reach, self.beta)
    }
}

/// `sin(πx) / πx`.
pub(crate) fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The Kaiser window, which is 1 at 0 and ends at ±1.
pub(crate) fn kaiser(position: f64, beta: f64) -> f64 {
    if position.abs() >= 1.0 {
        return 0.0;
    }
    bessel_i0(beta * (1.0 - position * position).sqrt()) / bessel_i0(beta)
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while term > 1e-12 * sum {
        term *= (x / (2.0 * k)).powi(2);
        sum += term;
        k += 1.0;
    }
    sum
}
