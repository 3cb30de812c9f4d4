//! A trial of an HS-DSCH with HARQ in a closed loop (TS 25.101 9.2).
//!
//! The UE's answers reach the Node B without error, and each process sends again after 12 ms.

use super::air::Air;
use super::{Count, Tally};
use anyhow::{Result, bail};
use rand::RngExt;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::physical::hspa::HsDsch;
use wcdma_dsp::rx::HarqEvent;
use wcdma_dsp::rx::downlink::{CellEvent, CellOptions, CellReceiver};
use wcdma_dsp::time::{FRAME_CHIPS, SLOT_CHIPS, SUBFRAME_CHIPS};
use wcdma_dsp::tx::{HarqTransmitter, Schedule, Signal, Source};
use wcdma_dsp::units::db_to_amplitude;

/// Rounds of the processes that are not counted, in which the receiver locks: 168 ms.
const LEAD_GROUPS: usize = 14;

/// Counts the UE's subframes in so many rounds. One that delivers no new block is an error.
pub fn trial(mut air: Air, (cell, channel): (&Cell, usize), groups: usize) -> Result<Tally> {
    let (experiment, wanted) = (air.experiment, cell.event_index(channel));
    let source =
        Source::new(Signal::Cell(cell.clone()), experiment.source.power_db(), Schedule::default())?;
    let transmitter = |own: &Source| match own.signal() {
        Signal::Cell(cell) => {
            Ok(HarqTransmitter::new(cell, db_to_amplitude(own.power_db()) as f32)?)
        }
        _ => bail!("an HS-DSCH is a cell's"),
    };
    let mut transmitters =
        source.antennas()?.iter().map(transmitter).collect::<Result<Vec<_>>>()?;
    let mut options = CellOptions::default();
    options.antennas = experiment.settings.antennas;
    let mut receiver = CellReceiver::new(cell, &options)?;
    let (delay, stretch) = (air.rng.random::<f64>(), air.stretch());
    let mut path = air.path(transmitters.len(), delay, true)?;

    let group_chips = experiment.subject.group_chips;
    let counted = LEAD_GROUPS * group_chips..(LEAD_GROUPS + groups) * group_chips;
    let (mut subframe, mut delivered, mut undetected) = (0, 0, 0);
    for _ in 0..(counted.end + 2 * FRAME_CHIPS) / SLOT_CHIPS {
        air.control.check()?;
        path.send(SLOT_CHIPS, |antenna, chips| transmitters[antenna].add_to(chips));
        let take = &mut |event: CellEvent| match event {
            CellEvent::HsDsch { channel, event: &HarqEvent::Tti { start_chip, answer } }
                if channel == wanted =>
            {
                let start = start_chip / stretch - HsDsch::DELAY_CHIPS as f64;
                subframe = (start / SUBFRAME_CHIPS as f64).round() as i64;
                transmitters.iter_mut().for_each(|own| own.answer(subframe, answer));
            }
            CellEvent::HsDsch { channel, event: HarqEvent::Block(block) }
                if channel == wanted && block.crc_ok =>
            {
                // A block that comes too late to be answered is not counted.
                let is_right = transmitters[0].block(subframe).map(|sent| sent == block.bits);
                if counted.contains(&(subframe.max(0) as usize * SUBFRAME_CHIPS)) {
                    delivered += u64::from(is_right == Some(true));
                    undetected += u64::from(is_right == Some(false));
                }
            }
            _ => {}
        };
        path.receive(|antennas| receiver.process(antennas, take));
    }
    let in_group = experiment.subject.blocks.in_group;
    let (subframes, burst) =
        ((groups * in_group) as u64, experiment.fade(group_chips) * in_group as f64);
    let blocks = Count::of_trial(subframes, subframes.saturating_sub(delivered), burst);
    Ok(Tally { blocks, undetected, ..Tally::default() })
}
