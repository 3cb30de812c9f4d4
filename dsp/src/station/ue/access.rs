//! A UE's random access, from its first preamble to the end of its message.

use super::config::UeConfig;
use super::context::{Context, MIN_FIRST_DBFS, OpenLoop};
use super::report::{Outcome, PreambleKind, SentMessage};
use super::sender::{FrameSender, PreambleSender, SlotOrder};
use crate::broadcast::RandomAccess;
use crate::codes::{Ovsf, PREAMBLE_CHIPS, PrimaryCode, Signature, SpreadingFactor};
use crate::physical::downlink::Answer;
use crate::physical::{AichTiming, Prach};
use crate::procedure::{
    AccessRules, AccessSlotNumber, AccessStep, PlannedPreamble, RandomAccessProcedure,
};
use crate::rx::quick::IndicatorChannel;
use crate::time::{FRAME_CHIPS, SLOT_CHIPS};
use crate::transport::Tfci;
use crate::units::power_to_db;
use crate::{Complex32, InvalidValue};

/// Time for a computer to catch up, after it has made the codes of the PRACH.
const SET_UP_CHIPS: i64 = FRAME_CHIPS as i64 / 2;

pub(super) struct Access {
    procedure: RandomAccessProcedure,
    prach: Prach,
    timing: AichTiming,
    aich: IndicatorChannel,
    preambles: PreambleSender,
    frames: FrameSender,
    tfci: Tfci,
    block: Vec<u8>,
    /// Pp-m, and the constant of the open loop.
    message_offset_db: f64,
    constant_db: f64,
    open_loop: OpenLoop,
    first_dbfs: f64,
    reads_late: bool,
    planned: Option<PlannedPreamble>,
    /// What the AICH said to it, once that has been read.
    answer: Option<Option<Answer>>,
}

impl Access {
    pub fn new(
        config: &UeConfig,
        (access, cell, aich_offset_db): (&RandomAccess, PrimaryCode, f64),
        rules: AccessRules,
        open_loop: OpenLoop,
    ) -> Result<Self, InvalidValue> {
        let (prach, tfci) =
            (Prach::announced(access, cell)?, smallest_format(access, config.block.len())?);
        let mut block = config.block.clone();
        block.resize(access.transport.format(tfci, 0).block_size, 0);
        let message_offset_db: f64 =
            access.powers.get(usize::from(tfci.get())).map_or(0, |own| own.offset_db).into();
        let message_db =
            message_offset_db + power_to_db(prach.frame_with(Signature::MIN, tfci).power().into());
        let ramp_db = rules.ramp_db * (rules.max_preambles - 1) as f64;
        let fitting = (open_loop.max_dbfs - message_db.max(0.0) - ramp_db).max(MIN_FIRST_DBFS);
        let code = Ovsf::of(SpreadingFactor::SF256, access.aich_code.into());
        Ok(Self {
            timing: rules.timing,
            aich: IndicatorChannel::new(code, access.aich_sttd, aich_offset_db),
            preambles: PreambleSender::new(
                PreambleKind::Rach,
                prach.preamble_scrambling(),
                rules.timing,
            ),
            frames: FrameSender::new(prach.message_scrambling(), &access.transport),
            procedure: RandomAccessProcedure::new(rules, config.seed)?,
            prach,
            tfci,
            block,
            message_offset_db,
            constant_db: access.constant_db.into(),
            open_loop,
            first_dbfs: config.first_preamble_dbfs.unwrap_or(fitting),
            reads_late: config.reads_aich_late,
            planned: None,
            answer: None,
        })
    }

    /// Makes one block. At the end of the access it sets the report's outcome.
    pub fn write(&mut self, now: &mut Context, chips: &mut [Complex32]) {
        let Some(preamble) = self.planned else {
            let first = self
                .procedure
                .start(AccessSlotNumber::first_from(now.chip + SET_UP_CHIPS, self.timing));
            return self.plan(first, now);
        };
        let since = now.chip - preamble.slot.answered(self.timing).uplink_chip(self.timing);
        let heard = now.downlink.chip() - preamble.slot.downlink_chip();
        let is_due = since == 0 && !self.reads_late;
        if is_due && 2 * heard < PREAMBLE_CHIPS as i64 {
            return now.report.outcome = Some(Outcome::MissedDeadline);
        }
        if self.answer.is_none() && (is_due || heard >= PREAMBLE_CHIPS as i64) {
            self.read_answer(preamble, now);
        }
        let frames = self.prach.config().length.frames();
        let sends = self.reads_late || self.answer == Some(Some(Answer::Acknowledge));
        if since < 0 {
            self.preambles.write(preamble, self.preamble_dbfs(preamble), now, chips);
        } else if sends && since < (frames * FRAME_CHIPS) as i64 {
            self.write_message(preamble, since, now, chips);
        } else if let Some(answer) = self.answer {
            match self.procedure.answer(
                preamble,
                answer,
                AccessSlotNumber::first_from(now.chip, self.timing),
            ) {
                AccessStep::Preamble(next) => {
                    self.plan(next, now);
                    self.preambles.write(next, self.preamble_dbfs(next), now, chips);
                }
                AccessStep::Message(_) => now.report.outcome = Some(Outcome::Acknowledged),
                AccessStep::Stop(Some(_)) => now.report.outcome = Some(Outcome::Refused),
                AccessStep::Stop(None) => now.report.outcome = Some(Outcome::Unanswered),
            }
        }
    }

    fn plan(&mut self, preamble: PlannedPreamble, now: &Context) {
        if preamble.ramp_db == 0.0 {
            self.first_dbfs = self
                .open_loop
                .power_dbfs(now.downlink, self.constant_db)
                .unwrap_or(self.first_dbfs);
        }
        (self.planned, self.answer) = (Some(preamble), None);
    }

    fn preamble_dbfs(&self, preamble: PlannedPreamble) -> f64 {
        (self.first_dbfs + preamble.ramp_db).min(self.open_loop.max_dbfs)
    }

    fn read_answer(&mut self, preamble: PlannedPreamble, now: &mut Context) {
        let answer =
            self.aich.answer(now.downlink, preamble.slot.downlink_chip(), preamble.signature);
        self.answer = Some(answer);
        now.report.preambles.last_mut().into_iter().for_each(|sent| sent.answer = answer);
    }

    fn write_message(
        &mut self,
        preamble: PlannedPreamble,
        since: i64,
        now: &mut Context,
        chips: &mut [Complex32],
    ) {
        let (format, tfci) = (self.prach.frame_with(preamble.signature, self.tfci), self.tfci);
        let (number, control_dbfs) =
            (since / SLOT_CHIPS as i64, self.preamble_dbfs(preamble) + self.message_offset_db);
        let order = SlotOrder {
            number,
            format,
            tfci,
            preamble_bit: 0,
            tpc: 0,
            control_dbfs,
            hspa_power: 0.0,
        };
        let order = order.within(self.open_loop.max_dbfs);
        if since % SLOT_CHIPS as i64 == 0 {
            self.frames.clear_slot();
            self.frames.begin_slot(order, |_, block| block.copy_from_slice(&self.block));
        }
        self.frames.write(since, chips);
        let frames = self.prach.config().length.frames();
        if since as usize + chips.len() == frames * FRAME_CHIPS {
            now.report.message = Some(SentMessage {
                start_chips: now.downlink.time(now.chip - since),
                frames,
                tfci,
                spreading_factor: format.data_code.factor(),
                power_dbfs: order.power_dbfs(),
                bits: self.block.clone(),
            });
        }
    }
}

/// The combination with the smallest single block of so many `bits` or more.
fn smallest_format(access: &RandomAccess, bits: usize) -> Result<Tfci, InvalidValue> {
    let formats = access.transport.tfcis().map(|tfci| (access.transport.format(tfci, 0), tfci));
    let sizes = formats
        .filter(|(format, _)| format.blocks == 1)
        .map(|(format, tfci)| (format.block_size, tfci));
    let smallest = sizes.clone().filter(|&(size, _)| size >= bits.max(1)).min();
    smallest.map(|(_, tfci)| tfci).ok_or_else(|| {
        let allowed =
            format!("at most {}, the cell's largest block", sizes.max().unwrap_or_default().0);
        InvalidValue::new("the number of bits", bits, allowed)
    })
}
