//! What the user asks of a radio.

use super::gain::Gain;
use crate::quantity;
use std::fmt;
use std::str::FromStr;
use wcdma_dsp::units::SampleRate;

pub(super) const SECOND_NS: i64 = 1_000_000_000;
/// The latest time that a clock can be asked for, with years to spare in 64 bits.
const MAX_SECONDS: i64 = 8_000_000_000;

/// What the user asks of one direction of a radio.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Where 0 Hz of the samples is to lie.
    pub hz: f64,
    pub rate: Option<SampleRate>,
    /// How fast the radio's reference is.
    pub ppm: f64,
    pub gain: Option<Gain>,
    pub amplifier: bool,
    pub antenna: Option<String>,
    pub channel: usize,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
}

/// When the first sample leaves. All times are in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Start {
    /// As soon as the radio can.
    #[default]
    Soon,
    /// When the radio's clock shows this.
    At(i64),
    /// So long from now.
    After(i64),
    /// So long after the next PPS edge that we can be ready for.
    Pps(i64),
}

/// Seconds in plain decimals, exactly: GPS time has more digits than an `f64`.
fn decimal_ns(text: &str) -> Option<i64> {
    let text = text.strip_suffix('s').unwrap_or(text);
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let whole = whole.parse::<u64>().ok().filter(|&whole| whole <= MAX_SECONDS as u64)?;
    let plain = fraction.len() <= 9 && fraction.bytes().all(|digit| digit.is_ascii_digit());
    let fraction: i64 = format!("{fraction:0<9}").parse().ok().filter(|_| plain)?;
    Some(whole as i64 * SECOND_NS + fraction)
}

impl FromStr for Start {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.replace(' ', "").to_lowercase();
        let time = |text| quantity::seconds(text).ok().map(|time| (time * 1e9).round() as i64);
        let start = match text.split_once('+') {
            Some(("pps", offset)) => time(offset).map(Self::Pps),
            Some(("", delay)) => time(delay).map(Self::After),
            _ if text == "pps" => Some(Self::Pps(0)),
            _ => decimal_ns(&text).or_else(|| time(&text)).map(Self::At),
        };
        start.ok_or("expected the radio's time, as in 12.5s, or +2s, pps or pps+3ms".into())
    }
}

impl fmt::Display for Start {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = |ns: i64| {
            let text = format!("{}.{:09}", ns / SECOND_NS, ns % SECOND_NS);
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        };
        match *self {
            Self::Soon => f.write_str("at once"),
            Self::At(ns) => write!(f, "at {} s on the radio's clock", seconds(ns)),
            Self::After(ns) => write!(f, "{} s from now", seconds(ns)),
            Self::Pps(0) => f.write_str("at a PPS edge"),
            Self::Pps(ns) => write!(f, "{} ms after a PPS edge", ns as f64 / 1e6),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn starts_are_read_to_the_nanosecond() {
        let starts = [
            ("1798170000.000000130", Start::At(1_798_170_000_000_000_130)),
            ("12.5s", Start::At(12_500_000_000)),
            ("1500ms", Start::At(1_500_000_000)),
            ("+2s", Start::After(2_000_000_000)),
            ("PPS", Start::Pps(0)),
            ("pps + 3.5ms", Start::Pps(3_500_000)),
        ];
        for (text, start) in starts {
            assert_eq!(text.parse(), Ok(start), "{text}");
        }
        for text in ["", "-1", "pps+", "pps-1ms", "1.-5", "99999999999", "noon"] {
            assert!(text.parse::<Start>().is_err(), "{text}");
        }
    }
}
