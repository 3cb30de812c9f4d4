//! Groups of flags that several commands share, and the types of their values.

mod duplex;
mod impairments;
mod input;
mod radio;
mod station;
mod tuning;

pub use crate::radio::{Address, Gain, Start};
pub use duplex::DuplexOptions;
pub use impairments::ImpairmentOptions;
pub(crate) use input::Input;
pub use input::{FileOptions, InputOptions};
pub use radio::{LoopOptions, RadioOptions};
pub(crate) use station::Carriers;
pub use station::StationOptions;
pub use tuning::Tuning;

use crate::profile::Override;
use crate::quantity;
use crate::reception::{self, MAX_OFFSET_HZ};
use wcdma_dsp::InvalidValue;

/// Changes to a profile.
#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "overrides")]
pub struct Overrides {
    /// Override a key of the profile, as in dpch.beta_c=8, or dpch.1.beta_c=8 for the second
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Override>,
}

/// How widely the uplink receivers search.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[group(id = "search")]
pub struct SearchOptions {
    /// How far off an uplink's carrier may be, up to 45k [default: 5k]
    #[arg(long, value_name = "HZ", value_parser = max_offset)]
    pub max_offset: Option<f64>,
    /// Search every lag for preambles, even once a cell or a DPCH has given the slot timing
    #[arg(long)]
    pub search_all: bool,
}

pub(crate) fn max_offset(text: &str) -> Result<f64, String> {
    let within = |hz: &f64| (0.0..=MAX_OFFSET_HZ).contains(hz);
    Some(quantity::hertz(text)?).filter(within).ok_or("expected 0 to 45k".into())
}

impl SearchOptions {
    pub(crate) fn options(self) -> reception::Options {
        reception::Options {
            max_offset_hz: self.max_offset,
            search_all: self.search_all,
            ..Default::default()
        }
    }
}

/// A whole number, decimal or `0x` hex, as a type that checks its range.
pub(crate) fn checked<T: TryFrom<i64, Error = InvalidValue>>(text: &str) -> Result<T, String> {
    let number = text.strip_prefix("0x").map_or(text.parse(), |hex| i64::from_str_radix(hex, 16));
    T::try_from(number.map_err(|_| "expected a whole number")?).map_err(|error| error.to_string())
}

/// One antenna or two.
pub(crate) fn antennas() -> clap::builder::RangedI64ValueParser<u8> {
    clap::value_parser!(u8).range(1..=2)
}
