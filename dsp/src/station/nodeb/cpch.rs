//! The Node B's end of a set of PCPCHs (TS 25.214 6.2).

use super::channels::{Indicators, LiveChannels, LiveSlot};
use super::event::NodeBEvent;
use super::link::LinkServer;
use crate::bits::level;
use crate::physical::downlink::CpchNumber;
use crate::procedure::{AccessSlotNumber, CpchArbiter, CpchCommand};
use crate::rx::quick::{Arrival, DelayWindow, PreambleWatch};
use crate::rx::uplink::AccessOptions;
use crate::signal::{History, TimeBase};
use crate::station::network::{Cpch, Network};
use crate::time::{ACCESS_SLOT_CHIPS, FRAME_SLOTS, SLOT_CHIPS};

/// The sum of the slots' SIRs at which the message is taken to have begun. That of noise has a
/// deviation of 0.8 after two frames.
const MIN_SIR_SUM: f64 = 6.0;

pub(super) struct CpchServer {
    set: Cpch,
    first_chip: i64,
    arbiter: CpchArbiter,
    /// Those of the access preambles, then those of the CD preambles.
    watches: [PreambleWatch; 2],
    indicators: [Indicators; 2],
    /// For each PCPCH, where the first frame of its message starts while it has one.
    links: Vec<(LinkServer, Option<i64>)>,
}

impl CpchServer {
    pub fn new(network: &Network, set: &Cpch, search: (&AccessOptions, DelayWindow)) -> Self {
        let first_chip = network.first_chip();
        let link = |link| (LinkServer::new(network, link, search.1), None);
        Self {
            set: set.clone(),
            first_chip,
            arbiter: CpchArbiter::new(set.config.rules, set.timing),
            watches: set.codes.map(|code| PreambleWatch::new(code, set.timing, first_chip, search)),
            indicators: set.indicators.map(Indicators::new),
            links: set.links.iter().map(link).collect(),
        }
    }

    /// The downlink has been made up to `next_chip`.
    pub fn listen(&mut self, history: &History, next_chip: i64, events: &mut Vec<NodeBEvent>) {
        let timing = self.set.timing;
        let place = |arrival: Arrival| {
            let slot = AccessSlotNumber::first_from(arrival.chip, timing);
            (slot.downlink_chip() >= next_chip).then_some((slot, arrival.preamble))
        };
        for (slot, preamble) in self.watches[0].arrivals(history).filter_map(place) {
            let answer = self.arbiter.access_preamble(slot, preamble.signature);
            self.indicators[0].add(slot, preamble.signature, answer);
        }
        for (slot, preamble) in self.watches[1].arrivals(history).filter_map(place) {
            let won = self.arbiter.cd_preamble(slot);
            events.push(NodeBEvent::Contention { slot, wins: won.is_some() });
            let Some((channel, answer)) = won else { continue };
            self.indicators[1].add(slot, preamble.signature, answer);
            let (link, message) = &mut self.links[usize::from(channel.get())];
            let start = preamble.start_chip + timing.spacing_chips() as f64;
            let arrival = TimeBase { start, clock: 0.0, freq_hz: preamble.freq_offset_hz };
            link.start(-self.set.preamble_slots, arrival, true);
            let lead = self.set.preamble_slots * SLOT_CHIPS as i64;
            *message = Some(slot.answered(timing).uplink_chip(timing) + lead);
        }
        for (channel, (link, message)) in CpchNumber::all().zip(&mut self.links) {
            if message.is_some() {
                link.listen(history, events);
            }
            if message
                .take_if(|_| link.latest_slot >= (self.set.config.frames * FRAME_SLOTS) as i64)
                .is_some()
            {
                self.arbiter.release(channel);
            }
        }
    }

    /// Commands the slots that start at `chip`.
    pub fn command(&mut self, chip: i64, channels: &mut LiveChannels) {
        let first_bit = 8 * (chip / ACCESS_SLOT_CHIPS as i64) as usize;
        let is_free = |bit| self.arbiter.free()[self.set.status_channel(first_bit + bit)];
        let status = std::array::from_fn(|bit| level(is_free(bit).into()));
        self.indicators[0].command(chip, status, channels);
        self.indicators[1].command(chip, [0.0; _], channels);
        for ((link, message), own) in self.links.iter().zip(&self.set.links) {
            let slot = message.map(|start| (chip - start) / SLOT_CHIPS as i64);
            let live = match slot.filter(|&slot| slot >= -self.set.preamble_slots) {
                None => LiveSlot { tpc: 0, gain: 0.0, data: None },
                Some(slot) => {
                    let mut data = [0.0; _];
                    let bits = self.order(link, slot).into_iter().flat_map(CpchCommand::bits);
                    data.iter_mut().zip(bits).for_each(|(value, bit)| *value = level(bit));
                    LiveSlot {
                        data: Some(data),
                        ..link.slot((chip - self.first_chip) / SLOT_CHIPS as i64)
                    }
                }
            };
            channels.set(own.channel, live);
        }
    }

    /// What the UE is told in a `slot` of its message.
    fn order(&self, link: &LinkServer, slot: i64) -> Option<CpchCommand> {
        let (frame, config) = (usize::try_from(slot).ok()? / FRAME_SLOTS, &self.set.config);
        if config.emergency_stop_frame.is_some_and(|first| frame >= first) {
            return Some(CpchCommand::EmergencyStop);
        }
        (frame < config.rules.start_frames && link.sir_sum > MIN_SIR_SUM)
            .then_some(CpchCommand::StartOfMessage)
    }
}
