//! The propagation conditions of annex B of TS 25.104 and TS 25.101, and the user's own.

use crate::InvalidValue;
use std::fmt;
use std::str::FromStr;

/// Twice the taps of the longest model of TR 25.943.
const MAX_TAPS: usize = 48;
/// A reflection from 150 km away.
const MAX_DELAY_NS: f64 = 1e6;
/// Over 1000 km/h at 2 GHz.
const MAX_DOPPLER_HZ: f64 = 2000.0;

/// The paths between a transmitter and each antenna. Their mean powers add up to 1.
///
/// It is parsed from one of [`ChannelModel::NAMES`], or from a list of `DELAY:POWER` taps in ns and dB
/// such as `0:0,976:-10`. With a greatest Doppler shift in Hz, as in `0:0,976:-10@5.6`, the taps fade.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelModel {
    name: String,
    pub(super) model: Model,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Model {
    /// One path that changes nothing (B.1).
    Static,
    /// Paths at fixed delays, which fade unless the Doppler shift is zero (B.2).
    Taps { taps: Vec<Tap>, doppler_hz: f64 },
    /// B.3.
    Moving,
    /// B.4.
    BirthDeath,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tap {
    pub delay_ns: f64,
    pub power_db: f64,
}

impl ChannelModel {
    /// The conditions in which TS 25.104 tests a base station, then those that TS 25.101 B.2 adds
    /// for a UE. Its case 4 is not that of a base station, which is its case 6.
    pub const NAMES: [&str; 14] = [
        "static",
        "case1",
        "case2",
        "case3",
        "case4",
        "moving",
        "birth-death",
        "case4-ue",
        "case5",
        "case6",
        "pa3",
        "pb3",
        "va30",
        "va120",
    ];

    /// The greatest Doppler shift of its paths; 0 if they do not fade.
    pub fn doppler_hz(&self) -> f64 {
        if let Model::Taps { doppler_hz, .. } = self.model { doppler_hz } else { 0.0 }
    }

    /// Whether it is one path with Rayleigh fading.
    pub fn is_flat_fading(&self) -> bool {
        matches!(&self.model, Model::Taps { taps, doppler_hz } if taps.len() == 1 && *doppler_hz > 0.0)
    }
}

impl Default for ChannelModel {
    /// The static channel.
    fn default() -> Self {
        Self { name: "static".into(), model: Model::Static }
    }
}

impl fmt::Display for ChannelModel {
    /// Text that parses to the same channel.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

impl FromStr for ChannelModel {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let name: String = text.to_lowercase().split_whitespace().collect();
        // The Doppler shifts are those of 3, 30, 50, 120 and 250 km/h at 2 GHz.
        let model = match name.as_str() {
            "static" => Model::Static,
            "case1" => parse_taps("0:0,976:-10@5.56")?,
            "case2" => parse_taps("0:0,976:0,20000:0@5.56")?,
            "case3" => parse_taps("0:0,260:-3,521:-6,781:-9@222.4")?,
            "case4-ue" => parse_taps("0:0,976:0@5.56")?,
            "case5" => parse_taps("0:0,976:-10@92.7")?,
            "case4" | "case6" => parse_taps("0:0,260:-3,521:-6,781:-9@463.3")?,
            "pa3" => parse_taps("0:0,110:-9.7,190:-19.2,410:-22.8@5.56")?,
            "pb3" => parse_taps("0:0,200:-0.9,800:-4.9,1200:-8,2300:-7.8,3700:-23.9@5.56")?,
            "va30" => parse_taps("0:0,310:-1,710:-9,1090:-10,1730:-15,2510:-20@55.6")?,
            "va120" => parse_taps("0:0,310:-1,710:-9,1090:-10,1730:-15,2510:-20@222.4")?,
            "moving" => Model::Moving,
            "birth-death" => Model::BirthDeath,
            taps => parse_taps(taps)?,
        };
        Ok(Self { name, model })
    }
}

fn parse_taps(text: &str) -> Result<Model, InvalidValue> {
    let malformed = || {
        let names = ChannelModel::NAMES.join(", ");
        let allowed = format!(
            "{names}, or taps as DELAY_NS:POWER_DB,... with @DOPPLER_HZ after them if they fade, \
             such as 0:0,976:-10@5.6"
        );
        InvalidValue::new("the channel", format_args!("{text:?}"), allowed)
    };
    let number = |text: &str, unit: &str, field: &str, range| {
        let value = text.strip_suffix(unit).unwrap_or(text).parse().map_err(|_| malformed())?;
        InvalidValue::check(field, value, range)
    };
    let tap = |text: &str| {
        let (delay, power) = text.split_once(':').ok_or_else(malformed)?;
        Ok(Tap {
            delay_ns: number(delay, "ns", "a tap's delay in ns", 0.0..=MAX_DELAY_NS)?,
            power_db: number(power, "db", "a tap's power in dB", -100.0..=100.0)?,
        })
    };
    let (taps, doppler) = text.split_once('@').unwrap_or((text, "0"));
    let taps = taps.split(',').map(tap).collect::<Result<Vec<_>, InvalidValue>>()?;
    InvalidValue::check("the number of taps", taps.len(), 1..=MAX_TAPS)?;
    let doppler_hz = number(doppler, "hz", "the Doppler shift in Hz", 0.0..=MAX_DOPPLER_HZ)?;
    Ok(Model::Taps { taps, doppler_hz })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_parses_and_prints_as_itself() {
        for name in ChannelModel::NAMES {
            assert_eq!(name.parse::<ChannelModel>().unwrap().to_string(), name);
        }
        assert_eq!("Static".parse(), Ok(ChannelModel::default()));
    }

    #[test]
    fn taps_take_units_and_spaces() {
        let typed: ChannelModel = "0 ns: 0 dB, 976ns:-10dB @ 5.56 Hz".parse().unwrap();
        assert_eq!(typed.model, "case 1".parse::<ChannelModel>().unwrap().model);
        assert_eq!(typed.to_string().parse(), Ok(typed));
    }

    #[test]
    fn a_refusal_says_what_is_allowed() {
        for (text, hint) in [
            ("case9", "case4, moving"),
            ("", "DELAY_NS:POWER_DB"),
            ("0:0,", "DELAY_NS:POWER_DB"),
            ("-5:0", "delay in ns is -5"),
            ("0:nan", "power in dB is NaN"),
            ("0:0@1e9", "from 0 to 2000"),
            (&["0:0"; 49].join(","), "from 1 to 48"),
        ] {
            let message = text.parse::<ChannelModel>().unwrap_err().to_string();
            assert!(message.contains(hint), "{message}");
        }
    }
}
