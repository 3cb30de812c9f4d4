//! Turns the value of `--at` into a time on the radio's clock.

use super::feed::LEAD;
use crate::radio::Radio;
use crate::radio::request::{SECOND_NS, Start};
use anyhow::{Context, Result, ensure};
use std::time::{Duration, Instant};
use wcdma_dsp::units::SampleRate;

/// How long we watch for a PPS edge: two periods, and a margin.
const PPS_WAIT: Duration = Duration::from_millis(2200);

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
        radio.control.check()?;
        std::thread::sleep(Duration::from_millis(10));
        let before = std::mem::replace(&mut last, read()?);
        // A driver that knows no PPS gives the running time, which never holds still.
        if last != before && read()? == last {
            return Ok(last);
        }
    }
    Err(radio.fault("no PPS edge came; check the cable and --time-source").into())
}
