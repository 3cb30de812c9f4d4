//! The Node B's side of an HS-DSCH in a closed loop (TS 25.321 11.6.1.3; TS 25.101 9.2).

use super::adaptation::{Adaptation, Format};
use super::downlink::{HsDschModulator, HsDschSubframe};
use crate::pattern::PatternStream;
use crate::physical::downlink::layout::HsDschContent;
use crate::procedure::harq::SendingProcess;
use crate::time::SUBFRAME_SLOTS;
use crate::transport::hspa::{Acknowledgement, Category, Cqi, HarqProcess, HsScch};
use crate::tx::downlink::SlotCommand;

struct Process {
    number: HarqProcess,
    state: SendingProcess,
    /// The subframe of its last transmission.
    subframe: Option<i64>,
    /// None while it has nothing to send.
    format: Option<Format>,
    block: Vec<u8>,
}

/// Sends each block until it is acknowledged. A process takes its turn in a fixed subframe of six.
pub(crate) struct HsDschSender {
    content: HsDschContent,
    modulator: HsDschModulator,
    adaptation: Option<Adaptation>,
    processes: Vec<Process>,
    data: PatternStream,
    /// The latest even subframe and the latest odd one: the HS-SCCH runs ahead of the HS-PDSCHs.
    subframes: [HsDschSubframe; 2],
    /// The process of the latest transmission, and whether its block was new.
    sent: Option<(usize, bool)>,
}

impl HsDschSender {
    /// It sends the channel's own format from the start.
    pub fn new(content: &HsDschContent) -> Self {
        let process = |number| Process {
            number,
            state: SendingProcess::new(content.channel.config().max_transmissions),
            subframe: None,
            format: Some(Format::fixed(content)),
            block: Vec::new(),
        };
        Self {
            content: content.clone(),
            modulator: HsDschModulator::default(),
            adaptation: None,
            processes: HarqProcess::all().take(content.channel.processes()).map(process).collect(),
            data: content.data.stream(),
            subframes: Default::default(),
            sent: None,
        }
    }

    /// It waits for a [report](Self::report), and takes the formats of a `category`'s CQI table.
    pub fn reported(content: &HsDschContent, category: Option<Category>) -> Self {
        Self { adaptation: Some(Adaptation::new(content, category)), ..Self::new(content) }
    }

    /// The command for a `slot` of the HS-PDSCHs, which are `plan` 0, or of the HS-SCCH, which is 1.
    /// None in another UE's subframe. Slots must come in order.
    pub fn slot(&mut self, plan: usize, slot: i64) -> Option<SlotCommand<'_>> {
        let (number, place) = (
            slot.div_euclid(SUBFRAME_SLOTS as i64),
            slot.rem_euclid(SUBFRAME_SLOTS as i64) as usize,
        );
        let process = self.content.channel.process(number).filter(|_| plan <= 1)?;
        if plan == 1 {
            self.prepare(process, number, place);
        }
        let subframe = &self.subframes[number.rem_euclid(2) as usize];
        let (data, gain) = match &self.processes[process].format {
            Some(format) if plan == 0 => (subframe.data(place), format.gain),
            Some(_) => (subframe.control(place), 1.0),
            None => (&[][..], 1.0),
        };
        Some(SlotCommand { data: Some(data), gain, ..SlotCommand::PLAIN })
    }

    /// The HS-SCCH's first slot tells only the codes and the modulation, so an answer counts until the
    /// second.
    fn prepare(&mut self, index: usize, number: i64, place: usize) {
        let (process, channel) = (&mut self.processes[index], &self.content.channel);
        if let Some(adaptation) =
            self.adaptation.as_ref().filter(|_| place == 0 && process.state.is_free())
        {
            process.format = adaptation.format().cloned();
        }
        let Some(format) = &process.format else { return };
        let (subframe, signalling) = (
            &mut self.subframes[number.rem_euclid(2) as usize],
            channel.signalling(self.content.codes),
        );
        if place == 0 {
            self.modulator.announce(format.control, signalling, subframe);
        } else if place == 1 {
            let transmission = process.state.transmit();
            if transmission.earlier == 0 {
                process.block.resize(format.block_size, 0);
                self.data.fill(&mut process.block);
            }
            let version = format.versions[transmission.nacks % format.versions.len()];
            let control = HsScch {
                process: process.number,
                version,
                new_data: transmission.new_data,
                ..format.control
            };
            (process.subframe, self.sent) =
                (Some(number), Some((index, transmission.earlier == 0)));
            self.modulator.modulate(
                (control, signalling),
                (&process.block, channel.config().soft_bits),
                subframe,
            );
        }
    }

    /// The process of a transmission since the last call, with its block if that is new.
    pub fn take_sent(&mut self) -> Option<(usize, Option<&[u8]>)> {
        let (process, is_new) = self.sent.take()?;
        Some((process, is_new.then_some(&self.processes[process].block[..])))
    }

    /// The block of `subframe`, until its process has sent again.
    pub fn block(&self, subframe: i64) -> Option<&[u8]> {
        let process = self.processes.iter().find(|process| process.subframe == Some(subframe))?;
        Some(&process.block)
    }

    /// Takes the answer to `subframe`. One that comes too late is ignored.
    pub fn answer(&mut self, subframe: i64, answer: Option<Acknowledgement>) {
        let mut processes = self.processes.iter_mut();
        let Some(process) = processes.find(|process| process.subframe == Some(subframe)) else {
            return;
        };
        if let Some(adaptation) =
            self.adaptation.as_mut().filter(|_| process.state.awaits_first_answer())
        {
            adaptation.correct(answer != Some(Acknowledgement::Ack));
        }
        process.state.answer(answer);
    }

    /// Takes the UE's latest CQI.
    pub fn report(&mut self, cqi: Cqi) {
        self.adaptation.iter_mut().for_each(|adaptation| adaptation.report = Some(cqi));
    }
}
