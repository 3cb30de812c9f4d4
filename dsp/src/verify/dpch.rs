//! Compares the events of a DPCH's receiver with its source.

use super::axis::Axis;
use super::continuity::Continuity;
use super::control::{GainCheck, TfciCheck, TpcCheck, control_snr};
use super::data::DataCheck;
use super::dropout::Dropouts;
use super::expectation::{Expectation, Property};
use super::findings::Findings;
use super::hspa::UplinkHspaCheck;
use super::timetable::{Timetable, Turns};
use crate::physical::Dpch;
use crate::rx::uplink::{DpchEvent, DpchFrame};
use crate::transport::Cctrch;
use crate::tx::DpchSignal;

/// The check of one uplink DPCH.
pub struct DpchCheck {
    channel: Dpch,
    turns: Option<Turns>,
    continuity: Continuity,
    /// Whether the next frame starts a burst, and the bursts so far.
    is_between_bursts: bool,
    bursts: u64,
    /// Whether the latest frame was this source's.
    is_own: bool,
    data: DataCheck,
    tfci: Option<TfciCheck>,
    tpc: Option<TpcCheck>,
    gains: Option<GainCheck>,
    dropouts: Dropouts,
    hspa: UplinkHspaCheck,
    looped: bool,
    findings: Findings,
}

impl DpchCheck {
    /// `signal` is that of the source. It has `turns` if another source has its code.
    pub fn new(expected: Expectation, signal: &DpchSignal, turns: Option<Turns>) -> Self {
        let (config, Expectation { stated, looped, .. }) = (signal.channel.config(), expected);
        let mut findings = Findings {
            transmissions: expected.frames(),
            evidence: expected.evidence(turns.is_some()),
            ..Findings::default()
        };
        let blocks =
            |set: &Cctrch| expected.runs(0).map(|run| set.blocks_in(&signal.tfci(), run)).sum();
        findings.blocks.sent = config.transport.as_ref().map_or(0, blocks);
        Self {
            channel: signal.channel.clone(),
            turns,
            continuity: Continuity::of_frames(Timetable::of_frames(expected.source), looped),
            is_between_bursts: true,
            bursts: 0,
            is_own: false,
            data: DataCheck::new(stated.known(&signal.payload.data), config.transport.as_ref()),
            tfci: stated.has(Property::Tfci).then(|| TfciCheck::new(signal.tfci())),
            tpc: stated.has(Property::Tpc).then(|| TpcCheck::new(&signal.payload.tpc, looped)),
            gains: GainCheck::of(stated)
                .filter(|_| config.dpdchs.get() > 0 || config.hspa().is_none()),
            dropouts: Dropouts::default(),
            hspa: UplinkHspaCheck::new(signal, stated),
            looped,
            findings,
        }
    }

    /// Takes an event, and says whether it is this source's.
    pub fn take(&mut self, event: &DpchEvent, axis: Axis) -> bool {
        let mut owns = |chip| self.turns.as_mut().is_none_or(|turns| turns.owns(chip, Some(0)));
        match event {
            DpchEvent::Frame(frame) if owns(frame.timing.start_chip) => self.frame(frame, axis),
            DpchEvent::Block { start_chip, block } if owns(*start_chip) => self.data.block(block),
            DpchEvent::Frame(_) => {
                self.is_own = false;
                return false;
            }
            DpchEvent::Hspa(event) if self.is_own => self.hspa.take(event),
            DpchEvent::End => self.is_between_bursts = true,
            _ => return false,
        }
        if self.data.began_at_start() {
            self.continuity.saw_beginning();
        }
        true
    }

    fn frame(&mut self, frame: &DpchFrame, axis: Axis) {
        let (chip, config) = (frame.timing.start_chip, self.channel.config());
        let (starts_burst, evidence) =
            (std::mem::take(&mut self.is_between_bursts), &mut self.findings.evidence);
        self.is_own = true;
        self.bursts += u64::from(starts_burst);
        self.findings.transmissions.received += 1;
        self.findings.is_found = true;
        if starts_burst && !self.continuity.is_on_time(chip) {
            evidence.fail(format!("the timing jumps at {}", axis.time(chip)));
        }
        let runs_on = self.continuity.take(chip, axis, evidence);
        if !runs_on {
            self.data.finish();
        }
        if starts_burst || !runs_on {
            self.hspa.interrupt();
        }
        self.dropouts.take(chip, &frame.slot_pilots, axis, evidence);
        self.gains.iter_mut().for_each(|gains| gains.take(frame.gain_error_db));
        self.data.frame(frame.soft.iter().copied());
        let snr = control_snr(frame.snr_db, &config.gains, config.dpdchs.get().into());
        let format = self.channel.frame(0);
        let snr = snr * f64::from(1.0 - format.hspa_power.unwrap_or(0.0) / format.power());
        if let Some((check, tfci)) = self.tfci.as_mut().zip(frame.tfci) {
            if starts_burst || !runs_on {
                check.interrupt();
            }
            check.take(tfci, snr);
        }
        // A power control preamble takes commands of its own.
        self.tpc.iter_mut().for_each(|tpc| tpc.take(&frame.tpc, runs_on && !starts_burst, snr));
    }

    /// Ends a stretch of the stream, at a gap or for good.
    pub fn end(&mut self, axis: Axis) {
        self.continuity.end(axis, &mut self.findings.evidence);
        self.turns.iter_mut().for_each(Turns::lose_time);
    }

    /// The runs of frames without a break.
    pub fn bursts(&self) -> u64 {
        self.bursts
    }

    /// Judges all that it took.
    pub fn finish(mut self) -> Findings {
        self.findings.errors = self.data.finish();
        self.findings.blocks.received = self.findings.errors.block_count;
        if self.findings.is_found {
            self.judge();
        } else {
            self.findings.evidence.fail("not found");
        }
        self.findings.judge_losses("frames");
        self.findings
    }

    fn judge(&mut self) {
        self.hspa.finish(self.looped, &mut self.findings);
        let Findings { transmissions, errors, evidence, .. } = &mut self.findings;
        evidence.compared(transmissions.received, "frames");
        let silence = self.tfci.as_ref().zip(self.channel.config().transport.as_ref());
        let config = self.channel.config();
        if config.e_dch.is_none() || config.transport.is_some() {
            let is_silent = silence.is_some_and(|(tfci, set)| tfci.confirms_silence(set));
            self.data.judge_presence("", is_silent, evidence);
        } else if config.dpdchs.get() > 0 && self.data.finish().bits == 0 {
            evidence.not_checked(format!("the DPDCH of {}, which has no CRC", evidence.subject()));
        }
        self.tfci.iter_mut().for_each(|tfci| tfci.finish("", evidence));
        self.gains.iter().for_each(|gains| gains.finish(evidence));
        errors.judge("", evidence);
        self.data.judge_order("the data", self.looped, evidence);
        self.tpc.iter_mut().for_each(|tpc| tpc.finish(evidence));
    }
}
