//! Receives one cell of a profile.

use super::grid::Grid;
use super::listener::{Detail, Listener, Options};
use super::results::{BlockEntry, CellResult, ChannelResult, CodeEntry, Soft};
use super::spool::Spool;
use crate::profile::Entry;
use anyhow::Result;
use wcdma_dsp::Complex32;
use wcdma_dsp::physical::Cell;
use wcdma_dsp::physical::downlink::{Channel, Kind};
use wcdma_dsp::physical::hspa::{EControlKind, EMessage};
use wcdma_dsp::rx::HarqEvent;
use wcdma_dsp::rx::downlink::{CellEvent, CellOptions, CellReceiver};
use wcdma_dsp::time::FRAME_CHIPS;
use wcdma_dsp::transport::Cctrch;
use wcdma_dsp::units::round;
use wcdma_dsp::verify::{Axis, CellCheck, CellFindings, ChannelFindings, Turns};

pub struct CellListener {
    cell: Cell,
    /// Where its first frame is due.
    first_chip: u64,
    /// Whether it is the earliest of the sources that share its code, if any do.
    pub leads: Option<bool>,
    options: CellOptions,
    receiver: CellReceiver,
    sink: Sink,
}

/// Where the receiver's events go.
struct Sink {
    check: CellCheck,
    /// By the index of its events, each coded channel's list of blocks and its transport channels.
    lists: Vec<Option<(Spool, Option<Cctrch>)>>,
    listed: Result<()>,
    /// By the same index; empty unless they are kept.
    soft: Vec<Soft>,
}

impl Sink {
    fn take(&mut self, event: CellEvent, axis: Axis) {
        if let CellEvent::Channel(frame) = &event
            && let Some(soft) = self.soft.get_mut(frame.channel)
        {
            soft.bits.extend(frame.data());
            soft.symbols
                .extend(frame.values.chunks_exact(2).map(|pair| Complex32::new(pair[0], pair[1])));
        }
        if !self.check.take(&event, axis) || self.listed.is_err() {
            return;
        }
        match event {
            CellEvent::Block { channel, start_chips, block } => {
                if let Some((list, Some(set))) = &mut self.lists[channel] {
                    self.listed =
                        list.push(&BlockEntry::new(block, set, Some(axis.sample(start_chips))));
                }
            }
            CellEvent::HsDsch { channel, event: HarqEvent::Block(block) } => {
                if let Some((list, _)) = &mut self.lists[channel] {
                    self.listed = list.push(&BlockEntry::of_harq("hs-dsch", block, axis));
                }
            }
            _ => {}
        }
    }
}

/// A message of a channel of this `kind`, as a profile writes it.
fn word(kind: Option<&Kind>, message: EMessage) -> String {
    let is_relative =
        matches!(kind, Some(Kind::EControl(own)) if matches!(own.kind, EControlKind::Rgch(_)));
    let words = match message {
        EMessage::Grant(grant) => return grant.index.to_string(),
        EMessage::Silence => ["off", "hold"],
        EMessage::Positive => ["ack", "up"],
        EMessage::Negative => ["nack", "down"],
    };
    words[usize::from(is_relative)].into()
}

impl CellListener {
    pub fn new(
        entry: &Entry,
        cell: &Cell,
        turns: Option<Turns>,
        options: CellOptions,
        told: Options,
    ) -> Result<Self> {
        let list = |channel: &Channel| {
            let set = channel.transport.as_ref().map(|(set, _)| set.clone());
            let has_blocks = set.is_some() || matches!(channel.kind, Kind::HsDsch { .. });
            (has_blocks && told.detail >= Detail::Blocks).then(|| (Spool::new(), set))
        };
        let lists =
            (0..cell.event_index(0)).map(|_| None).chain(cell.config().channels.iter().map(list));
        Ok(Self {
            cell: cell.clone(),
            first_chip: entry.source.bursts().next().map_or(0, |burst| burst.chips.start),
            leads: turns.as_ref().map(Turns::leads),
            receiver: CellReceiver::new(cell, &options)?,
            options,
            sink: Sink {
                check: CellCheck::new(told.expect(entry), cell, turns),
                lists: lists.collect(),
                listed: Ok(()),
                soft: vec![
                    Soft::default();
                    usize::from(told.keeps_soft)
                        * cell.event_index(cell.config().channels.len())
                ],
            },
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
            self.sink.check.finish();
        let own = self.cell.config().channels.iter().map(|channel| Some(&channel.kind));
        let kinds = (0..self.cell.event_index(0)).map(|_| None).chain(own);
        let channel = |((found, list), kind): ((ChannelFindings, Option<(_, _)>), _)| {
            let codes =
                found.codes.iter().map(|c| CodeEntry { sf: c.factor().chips(), code: c.number() });
            ChannelResult {
                codes: codes.collect(),
                name: found.name,
                frames: found.frames,
                errors: found.errors,
                blocks: list.map(|(list, _)| list),
                harq: found.harq,
                messages: found.messages.into_iter().map(|message| word(kind, message)).collect(),
            }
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
            channels: channels.into_iter().zip(self.sink.lists).zip(kinds).map(channel).collect(),
            soft: self.sink.soft,
            findings: all,
        }
    }
}

impl Listener for CellListener {
    fn process(&mut self, antennas: &[&[Complex32]], axis: Axis) -> Result<()> {
        self.receiver.process(antennas, &mut |event| self.sink.take(event, axis));
        std::mem::replace(&mut self.sink.listed, Ok(()))
    }

    fn finish(&mut self, axis: Axis) -> Result<()> {
        let receiver =
            std::mem::replace(&mut self.receiver, CellReceiver::new(&self.cell, &self.options)?);
        receiver.finish(&mut |event| self.sink.take(event, axis));
        self.sink.check.end(axis);
        std::mem::replace(&mut self.sink.listed, Ok(()))
    }
}
