//! Sends a profile, and receives it at the same time.

use crate::control::Control;
use crate::pipeline::stage::guard;
use crate::pipeline::{Generator, Length, Settings};
use crate::profile::{Entry, Profile};
use crate::radio::Connection;
use crate::reception::{self, Carriers, Results};
use crate::stream::{Source as _, copy};
use anyhow::{Context, Result, ensure};
use wcdma_dsp::InvalidValue;
use wcdma_dsp::time::CHIP_RATE;

/// The signal runs on for so long after the part that is verified, for the filters and late paths.
const TAIL_CHIPS: f64 = 1024.0;

/// The profile cut to the transmissions that end within `chips`, each of which must come back just
/// as it was sent.
pub fn limited(profile: &Profile, chips: u64) -> Result<Profile> {
    let mut profile = profile.clone();
    for Entry { name, source, stated, .. } in &mut profile.entries {
        *stated = stated.and_defaults();
        let least = source.min_chips();
        let time = |chips: u64| wcdma_dsp::units::format_time(chips as f64 / CHIP_RATE);
        let allowed = format_args!("at least {}, to hold {name}", time(least));
        ensure!(least <= chips, InvalidValue::new("--duration", time(chips), allowed));
        let mut schedule = source.schedule();
        if let Some(period) = schedule.period_chips {
            let fitting = 1 + (chips - least) / period;
            schedule.count = Some(schedule.count.map_or(fitting, |count| count.min(fitting)));
            *source = source.rescheduled(schedule).context("--duration is too long")?;
        }
    }
    Ok(profile)
}

/// The generator of `chips` of `profile`, whatever length `settings` name.
pub fn generator(profile: &Profile, chips: u64, settings: Settings) -> Result<Generator> {
    let impairments = &settings.impairments;
    let seconds =
        (chips as f64 + TAIL_CHIPS) / CHIP_RATE / (1.0 + 1e-6 * impairments.clock_error_ppm);
    let length = Length::Seconds(seconds + impairments.delay_samples / settings.rate.hz());
    Generator::new(profile, &Settings { length, ..settings })
}

/// Transmits on this thread while another receives. Also gives the samples that were clipped.
pub fn run(
    profile: &Profile,
    mut generator: Generator,
    connection: Connection,
    options: reception::Options,
    control: &Control,
) -> Result<(Results, u64)> {
    let Connection { mut sink, source, .. } = connection;
    let progress = control.progress("looping back", generator.info().length);
    let reception = Carriers::new(profile, source, options, control)?;
    std::thread::scope(|scope| {
        let receiver = scope.spawn(|| guard("receiver", || reception.run(drop)));
        let sent = guard("transmitter", || {
            copy(&mut generator, &mut *sink, control, |n| progress.advance(n))
        });
        let clipped = sink.clipped();
        // Whichever side fails ends the other: a receiver by making a write fail, so it goes first.
        drop(sink);
        let results = receiver.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        control.check()?;
        sent.map(|()| (results, clipped))
    })
}
