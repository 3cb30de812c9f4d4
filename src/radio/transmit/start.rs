//! The value of `--at`: when the first sample leaves.

use super::timed::LEAD;
use crate::radio::Radio;
use crate::{quantity, stop};
use anyhow::{Context, Result, ensure};
use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant};
use wcdma_dsp::units::SampleRate;

const SECOND_NS: i64 = 1_000_000_000;
/// How long we watch for a PPS edge.
const PPS_WAIT: Duration = Duration::from_millis(2200);
/// The latest time that a clock can be asked for, with years to spare in 64 bits.
const MAX_SECONDS: i64 = 8_000_000_000;

/// All times are in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Start {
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

/// The time of the nearest whole sample of the clock, on which a receiver has a sample too.
pub(super) fn on_sample(ns: i64, rate: SampleRate) -> i64 {
    ((ns as f64 * rate.hz() / 1e9).round() * 1e9 / rate.hz()).round() as i64
}

impl Start {
    /// The time of the first sample, on the radio's clock.
    pub(super) fn resolve(self, radio: &Radio, rate: SampleRate) -> Result<i64> {
        let (now, lead) = (radio.now_ns()?, LEAD.as_nanos() as i64);
        let after = |delay: i64| on_sample(now.saturating_add(delay), rate);
        match self {
            Self::Soon => Ok(after(lead)),
            Self::After(delay) => Ok(after(delay.max(lead))),
            Self::Pps(offset) => Ok(fresh_pps_ns(radio)? + SECOND_NS + offset),
            Self::At(at) => {
                let (at_s, now_s) = (at as f64 / 1e9, now as f64 / 1e9);
                let late = format!("a start at {at_s} s is too late: its clock shows {now_s:.3} s");
                ensure!(at > now, radio.fault(&late));
                Ok(at)
            }
        }
    }
}

/// Waits for a PPS edge, and returns its time. The clock is left as it is.
fn fresh_pps_ns(radio: &Radio) -> Result<i64> {
    let read = || radio.driver.last_pps_ns().with_context(|| radio.fault("cannot read the PPS"));
    let (since, mut last) = (Instant::now(), read()?);
    while since.elapsed() < PPS_WAIT {
        stop::check()?;
        std::thread::sleep(Duration::from_millis(10));
        let before = std::mem::replace(&mut last, read()?);
        // A driver that knows no PPS gives the running time, which never holds still.
        if last != before && read()? == last {
            return Ok(last);
        }
    }
    Err(radio.fault("no PPS edge came; check the cable and --time-source").into())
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
