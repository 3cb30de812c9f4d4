//! Compares the accesses that are put down to one source with what the profile says of it.

use super::axis::Axis;
use super::continuity::Continuity;
use super::control::{GainCheck, TfciCheck, control_snr};
use super::data::DataCheck;
use super::dropout::Dropouts;
use super::expectation::{Expectation, Property, Stated};
use super::findings::{Delivery, Findings};
use super::timetable::{Timetable, Turns};
use super::verdict::Evidence;
use crate::codes::{PreambleCode, Signature, SpreadingFactor};
use crate::pattern::Pattern;
use crate::physical::{AccessChannel, AichTiming, Gains};
use crate::rx::uplink::{Message, Preamble, ReceivedAccess};
use crate::time::ACCESS_SLOT_CHIPS;
use crate::transport::{Cctrch, TfciSequence};
use crate::tx::{Access, BurstKind, PcpchSignal, PrachSignal};

/// The Ec/N0 from which a preamble cannot have been missed: 15 dB over the detector's threshold.
const CERTAIN_ECN0_DB: f64 = -5.0;
/// By how many chips a preamble may miss its place and still be in that access slot.
const SLACK_CHIPS: f64 = ACCESS_SLOT_CHIPS as f64 / 2.0;

/// What the signals of a PRACH and of a PCPCH have in common.
#[derive(Clone, Debug)]
pub struct SentAccess {
    /// What a receiver is told.
    pub channel: AccessChannel,
    /// The UE's choices.
    pub access: Access,
    /// The messages' bits.
    pub data: Pattern,
    aich_timing: AichTiming,
    gains: Gains,
    tfci: TfciSequence,
    /// The code and signature of a PCPCH's collision detection preamble.
    cd_preamble: Option<(PreambleCode, Signature)>,
    /// One for each frame of the message, unless they follow its TFCIs.
    spreading_factors: Vec<SpreadingFactor>,
}

impl From<&PrachSignal> for SentAccess {
    fn from(signal: &PrachSignal) -> Self {
        let config = signal.channel.config();
        Self {
            channel: AccessChannel::Prach(signal.channel.clone()),
            access: signal.access,
            data: signal.data.clone(),
            aich_timing: config.aich_timing,
            gains: config.gains,
            tfci: signal.tfci(),
            cd_preamble: None,
            spreading_factors: vec![config.spreading_factor; config.length.frames()],
        }
    }
}

impl From<&PcpchSignal> for SentAccess {
    fn from(signal: &PcpchSignal) -> Self {
        let config = signal.channel.config();
        Self {
            channel: AccessChannel::Pcpch(signal.channel.clone()),
            access: signal.access,
            data: signal.payload.data.clone(),
            aich_timing: config.aich_timing,
            gains: config.gains,
            tfci: signal.tfci(),
            cd_preamble: Some((config.cd_scrambling.code(), signal.cd_signature)),
            spreading_factors: signal.spreading_factors.clone(),
        }
    }
}

impl SentAccess {
    /// The code and signature of each kind of preamble that it has.
    pub fn preambles(&self) -> impl Iterator<Item = (PreambleCode, Signature)> {
        self.cd_preamble.into_iter().chain([(self.channel.code(), self.access.signature)])
    }
}

/// The preambles of an access that has not ended yet.
#[derive(Clone, Copy)]
struct Ramp {
    first: Preamble,
    last: Preamble,
    preambles: usize,
}

/// The check of the accesses of one source.
pub struct AccessCheck {
    sent: SentAccess,
    /// Those received are the ones that were as described.
    accesses: Delivery,
    stated: Stated,
    /// Chips from one preamble to the next, and from the last to the end of the access.
    spacing: f64,
    length: f64,
    turns: Option<Turns>,
    continuity: Continuity,
    ramp: Option<Ramp>,
    data: DataCheck,
    tfci: Option<TfciCheck>,
    gains: Option<GainCheck>,
    looped: bool,
    evidence: Evidence,
}

impl AccessCheck {
    /// `sent` is the signal of the source, and has a preamble or more. It has `turns` if another
    /// source has its code and signature.
    pub fn new(expected: Expectation, sent: &SentAccess, turns: Option<Turns>) -> Self {
        let (Expectation { source, stated, looped, .. }, count) = (expected, sent.access.preambles);
        let timetable = Timetable::of_preambles(source, count, sent.aich_timing.spacing_chips());
        let last = timetable.first + (count - 1) as f64 * timetable.step;
        let ramp_chips = source.schedule().ramp_chips as u64;
        let end = source.first_end().map_or(last, |end| (end - ramp_chips) as f64);
        let mut evidence = expected.evidence(turns.is_some());
        if stated.has(Property::Tpc) {
            evidence.not_checked("a PCPCH's TPC commands");
        }
        let bursts = source.bursts().take_while(|b| Some(b.chips.end) <= expected.sent_chips);
        let preambles = bursts.filter(|burst| burst.kind == BurstKind::Preamble).count();
        Self {
            sent: sent.clone(),
            accesses: Delivery { sent: (preambles / count) as u64, received: 0 },
            stated: stated.clone(),
            spacing: timetable.step,
            length: end - last,
            turns,
            continuity: Continuity::of_accesses(
                Timetable { first: last, ..timetable },
                end - last,
                looped,
            ),
            ramp: None,
            data: DataCheck::new(stated.known(&sent.data), sent.channel.transport()),
            tfci: stated.has(Property::Tfci).then(|| TfciCheck::new(sent.tfci.clone())),
            gains: GainCheck::of(stated),
            looped,
            evidence,
        }
    }

    /// What it expects.
    pub fn sent(&self) -> &SentAccess {
        &self.sent
    }

    /// The data that it expects, unless they are unknown.
    pub fn data(&self) -> Option<&Pattern> {
        self.stated.known(&self.sent.data)
    }

    /// Gives `found` to one of `checks`, whose sources share a channel: one with its signature, or
    /// else one that states none, or else the first, which it then fails. Returns the index of that
    /// check, or none if it came in another source's turn.
    pub fn take(checks: &mut [Self], found: &ReceivedAccess, axis: Axis) -> Option<usize> {
        let rank = |check: &Self| check.mismatch(found.preamble.signature);
        let best = checks.iter().map(rank).min()?;
        let candidates = checks.iter_mut().enumerate().filter(|(_, check)| rank(check) == best);
        let owners = candidates.filter_map(|(index, check)| {
            check.owns(found).then_some((check.accesses.received, index))
        });
        let (_, index) = owners.min()?;
        checks[index].take_own(found, axis);
        Some(index)
    }

    /// 0 for its own signature, 1 if it takes any, and 2 if it states another.
    fn mismatch(&self, signature: Signature) -> u8 {
        u8::from(signature != self.sent.access.signature)
            * (1 + u8::from(self.stated.has(Property::Signature)))
    }

    fn owns(&mut self, found: &ReceivedAccess) -> bool {
        let access = self.sent.access;
        // A ramp's first preambles may be too weak to detect, but the one before the message is not.
        let place = if access.message {
            found.message.is_some().then_some(access.preambles as u64 - 1)
        } else {
            Some(0)
        };
        self.turns.as_mut().is_none_or(|turns| turns.owns(found.preamble.start_chip, place))
    }

    fn take_own(&mut self, found: &ReceivedAccess, axis: Axis) {
        let (preamble, sent) = (found.preamble, self.sent.access.signature);
        if self.mismatch(preamble.signature) > 1 {
            let (signature, at) = (preamble.signature, axis.time(preamble.start_chip));
            return match found.message.is_some() || !self.sent.access.message {
                true => self
                    .evidence
                    .fail(format!("the access at {at} has signature {signature}, not {sent}")),
                false => {
                    self.evidence.not_checked("preambles with other signatures and no message")
                }
            };
        }
        let is_over = |ramp: &mut Ramp| {
            let is_full = ramp.preambles == self.sent.access.preambles && !self.sent.access.message;
            is_full || preamble.start_chip - ramp.last.start_chip > self.spacing + SLACK_CHIPS
        };
        if let Some(ramp) = self.ramp.take_if(is_over) {
            self.judge_unanswered(ramp, axis);
        }
        let first = Ramp { first: preamble, last: preamble, preambles: 0 };
        let earlier = self.ramp.take().unwrap_or(first);
        let ramp = Ramp { last: preamble, preambles: earlier.preambles + 1, ..earlier };
        match &found.message {
            Some(message) => self.judge_answered(ramp, found.cd_preamble, message, axis),
            None => self.ramp = Some(ramp),
        }
    }

    fn judge_unanswered(&mut self, ramp: Ramp, axis: Axis) {
        // A CD preamble looks like an access preamble when that came before the samples.
        let has_cd = self.sent.cd_preamble.is_some() && self.sent.access.message;
        if has_cd && ramp.last.start_chip < self.spacing {
            return self.evidence.not_checked("an access that the start of the samples cuts");
        }
        if self.sent.access.message {
            let at = axis.time(ramp.last.start_chip);
            return self.evidence.fail(format!("no message follows the preamble at {at}"));
        }
        self.judge_ramp(ramp, axis);
        self.accesses.received += 1;
    }

    /// Says whether the access's data must run on from those of the last.
    fn judge_ramp(&mut self, ramp: Ramp, axis: Axis) -> bool {
        let (access, evidence) = (self.sent.access, &mut self.evidence);
        evidence.compared(ramp.preambles as u64, "preambles");
        if self.stated.has(Property::Preambles) && ramp.preambles != access.preambles {
            let is_certain = ramp.first.ecn0_db - access.ramp_db >= CERTAIN_ECN0_DB
                && ramp.first.start_chip > self.spacing;
            if ramp.preambles > access.preambles || is_certain {
                let (count, at) = (ramp.preambles, axis.time(ramp.first.start_chip));
                evidence.fail(format!(
                    "the access at {at} has {count} preamble(s), not {}",
                    access.preambles
                ));
            } else {
                evidence.not_checked("preambles that were too weak, or came before the samples");
            }
        }
        self.continuity.take(ramp.last.start_chip, axis, evidence)
    }

    fn judge_answered(
        &mut self,
        ramp: Ramp,
        cd_preamble: Option<Preamble>,
        message: &Message,
        axis: Axis,
    ) {
        if !self.judge_ramp(ramp, axis) {
            self.data.finish();
            self.tfci.iter_mut().for_each(TfciCheck::interrupt);
        }
        self.data.message(message);
        if self.data.began_at_start() {
            self.continuity.saw_beginning();
        }
        let (own, at) = (&self.sent, axis.time(ramp.last.start_chip));
        let snr = control_snr(ramp.last.ecn0_db, &[own.gains], 1);
        if let Some(check) = &mut self.tfci {
            message.tfcis.iter().for_each(|&tfci| check.take(tfci, snr));
        }
        self.gains.iter_mut().for_each(|gains| gains.take(message.gain_error_db));
        Dropouts::in_message(message.start_chip, &message.slot_pilots, axis, &mut self.evidence);
        let signatures = cd_preamble.map(|cd| cd.signature).zip(own.cd_preamble.map(|cd| cd.1));
        // Bits that never change are the same signal at every spreading factor.
        let is_constant = message.bits.windows(2).all(|pair| pair[0] == pair[1]);
        let failure = match signatures {
            _ if !own.access.message => "a message, though the profile has none".into(),
            Some((found, sent)) if found != sent && self.stated.has(Property::CdSignature) => {
                format!("CD signature {found}, not {sent}")
            }
            _ if message.spreading_factors != own.spreading_factors
                && self.stated.has(Property::SpreadingFactor)
                && !own.channel.transport().is_some_and(Cctrch::is_variable)
                && !is_constant =>
            {
                let list = |factors: &[_]| {
                    Vec::from_iter(factors.iter().map(ToString::to_string)).join(", ")
                };
                let (found, sent) =
                    (list(&message.spreading_factors), list(&own.spreading_factors));
                format!("spreading factors {found}, not {sent}")
            }
            _ => return self.accesses.received += 1,
        };
        self.evidence.fail(format!("the access at {at} has {failure}"));
    }

    /// Ends a stretch of the stream, at a gap or for good.
    pub fn end(&mut self, axis: Axis) {
        if let Some(ramp) = self.ramp.take() {
            let access = self.sent.access;
            let to_come = access.preambles.saturating_sub(ramp.preambles) as f64 * self.spacing;
            let is_whole = to_come == 0.0 && !access.message;
            if is_whole
                || ramp.last.start_chip + to_come + self.length + SLACK_CHIPS < axis.end_chip()
            {
                self.judge_unanswered(ramp, axis);
            } else {
                self.evidence.not_checked("an access that the end of the samples cuts");
            }
        }
        self.continuity.end(axis, &mut self.evidence);
        self.turns.iter_mut().for_each(Turns::lose_time);
    }

    /// Judges all that it took.
    pub fn finish(mut self) -> Findings {
        let (evidence, errors) = (&mut self.evidence, self.data.finish());
        if self.accesses.received == 0 {
            evidence.fail("not found");
        }
        if self.accesses.received > 0 && self.sent.access.message {
            let silence = self.tfci.as_ref().zip(self.sent.channel.transport());
            self.data.judge_presence(
                "",
                silence.is_some_and(|(tfci, set)| tfci.confirms_silence(set)),
                evidence,
            );
        }
        self.tfci.iter_mut().for_each(|tfci| tfci.finish("", evidence));
        self.gains.iter().for_each(|gains| gains.finish(evidence));
        errors.judge("", evidence);
        self.data.judge_order("the data", self.looped, evidence);
        let (transmissions, evidence) = (self.accesses, self.evidence);
        let mut findings = Findings {
            is_found: transmissions.received > 0,
            transmissions,
            errors,
            evidence,
            ..Findings::default()
        };
        findings.judge_losses("accesses");
        findings
    }
}
