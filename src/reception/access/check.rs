//! Compares the accesses that are put down to one source with what the profile says of it.

use super::receiver::{Found, Terminal};
use super::results::AccessResults;
use crate::profile::{Entry, Stated};
use crate::reception::check::{
    Checker, Continuity, Dropouts, GainCheck, TfciCheck, Timetable, Turns, control_snr,
};
use crate::reception::front::Axis;
use wcdma_dsp::codes::Signature;
use wcdma_dsp::rx::uplink::{Message, Preamble};
use wcdma_dsp::time::ACCESS_SLOT_CHIPS;
use wcdma_dsp::verdict::Evidence;

/// The Ec/N0 from which a preamble cannot have been missed: 15 dB over the detector's threshold.
const CERTAIN_ECN0_DB: f64 = -5.0;
/// By how many chips a preamble may miss its place and still be in that access slot.
const SLACK_CHIPS: f64 = ACCESS_SLOT_CHIPS as f64 / 2.0;

pub fn timetable(entry: &Entry, terminal: &Terminal) -> Timetable {
    let spacing = terminal.aich_timing.spacing_chips();
    Timetable::of_preambles(&entry.source, terminal.access.preambles, spacing)
}

/// The preambles of an access that has not ended yet.
#[derive(Clone, Copy)]
struct Ramp {
    first: Preamble,
    last: Preamble,
    preambles: usize,
}

pub struct AccessCheck {
    pub terminal: Terminal,
    pub delay_chips: u64,
    /// The accesses that were as the profile has them.
    pub complete: u64,
    stated: Stated,
    /// Chips from one preamble to the next, and from the last to the end of the access.
    spacing: f64,
    length: f64,
    turns: Option<Turns>,
    continuity: Continuity,
    ramp: Option<Ramp>,
    checker: Checker,
    tfci: Option<TfciCheck>,
    gains: Option<GainCheck>,
    looped: bool,
    evidence: Evidence,
}

impl AccessCheck {
    pub fn new(entry: &Entry, terminal: &Terminal, turns: Option<Turns>, looped: bool) -> Self {
        let (timetable, schedule) = (timetable(entry, terminal), entry.source.schedule());
        let last = timetable.first + (terminal.access.preambles - 1) as f64 * timetable.step;
        let end =
            entry.source.first_end().map_or(last, |end| (end - schedule.ramp_chips as u64) as f64);
        let mut evidence = crate::reception::evidence(entry, turns.is_some());
        if entry.stated.has("tpc") {
            evidence.not_checked("a PCPCH's TPC commands");
        }
        Self {
            terminal: terminal.clone(),
            delay_chips: schedule.delay_chips,
            complete: 0,
            stated: entry.stated.clone(),
            spacing: timetable.step,
            length: end - last,
            turns,
            continuity: Continuity::of_accesses(
                Timetable { first: last, ..timetable },
                end - last,
                looped,
            ),
            ramp: None,
            checker: Checker::new(&terminal.data, terminal.channel.transport()),
            tfci: entry.stated.has("tfci").then(|| TfciCheck::new(terminal.tfci)),
            gains: GainCheck::of(&entry.stated),
            looped,
            evidence,
        }
    }

    /// 0 for its own signature, 1 if it takes any, and 2 if it states another.
    pub fn mismatch(&self, signature: Signature) -> u8 {
        u8::from(signature != self.terminal.access.signature)
            * (1 + u8::from(self.stated.has("signature")))
    }

    pub fn owns(&mut self, found: &Found) -> bool {
        let access = self.terminal.access;
        // A ramp's first preambles may be too weak to hear, but the one before the message is not.
        let place = if access.message {
            found.message.is_some().then_some(access.preambles as u64 - 1)
        } else {
            Some(0)
        };
        self.turns.as_mut().is_none_or(|turns| turns.owns(found.preamble.start_chip, place))
    }

    pub fn take(&mut self, found: &Found, axis: Axis) {
        let (preamble, sent) = (found.preamble, self.terminal.access.signature);
        if self.mismatch(preamble.signature) > 1 {
            let (signature, at) = (preamble.signature, axis.time(preamble.start_chip));
            return match found.message.is_some() || !self.terminal.access.message {
                true => self
                    .evidence
                    .fail(format!("the access at {at} has signature {signature}, not {sent}")),
                false => {
                    self.evidence.not_checked("preambles with other signatures and no message")
                }
            };
        }
        let is_over = |ramp: &mut Ramp| {
            let is_full =
                ramp.preambles == self.terminal.access.preambles && !self.terminal.access.message;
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
        let has_cd = self.terminal.cd_preamble.is_some() && self.terminal.access.message;
        if has_cd && ramp.last.start_chip < self.spacing {
            return self.evidence.not_checked("an access that the start of the samples cuts");
        }
        if self.terminal.access.message {
            let at = axis.time(ramp.last.start_chip);
            return self.evidence.fail(format!("no message follows the preamble at {at}"));
        }
        self.judge_ramp(ramp, axis);
        self.complete += 1;
    }

    /// Says whether the access's data must run on from those of the last.
    fn judge_ramp(&mut self, ramp: Ramp, axis: Axis) -> bool {
        let (access, evidence) = (self.terminal.access, &mut self.evidence);
        evidence.compared(ramp.preambles as u64, "preambles");
        if self.stated.has("preambles") && ramp.preambles != access.preambles {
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
            self.checker.finish();
        }
        self.checker.message(message);
        if self.checker.began_at_start() {
            self.continuity.saw_beginning();
        }
        let (terminal, at) = (&self.terminal, axis.time(ramp.last.start_chip));
        let snr = control_snr(ramp.last.ecn0_db, &[terminal.gains], 1);
        self.tfci.iter_mut().for_each(|tfci| tfci.take(message.tfci, snr));
        self.gains.iter_mut().for_each(|gains| gains.take(message.gain_error_db));
        Dropouts::in_message(message.start_chip, &message.slot_pilots, axis, &mut self.evidence);
        let signatures =
            cd_preamble.map(|cd| cd.signature).zip(terminal.cd_preamble.map(|cd| cd.1));
        // Bits that never change are the same signal at every spreading factor.
        let is_constant = message.bits.windows(2).all(|pair| pair[0] == pair[1]);
        let failure = match signatures {
            _ if !terminal.access.message => "a message, though the profile has none".into(),
            Some((found, sent)) if found != sent && self.stated.has("cd_signature") => {
                format!("CD signature {found}, not {sent}")
            }
            _ if message.spreading_factors != terminal.spreading_factors
                && self.stated.has("spreading_factor")
                && !is_constant =>
            {
                let list = |factors: &[_]| {
                    Vec::from_iter(factors.iter().map(ToString::to_string)).join(", ")
                };
                let (found, sent) =
                    (list(&message.spreading_factors), list(&terminal.spreading_factors));
                format!("spreading factors {found}, not {sent}")
            }
            _ => return self.complete += 1,
        };
        self.evidence.fail(format!("the access at {at} has {failure}"));
    }

    /// Ends a stretch of the stream, at a gap or for good.
    pub fn end(&mut self, axis: Axis) {
        if let Some(ramp) = self.ramp.take() {
            let access = self.terminal.access;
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

    pub fn finish(mut self, results: &mut AccessResults) {
        let (name, evidence) = (self.evidence.subject().to_owned(), &mut self.evidence);
        if self.complete == 0 {
            evidence.fail("not found");
            results.missing.push(name.clone());
        }
        self.tfci.iter().for_each(|tfci| tfci.finish(evidence));
        self.gains.iter().for_each(|gains| gains.finish(evidence));
        self.checker.finish().judge("", evidence);
        self.checker.judge_order(self.looped, evidence);
        results.complete.insert(name, self.complete);
        results.evidence.push(self.evidence);
    }
}
