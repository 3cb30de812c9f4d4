//! The Node B's end of a UE's HS-DSCH and E-DCH.

use super::event::NodeBEvent;
use crate::band::Link;
use crate::physical::downlink::layout::Content;
use crate::physical::hspa::{Feedback, IndicatorSignature};
use crate::rx::HarqEvent;
use crate::rx::uplink::{CombinedChips, HspaEvent, UplinkHspaReceiver};
use crate::station::hspa::{ANSWER_CHIPS, E_HICH_TTIS, HarqStep};
use crate::station::network::{LinkHspa, Network};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS, SUBFRAME_CHIPS};
use crate::transport::hspa::Acknowledgement;
use crate::tx::downlink::SlotCommand;
use crate::tx::hspa::HsDschSender;

/// The TTIs whose answers are kept: more than lie between one and its E-HICH.
const ANSWERS: usize = 8;

pub(super) struct HspaServer {
    /// The place of the UE's DPCH among the cell's channels.
    pub link: usize,
    receiver: UplinkHspaReceiver,
    origin_chips: i64,
    heard: Vec<HspaEvent>,
    /// With the plan of its HS-PDSCHs.
    hs_dsch: Option<(usize, HsDschSender)>,
    e_hich: Option<EHichSender>,
}

struct EHichSender {
    plan: usize,
    signature: IndicatorSignature,
    /// What brings a slot of the plan to one of the E-HICH's own count.
    first_slot: i64,
    /// The slots of a TTI, and those that an answer fills.
    slots: (usize, usize),
    answers: [Option<Acknowledgement>; ANSWERS],
    values: Vec<f32>,
}

impl HspaServer {
    pub fn new(network: &Network, hspa: &LinkHspa, link: usize) -> Self {
        let hs_dsch = hspa.hs_dsch.and_then(|(place, category)| {
            let Content::HsDsch(content) = &network.plan(place).content else { return None };
            Some((network.cell.plan_index(place), HsDschSender::reported(content, category)))
        });
        let e_hich = hspa.e_hich.and_then(|(place, signature)| {
            let plan = network.plan(place);
            let Content::EControl(control) = &plan.content else { return None };
            Some(EHichSender {
                plan: network.cell.plan_index(place),
                signature,
                first_slot: plan.first_frame * FRAME_SLOTS as i64,
                slots: control.slots(),
                answers: [None; ANSWERS],
                values: Vec::new(),
            })
        });
        let receiver = UplinkHspaReceiver::new(hspa.uplink.clone());
        Self { link, receiver, origin_chips: hspa.origin_chips, heard: Vec::new(), hs_dsch, e_hich }
    }

    /// Takes the uplink's `slot`. Its HS-DPCCH is noise unless the UE `has_data`.
    pub fn listen(
        &mut self,
        slot: i64,
        chips: &CombinedChips,
        has_data: bool,
        events: &mut Vec<NodeBEvent>,
    ) {
        let mut tell =
            |direction, step| events.push(NodeBEvent::Harq { link: self.link, direction, step });
        self.receiver.process(chips, (slot * SLOT_CHIPS as i64) as f64, &mut self.heard);
        for event in self.heard.drain(..) {
            match (event, &mut self.hs_dsch, &mut self.e_hich) {
                (
                    HspaEvent::Feedback { feedback: Feedback { cqi: Some(cqi), .. }, .. },
                    Some((_, sender)),
                    _,
                ) if has_data => {
                    sender.report(cqi);
                    tell(Link::Downlink, HarqStep::Reported(cqi));
                }
                (HspaEvent::EDch(HarqEvent::Tti { start_chip, answer }), _, Some(e_hich)) => {
                    e_hich.answers[start_chip as usize / (e_hich.slots.0 * SLOT_CHIPS) % ANSWERS] =
                        answer;
                }
                (HspaEvent::EDch(HarqEvent::Block(block)), ..) if block.crc_ok => {
                    tell(Link::Uplink, HarqStep::Decoded(block.bits));
                }
                _ => {}
            }
        }
        let Some((_, sender)) = &mut self.hs_dsch else { return };
        if let Some((answer, chips)) = self.receiver.latest_answer() {
            let start = self.origin_chips + (slot + 1) * SLOT_CHIPS as i64 - chips as i64;
            sender.answer((start - ANSWER_CHIPS).div_euclid(SUBFRAME_CHIPS as i64), answer);
        }
        if let Some((process, block)) = sender.take_sent() {
            tell(Link::Downlink, HarqStep::Sent { process, block: block.map(<[u8]>::to_vec) });
        }
    }

    /// The command for a `slot`, if the `plan` is one of its own and the slot its UE's.
    pub fn slot(&mut self, plan: usize, slot: i64) -> Option<SlotCommand<'_>> {
        match (&mut self.hs_dsch, &mut self.e_hich) {
            (_, Some(e_hich)) if e_hich.plan == plan => Some(e_hich.slot(slot)),
            (Some((first, sender)), _) => sender.slot(plan.checked_sub(*first)?, slot),
            _ => None,
        }
    }
}

impl EHichSender {
    fn slot(&mut self, slot: i64) -> SlotCommand<'_> {
        let (slot, period) = (slot + self.first_slot, self.slots.0 as i64);
        let (tti, place) =
            (slot.div_euclid(period) - E_HICH_TTIS, slot.rem_euclid(period) as usize);
        let answer =
            self.answers[tti.rem_euclid(ANSWERS as i64) as usize].filter(|_| place < self.slots.1);
        let sign =
            answer.map_or(0.0, |answer| if answer == Acknowledgement::Ack { 1.0 } else { -1.0 });
        self.values.clear();
        self.values.extend(self.signature.values(place).map(|value| sign * value));
        SlotCommand { data: Some(&self.values), ..SlotCommand::PLAIN }
    }
}
