//! A trial of a DPCH.

use super::air::Air;
use super::score::{Received, Score, Tally};
use anyhow::Result;
use rand::RngExt;
use wcdma_dsp::bits::decide;
use wcdma_dsp::rx::uplink::{DpchEvent, DpchOptions, DpchReceiver};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::tx::{DpchSignal, Schedule, Source};

/// Frames that are not counted, in which the receiver locks: the standard tests a link that is up.
const LEAD_FRAMES: usize = 16;
/// Frames that follow the last one counted, so that it is received as any other is.
const TAIL_FRAMES: usize = 1;

/// Counts so many TTIs, which arrive at any time within a frame.
pub fn trial(mut air: Air, signal: &DpchSignal, groups: usize) -> Result<Tally> {
    let experiment = air.experiment;
    let (settings, group_chips) = (&experiment.settings, experiment.group_chips);
    let source = &experiment.source;
    let mut schedule = Schedule::default();
    schedule.delay_chips = source.schedule().delay_chips % FRAME_CHIPS as u64;
    let source = Source::new(source.signal().clone(), source.power_db(), schedule)?;
    let first_chip = source.bursts().last().map_or(0, |frames| frames.chips.start);
    let lead = LEAD_FRAMES * FRAME_CHIPS / group_chips;
    let chips = first_chip + ((lead + groups) * group_chips + TAIL_FRAMES * FRAME_CHIPS) as u64;

    let mut options = DpchOptions::default();
    (options.antennas, options.max_freq_offset_hz) =
        (settings.antennas, settings.max_freq_offset_hz);
    let mut receiver = DpchReceiver::new(&signal.channel, &options)?;
    let (delay, stretch) = (air.rng.random::<f64>() * FRAME_CHIPS as f64, air.stretch());
    let mut received: Vec<Vec<Received>> = (0..lead + groups).map(|_| Vec::new()).collect();
    let mut keep = |events: &mut Vec<DpchEvent>| {
        for (start_chip, block) in
            events.drain(..).filter_map(|e| block(e, experiment.blocks.coded))
        {
            let group = ((start_chip - delay) / stretch - first_chip as f64) / group_chips as f64;
            if let Some(kept) = received.get_mut(group.round() as usize).filter(|_| group > -0.5) {
                kept.push(block);
            }
        }
    };
    let mut events = Vec::new();
    air.carry(&source, delay, chips, |antennas, _| {
        receiver.process(antennas, &mut events);
        keep(&mut events);
    })?;
    receiver.finish(&mut events);
    keep(&mut events);

    let mut score = Score::new(experiment.blocks, &signal.payload.data);
    (0..lead).for_each(|_| score.skip());
    received[lead..].iter().for_each(|group| score.count(group));
    Ok(score.tally(experiment.fade(group_chips)))
}

/// The block that `event` brings, if it is one that is counted, and where its group began.
fn block(event: DpchEvent, coded: bool) -> Option<(f64, Received)> {
    match event {
        DpchEvent::Block { start_chip, block } => Some((start_chip, Received::counted(block)?)),
        DpchEvent::Frame(frame) if !coded => {
            let bits = frame.soft.into_iter().map(decide).collect();
            Some((frame.timing.start_chip, Received::uncoded(bits)))
        }
        _ => None,
    }
}
