//! A trial of a PRACH or a PCPCH: accesses one after another, each of one preamble.

use super::air::Air;
use super::score::{Received, Score, Tally};
use super::{Count, Experiment, Measure};
use anyhow::{Result, bail};
use rand::RngExt;
use wcdma_dsp::codes::Signature;
use wcdma_dsp::physical::{AccessChannel, Gains};
use wcdma_dsp::rx::uplink::{
    AccessOptions, AccessReceiver, Message, ReceivedAccess, SearchWindows,
};
use wcdma_dsp::time::{ACCESS_SLOT_CHIPS, SLOT_CHIPS};
use wcdma_dsp::tx::{Access, AccessSlot, Schedule, Signal, Source};
use wcdma_dsp::units::db_to_power;

/// The search window of TS 25.104 8.7.1.
const WINDOW_CHIPS: usize = 256;
/// The room that is left in it for late paths: those of case 2 come after 77 chips.
const SPREAD_CHIPS: f64 = 96.0;
/// How far before the first path a detection may lie and still be right.
const EARLY_CHIPS: f64 = 4.0;

/// Counts so many accesses, which arrive at any time within the window.
pub fn trial(mut air: Air, channel: &AccessChannel, accesses: usize) -> Result<Tally> {
    let (experiment, settings) = (air.experiment, &air.experiment.settings);
    let (source, signature, message_gain) = repeated(experiment, accesses)?;
    air.noise_power *= message_gain;
    let period = source.schedule().period_chips.unwrap_or(0);
    let mut options = AccessOptions::default();
    (options.antennas, options.false_alarm) = (settings.antennas, settings.false_alarm);
    options.max_freq_offset_hz = settings.max_freq_offset_hz;
    let (mut receiver, mut received) = (AccessReceiver::new(channel, &options)?, Vec::new());
    let (delay, stretch) =
        (air.rng.random::<f64>() * (WINDOW_CHIPS as f64 - SPREAD_CHIPS), air.stretch());
    air.carry(&source, delay, period * accesses as u64, |antennas, sent| {
        // A wrong clock moves the slots.
        let first_chip = sent as f64 * (stretch - 1.0);
        receiver.search(Some(SearchWindows {
            first_chip,
            chips: WINDOW_CHIPS,
            period: SLOT_CHIPS,
        }));
        receiver.process(antennas, &mut received);
    })?;
    receiver.finish(&mut received);

    let mut found: Vec<Option<Vec<Received>>> = (0..accesses).map(|_| None).collect();
    let mut false_alarms = 0;
    for ReceivedAccess { preamble, message, .. } in received {
        let chip = (preamble.start_chip - delay) / stretch + EARLY_CHIPS;
        let (index, late) = ((chip / period as f64).floor(), chip.rem_euclid(period as f64));
        let right = preamble.signature == signature && index >= 0.0 && late < WINDOW_CHIPS as f64;
        match found.get_mut(index as usize) {
            Some(place @ None) if right => {
                *place = Some(blocks(message, experiment.subject.blocks.coded))
            }
            Some(_) => false_alarms += 1,
            None => {}
        }
    }
    let fade = experiment.fade(period as usize);
    let mut score = Score::new(experiment.subject.blocks, &experiment.subject.data);
    for access in found.iter().filter(|_| experiment.measure == Measure::Messages) {
        match access {
            Some(blocks) => score.count(blocks),
            None => score.skip(),
        }
    }
    let missed = found.iter().filter(|access| access.is_none()).count() as u64;
    Ok(Tally {
        preambles: Count::of_trial(accesses as u64, missed, fade),
        windows: Count::of_trial(accesses as u64 * period / SLOT_CHIPS as u64, false_alarms, 1.0),
        ..score.tally(fade)
    })
}

/// The experiment's access, so many times with no pause; its signature; and the power that the
/// level refers to, over that of a preamble.
fn repeated(experiment: &Experiment, count: usize) -> Result<(Source, Signature, f64)> {
    let mut signal = experiment.source.signal().clone();
    let (gains, access): (Gains, &mut Access) = match &mut signal {
        Signal::Prach(signal) => (signal.channel.config().gains, &mut signal.access),
        Signal::Pcpch(signal) => (signal.channel.config().gains, &mut signal.access),
        _ => bail!("{} is no random access", experiment.name),
    };
    (access.preambles, access.access_slot) = (1, AccessSlot::MIN);
    access.message = experiment.measure == Measure::Messages;
    let ratio = f64::from(gains.data().get()) / f64::from(gains.control().get());
    let offset = access.message_offset_db.filter(|_| access.message);
    let gain = offset.map_or(1.0, |db| db_to_power(db) * (1.0 + ratio * ratio));
    let (signature, power_db) = (access.signature, experiment.source.power_db());
    let mut schedule = Schedule::default();
    let once = Source::new(signal.clone(), power_db, schedule)?.first_end().unwrap_or(0);
    schedule.period_chips = Some(once.next_multiple_of(ACCESS_SLOT_CHIPS as u64));
    schedule.count = Some(count as u64);
    Ok((Source::new(signal, power_db, schedule)?, signature, gain))
}

fn blocks(message: Option<Message>, coded: bool) -> Vec<Received> {
    match message {
        Some(message) if coded => {
            message.blocks.into_iter().filter_map(Received::counted).collect()
        }
        Some(message) => vec![Received::uncoded(message.bits)],
        None => Vec::new(),
    }
}
