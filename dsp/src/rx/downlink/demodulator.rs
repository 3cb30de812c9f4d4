//! Despreads a cell's channels from the frames of its tracker.

use super::despreader::{Despreader, FramePart};
use super::e_control::EControlReader;
use super::event::{CellEvent, ChannelFrame};
use super::hs_dsch::HsDschReader;
use super::indicators::IndicatorReader;
use super::pilot::{measured_noise, value_noise};
use super::transport::TransportReader;
use crate::Complex32;
use crate::codes::DownlinkScrambling;
use crate::kernel::search::multiply_conjugate;
use crate::physical::Cell;
use crate::physical::downlink::layout::{BLOCK_CHIPS, Content, FRAME_BLOCKS, Plan};
use crate::rx::cell::{BchFramer, Frame};
use crate::time::{FRAME_CHIPS, Sfn};
use crate::units::db_to_power;

/// Receives every channel of a cell but its P-CPICH and its OCNS.
pub(crate) struct Demodulator {
    channels: Vec<Branch>,
    /// Those other than the primary, which the tracker has taken off already.
    scramblings: Vec<Scrambling>,
    values: Vec<f32>,
    /// The latest whole frame's number, once the BCH has told.
    sfn: Option<Sfn>,
}

struct Branch {
    plan: Plan,
    despreader: Despreader,
    reader: Reader,
}

/// What is made of a channel's frames beside their soft values.
enum Reader {
    Nothing,
    Broadcast(Box<BchFramer>),
    Indicators(IndicatorReader),
    Transport(Box<TransportReader>),
    EControl(EControlReader),
    /// It takes the cell's chips, since its codes change from subframe to subframe.
    HsDsch(Box<HsDschReader>),
}

struct Scrambling {
    code: DownlinkScrambling,
    /// What is left of it after division by the primary code.
    ratio: Vec<Complex32>,
    chips: [Vec<Complex32>; 2],
}

impl Demodulator {
    pub fn new(cell: &Cell) -> Self {
        let primary = cell.config().primary_code.scrambling();
        let branch = |plan: &Plan| {
            // On the scale of the values, a part of the P-CPICH has the square root of its chips.
            let chips = plan.cycle.layouts[0].codes[0].code.ovsf.factor().chips() as f64;
            let power = plan.power / db_to_power(cell.config().cpich_db.unwrap_or(0.0));
            let amplitude = (chips * power).sqrt() as f32;
            let reader = match &plan.content {
                Content::Broadcast(_) => Reader::Broadcast(Box::default()),
                Content::Indicators => Reader::Indicators(IndicatorReader::default()),
                Content::Coded(content) => {
                    Reader::Transport(TransportReader::new(content, amplitude).into())
                }
                Content::EControl(control) => {
                    Reader::EControl(EControlReader::new(control, amplitude))
                }
                Content::HsDsch(content) => {
                    Reader::HsDsch(HsDschReader::new(content, plan.sttd).into())
                }
                Content::Pattern(_) | Content::HsScch(_) => Reader::Nothing,
            };
            Branch { plan: plan.clone(), despreader: Despreader::new(plan), reader }
        };
        let codes = cell.received_plans().flat_map(|plan| plan.cycle.codes());
        let mut others: Vec<_> = codes.map(|code| code.scrambling).collect();
        others.retain(|&code| code != primary);
        others.sort_unstable();
        others.dedup();
        let scrambling = |code: DownlinkScrambling| {
            let ratio = code.frame().into_iter().zip(primary.frame()).map(|(a, b)| a / b);
            Scrambling { code, ratio: ratio.collect(), chips: Default::default() }
        };
        Self {
            channels: cell.received_plans().map(branch).collect(),
            scramblings: others.into_iter().map(scrambling).collect(),
            values: Vec::new(),
            sfn: None,
        }
    }

    /// Takes the frame that follows the last one, and starts at `start_chips`.
    pub fn push(&mut self, frame: &Frame, start_chips: f64, emit: &mut dyn FnMut(CellEvent)) {
        let (index, chips, received) = (frame.index, frame.chips, frame.received.clone());
        let (blocks, noise) = (0..FRAME_BLOCKS, value_noise(frame));
        let (pilot_noise, gains) = (measured_noise(frame), &frame.gains[..]);
        self.push_part(
            &FramePart { index, start_chips, chips, received, blocks, noise, pilot_noise, gains },
            emit,
        );
    }

    /// Takes the blocks that follow the last ones.
    pub fn push_part(&mut self, frame: &FramePart, emit: &mut dyn FnMut(CellEvent)) {
        let FramePart { start_chips, noise, ref blocks, .. } = *frame;
        let span = blocks.start * BLOCK_CHIPS..blocks.end * BLOCK_CHIPS;
        for Scrambling { ratio, chips, .. } in &mut self.scramblings {
            for (from, to) in frame.chips.iter().zip(chips) {
                to.resize(FRAME_CHIPS, Complex32::ZERO);
                multiply_conjugate(
                    &from[span.clone()],
                    &ratio[span.clone()],
                    &mut to[span.clone()],
                );
            }
        }
        let chips = |code| {
            let other = self.scramblings.iter().find(|other| other.code == code);
            other.map_or(frame.chips, |other| &other.chips[..frame.chips.len()])
        };
        self.sfn = self.sfn.map(|sfn| sfn.offset((blocks.start == 0).into()));
        for (channel, Branch { plan, despreader, reader }) in self.channels.iter_mut().enumerate() {
            if let Reader::HsDsch(reader) = reader {
                reader.push(frame, channel, emit);
                continue;
            }
            // The channel's frame in hand ends here, and its next begins.
            let end = if plan.offset == 0 { FRAME_BLOCKS } else { plan.offset };
            if !(blocks.start + 1..=blocks.end).contains(&end) {
                despreader.extend(chips, blocks.clone(), &frame.received);
                continue;
            }
            if despreader.extend(chips, blocks.start..end, &frame.received) {
                let layout = despreader.read_likeliest(&plan.cycle, &mut self.values);
                let start_chips = start_chips - ((FRAME_BLOCKS - end) * BLOCK_CHIPS) as f64;
                let (values, tfci, bit_snr) = (&self.values, None, None);
                let soft =
                    ChannelFrame { channel, start_chips, values, noise, tfci, bit_snr, layout };
                if !matches!(reader, Reader::Transport(_)) {
                    emit(CellEvent::Channel(soft.clone()));
                }
                match (reader, self.sfn) {
                    (Reader::Broadcast(framer), _) => {
                        let mut bits = soft.data();
                        let bits = std::array::from_fn(|_| bits.next().unwrap_or(0.0));
                        if let Some(block) = framer.push(frame.index, &bits) {
                            self.sfn = Some(crate::broadcast::sfn(&block).offset(1));
                            let start_chips = start_chips - FRAME_CHIPS as f64;
                            emit(CellEvent::Broadcast { start_chips, block: &block });
                        }
                    }
                    (Reader::Indicators(reader), Some(sfn)) => {
                        reader.push(&soft, sfn, |found| emit(CellEvent::Indicator(found)));
                    }
                    (Reader::Transport(reader), _) => reader.push(soft, emit),
                    (Reader::EControl(reader), _) => reader.push(&soft, emit),
                    _ => {}
                }
            }
            despreader.clear();
            despreader.extend(chips, end..blocks.end, &frame.received);
        }
    }

    /// The latest frame's number, once the BCH has told.
    pub fn sfn(&self) -> Option<Sfn> {
        self.sfn
    }

    /// Gives out the blocks that still wait, and forgets the frames in hand.
    pub fn interrupt(&mut self, emit: &mut dyn FnMut(CellEvent)) {
        self.sfn = None;
        for (channel, Branch { despreader, reader, .. }) in self.channels.iter_mut().enumerate() {
            despreader.clear();
            match reader {
                Reader::Broadcast(framer) => **framer = BchFramer::default(),
                Reader::Indicators(reader) => reader.clear(),
                Reader::Transport(reader) => reader.interrupt(channel, emit),
                Reader::HsDsch(reader) => reader.interrupt(channel, emit),
                Reader::EControl(_) | Reader::Nothing => {}
            }
        }
    }
}
