//! The access to a common packet channel, at both ends (TS 25.214 6.2).

use super::access::{AccessRules, AccessStep, PlannedPreamble, RandomAccessProcedure};
use super::slots::AccessSlotNumber;
use crate::InvalidValue;
use crate::codes::Signature;
use crate::physical::AichTiming;
use crate::physical::downlink::{Answer, CpchNumber};

/// How a cell shares out its PCPCHs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CpchRules {
    /// The highest PCPCH; they count from 0.
    pub last_channel: CpchNumber,
    /// Whether the CD/CA-ICH assigns one. Otherwise an access preamble's signature is the number of the
    /// PCPCH that it asks for.
    pub assigns: bool,
    /// N_Start_Message: the frames within which the start of message must be indicated.
    pub start_frames: usize,
}

impl CpchRules {
    /// Every PCPCH.
    pub fn channels(self) -> impl Iterator<Item = CpchNumber> + Clone {
        CpchNumber::all().take(usize::from(self.last_channel.get()) + 1)
    }

    /// The one of the `free` PCPCHs that an access preamble with `signature` would lead to.
    fn channel_for(self, signature: Signature, free: &[bool]) -> Option<CpchNumber> {
        let is_free = |channel: &CpchNumber| free.get(usize::from(channel.get())) == Some(&true);
        self.channels().filter(is_free).find(|own| self.assigns || own.get() == signature.get())
    }
}

/// What the downlink DPCCH of a CPCH may say (TS 25.211 5.3.2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CpchCommand {
    /// The Node B receives the message.
    StartOfMessage,
    /// The UE must stop.
    EmergencyStop,
}

impl CpchCommand {
    /// The four bits that each slot carries.
    pub const fn bits(self) -> [u8; 4] {
        match self {
            Self::StartOfMessage => [1, 0, 1, 0],
            Self::EmergencyStop => [1, 1, 1, 1],
        }
    }
}

/// Why a UE gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CpchFailure {
    /// Its last access preamble had a negative answer.
    #[error("the AP-AICH refused it")]
    Refused,
    /// Its last access preamble had none.
    #[error("the AP-AICH did not answer")]
    Unanswered,
    /// The CD/CA-ICH did not echo its signature.
    #[error("it lost the collision resolution")]
    Collision,
    /// The Node B did not confirm the message in time.
    #[error("no start of message was indicated")]
    NoStartOfMessage,
    /// The Node B ordered it to.
    #[error("emergency stop")]
    EmergencyStop,
}

/// What a UE does next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CpchStep {
    /// Start again at this slot.
    Wait(AccessSlotNumber),
    /// Send this access preamble, and report the AP-AICH's answer.
    AccessPreamble(PlannedPreamble),
    /// Send this collision detection preamble, and report the CD/CA-ICH's answer.
    CdPreamble(PlannedPreamble),
    /// Begin on this PCPCH, in the slot that [follows](AccessSlotNumber::answered) that preamble.
    Message(PlannedPreamble, CpchNumber),
    /// Give up.
    Stop(CpchFailure),
}

/// One UE's access to a CPCH. `free` is always what the CSICH last said of each PCPCH.
#[derive(Clone, Debug)]
pub struct CpchProcedure {
    ramp: RandomAccessProcedure,
    rules: CpchRules,
    /// The signature of this cycle's access preambles.
    signature: Signature,
    awaits_echo: bool,
    /// The frames of the message so far, and whether its start has been indicated.
    frames: usize,
    is_confirmed: bool,
}

impl CpchProcedure {
    /// `access` holds for the access preambles. A collision detection preamble may have any signature.
    pub fn new(access: AccessRules, rules: CpchRules, seed: u64) -> Result<Self, InvalidValue> {
        let ramp = RandomAccessProcedure::new(access, seed)?;
        let signature = Signature::MIN;
        Ok(Self { ramp, rules, signature, awaits_echo: false, frames: 0, is_confirmed: false })
    }

    /// Begins a cycle that sends nothing before `earliest`.
    pub fn start(&mut self, earliest: AccessSlotNumber, free: &[bool]) -> CpchStep {
        let usable = |signature: &Signature| self.rules.channel_for(*signature, free).is_some();
        let signatures: Vec<_> =
            self.ramp.rules.signatures.iter().copied().filter(usable).collect();
        if signatures.is_empty() {
            return CpchStep::Wait(AccessSlotNumber::first_of_frame(earliest.frame() + 2));
        }
        (self.signature, self.awaits_echo) = (signatures[self.ramp.draw(signatures.len())], false);
        let first = self.ramp.start(earliest);
        CpchStep::AccessPreamble(PlannedPreamble { signature: self.signature, ..first })
    }

    /// Takes the `answer` to the preamble that was `sent` last.
    pub fn answer(
        &mut self,
        sent: PlannedPreamble,
        answer: Option<Answer>,
        free: &[bool],
    ) -> CpchStep {
        let next = sent.slot.answered(self.ramp.rules.timing);
        match (self.awaits_echo, answer) {
            (true, Some(Answer::Assign(channel))) => CpchStep::Message(sent, channel),
            (true, Some(Answer::Acknowledge)) => {
                CpchStep::Message(sent, CpchNumber::new(self.signature.get()).unwrap_or_default())
            }
            (true, _) => self.fail(next, CpchFailure::Collision),
            (false, Some(Answer::Refuse)) => self.fail(next, CpchFailure::Refused),
            (false, Some(_)) => {
                self.awaits_echo = true;
                let signature = Signature::all().nth(self.ramp.draw(16)).unwrap_or_default();
                let slot = self.ramp.next_slot(next);
                CpchStep::CdPreamble(PlannedPreamble { slot, signature, ..sent })
            }
            (false, None) if self.rules.channel_for(self.signature, free).is_none() => {
                self.fail(next, CpchFailure::Unanswered)
            }
            (false, None) => match self.ramp.answer(sent, None, next) {
                AccessStep::Preamble(preamble) => CpchStep::AccessPreamble(PlannedPreamble {
                    signature: self.signature,
                    ..preamble
                }),
                _ => CpchStep::Stop(CpchFailure::Unanswered),
            },
        }
    }

    /// Takes what the downlink DPCCH said in a frame of the message, and says whether to stop.
    pub fn frame(&mut self, command: Option<CpchCommand>) -> Option<CpchFailure> {
        self.frames += 1;
        self.is_confirmed |= command == Some(CpchCommand::StartOfMessage);
        if command == Some(CpchCommand::EmergencyStop) {
            return Some(CpchFailure::EmergencyStop);
        }
        let is_overdue = !self.is_confirmed && self.frames >= self.rules.start_frames;
        is_overdue.then_some(CpchFailure::NoStartOfMessage)
    }

    fn fail(&mut self, now: AccessSlotNumber, failure: CpchFailure) -> CpchStep {
        self.ramp.back_off(now, true).map_or(CpchStep::Stop(failure), CpchStep::Wait)
    }
}

/// The Node B's side: it lets the UEs of one access slot contend at a time, and picks one of them.
#[derive(Clone, Debug)]
pub struct CpchArbiter {
    rules: CpchRules,
    timing: AichTiming,
    free: Vec<bool>,
    /// The slot of the access preambles that were acknowledged, and the PCPCH that they contend for.
    contention: Option<(AccessSlotNumber, CpchNumber)>,
}

impl CpchArbiter {
    /// Every sub-channel comes once in so many slots, so no collision detection preamble is later.
    const CONTENTION_SLOTS: i64 = 12;

    /// All PCPCHs are free.
    pub fn new(rules: CpchRules, timing: AichTiming) -> Self {
        Self { rules, timing, free: rules.channels().map(|_| true).collect(), contention: None }
    }

    /// What the CSICH is to say of each PCPCH.
    pub fn free(&self) -> &[bool] {
        &self.free
    }

    /// The AP-AICH's answer to an access preamble.
    pub fn access_preamble(&mut self, slot: AccessSlotNumber, signature: Signature) -> Answer {
        self.expire(slot);
        let Some(channel) = self.rules.channel_for(signature, &self.free) else {
            return Answer::Refuse;
        };
        match *self.contention.get_or_insert((slot, channel)) == (slot, channel) {
            true => Answer::Acknowledge,
            false => Answer::Refuse,
        }
    }

    /// The PCPCH that a collision detection preamble wins, and the CD/CA-ICH's answer. Of several in
    /// one slot, the first that is offered wins.
    pub fn cd_preamble(&mut self, slot: AccessSlotNumber) -> Option<(CpchNumber, Answer)> {
        self.expire(slot);
        let (_, channel) =
            self.contention.take_if(|(first, _)| slot >= first.answered(self.timing))?;
        self.free[usize::from(channel.get())] = false;
        Some((
            channel,
            if self.rules.assigns { Answer::Assign(channel) } else { Answer::Acknowledge },
        ))
    }

    /// The message on `channel` has ended.
    pub fn release(&mut self, channel: CpchNumber) {
        self.free.iter_mut().skip(channel.get().into()).take(1).for_each(|free| *free = true);
    }

    fn expire(&mut self, now: AccessSlotNumber) {
        self.contention
            .take_if(|(first, _)| now.0 >= first.answered(self.timing).0 + Self::CONTENTION_SLOTS);
    }
}

#[cfg(test)]
mod tests {
    use super::super::access::tests::rules;
    use super::*;

    fn cpch(assigns: bool) -> CpchRules {
        CpchRules { last_channel: CpchNumber::new(1).unwrap(), assigns, start_frames: 2 }
    }

    #[test]
    fn of_two_ues_in_one_slot_one_wins_and_the_other_backs_off() {
        for assigns in [false, true] {
            let mut arbiter = CpchArbiter::new(cpch(assigns), AichTiming::MAX);
            let free = [false, true];
            let steps = [1, 2].map(|seed| {
                let mut ue = CpchProcedure::new(rules(&[0]), cpch(assigns), seed).unwrap();
                let CpchStep::AccessPreamble(first) = ue.start(AccessSlotNumber(0), &free) else {
                    panic!()
                };
                let CpchStep::AccessPreamble(second) = ue.answer(first, None, &free) else {
                    panic!()
                };
                assert_eq!((second.signature, second.ramp_db), (first.signature, 2.0));
                let answer = arbiter.access_preamble(second.slot, second.signature);
                let CpchStep::CdPreamble(cd) = ue.answer(second, Some(answer), &free) else {
                    panic!()
                };
                assert_eq!((cd.slot.0, cd.ramp_db), (second.slot.0 + 12, 2.0));
                (ue, cd)
            });
            let [winner, loser] = steps.map(|(mut ue, cd)| {
                ue.answer(cd, arbiter.cd_preamble(cd.slot).map(|won| won.1), &free)
            });
            let CpchStep::Message(_, channel) = winner else { panic!() };
            assert_eq!(channel.get(), u8::from(!assigns));
            assert!(matches!(loser, CpchStep::Wait(_)));
            assert_eq!(arbiter.free(), [!assigns, assigns]);
            arbiter.release(channel);
            assert_eq!(arbiter.free(), [true; 2]);
        }
    }

    #[test]
    fn a_busy_channel_is_not_asked_for_nor_granted() {
        let mut ue = CpchProcedure::new(rules(&[0]), cpch(true), 0).unwrap();
        assert!(matches!(ue.start(AccessSlotNumber(0), &[false; 2]), CpchStep::Wait(_)));
        let mut arbiter = CpchArbiter::new(cpch(false), AichTiming::MIN);
        let mut ask = |slot, signature| {
            arbiter.access_preamble(AccessSlotNumber(slot), Signature::new(signature).unwrap())
        };
        let answers = [ask(0, 2), ask(0, 0), ask(1, 1), ask(15, 1)];
        assert_eq!(answers, [Answer::Refuse, Answer::Acknowledge].repeat(2)[..]);
    }

    #[test]
    fn a_message_stops_unless_it_is_confirmed_and_when_it_is_told_to() {
        let run = |commands: &[Option<CpchCommand>]| {
            let mut ue = CpchProcedure::new(rules(&[0]), cpch(true), 0).unwrap();
            commands.iter().find_map(|&command| ue.frame(command))
        };
        let (start, stop) = (Some(CpchCommand::StartOfMessage), Some(CpchCommand::EmergencyStop));
        assert_eq!(run(&[None, start, None, None]), None);
        assert_eq!(run(&[None, None]), Some(CpchFailure::NoStartOfMessage));
        assert_eq!(run(&[start, None, stop]), Some(CpchFailure::EmergencyStop));
    }
}
