//! Compares the blocks of an HS-DSCH or an E-DCH with their source.

use super::expectation::{Property, Stated};
use super::findings::{Errors, HarqCounts, judge_slips};
use super::sequence::SequenceCheck;
use super::tester::BitErrorTester;
use super::verdict::Evidence;
use crate::pattern::Pattern;
use crate::rx::HarqEvent;
use crate::time::{CHIP_RATE, SLOT_CHIPS};
use crate::units::round;

pub(super) struct HarqCheck {
    tti_slots: usize,
    /// Which TTIs should have a transmission, and how often each block should be sent.
    schedule: Option<(SequenceCheck<bool>, usize)>,
    tester: Option<BitErrorTester>,
    counts: HarqCounts,
    blocks: Errors,
    good_bits: u64,
    unfinished: u64,
}

impl HarqCheck {
    /// A script sends in the TTIs of `turns`, and each block so many `transmissions`.
    pub fn new(
        tti_slots: usize,
        (turns, transmissions): (&[bool], usize),
        data: &Pattern,
        stated: &Stated,
    ) -> Self {
        let schedule = || (SequenceCheck::new(turns.into()), transmissions);
        Self {
            tti_slots,
            schedule: stated.has(Property::Schedule).then(schedule),
            tester: stated.known(data).cloned().map(BitErrorTester::new),
            counts: HarqCounts::default(),
            blocks: Errors::default(),
            good_bits: 0,
            unfinished: 0,
        }
    }

    pub fn take(&mut self, event: &HarqEvent) {
        match event {
            HarqEvent::Tti { answer, .. } => {
                self.counts.ttis += 1;
                self.counts.transmissions += u64::from(answer.is_some());
                self.schedule.iter_mut().for_each(|(turns, _)| turns.take(&answer.is_some()));
            }
            HarqEvent::Block(block) => {
                self.blocks.block_count += 1;
                self.blocks.block_errors += u64::from(!block.crc_ok);
                if block.crc_ok {
                    self.good_bits += block.bits.len() as u64;
                    self.tester.iter_mut().for_each(|tester| tester.push(&block.bits));
                }
            }
            HarqEvent::Unfinished => self.unfinished += 1,
        }
    }

    /// The next TTI need not follow the last.
    pub fn interrupt(&mut self) {
        self.schedule.iter_mut().for_each(|(turns, _)| turns.interrupt());
        self.tester.as_mut().map(BitErrorTester::finish);
    }

    /// Judges all but the errors, which it gives with the counts. Its bits are those of good blocks.
    pub fn finish(
        &mut self,
        name: &str,
        looped: bool,
        evidence: &mut Evidence,
    ) -> (Errors, HarqCounts) {
        let (HarqCounts { ttis, transmissions, .. }, mut errors) = (self.counts, self.blocks);
        match (transmissions, errors.block_count) {
            (0, _) => evidence
                .fail(format!("{name}: its control channel announced no block in {ttis} TTIs")),
            (_, 0) => evidence.fail(format!("{name}: no block was decoded")),
            _ => {}
        }
        if let Some((turns, each)) = self.schedule.as_mut().filter(|_| transmissions > 0) {
            // With fewer than a block has, every block was heard of.
            let (_, wrong) = turns.finish();
            if wrong >= *each as u64 {
                evidence.fail(format!("{name}: {wrong} of {ttis} TTIs lack their transmission, or have one out of turn"));
            }
        }
        if let Some(tester) = &mut self.tester {
            errors += tester.finish().into();
            // Retransmissions deliver blocks out of order, and a bad block fails anyway.
            if transmissions == errors.block_count - errors.block_errors {
                judge_slips(tester.slips(), name, looped, evidence);
            } else if tester.slips().count() > 0 && errors.block_errors == 0 {
                evidence.not_checked(format!(
                    "the order of the blocks of {name}, which has retransmissions"
                ));
            }
        }
        if self.unfinished > 0 {
            let count = self.unfinished;
            evidence.not_checked(format!(
                "{count} block(s) of {name} whose retransmissions are cut off"
            ));
        }
        let seconds = (ttis.max(1) * (self.tti_slots * SLOT_CHIPS) as u64) as f64 / CHIP_RATE;
        let throughput_kbps = round(self.good_bits as f64 / seconds / 1e3, 1);
        (errors, HarqCounts { throughput_kbps, ..self.counts })
    }
}
