//! Compares the events of a cell's receiver with its source.

use super::axis::Axis;
use super::broadcast::BroadcastCheck;
use super::channel::{ChannelCheck, ChannelFindings};
use super::continuity::Continuity;
use super::dropout::Dropouts;
use super::expectation::{Expectation, Property, Stated};
use super::findings::{Findings, judge_slips};
use super::timetable::{Timetable, Turns};
use crate::broadcast::{CellIdentity, Plmn};
use crate::physical::downlink::layout::{BLOCK_CHIPS, Content};
use crate::physical::downlink::{Antennas, PccpchContent};
use crate::physical::{Cell, CellConfig};
use crate::rx::downlink::{CellEvent, CellFrame};
use crate::time::{FRAME_CHIPS, SLOT_CHIPS, Sfn};

/// Where a cell was first received, and how well.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CellLock {
    /// The first frame boundary at which it was on.
    pub frame_start_sample: f64,
    /// Where its carrier lies, as a mean over its frames before any gap.
    pub freq_offset_hz: f64,
    /// The P-CPICH's share of the power, likewise.
    pub cpich_ecio_db: f64,
}

/// What came of a cell.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CellFindings {
    /// Of the cell as a whole.
    pub all: Findings,
    /// None if it was not found.
    pub lock: Option<CellLock>,
    /// That of the first whole frame. This and the next two are read from the BCH.
    pub sfn: Option<Sfn>,
    /// The network that it names.
    pub plmn: Option<Plmn>,
    /// The identity that it gives.
    pub cell_identity: Option<CellIdentity>,
    /// The P-CCPCH first, then the cell's channels in their order.
    pub channels: Vec<ChannelFindings>,
}

/// The check of one cell.
pub struct CellCheck {
    config: CellConfig,
    stated: Stated,
    /// That of the first frame sent.
    first_sfn: Sfn,
    turns: Option<Turns>,
    /// Where the frames in hand began to be this source's, if they are.
    own_since: Option<f64>,
    continuity: Continuity,
    dropouts: Dropouts,
    broadcast: BroadcastCheck,
    channels: Vec<ChannelCheck>,
    /// The frames that showed a second antenna's pilot.
    diversity_frames: u64,
    /// Until the first gap after the cell was found: the first frame boundary, the chips, and the
    /// sums by those of the frequency and of the pilot's share.
    first_stretch: Option<(f64, [f64; 3])>,
    looped: bool,
    findings: CellFindings,
}

impl CellCheck {
    /// `cell` is the signal of the source. It has `turns` if another source has its code.
    pub fn new(expected: Expectation, cell: &Cell, turns: Option<Turns>) -> Self {
        let Expectation { source, stated, looped, .. } = expected;
        let unstated = cell.received_plans().count().saturating_sub(stated.channels.len());
        let channels = cell.received_plans().enumerate().map(|(index, plan)| {
            let own = index.checked_sub(unstated).map(|own| stated.channels[own].clone());
            ChannelCheck::new(plan, &own.unwrap_or_default(), looped)
        });
        let mut all = Findings {
            transmissions: expected.frames(),
            evidence: expected.evidence(turns.is_some()),
            ..Findings::default()
        };
        for plan in cell.received_plans() {
            let Content::Coded(content) = &plan.content else { continue };
            let first = plan.first_frame as u64;
            let runs = expected.runs((plan.offset * BLOCK_CHIPS) as u64);
            let blocks = runs.map(|run| {
                content.cctrch.cctrch().blocks_in(&plan.tfci, first + run.start..first + run.end)
            });
            all.blocks.sent += blocks.sum::<u64>();
        }
        let first_frame = source.schedule().start_chips / FRAME_CHIPS as u64;
        Self {
            config: cell.config().clone(),
            stated: stated.clone(),
            first_sfn: cell.config().sfn.offset(first_frame as i64),
            turns,
            own_since: None,
            continuity: Continuity::of_frames(Timetable::of_frames(source), looped),
            dropouts: Dropouts::default(),
            broadcast: BroadcastCheck::default(),
            channels: channels.collect(),
            diversity_frames: 0,
            first_stretch: None,
            looped,
            findings: CellFindings { all, ..CellFindings::default() },
        }
    }

    /// Takes an event, and says whether it is this source's.
    pub fn take(&mut self, event: &CellEvent, axis: Axis) -> bool {
        let is_own = |chip: f64| self.own_since.is_some_and(|own| chip + SLOT_CHIPS as f64 > own);
        match *event {
            CellEvent::Frame(ref frame) => return self.frame(frame, axis),
            CellEvent::Channel(ref frame) if is_own(frame.start_chips) => {
                let channel = &mut self.channels[frame.channel];
                channel.frame(frame);
                if channel.is_broadcast() {
                    self.broadcast.frame();
                }
            }
            CellEvent::Broadcast { start_chips, block } if is_own(start_chips) => {
                self.broadcast.block(start_chips, block);
                if self.broadcast.first_sfn == Some(self.first_sfn) {
                    self.continuity.saw_beginning();
                }
            }
            CellEvent::Block { channel, start_chips, block } if is_own(start_chips) => {
                self.channels[channel].block(block);
            }
            CellEvent::Indicator(indicator) if is_own(indicator.start_chips) => {}
            CellEvent::HsScch { channel, start_chips, control } if is_own(start_chips) => {
                self.channels[channel].hs_scch(control);
            }
            CellEvent::HsDsch { channel, event } if self.own_since.is_some() => {
                self.channels[channel].hs_dsch(event);
            }
            CellEvent::EControl { channel, start_chips, message } if is_own(start_chips) => {
                self.channels[channel].message(message);
            }
            CellEvent::End => self.interrupt(),
            _ => return false,
        }
        true
    }

    fn frame(&mut self, frame: &CellFrame, axis: Axis) -> bool {
        let (chip, Findings { transmissions, evidence, .. }) =
            (frame.start_chips, &mut self.findings.all);
        if !self.turns.as_mut().is_none_or(|turns| turns.owns(chip, Some(0))) {
            self.interrupt();
            return false;
        }
        self.own_since.get_or_insert(chip);
        if self.findings.lock.is_none() {
            // A frame that starts with the stream may be measured to lie just before it.
            let first = axis.sample(if chip < -0.5 { frame.end_chips() } else { chip });
            let (_, sums) = self.first_stretch.get_or_insert((first, [0.0; 3]));
            for (sum, value) in
                sums.iter_mut().zip([1.0, frame.freq_offset_hz, frame.cpich_ecio_db])
            {
                *sum += value * frame.received_chips as f64;
            }
        }
        if frame.received_chips == FRAME_CHIPS {
            transmissions.received += 1;
            self.diversity_frames += u64::from(frame.antennas > 1);
            if !self.continuity.take(chip, axis, evidence) {
                self.broadcast.latest = None;
            }
            self.dropouts.take(chip, &frame.slot_pilots.map(Some), axis, evidence);
        }
        true
    }

    fn interrupt(&mut self) {
        self.own_since = None;
        self.broadcast.interrupt();
        self.channels.iter_mut().for_each(ChannelCheck::interrupt);
    }

    /// Ends a stretch of the stream, at a gap or for good.
    pub fn end(&mut self, axis: Axis) {
        self.interrupt();
        self.continuity.end(axis, &mut self.findings.all.evidence);
        self.turns.iter_mut().for_each(Turns::lose_time);
        if let Some((frame_start_sample, [chips, hz, ecio])) = self.first_stretch.take() {
            let (freq_offset_hz, cpich_ecio_db) = (hz / chips, ecio / chips);
            self.findings.lock =
                Some(CellLock { frame_start_sample, freq_offset_hz, cpich_ecio_db });
        }
    }

    /// Judges all that it took. The last stretch must have been ended.
    pub fn finish(mut self) -> CellFindings {
        let (findings, information) = (&mut self.findings, self.broadcast.reader.information());
        (findings.plmn, findings.cell_identity) = (information.plmn, information.cell_identity);
        findings.sfn = self.broadcast.first_sfn;
        for check in self.channels.drain(..) {
            let is_broadcast = check.is_broadcast();
            let mut channel =
                check.finish(findings.lock.is_some(), self.looped, &mut findings.all.evidence);
            if is_broadcast {
                channel.errors = self.broadcast.errors;
            }
            findings.all.errors += channel.errors;
            // A block of an HS-DSCH that does not come shows in its schedule.
            findings.all.blocks.sent += channel.harq.map_or(0, |_| channel.errors.block_count);
            findings.channels.push(channel);
        }
        findings.all.blocks.received = findings.all.errors.block_count;
        // The BCH's blocks are counted by its frames, so none of them is lost unseen.
        findings.all.blocks.sent += self.broadcast.errors.block_count;
        findings.all.is_found = findings.lock.is_some();
        self.judge();
        self.findings.all.judge_losses("frames");
        self.findings
    }

    fn judge(&mut self) {
        let CellFindings { all, lock, plmn, cell_identity, channels, .. } = &mut self.findings;
        let (frames, evidence) = (all.transmissions.received, &mut all.evidence);
        let name = evidence.subject().to_owned();
        if lock.is_none() {
            return evidence.fail("not found");
        }
        evidence.compared(frames, "frames");
        let (empty, read): (Vec<_>, Vec<_>) = channels
            .iter()
            .partition(|c| c.errors.bits + c.errors.block_count == 0 && c.messages.is_empty());
        if frames == 0 || (read.is_empty() && !empty.is_empty()) {
            return evidence.fail(
                "too short to hold a block of the BCH or a frame of any channel; 40 ms always hold one",
            );
        }
        if self.config.diversity == Some(Antennas::Both) && self.diversity_frames == 0 {
            evidence.fail("it should have STTD, but no second antenna's pilot shows");
        }
        let mut compare = |property, what, sent: String, found: Option<String>| match found {
            _ if !self.stated.has(property) || self.config.pccpch_db.is_none() => {}
            Some(found) if found != sent => evidence.fail(format!("{what} is {found}, not {sent}")),
            Some(_) => {}
            None => evidence.not_checked(format!("{what}, which no block gave")),
        };
        match self.config.pccpch {
            PccpchContent::Broadcast(sent_plmn, identity) => {
                let found = cell_identity.map(|identity| identity.to_string());
                compare(
                    Property::Plmn,
                    "the PLMN",
                    sent_plmn.to_string(),
                    plmn.map(|p| p.to_string()),
                );
                compare(Property::CellIdentity, "the cell identity", identity.to_string(), found);
            }
            PccpchContent::Blocks(_) => {}
            PccpchContent::Fixed(_) => evidence
                .not_checked(format!("the order of the frames of {name}, which are all alike")),
        }
        judge_slips(self.broadcast.slips, "the SFN", self.looped, evidence);
        read.iter().for_each(|c| c.errors.judge(&format!("{}: ", c.name), evidence));
        if !empty.is_empty() {
            let count = empty.len();
            evidence
                .not_checked(format!("{count} channel(s) of {name} with no whole frame or block"));
        }
    }
}
