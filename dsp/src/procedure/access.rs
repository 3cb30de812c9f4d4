//! The UE's random access (TS 25.214 6.1), with the MAC's persistence and back-off
//! (TS 25.321 11.2.2).

use super::slots::AccessSlotNumber;
use crate::InvalidValue;
use crate::codes::Signature;
use crate::physical::AichTiming;
use crate::physical::downlink::Answer;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::ops::RangeInclusive;

/// The least that SIB 5 and SIB 7 can give together is 0.2 · 2⁻⁷.
const MIN_PERSISTENCE: f64 = 1e-3;

/// What a cell allows one UE.
#[derive(Clone, Debug, PartialEq)]
pub struct AccessRules {
    /// One or more.
    pub signatures: Vec<Signature>,
    /// One or more of 0 to 11.
    pub sub_channels: Vec<u8>,
    /// Sets the time from a preamble to its answer.
    pub timing: AichTiming,
    /// The chance that a ramping cycle may start in a frame.
    pub persistence: f64,
    /// The step from one preamble to the next.
    pub ramp_db: f64,
    /// The most preambles in a cycle.
    pub max_preambles: usize,
    /// The most cycles.
    pub max_cycles: usize,
    /// The wait after a negative answer.
    pub backoff_frames: RangeInclusive<usize>,
}

/// A preamble that is to be sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PlannedPreamble {
    /// When.
    pub slot: AccessSlotNumber,
    /// Its signature.
    pub signature: Signature,
    /// Its commanded power over the initial power.
    pub ramp_db: f64,
}

/// What a UE does next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AccessStep {
    /// Send this preamble, and report its answer.
    Preamble(PlannedPreamble),
    /// Send the message of this preamble, in the slot that [follows](AccessSlotNumber::answered) it.
    Message(PlannedPreamble),
    /// Give up, after this answer to the last preamble.
    Stop(Option<Answer>),
}

/// One random access.
#[derive(Clone, Debug)]
pub struct RandomAccessProcedure {
    pub(super) rules: AccessRules,
    rng: Xoshiro256PlusPlus,
    cycles: usize,
    /// Those of this cycle.
    preambles: usize,
}

impl RandomAccessProcedure {
    /// The seed decides the slots, the signatures and the waits.
    pub fn new(rules: AccessRules, seed: u64) -> Result<Self, InvalidValue> {
        InvalidValue::check("the number of signatures", rules.signatures.len(), 1..=16)?;
        InvalidValue::check("the number of sub-channels", rules.sub_channels.len(), 1..=12)?;
        for &sub_channel in &rules.sub_channels {
            InvalidValue::check("a sub-channel", sub_channel, 0..=11)?;
        }
        InvalidValue::check("the persistence", rules.persistence, MIN_PERSISTENCE..=1.0)?;
        let (least, most) = rules.backoff_frames.clone().into_inner();
        InvalidValue::check("the shortest back-off in frames", least, 0..=most)?;
        Ok(Self { rules, rng: SeedableRng::seed_from_u64(seed), cycles: 0, preambles: 0 })
    }

    /// Begins a ramping cycle, and gives its first preamble, which is not before `earliest`.
    pub fn start(&mut self, earliest: AccessSlotNumber) -> PlannedPreamble {
        (self.cycles, self.preambles) = (self.cycles + 1, 1);
        let mut frame = AccessSlotNumber(earliest.0 - 1).frame() + 1;
        while self.rng.random::<f64>() >= self.rules.persistence {
            frame += 1;
        }
        let slot = loop {
            let [first, end] = [frame, frame + 1].map(AccessSlotNumber::first_of_frame);
            let count = self.allowed(first).take_while(|&slot| slot < end).count();
            let drawn = self.rng.random_range(0..count.max(1));
            match self.allowed(first).nth(drawn).filter(|&slot| slot < end) {
                Some(slot) => break slot,
                None => frame += 1,
            }
        };
        PlannedPreamble { slot, signature: self.draw_signature(), ramp_db: 0.0 }
    }

    /// Takes the `answer` to a preamble that was `sent`. No preamble follows before `earliest`.
    pub fn answer(
        &mut self,
        sent: PlannedPreamble,
        answer: Option<Answer>,
        earliest: AccessSlotNumber,
    ) -> AccessStep {
        let earliest = earliest.max(sent.slot.answered(self.rules.timing));
        match answer {
            None if self.preambles < self.rules.max_preambles => {
                self.preambles += 1;
                let (slot, signature) = (self.next_slot(earliest), self.draw_signature());
                let ramp_db = sent.ramp_db + self.rules.ramp_db;
                AccessStep::Preamble(PlannedPreamble { slot, signature, ramp_db })
            }
            None | Some(Answer::Refuse) => match self.back_off(earliest, answer.is_some()) {
                Some(earliest) => AccessStep::Preamble(self.start(earliest)),
                None => AccessStep::Stop(answer),
            },
            Some(_) => AccessStep::Message(sent),
        }
    }

    /// When the next cycle may start, if there is one: after the 10 ms of timer T2, and the cell's
    /// back-off if the UE `was_refused`.
    pub(super) fn back_off(
        &mut self,
        now: AccessSlotNumber,
        was_refused: bool,
    ) -> Option<AccessSlotNumber> {
        let frames = self.rng.random_range(self.rules.backoff_frames.clone());
        let frame = now.frame() + 2 + i64::from(was_refused) * frames as i64;
        (self.cycles < self.rules.max_cycles).then(|| AccessSlotNumber::first_of_frame(frame))
    }

    pub(super) fn next_slot(&self, earliest: AccessSlotNumber) -> AccessSlotNumber {
        self.allowed(earliest).next().unwrap_or(earliest)
    }

    fn allowed(&self, first: AccessSlotNumber) -> impl Iterator<Item = AccessSlotNumber> {
        let slots = (first.0..).map(AccessSlotNumber);
        slots.filter(|slot| self.rules.sub_channels.contains(&slot.sub_channel()))
    }

    fn draw_signature(&mut self) -> Signature {
        let index = self.draw(self.rules.signatures.len());
        self.rules.signatures[index]
    }

    /// A number below `count`.
    pub(super) fn draw(&mut self, count: usize) -> usize {
        self.rng.random_range(0..count)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn rules(sub_channels: &[u8]) -> AccessRules {
        AccessRules {
            signatures: Signature::all().take(8).collect(),
            sub_channels: sub_channels.into(),
            timing: AichTiming::MAX,
            persistence: 1.0,
            ramp_db: 2.0,
            max_preambles: 5,
            max_cycles: 2,
            backoff_frames: 10..=10,
        }
    }

    /// The preambles and the last step, when every preamble has one `answer`.
    fn run(
        rules: AccessRules,
        seed: u64,
        answer: Option<Answer>,
    ) -> (Vec<PlannedPreamble>, AccessStep) {
        let mut procedure = RandomAccessProcedure::new(rules, seed).unwrap();
        let mut sent = vec![procedure.start(AccessSlotNumber(1))];
        loop {
            match procedure.answer(sent[sent.len() - 1], answer, AccessSlotNumber(0)) {
                AccessStep::Preamble(next) => sent.push(next),
                last => return (sent, last),
            }
        }
    }

    #[test]
    fn silence_is_met_with_a_ramp_on_the_allowed_slots_and_signatures() {
        let mut signatures = std::collections::BTreeSet::new();
        for seed in 0..50 {
            let (sent, last) = run(rules(&[1, 3, 6]), seed, None);
            assert_eq!(last, AccessStep::Stop(None));
            let powers: Vec<_> = sent.iter().map(|preamble| preamble.ramp_db).collect();
            assert_eq!(powers, [0.0, 2.0, 4.0, 6.0, 8.0].repeat(2));
            assert_eq!(sent[0].slot.frame(), 1, "the next whole set");
            for pair in sent[..5].windows(2) {
                let mut allowed = (pair[0].slot.0 + 4..).filter(|t| [1, 3, 6].contains(&(t % 12)));
                assert_eq!(Some(pair[1].slot.0), allowed.next());
            }
            signatures.extend(sent.iter().map(|preamble| preamble.signature.get()));
        }
        assert!(signatures.into_iter().eq(0..8));
    }

    #[test]
    fn a_refusal_backs_off_and_an_acknowledgement_gives_the_message() {
        let (sent, last) = run(rules(&[0]), 1, Some(Answer::Refuse));
        assert_eq!((sent.len(), last), (2, AccessStep::Stop(Some(Answer::Refuse))));
        assert!(sent[1].slot.frame() > sent[0].slot.frame() + 11 && sent[1].ramp_db == 0.0);
        let (sent, last) = run(rules(&[0]), 1, Some(Answer::Acknowledge));
        assert_eq!((sent.len(), last), (1, AccessStep::Message(sent[0])));
    }

    #[test]
    fn the_wait_follows_the_persistence() {
        let rules = AccessRules { persistence: 0.125, ..rules(&[0, 4, 8]) };
        let wait = |seed| run(rules.clone(), seed, Some(Answer::Acknowledge)).0[0].slot.frame();
        let mean = (0..1000).map(wait).sum::<i64>() as f64 / 1000.0;
        assert!((mean - 8.0).abs() < 0.8, "{mean}");
    }

    #[test]
    fn rules_that_allow_nothing_are_refused() {
        assert!(RandomAccessProcedure::new(rules(&[]), 0).is_err());
        assert!(RandomAccessProcedure::new(rules(&[12]), 0).is_err());
    }
}
