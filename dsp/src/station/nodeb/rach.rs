//! Answers the preambles of the PRACH.

use super::NodeBConfig;
use super::channels::{Indicators, LiveChannels};
use super::event::{HeardPreamble, NodeBEvent, Reply};
use crate::broadcast::RandomAccess;
use crate::codes::PREAMBLE_CHIPS;
use crate::physical::AichTiming;
use crate::physical::downlink::Answer;
use crate::procedure::AccessSlotNumber;
use crate::rx::quick::{Arrival, DelayWindow, PreambleWatch};
use crate::signal::History;
use crate::station::network::Network;
use crate::units::power_to_db;

/// The most by which a step, the shaper and the detector's margin add to the delay.
const WORK_CHIPS: i64 = 320;

pub(super) struct RachServer {
    access: RandomAccess,
    timing: AichTiming,
    config: NodeBConfig,
    first_chip: i64,
    window_end: i64,
    watch: PreambleWatch,
    aich: Indicators,
}

impl RachServer {
    pub fn new(network: &Network, config: &NodeBConfig, window: DelayWindow) -> Self {
        let (access, first_chip) = (network.access(), network.first_chip());
        let (code, timing) =
            (access.prach.preamble_scrambling(), access.prach.config().aich_timing);
        Self {
            access: access.random_access().clone(),
            timing,
            config: *config,
            first_chip,
            window_end: window.chips().end,
            watch: PreambleWatch::new(code, timing, first_chip, (&config.search, window)),
            aich: Indicators::new(access.aich),
        }
    }

    /// The place of the AICH among the cell's channels.
    pub fn channel(&self) -> usize {
        self.aich.channel
    }

    /// The longest time from receiving to sending with which it can answer.
    pub fn max_delay_chips(&self) -> i64 {
        -AccessSlotNumber(0).uplink_chip(self.timing)
            - PREAMBLE_CHIPS as i64
            - self.window_end
            - WORK_CHIPS
    }

    /// The downlink has been made up to `next_chip`.
    pub fn listen(&mut self, history: &History, next_chip: i64, events: &mut Vec<NodeBEvent>) {
        for Arrival { chip, preamble } in self.watch.arrivals(history) {
            let slot = AccessSlotNumber::first_from(chip, self.timing);
            let reply = match () {
                () if !self.access.signatures.contains(&preamble.signature) => {
                    Reply::WrongSignature
                }
                () if !self.access.sub_channels.contains(&slot.sub_channel()) => {
                    Reply::WrongSubChannel
                }
                () if self.config.min_power_dbfs > Some(power_to_db(preamble.power)) => {
                    Reply::TooWeak
                }
                () if slot.downlink_chip() < next_chip => Reply::TooLate,
                () if self.config.refuses => Reply::Sent(Answer::Refuse),
                () => Reply::Sent(Answer::Acknowledge),
            };
            if let Reply::Sent(answer) = reply {
                self.aich.add(slot, preamble.signature, answer);
            }
            let delay_chips = preamble.start_chip - (chip - self.first_chip) as f64;
            events.push(NodeBEvent::Preamble(HeardPreamble { preamble, slot, delay_chips, reply }));
        }
    }

    pub fn command(&mut self, chip: i64, channels: &mut LiveChannels) {
        self.aich.command(chip, [0.0; _], channels);
    }
}
