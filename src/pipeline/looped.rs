//! Signals whose end joins their start, for a waveform generator that repeats a file.

use super::chips::ChipSource;
use crate::profile::Profile;
use anyhow::{Context, Result, ensure};
use wcdma_dsp::time::{FRAME_CHIPS, common_period};
use wcdma_dsp::tx::{Source, Transmitter};
use wcdma_dsp::units::SampleRate;
use wcdma_dsp::{Complex32, InvalidValue};

/// A minute. The end of the loop is needed first, so all of it is made twice.
const MAX_FRAMES: u64 = 6000;

/// The frames of a loop: those of `seconds` if they will do, or else the fewest that will.
pub fn frames(profile: &Profile, rate: SampleRate, seconds: Option<f64>) -> Result<u64> {
    let hz = rate.hz();
    ensure!(hz % 100.0 == 0.0, InvalidValue::new("--rate", hz, "a multiple of 100 for a loop"));
    // What repeats must fit a whole number of times, and what ends must fit once.
    let (mut step, mut least) = (1, 1);
    for entry in &profile.entries {
        let context = || format!("{}: {} cannot be looped", profile.name, entry.name);
        let hz = entry.lane.offset_hz;
        ensure!(
            hz % 100.0 == 0.0,
            "{}: {}",
            context(),
            InvalidValue::new("carrier_offset_hz", hz, "a multiple of 100")
        );
        let frames = entry.source.loop_frames().with_context(context)?;
        match entry.source.end() {
            Some(_) => (step, least) = (common_period(step, 2), least.max(frames)),
            None => step = common_period(step, frames),
        }
    }
    let least = least.next_multiple_of(step);
    let frames = seconds.map_or(least as f64, |seconds| (seconds * 1e8).round() / 1e6);
    let limit = MAX_FRAMES as f64 / 100.0;
    InvalidValue::check("the loop's length in seconds", frames / 100.0, 0.0..=limit)?;
    if frames % step as f64 != 0.0 || frames < least as f64 {
        let allowed = format!("a multiple of {} ms from {} ms, for a loop", 10 * step, 10 * least);
        return Err(
            InvalidValue::new("--duration", format!("{} ms", 10.0 * frames), allowed).into()
        );
    }
    Ok(frames as u64)
}

/// `source` in a loop of so many frames, from `early` chips before the loop's start.
pub fn chip_source(source: &Source, frames: u64, early: u64) -> Result<ChipSource> {
    let length = frames * FRAME_CHIPS as u64;
    // Send it with just enough room for the first ramp, and turn the loop to put that in place.
    let mut schedule = source.schedule();
    let endless = source.first_end().is_none();
    let room = if endless { 0 } else { schedule.ramp_chips as u64 };
    let start = schedule.delay_chips + schedule.start_chips;
    (schedule.delay_chips, schedule.start_chips) = (room, 0);
    let source = source.rescheduled(schedule)?;
    let skip = (room as i64 - start as i64 - early as i64).rem_euclid(length as i64) as u64;

    let (mut transmitter, mut left) = (Transmitter::new(&source), length - skip);
    let mut scratch = vec![Complex32::ZERO; FRAME_CHIPS];
    for done in (0..skip).step_by(FRAME_CHIPS) {
        transmitter.add_to(&mut scratch[..FRAME_CHIPS.min((skip - done) as usize)]);
    }
    Ok(Box::new(move |mut chips| {
        while !chips.is_empty() {
            if left == 0 {
                (transmitter, left) = (Transmitter::new(&source), length);
            }
            let (now, later) = chips.split_at_mut(left.min(chips.len() as u64) as usize);
            transmitter.add_to(now);
            (left, chips) = (left - now.len() as u64, later);
        }
    }))
}
