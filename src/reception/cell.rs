//! Receives one cell of a profile, on the first antenna.

use super::Listener;
use super::front::Axis;
use super::grid::Grid;
use super::payload::Errors;
use crate::profile::Entry;
use crate::report::round;
use anyhow::{Context, Result};
use serde::Serialize;
use wcdma_dsp::Complex32;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::rx::downlink::{CellReceiver, CellReport, ChannelCount};
use wcdma_dsp::time::FRAME_CHIPS;

#[derive(Debug, Default, Serialize)]
pub struct CellResult {
    pub name: String,
    pub primary_code: u16,
    pub found: bool,
    /// The first frame boundary at which it was on.
    pub frame_start_sample: Option<f64>,
    /// This and the next are means over the frames before any gap.
    pub freq_offset_hz: Option<f64>,
    pub cpich_ecio_db: Option<f64>,
    /// The whole ones.
    pub frames: u64,
    /// The sum over the channels. The blocks are the BCH's.
    #[serde(flatten)]
    pub errors: Errors,
    /// That of the first whole frame. This and the next two are read from the BCH.
    pub sfn: Option<u16>,
    pub plmn: Option<String>,
    pub cell_identity: Option<u32>,
    pub channels: Vec<ChannelResult>,
}

#[derive(Debug, Default, Serialize)]
pub struct ChannelResult {
    pub name: String,
    pub codes: Vec<CodeEntry>,
    pub frames: u64,
    #[serde(flatten)]
    pub errors: Errors,
}

#[derive(Debug, Serialize)]
pub struct CodeEntry {
    pub sf: usize,
    pub code: usize,
}

pub struct CellListener {
    cell: Cell,
    /// Where its first frame is due.
    first_chip: u64,
    receiver: CellReceiver,
    result: CellResult,
}

impl CellListener {
    pub fn new(entry: &Entry, cell: &Cell) -> Result<Self> {
        let (name, primary_code) = (entry.name.clone(), cell.config().primary_code.get());
        Ok(Self {
            cell: cell.clone(),
            first_chip: entry.source.bursts().next().map_or(0, |burst| burst.chips.start),
            receiver: CellReceiver::new(cell).with_context(|| name.clone())?,
            result: CellResult { name, primary_code, ..CellResult::default() },
        })
    }

    pub fn grid(&self) -> Option<Grid> {
        let (start, is_even) = (self.receiver.frame_start_chips()?, self.receiver.is_even_frame());
        // Step to a frame that lies an even number of frames after the first.
        let first_is_even = self.cell.config().sfn.get().is_multiple_of(2);
        let step = if is_even == Some(!first_is_even) { FRAME_CHIPS as f64 } else { 0.0 };
        Some(Grid {
            start: start + step - self.first_chip as f64,
            is_access_slot: is_even.is_some(),
        })
    }

    pub fn result(self) -> CellResult {
        let errors = self.result.channels.iter().map(|channel| channel.errors).sum();
        CellResult { errors, ..self.result }
    }
}

impl CellResult {
    /// Adds a stretch of the stream that has no gap.
    fn add(&mut self, report: CellReport, axis: Axis) {
        let broadcast = report.channels.iter().find_map(|c| c.broadcast).unwrap_or_default();
        if let Some(lock) = report.lock.filter(|_| !self.found) {
            self.found = true;
            self.frame_start_sample = Some(axis.sample(lock.frame_start_chips));
            self.freq_offset_hz = Some(round(lock.freq_offset_hz, 1));
            self.cpich_ecio_db = Some(round(lock.cpich_ecio_db, 1));
            self.sfn = broadcast.sfn.map(|sfn| sfn.get());
        }
        self.frames += report.frames;
        self.plmn = self.plmn.take().or(broadcast.plmn.map(|plmn| plmn.to_string()));
        self.cell_identity = self.cell_identity.or(broadcast.cell_identity.map(|id| id.get()));
        self.channels.resize_with(report.channels.len(), ChannelResult::default);
        self.channels.iter_mut().zip(report.channels).for_each(|(sum, count)| sum.add(count));
    }
}

impl ChannelResult {
    fn add(&mut self, ChannelCount { name, codes, frames, bits, broadcast, .. }: ChannelCount) {
        let codes = codes.iter().map(|c| CodeEntry { sf: c.factor().chips(), code: c.number() });
        let (block_count, block_errors) = broadcast.map_or((0, 0), |b| (b.blocks, b.block_errors));
        let errors = Errors { bits: bits.bits, bit_errors: bits.errors, block_count, block_errors };
        let (frames, errors) = (self.frames + frames, [self.errors, errors].into_iter().sum());
        *self = Self { name, codes: codes.collect(), frames, errors };
    }
}

impl Listener for CellListener {
    fn process(&mut self, antennas: &[&[Complex32]], _: Axis) -> Result<()> {
        self.receiver.process(antennas[0]);
        Ok(())
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        let receiver = std::mem::replace(&mut self.receiver, CellReceiver::new(&self.cell)?);
        self.result.add(receiver.finish(), axis);
        Ok(())
    }
}
