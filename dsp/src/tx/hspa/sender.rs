//! The Node B's side of an HS-DSCH in a closed loop (TS 25.321 11.6.1.3; TS 25.101 9.2).

use super::downlink::{HsDschModulator, HsDschSubframe};
use crate::pattern::PatternStream;
use crate::physical::downlink::layout::HsDschContent;
use crate::procedure::harq::{Outcome, SendingProcess};
use crate::time::SUBFRAME_SLOTS;
use crate::transport::hspa::{Acknowledgement, HarqProcess, HsScch};

struct Process {
    state: SendingProcess,
    /// The subframe of its last transmission, and how that was signalled.
    subframe: Option<i64>,
    control: HsScch,
    block: Vec<u8>,
}

/// Sends each block until it is acknowledged. A process takes its turn in a fixed subframe of six.
pub(crate) struct HsDschSender {
    content: HsDschContent,
    modulator: HsDschModulator,
    processes: Vec<Process>,
    data: PatternStream,
    /// The latest even subframe and the latest odd one: the HS-SCCH runs ahead of the HS-PDSCHs.
    subframes: [HsDschSubframe; 2],
}

impl HsDschSender {
    pub fn new(content: &HsDschContent) -> Self {
        let (config, control) = (content.channel.config(), content.channel.control(content.codes));
        let process = |number| Process {
            state: SendingProcess::new(config.max_transmissions),
            subframe: None,
            control: HsScch { process: number, ..control },
            block: vec![0; config.block_size],
        };
        Self {
            content: content.clone(),
            modulator: HsDschModulator::default(),
            processes: HarqProcess::all().take(content.channel.processes()).map(process).collect(),
            data: content.data.stream(),
            subframes: Default::default(),
        }
    }

    /// The values of a `slot` of the HS-SCCH, or none in another UE's subframe. Slots must come in order.
    ///
    /// The first slot tells only the codes and the modulation, so an answer counts until the second.
    pub fn control(&mut self, slot: i64) -> Option<&[f32]> {
        let (number, place) = subframe_of(slot);
        let HsDschContent { channel, codes, .. } = &self.content;
        let (process, config) = (&mut self.processes[channel.process(number)?], channel.config());
        let (subframe, signalling) =
            (&mut self.subframes[number.rem_euclid(2) as usize], channel.signalling(*codes));
        if place == 0 {
            self.modulator.announce(process.control, signalling, subframe);
        } else if place == 1 {
            let transmission = process.state.transmit();
            if transmission.earlier == 0 {
                self.data.fill(&mut process.block);
            }
            let version = config.versions[transmission.nacks % config.versions.len()];
            process.control =
                HsScch { version, new_data: transmission.new_data, ..process.control };
            process.subframe = Some(number);
            self.modulator.modulate(
                (process.control, signalling),
                (&process.block, config.soft_bits),
                subframe,
            );
        }
        Some(subframe.control(place))
    }

    /// The same for the HS-PDSCHs.
    pub fn data(&self, slot: i64) -> Option<&[f32]> {
        let (number, place) = subframe_of(slot);
        self.content.channel.process(number)?;
        Some(self.subframes[number.rem_euclid(2) as usize].data(place))
    }

    /// The block of `subframe`, until its process has sent again.
    pub fn block(&self, subframe: i64) -> Option<&[u8]> {
        let process = self.processes.iter().find(|process| process.subframe == Some(subframe))?;
        Some(&process.block)
    }

    /// Takes the answer to `subframe`. One that comes too late is ignored.
    pub fn answer(&mut self, subframe: i64, answer: Option<Acknowledgement>) -> Option<Outcome> {
        let process =
            self.processes.iter_mut().find(|process| process.subframe == Some(subframe))?;
        process.state.answer(answer)
    }
}

/// The subframe of `slot`, and its place in that.
fn subframe_of(slot: i64) -> (i64, usize) {
    (slot.div_euclid(SUBFRAME_SLOTS as i64), slot.rem_euclid(SUBFRAME_SLOTS as i64) as usize)
}
