//! Receives one cell of a profile, on the first antenna.

use super::grid::Grid;
use super::listener::{Listener, Options};
use super::results::{CellResult, ChannelResult, CodeEntry};
use crate::profile::Entry;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::rx::downlink::CellReceiver;
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::units::round;
use wcdma_dsp::verify::{Axis, CellCheck, CellFindings, ChannelFindings, Turns};

pub struct CellListener {
    cell: Cell,
    /// Where its first frame is due.
    first_chip: u64,
    /// Whether it is the earliest of the sources that share its code, if any do.
    pub leads: Option<bool>,
    receiver: CellReceiver,
    check: CellCheck,
}

impl CellListener {
    pub fn new(entry: &Entry, cell: &Cell, turns: Option<Turns>, options: Options) -> Result<Self> {
        Ok(Self {
            cell: cell.clone(),
            first_chip: entry.source.bursts().next().map_or(0, |burst| burst.chips.start),
            leads: turns.as_ref().map(Turns::leads),
            receiver: CellReceiver::new(cell)?,
            check: CellCheck::new(options.expect(entry), cell, turns),
        })
    }

    pub fn grid(&self) -> Option<Grid> {
        let (start, sfn) = self.receiver.timing().filter(|_| self.leads.is_none())?;
        // Step to a frame that lies an even number of frames after the first.
        let step = sfn.map_or(0, |sfn| (sfn.get() + self.cell.config().sfn.get()) % 2);
        let start = start + f64::from(step) * FRAME_CHIPS as f64 - self.first_chip as f64;
        Some(Grid { start, is_access_slot: sfn.is_some() })
    }

    pub fn result(self) -> CellResult {
        let CellFindings { all, lock, sfn, plmn, cell_identity, channels, .. } =
            self.check.finish();
        let channel = |ChannelFindings { name, codes, frames, errors, .. }| {
            let codes =
                codes.iter().map(|c| CodeEntry { sf: c.factor().chips(), code: c.number() });
            ChannelResult { name, codes: codes.collect(), frames, errors }
        };
        CellResult {
            name: all.evidence.subject().into(),
            primary_code: self.cell.config().primary_code.get(),
            found: all.is_found,
            frame_start_sample: lock.map(|lock| lock.frame_start_sample),
            freq_offset_hz: lock.map(|lock| round(lock.freq_offset_hz, 1)),
            cpich_ecio_db: lock.map(|lock| round(lock.cpich_ecio_db, 1)),
            frames: all.transmissions.received,
            errors: all.errors,
            sfn: sfn.map(|sfn| sfn.get()),
            plmn: plmn.map(|plmn| plmn.to_string()),
            cell_identity: cell_identity.map(|identity| identity.get()),
            channels: channels.into_iter().map(channel).collect(),
            findings: all,
        }
    }
}

impl Listener for CellListener {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()> {
        self.receiver.process(antennas[0], &mut |event| _ = self.check.take(&event, axis));
        Ok(())
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        let receiver = std::mem::replace(&mut self.receiver, CellReceiver::new(&self.cell)?);
        receiver.finish(&mut |event| _ = self.check.take(&event, axis));
        self.check.end(axis);
        Ok(())
    }
}
