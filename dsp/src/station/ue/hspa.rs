//! A UE's HS-DPCCH, and its E-DCH with the answers to that (TS 25.214 6A.1.1, 6B.3; TS 25.321 11.8.1).

use super::context::Context;
use super::report::UeEvent;
use crate::Complex32;
use crate::band::Link;
use crate::pattern::PatternStream;
use crate::physical::downlink::layout::{BLOCK_CHIPS, Content};
use crate::physical::hspa::{Feedback, HsDsch};
use crate::procedure::harq::SendingProcess;
use crate::rx::HarqEvent;
use crate::rx::quick::{EHich, measure_cqi};
use crate::station::hspa::{ANSWER_CHIPS, E_HICH_TTIS, HarqStep};
use crate::station::network::{LinkHspa, Network};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS, SUBFRAME_CHIPS, Sfn};
use crate::transport::hspa::{Acknowledgement, Cqi, EDpcch, Rsn};
use crate::tx::hspa::UplinkHspaModulator;
use crate::units::db_to_amplitude;

/// The subframes whose answers are kept. It divides those of a cycle of the SFN.
const ANSWERS: usize = 8;

/// Slots, subframes and TTIs count as the Node B counts them, but for whole cycles of the SFN.
pub(super) struct HspaClient {
    modulator: UplinkHspaModulator,
    /// Where the Node B's frame 0 starts, and the uplink's after that.
    first_chip: i64,
    origin_chips: i64,
    /// The level of the HS-PDSCHs over the P-CPICH's, Γ, if it has any.
    offset_db: Option<f64>,
    answers: [Option<Acknowledgement>; ANSWERS],
    /// The HS-DPCCH's subframe in hand, and its report.
    report: (i64, Option<Cqi>),
    e_dch: Option<EDchSender>,
}

struct EDchSender {
    e_hich: EHich,
    /// Where the E-HICH's TTI 0 starts, and the slots that an answer fills.
    e_hich_chip: i64,
    answer_slots: usize,
    processes: Vec<(SendingProcess, EDpcch, Vec<u8>)>,
    blocks: usize,
    /// The first TTI that has not been answered.
    unanswered: Option<i64>,
}

impl HspaClient {
    pub fn new(network: &Network, hspa: &LinkHspa, dpch: usize) -> Self {
        let (config, first_chip) = (network.cell.config(), network.first_chip());
        let e_dch =
            hspa.e_hich.zip(hspa.uplink.e_dch.as_ref()).and_then(|((place, signature), own)| {
                let plan = network.plan(place);
                let Content::EControl(control) = &plan.content else { return None };
                let amplitude = db_to_amplitude(network.offset_db(place)) as f32;
                let first = EDpcch { e_tfci: own.e_tfcis[0], rsn: Rsn::MIN, happy: own.happy };
                let process = (SendingProcess::new(own.max_transmissions), first, Vec::new());
                Some(EDchSender {
                    e_hich: EHich::new(
                        plan.cycle.layouts[0].codes[0].code.ovsf,
                        signature,
                        amplitude,
                    ),
                    e_hich_chip: first_chip
                        + control.offset(config.channels[dpch].offset.get()) * BLOCK_CHIPS as i64,
                    answer_slots: control.slots().1,
                    processes: vec![process; own.tti.processes()],
                    blocks: 0,
                    unanswered: None,
                })
            });
        Self {
            modulator: UplinkHspaModulator::new(hspa.uplink.clone()),
            first_chip,
            origin_chips: hspa.origin_chips,
            offset_db: hspa.hs_dsch.map(|(place, _)| network.offset_db(place)),
            answers: [None; ANSWERS],
            report: (i64::MIN, None),
            e_dch,
        }
    }

    /// The highest power of its channels, over the DPCCH's.
    pub fn power(&self) -> f32 {
        self.modulator.hspa().peak().0
    }

    /// Takes what the HS-DSCH gave.
    pub fn receive(&mut self, event: &HarqEvent, events: &mut Vec<UeEvent>) {
        match event {
            &HarqEvent::Tti { start_chip, answer } => {
                let since = start_chip as i64 - HsDsch::DELAY_CHIPS as i64 - self.first_chip;
                self.answers
                    [since.div_euclid(SUBFRAME_CHIPS as i64).rem_euclid(ANSWERS as i64) as usize] =
                    answer;
            }
            HarqEvent::Block(block) if block.crc_ok => {
                events.push(UeEvent::Harq(Link::Downlink, HarqStep::Decoded(block.bits.clone())));
            }
            _ => {}
        }
    }

    /// Adds the slot that starts `now`. New blocks come from `data`.
    pub fn add_slot(
        &mut self,
        now: &mut Context,
        data: &mut PatternStream,
        chips: &mut [Complex32],
    ) {
        let slot = (now.chip - self.first_chip - self.origin_chips).div_euclid(SLOT_CHIPS as i64);
        if let Some(e_dch) = &mut self.e_dch {
            e_dch.begin_slot(slot, &mut self.modulator, data, now);
        }
        let lag = (ANSWER_CHIPS - self.origin_chips).div_euclid(SUBFRAME_CHIPS as i64);
        let feedback = |_: &_, subframe: i64| {
            if self.report.0 != subframe {
                self.report = (subframe, self.offset_db.map(|db| measure_cqi(now.downlink, db)));
            }
            let acknowledgement =
                self.answers[(subframe - lag).rem_euclid(ANSWERS as i64) as usize];
            Feedback { acknowledgement, cqi: self.report.1 }
        };
        self.modulator.add_slot(within_cycle(slot), feedback, chips);
    }
}

impl EDchSender {
    fn begin_slot(
        &mut self,
        slot: i64,
        modulator: &mut UplinkHspaModulator,
        data: &mut PatternStream,
        now: &mut Context,
    ) {
        let Some(config) = &modulator.hspa().e_dch else { return };
        let (slots, count) = (config.tti.slots() as i64, self.processes.len() as i64);
        let tti = self.unanswered.get_or_insert(slot.div_euclid(slots));
        let chip = self.e_hich_chip + (*tti + E_HICH_TTIS) * slots * SLOT_CHIPS as i64;
        if chip + (self.answer_slots * SLOT_CHIPS) as i64 <= now.downlink.chip() {
            let answer = self.e_hich.read(now.downlink, chip, self.answer_slots);
            self.processes[tti.rem_euclid(count) as usize].0.answer(Some(answer));
            *tti += 1;
        }
        if slot % slots != 0 {
            return;
        }
        let process = (slot / slots).rem_euclid(count) as usize;
        let (state, control, block) = &mut self.processes[process];
        let earlier = state.transmit().earlier;
        if earlier == 0 {
            control.e_tfci = config.e_tfcis[self.blocks % config.e_tfcis.len()];
            self.blocks += 1;
            block.clear();
        }
        control.rsn = Rsn::after(earlier);
        modulator
            .begin_tti(within_cycle(slot) / slots as u64, *control, block, |bits| data.fill(bits));
        let block = (earlier == 0).then(|| block.clone());
        now.events.push(UeEvent::Harq(Link::Uplink, HarqStep::Sent { process, block }));
    }
}

fn within_cycle(slot: i64) -> u64 {
    slot.rem_euclid((i64::from(Sfn::MAX.get()) + 1) * FRAME_SLOTS as i64) as u64
}
