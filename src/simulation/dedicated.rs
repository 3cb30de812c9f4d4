//! A trial of a channel that is always on: an uplink's DPCH, or a coded channel of a cell.

use super::air::Air;
use super::score::{Received, Score, Tally};
use anyhow::Result;
use rand::RngExt;
use wcdma_dsp::Complex32;
use wcdma_dsp::bits::decide;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::rx::downlink::{CellEvent, CellOptions, CellReceiver};
use wcdma_dsp::rx::uplink::{DpchEvent, DpchOptions, DpchReceiver};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::tx::{DpchSignal, Schedule, Signal, Source};

/// Frames that are not counted, in which the receiver locks: the standard tests a link that is up.
const LEAD_FRAMES: usize = 16;
/// Frames that follow the last one counted, so that it is received as any other is.
const TAIL_FRAMES: usize = 1;

/// Takes a block that is counted, and the chip at which its group began.
type Keep<'a> = &'a mut dyn FnMut(f64, Received);

/// Counts so many TTIs of an uplink.
pub fn uplink(air: Air, signal: &DpchSignal, groups: usize) -> Result<Tally> {
    let (settings, is_coded) = (&air.experiment.settings, air.experiment.subject.blocks.coded);
    let mut options = DpchOptions::default();
    (options.antennas, options.max_freq_offset_hz) =
        (settings.antennas, settings.max_freq_offset_hz);
    let (mut receiver, mut events) = (DpchReceiver::new(&signal.channel, &options)?, Vec::new());
    trial(air, (Signal::Dpch(signal.clone()), 0), groups, |antennas, keep| {
        match antennas {
            Some(antennas) => receiver.process(antennas, &mut events),
            None => receiver.finish(&mut events),
        }
        for event in events.drain(..) {
            match event {
                DpchEvent::Block { start_chip, block } => {
                    Received::counted(block).into_iter().for_each(|block| keep(start_chip, block));
                }
                DpchEvent::Frame(frame) if !is_coded => {
                    let bits = frame.soft.into_iter().map(decide).collect();
                    keep(frame.timing.start_chip, Received::uncoded(bits));
                }
                _ => {}
            }
        }
    })
}

/// Counts so many TTIs of one `channel` of a cell.
pub fn downlink(
    air: Air,
    (cell, channel): (&Cell, usize),
    interferer: Option<&Cell>,
    groups: usize,
) -> Result<Tally> {
    let mut options = CellOptions::default();
    (options.antennas, options.interferer) =
        (air.experiment.settings.antennas, interferer.cloned());
    let (mut receiver, wanted) =
        (Some(CellReceiver::new(cell, &options)?), cell.event_index(channel));
    let offset = cell.config().channels[channel].offset.chips();
    trial(air, (Signal::Cell(cell.clone()), offset), groups, |antennas, keep| {
        let emit = &mut |event: CellEvent| match event {
            CellEvent::Block { channel, start_chips, block } if channel == wanted => {
                Received::counted(block.clone())
                    .into_iter()
                    .for_each(|block| keep(start_chips, block));
            }
            _ => {}
        };
        match antennas {
            Some(antennas) => {
                receiver.iter_mut().for_each(|receiver| receiver.process(antennas, emit))
            }
            None => receiver.take().into_iter().for_each(|receiver| receiver.finish(emit)),
        }
    })
}

/// Sends a `signal` whose TTIs start so many chips after its frames, and which arrives at any time
/// within a frame. `receive` gets the samples, and none at their end.
fn trial(
    mut air: Air,
    (signal, offset): (Signal, usize),
    groups: usize,
    mut receive: impl FnMut(Option<&[&[Complex32]]>, Keep),
) -> Result<Tally> {
    let experiment = air.experiment;
    let (subject, group_chips) = (&experiment.subject, experiment.subject.group_chips);
    let mut schedule = Schedule::default();
    schedule.delay_chips = experiment.source.schedule().delay_chips % FRAME_CHIPS as u64;
    let source = Source::new(signal, experiment.source.power_db(), schedule)?;
    let first_chip = source.bursts().last().map_or(0, |frames| frames.chips.start) + offset as u64;
    let lead = LEAD_FRAMES * FRAME_CHIPS / group_chips;
    let chips = first_chip + ((lead + groups) * group_chips + TAIL_FRAMES * FRAME_CHIPS) as u64;

    let (delay, stretch) = (air.rng.random::<f64>() * FRAME_CHIPS as f64, air.stretch());
    let mut received: Vec<Vec<Received>> = (0..lead + groups).map(|_| Vec::new()).collect();
    let mut keep = |start_chip: f64, block| {
        let group = ((start_chip - delay) / stretch - first_chip as f64) / group_chips as f64;
        if let Some(kept) = received.get_mut(group.round() as usize).filter(|_| group > -0.5) {
            kept.push(block);
        }
    };
    air.carry(&source, delay, chips, |antennas, _| receive(Some(antennas), &mut keep))?;
    receive(None, &mut keep);

    let mut score = Score::new(subject.blocks, &subject.data);
    (0..lead).for_each(|_| score.skip());
    received[lead..].iter().for_each(|group| score.count(group));
    Ok(score.tally(experiment.fade(group_chips)))
}
