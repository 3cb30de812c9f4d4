//! Receives one cell of a profile, on the first antenna.

use super::check::{Continuity, Dropouts, Errors, Timetable, Turns, judge_slips};
use super::front::Axis;
use super::grid::Grid;
use super::{Listener, Options};
use crate::profile::{Entry, Stated};
use crate::quantity::round;
use anyhow::{Context, Result};
use serde::Serialize;
use wcdma_dsp::Complex32;
use wcdma_dsp::pattern::Slips;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::physical::downlink::{Antennas, PccpchContent};
use wcdma_dsp::rx::downlink::{CellFrame, CellReceiver, CellReport, ChannelCount, FrameObserver};
use wcdma_dsp::time::{FRAME_CHIPS, Sfn};
use wcdma_dsp::verdict::Evidence;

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
    #[serde(skip)]
    pub evidence: Evidence,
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
    stated: Stated,
    /// Where its first frame is due.
    first_chip: u64,
    receiver: CellReceiver,
    frames: FrameCheck,
    result: CellResult,
}

/// Checks that the frames follow each other, in time and in number.
struct FrameCheck {
    axis: Axis,
    turns: Option<Turns>,
    continuity: Continuity,
    dropouts: Dropouts,
    /// The latest frame's start, and its number if that is known.
    latest: Option<(f64, Option<Sfn>)>,
    /// The number that the next frame has if the first one received was the first one sent.
    from_beginning: Option<Sfn>,
    sfn_slips: Slips,
    /// The frames that showed a second antenna's pilot.
    diversity_frames: u64,
    looped: bool,
    evidence: Evidence,
}

impl FrameObserver for FrameCheck {
    fn wants(&mut self, start_chips: f64) -> bool {
        self.turns.as_mut().is_none_or(|turns| turns.owns(start_chips, Some(0)))
    }

    fn take(&mut self, frame: &CellFrame) {
        let chip = frame.start_chips;
        self.diversity_frames += u64::from(frame.antennas > 1);
        let runs_on = self.continuity.take(chip, self.axis, &mut self.evidence);
        let latest = self.latest.filter(|_| runs_on);
        let step = latest.map(|(start, _)| ((chip - start) / FRAME_CHIPS as f64).round() as i64);
        self.dropouts.take(chip, &frame.slot_pilots.map(Some), self.axis, &mut self.evidence);
        let due = latest.zip(step).and_then(|((_, sfn), step)| Some(sfn?.offset(step)));
        if let Some((due, sfn)) = due.zip(frame.sfn).filter(|(due, sfn)| due != sfn) {
            self.sfn_slips.add(due.get().into(), sfn.get().into());
        }
        self.latest = Some((chip, frame.sfn.or(due)));
        if frame.sfn.is_some() && frame.sfn == self.from_beginning {
            self.continuity.saw_beginning();
        }
        self.from_beginning =
            self.from_beginning.filter(|_| frame.sfn.is_none()).map(|sfn| sfn.offset(1));
    }
}

impl CellListener {
    pub fn new(entry: &Entry, cell: &Cell, turns: Option<Turns>, options: Options) -> Result<Self> {
        let (name, config, schedule) = (entry.name.clone(), cell.config(), entry.source.schedule());
        let frames = FrameCheck {
            axis: Axis::default(),
            continuity: Continuity::of_frames(Timetable::of_frames(&entry.source), options.looped),
            dropouts: Dropouts::default(),
            latest: None,
            from_beginning: Some(
                config.sfn.offset((schedule.start_chips / FRAME_CHIPS as u64) as i64),
            ),
            sfn_slips: Slips::default(),
            diversity_frames: 0,
            looped: options.looped,
            evidence: super::evidence(entry, turns.is_some()),
            turns,
        };
        Ok(Self {
            cell: cell.clone(),
            stated: entry.stated.clone(),
            first_chip: entry.source.bursts().next().map_or(0, |burst| burst.chips.start),
            receiver: CellReceiver::new(cell).with_context(|| name.clone())?,
            frames,
            result: CellResult {
                name,
                primary_code: config.primary_code.get(),
                ..CellResult::default()
            },
        })
    }

    pub fn leads(&self) -> bool {
        self.frames.turns.as_ref().is_some_and(Turns::leads)
    }

    pub fn grid(&self) -> Option<Grid> {
        let start = self.receiver.frame_start_chips().filter(|_| self.frames.turns.is_none())?;
        let is_even = self.receiver.is_even_frame();
        // Step to a frame that lies an even number of frames after the first.
        let first_is_even = self.cell.config().sfn.get().is_multiple_of(2);
        let step = if is_even == Some(!first_is_even) { FRAME_CHIPS as f64 } else { 0.0 };
        Some(Grid {
            start: start + step - self.first_chip as f64,
            is_access_slot: is_even.is_some(),
        })
    }

    pub fn result(mut self) -> CellResult {
        self.judge();
        let errors = self.result.channels.iter().map(|channel| channel.errors).sum();
        CellResult { errors, evidence: self.frames.evidence, ..self.result }
    }

    fn judge(&mut self) {
        let (result, FrameCheck { evidence, sfn_slips, diversity_frames, looped, .. }) =
            (&self.result, &mut self.frames);
        if !result.found {
            return evidence.fail("not found");
        }
        evidence.compared(result.frames, "frames");
        let (empty, read): (Vec<_>, Vec<_>) = (result.channels.iter())
            .partition(|channel| channel.errors.bits + channel.errors.block_count == 0);
        if result.frames == 0 || (read.is_empty() && !empty.is_empty()) {
            return evidence.fail("too short to hold a block of the BCH or a frame of any channel; 40 ms always hold one");
        }
        let config = self.cell.config();
        if config.diversity == Some(Antennas::Both) && *diversity_frames == 0 {
            evidence.fail("sttd is true, but no second antenna's pilot shows");
        }
        if let (PccpchContent::Broadcast(plmn, identity), Some(_)) =
            (&config.pccpch, config.pccpch_db)
        {
            let identities = [
                ("plmn", plmn.to_string(), result.plmn.clone()),
                (
                    "cell_identity",
                    identity.to_string(),
                    result.cell_identity.map(|n| n.to_string()),
                ),
            ];
            for (key, stated, found) in
                identities.into_iter().filter(|(key, ..)| self.stated.has(key))
            {
                match found {
                    Some(found) if found != stated => {
                        evidence.fail(format!("{key} is {found}, not {stated}"))
                    }
                    Some(_) => {}
                    None => evidence.not_checked(format!("{key}, which no block gave")),
                }
            }
        } else if self.stated.has("test_model") {
            evidence.not_checked(format!(
                "the order of the frames of {}, which are all alike",
                result.name
            ));
        }
        judge_slips(*sfn_slips, "the SFN", *looped, evidence);
        read.iter()
            .for_each(|channel| channel.errors.judge(&format!("{}: ", channel.name), evidence));
        if !empty.is_empty() {
            evidence.not_checked(format!(
                "{} channel(s) of {} with no whole frame or block",
                empty.len(),
                result.name
            ));
        }
    }

    /// Takes the TFCI and the TPC commands into a channel's count where the profile states them.
    fn keep_stated(&self, channels: &mut [ChannelCount]) {
        // The profile's own tables come after the P-CCPCH and a test model's channels.
        for (channel, stated) in channels.iter_mut().rev().zip(self.stated.channels.iter().rev()) {
            let fields = [("tfci", channel.tfci), ("tpc", channel.tpc)].into_iter();
            fields.filter(|(key, _)| stated.has(key)).for_each(|(_, count)| channel.bits += count);
        }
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
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()> {
        self.frames.axis = axis;
        self.receiver.process(antennas[0], &mut self.frames);
        Ok(())
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        let receiver = std::mem::replace(&mut self.receiver, CellReceiver::new(&self.cell)?);
        let mut report = receiver.finish(&mut self.frames);
        self.keep_stated(&mut report.channels);
        let FrameCheck { continuity, turns, looped, evidence, .. } = &mut self.frames;
        continuity.end(axis, evidence);
        turns.iter_mut().for_each(Turns::lose_time);
        for channel in &report.channels {
            judge_slips(channel.slips, &channel.name, *looped, evidence);
        }
        self.result.add(report, axis);
        Ok(())
    }
}
