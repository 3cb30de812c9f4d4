//! A UE's access to a CPCH, from the CSICH to the end of its message (TS 25.214 6.2).

use super::context::{Context, MIN_FIRST_DBFS, OpenLoop};
use super::link::{LinkClient, LinkStart};
use super::report::{Outcome, PreambleKind, SentMessage};
use super::sender::PreambleSender;
use crate::bits::level;
use crate::codes::Signature;
use crate::physical::downlink::Answer;
use crate::procedure::{
    AccessRules, AccessSlotNumber, Algorithm, CpchCommand, CpchProcedure, CpchStep, InnerLoop,
    PlannedPreamble,
};
use crate::rx::quick::IndicatorChannel;
use crate::station::network::{Cpch, Network};
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use crate::units::power_to_db;
use crate::{Complex32, InvalidValue};

/// Deviations of the noise from which a frame holds a command. Noise reaches them once in 3 million.
const MIN_COMMAND_DEVIATIONS: f32 = 5.0;

pub(super) struct CpchAccess {
    set: Cpch,
    algorithm: Option<Algorithm>,
    procedure: CpchProcedure,
    step: Option<CpchStep>,
    /// Those of the access preamble, then those of the CD preamble.
    senders: [PreambleSender; 2],
    indicators: [IndicatorChannel; 2],
    clients: Vec<LinkClient>,
    /// What the CSICH last said of each PCPCH.
    free: Vec<bool>,
    status_slot: i64,
    open_loop: OpenLoop,
    constant_db: f64,
    first_dbfs: f64,
}

impl CpchAccess {
    /// The ramp and the open loop, with its `constant_db`, are those of the cell's PRACH.
    pub fn new(
        network: &Network,
        (rach, constant_db): (AccessRules, f64),
        open_loop: OpenLoop,
        seed: u64,
    ) -> Result<Self, InvalidValue> {
        let set = network.cpch.clone().ok_or(InvalidValue::new(
            "the CPCH",
            "missing",
            "in the network",
        ))?;
        let (signatures, sub_channels) =
            (Signature::all().collect(), set.config.sub_channels.clone());
        let rules =
            AccessRules { signatures, sub_channels, max_cycles: set.config.attempts, ..rach };
        let reader = |channel: usize| {
            let code = network.plan(channel).cycle.layouts[0].codes[0].code.ovsf;
            IndicatorChannel::new(code, false, network.offset_db(channel))
        };
        let kinds = [PreambleKind::Access, PreambleKind::CollisionDetection];
        Ok(Self {
            algorithm: network.control.algorithm,
            procedure: CpchProcedure::new(rules, set.config.rules, seed)?,
            step: None,
            senders: [0, 1]
                .map(|kind| PreambleSender::new(kinds[kind], set.codes[kind], set.timing)),
            indicators: set.indicators.map(reader),
            clients: set
                .links
                .iter()
                .map(|link| LinkClient::new(network, link, open_loop, seed))
                .collect(),
            free: vec![false; set.links.len()],
            status_slot: i64::MIN,
            open_loop,
            constant_db,
            first_dbfs: MIN_FIRST_DBFS,
            set,
        })
    }

    /// Makes one block. At the end of the access it sets the report's outcome.
    pub fn write(&mut self, now: &mut Context, chips: &mut [Complex32]) {
        self.read_status(now);
        self.advance(now);
        let power = |preamble: PlannedPreamble| {
            (self.first_dbfs + preamble.ramp_db).min(self.open_loop.max_dbfs)
        };
        match self.step {
            Some(CpchStep::AccessPreamble(own)) => {
                self.senders[0].write(own, power(own), now, chips)
            }
            Some(CpchStep::CdPreamble(own)) => self.senders[1].write(own, power(own), now, chips),
            Some(CpchStep::Message(own, channel)) => {
                self.write_message(own, power(own), channel.get().into(), now, chips)
            }
            Some(CpchStep::Stop(failure)) => now.report.outcome = Some(Outcome::Cpch(failure)),
            Some(CpchStep::Wait(_)) | None => {}
        }
    }

    fn read_status(&mut self, now: &Context) {
        let slot = now.downlink.chip() / ACCESS_SLOT_CHIPS as i64 - 1;
        if std::mem::replace(&mut self.status_slot, slot) != slot {
            let soft =
                self.indicators[0].status(now.downlink, AccessSlotNumber(slot).downlink_chip());
            let channel = |half: usize| self.set.status_channel(8 * slot as usize + 4 * half);
            for own in [0, 1].map(channel) {
                let halves = soft.chunks(4).enumerate().filter(|&(half, _)| channel(half) == own);
                self.free[own] = halves.flat_map(|(_, soft)| soft).sum::<f32>() < 0.0;
            }
        }
    }

    /// Takes the procedure's next step, if that is due.
    fn advance(&mut self, now: &mut Context) {
        let timing = self.set.timing;
        let is_due = |slot: AccessSlotNumber| now.chip >= slot.uplink_chip(timing);
        let (sent, answer) = match self.step {
            Some(CpchStep::AccessPreamble(sent)) if is_due(sent.slot.answered(timing)) => (
                sent,
                self.indicators[0].answer(now.downlink, sent.slot.downlink_chip(), sent.signature),
            ),
            Some(CpchStep::CdPreamble(sent)) if is_due(sent.slot.answered(timing)) => {
                (sent, self.echo(sent, now))
            }
            Some(CpchStep::Wait(slot)) if !is_due(slot) => return,
            Some(CpchStep::Wait(_)) | None => {
                self.first_dbfs = self
                    .open_loop
                    .power_dbfs(now.downlink, self.constant_db)
                    .unwrap_or(self.first_dbfs);
                let earliest = AccessSlotNumber::first_from(now.chip, timing);
                return self.step = Some(self.procedure.start(earliest, &self.free));
            }
            _ => return,
        };
        now.report.preambles.last_mut().into_iter().for_each(|own| own.answer = answer);
        self.step = Some(self.procedure.answer(sent, answer, &self.free));
    }

    /// What the CD/CA-ICH says to the CD preamble that was `sent`.
    fn echo(&self, sent: PlannedPreamble, now: &Context) -> Option<Answer> {
        let (rules, values) = (
            self.set.config.rules,
            self.indicators[1].read(now.downlink, sent.slot.downlink_chip()),
        );
        let weakest = |answer: Answer| {
            let own = answer
                .indicators(sent.signature)
                .map(|(own, sign)| sign * values[usize::from(own.get())]);
            (own.fold(f32::INFINITY, f32::min), answer)
        };
        let answers = rules
            .channels()
            .map(|own| if rules.assigns { Answer::Assign(own) } else { Answer::Acknowledge });
        let (value, answer) = answers.map(weakest).max_by(|a, b| a.0.total_cmp(&b.0))?;
        (value > 1.0).then_some(answer)
    }

    fn write_message(
        &mut self,
        last: PlannedPreamble,
        control_dbfs: f64,
        channel: usize,
        now: &mut Context,
        chips: &mut [Complex32],
    ) {
        let (client, preamble_slots, timing) =
            (&mut self.clients[channel], self.set.preamble_slots, self.set.timing);
        let first = last.slot.answered(timing).uplink_chip(timing);
        let data_chip = first + preamble_slots * SLOT_CHIPS as i64;
        if now.chip == first {
            let (downlink_slot, inner) =
                (first / SLOT_CHIPS as i64, self.algorithm.map(InnerLoop::common));
            client.start(LinkStart {
                data_chip,
                preamble_slots,
                preamble_bit: 1,
                downlink_slot,
                control_dbfs,
                inner,
            });
        }
        let (since, frames) = (now.chip - data_chip, self.set.config.frames);
        if since == (frames * FRAME_CHIPS) as i64 {
            now.report.outcome = Some(Outcome::Acknowledged);
            return now.report.message = Some(SentMessage {
                start_chips: now.downlink.time(data_chip),
                frames,
                tfci: client.link.transport.largest(),
                spreading_factor: client.link.format.data_code.factor(),
                power_dbfs: control_dbfs + power_to_db(client.link.format.power().into()),
                bits: Vec::new(),
            });
        }
        if since % FRAME_CHIPS as i64 == 0 {
            let command = command(std::mem::take(&mut client.orders));
            if let Some(failure) = (since > 0).then(|| self.procedure.frame(command)).flatten() {
                return now.report.outcome = Some(Outcome::Cpch(failure));
            }
        }
        client.write(now, chips);
    }
}

/// The command that the `sums` of a frame's slots hold.
fn command(sums: [f32; 4]) -> Option<CpchCommand> {
    let weigh = |command: CpchCommand| {
        (sums.iter().zip(command.bits()).map(|(sum, bit)| sum * level(bit)).sum::<f32>(), command)
    };
    let [start, stop] = [CpchCommand::StartOfMessage, CpchCommand::EmergencyStop].map(weigh);
    let (sum, command) = if stop.0 > start.0 { stop } else { start };
    (sum > MIN_COMMAND_DEVIATIONS * ((sums.len() * FRAME_SLOTS) as f32).sqrt()).then_some(command)
}
