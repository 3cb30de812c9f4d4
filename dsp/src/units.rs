//! Sample rates, decibels and times.

use crate::InvalidValue;
use crate::time::CHIP_RATE;

/// A complex sample rate that can hold the 4.68 MHz of a carrier.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct SampleRate(f64);

impl SampleRate {
    /// 7.68 Msps: the rate at which every receiver works.
    pub const TWO_PER_CHIP: Self = Self(2.0 * CHIP_RATE);

    /// Accepts 4.8 Msps to 1 Gsps.
    pub fn new(hz: f64) -> Result<Self, InvalidValue> {
        if (4.8e6..=1e9).contains(&hz) {
            return Ok(Self(hz));
        }
        let allowed = "from 4.8 to 1000 Msps, since a carrier is 4.68 MHz wide";
        Err(InvalidValue::new("the sample rate", Self(hz), allowed))
    }

    /// Samples a second.
    pub const fn hz(self) -> f64 {
        self.0
    }

    /// Samples a chip.
    pub fn per_chip(self) -> f64 {
        self.0 / CHIP_RATE
    }
}

impl std::fmt::Display for SampleRate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} Msps", (self.0 * 1e3).round() / 1e9)
    }
}

/// A power ratio in decibels.
pub fn power_to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio of so many decibels.
pub fn db_to_power(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// The amplitude ratio of so many decibels.
pub fn db_to_amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

/// Rounds to so many decimals, to keep a result readable.
pub fn round(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

/// A time, as in `24.07 ms` or `2 s`.
pub fn format_time(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-4 => (1e6 * seconds, "µs"),
        ..1.0 => (1e3 * seconds, "ms"),
        _ => (seconds, "s"),
    };
    format!("{} {unit}", round(value, 2))
}
