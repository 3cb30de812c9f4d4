//! The keys that every source takes: its power, and when it is on.

use super::table::Table;
use anyhow::Result;
use wcdma_dsp::InvalidValue;
use wcdma_dsp::time::{CHIP_RATE, FRAME_CHIPS};
use wcdma_dsp::tx::{Schedule, Signal, Source};

/// A day.
const MAX_MS: f64 = 86_400e3;
/// The transient period of TS 25.101 6.5.2.
const DEFAULT_RAMP_US: f64 = 25.0;

/// Reads the common keys, and the others with `signal`.
pub fn source(
    table: &mut Table,
    signal: impl FnOnce(&mut Table) -> Result<Signal>,
) -> Result<Source> {
    let power_db = table.number("power_db")?.unwrap_or(0.0);
    let mut schedule = Schedule::default();
    schedule.delay_chips = table.count("delay_chips")?.unwrap_or(0) as u64;
    let start = chips(table, "start_ms")?;
    let duration = chips(table, "duration_ms")?;
    schedule.start_chips = start.unwrap_or(0);
    schedule.frames = duration.map(frames).transpose()?;
    schedule.period_chips = chips(table, "period_ms")?;
    schedule.count = table.count("bursts")?.map(|count| count as u64);
    let bursty = start.or(duration).or(schedule.period_chips).is_some();
    let ramp = table.number("ramp_us")?.unwrap_or(if bursty { DEFAULT_RAMP_US } else { 0.0 });
    let ramp = InvalidValue::check("ramp_us", ramp, 0.0..=250.0)?;
    schedule.ramp_chips = (ramp * 1e-6 * CHIP_RATE).round() as usize;
    Ok(Source::new(signal(table)?, power_db, schedule)?)
}

/// A time in milliseconds, to the nearest chip.
fn chips(table: &mut Table, key: &'static str) -> Result<Option<u64>> {
    let ms = table.number(key)?.map(|ms| InvalidValue::check(key, ms, 0.0..=MAX_MS));
    Ok(ms.transpose()?.map(|ms| (ms * 1e-3 * CHIP_RATE).round() as u64))
}

fn frames(chips: u64) -> Result<u32, InvalidValue> {
    let frames = chips as f64 / FRAME_CHIPS as f64;
    let invalid = || InvalidValue::new("duration_ms", 10.0 * frames, "whole frames of 10");
    (frames.fract() == 0.0).then_some(frames as u32).ok_or_else(invalid)
}
