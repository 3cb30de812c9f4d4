//! Compares the frames of one of a cell's channels with what it should carry.

use super::control::{TfciCheck, TpcCheck};
use super::data::DataCheck;
use super::expectation::{Property, Stated};
use super::findings::{Errors, HarqCounts};
use super::harq::HarqCheck;
use super::sequence::SequenceCheck;
use super::tester::{BitCount, BitErrorTester};
use super::verdict::Evidence;
use crate::bits::level;
use crate::codes::Ovsf;
use crate::physical::downlink::layout::{Content, Diversity, Layout, Place, Plan};
use crate::physical::hspa::EMessage;
use crate::rx::HarqEvent;
use crate::rx::downlink::ChannelFrame;
use crate::time::{FRAME_SLOTS, SUBFRAME_SLOTS};
use crate::transport::hspa::HsScch;
use crate::transport::{Block, Tfci};

/// What came of one channel of a cell.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ChannelFindings {
    /// As the cell calls it.
    pub name: String,
    /// Every code that it uses.
    pub codes: Vec<Ovsf>,
    /// Its own frames that were received whole.
    pub frames: u64,
    /// The bits are data and pilot bits, the signs of the indicators' values, all of a test model,
    /// and the TFCI and TPC bits if those were stated. Of a coded channel they are those of its
    /// blocks, and of a BCH those of its good ones.
    pub errors: Errors,
    /// Of an HS-DSCH.
    pub harq: Option<HarqCounts>,
    /// The first 64 TTIs of an E-AGCH, an E-HICH or an E-RGCH.
    pub messages: Vec<EMessage>,
}

pub(super) struct ChannelCheck {
    plan: Plan,
    comparison: Comparison,
    frames: u64,
    /// Whether the next frame follows the last.
    follows: bool,
    known: BitCount,
}

enum Comparison {
    /// All is known but the place in the cycle, so there is a count for each that the next frame
    /// may have.
    Cycle(Vec<BitCount>),
    Patterns {
        data: Box<DataCheck>,
        tfci: bool,
        tpc: Option<Box<BitErrorTester>>,
    },
    /// Its control bits have less protection than its blocks, and so may have a few errors.
    Coded {
        data: Box<DataCheck>,
        tfci: Option<TfciCheck>,
        tpc: Option<Box<TpcCheck>>,
    },
    /// Its blocks are counted with the cell.
    Broadcast,
    /// With the codes that its HS-SCCH has named.
    HsDsch(Box<HarqCheck>, Vec<Ovsf>),
    /// With the first that came.
    Messages(Option<SequenceCheck<EMessage>>, Vec<EMessage>),
}

/// The messages that are kept for the results.
const MAX_MESSAGES: usize = 64;

impl ChannelCheck {
    pub fn new(plan: &Plan, stated: &Stated, looped: bool) -> Self {
        let is_stated = |property| stated.has(property);
        let comparison = match &plan.content {
            Content::Pattern(data) if !plan.cycle.is_known() => Comparison::Patterns {
                data: Box::new(DataCheck::new(stated.known(data), None)),
                tfci: is_stated(Property::Tfci),
                tpc: is_stated(Property::Tpc).then(|| BitErrorTester::new(plan.tpc.clone()).into()),
            },
            Content::Coded(content) => Comparison::Coded {
                data: DataCheck::new(stated.known(&content.data), Some(content.cctrch.cctrch()))
                    .into(),
                tfci: is_stated(Property::Tfci).then(|| TfciCheck::new(plan.tfci.clone())),
                tpc: is_stated(Property::Tpc).then(|| TpcCheck::new(&plan.tpc, looped).into()),
            },
            Content::Broadcast(_) => Comparison::Broadcast,
            Content::HsDsch(content) => {
                let config = content.channel.config();
                let schedule = (&config.subframes[..], config.transmissions);
                Comparison::HsDsch(
                    HarqCheck::new(SUBFRAME_SLOTS, schedule, &content.data, stated).into(),
                    Vec::new(),
                )
            }
            Content::EControl(control) => {
                let check = || SequenceCheck::new(control.messages.clone());
                Comparison::Messages(is_stated(Property::Messages).then(check), Vec::new())
            }
            _ => Comparison::Cycle(vec![BitCount::default(); plan.cycle.order.len()]),
        };
        Self {
            plan: plan.clone(),
            comparison,
            frames: 0,
            follows: false,
            known: BitCount::default(),
        }
    }

    pub fn is_broadcast(&self) -> bool {
        matches!(self.comparison, Comparison::Broadcast)
    }

    pub fn frame(&mut self, frame: &ChannelFrame) {
        let (cycle, sttd) = (&self.plan.cycle, self.plan.sttd);
        self.frames += 1;
        match &mut self.comparison {
            Comparison::Cycle(counts) => {
                let count = |layout| known_values(layout, None, sttd, frame.values);
                let by_layout: Vec<_> = cycle.layouts.iter().map(count).collect();
                let places = counts.iter_mut().zip(&cycle.order);
                places.for_each(|(count, &layout)| *count += by_layout[layout]);
                counts.rotate_right(1);
            }
            Comparison::Patterns { data, tfci, tpc } => {
                // Any TFCI of the sequence will do.
                let count = |&tfci| known_values(frame.layout, Some(tfci), sttd, frame.values);
                let counts = self.plan.tfci.tfcis().iter().filter(|_| *tfci).map(count);
                let best = counts.min_by_key(|count| count.errors);
                self.known +=
                    best.unwrap_or_else(|| known_values(frame.layout, None, sttd, frame.values));
                data.frame(frame.data());
                tpc.iter_mut().for_each(|tpc| tpc.push(&Vec::from_iter(frame.tpc())));
            }
            Comparison::Coded { tfci, tpc, .. } => {
                let snr = frame.bit_snr.unwrap_or(0.0).into();
                tfci.iter_mut().zip(frame.tfci).for_each(|(check, tfci)| check.take(tfci, snr));
                let commands = Vec::from_iter(frame.tpc());
                tpc.iter_mut().for_each(|tpc| tpc.take(&commands, self.follows, snr));
            }
            Comparison::Broadcast | Comparison::HsDsch(..) | Comparison::Messages(..) => {}
        }
        self.follows = true;
    }

    pub fn block(&mut self, block: &Block) {
        if let Comparison::Coded { data, .. } = &mut self.comparison {
            data.block(block);
        }
    }

    pub fn hs_scch(&mut self, control: HsScch) {
        if let Comparison::HsDsch(_, codes) = &mut self.comparison {
            control
                .codes
                .codes()
                .for_each(|code| codes.extend((!codes.contains(&code)).then_some(code)));
        }
    }

    pub fn hs_dsch(&mut self, event: &HarqEvent) {
        if let Comparison::HsDsch(check, _) = &mut self.comparison {
            check.take(event);
        }
    }

    pub fn message(&mut self, message: EMessage) {
        if let Comparison::Messages(check, first) = &mut self.comparison {
            check.iter_mut().for_each(|check| check.take(&message));
            first.extend((first.len() < MAX_MESSAGES).then_some(message));
        }
    }

    /// The next frame need not follow the last.
    pub fn interrupt(&mut self) {
        match &mut self.comparison {
            Comparison::Cycle(counts) => {
                // At a wrong place half the bits are wrong, which makes this negative.
                let merit = |count: &&BitCount| count.bits as i64 - 4 * count.errors as i64;
                self.known += counts.iter().max_by_key(merit).copied().unwrap_or_default();
                counts.fill(BitCount::default());
            }
            Comparison::Patterns { data, tpc, .. } => {
                data.finish();
                tpc.as_mut().map(|tpc| tpc.finish());
            }
            Comparison::Coded { data, tfci, .. } => {
                data.finish();
                tfci.iter_mut().for_each(TfciCheck::interrupt);
            }
            Comparison::HsDsch(check, _) => check.interrupt(),
            Comparison::Messages(check, _) => check.iter_mut().for_each(SequenceCheck::interrupt),
            Comparison::Broadcast => {}
        }
        self.follows = false;
    }

    /// Fails any slips in the data, and gives the counts. `is_found` is said of the cell.
    pub fn finish(
        mut self,
        is_found: bool,
        looped: bool,
        evidence: &mut Evidence,
    ) -> ChannelFindings {
        self.interrupt();
        let (mut errors, part) = (Errors::from(self.known), format!("{}: ", self.plan.name));
        if let Comparison::Patterns { data, tpc, .. } = &mut self.comparison {
            data.judge_presence(&part, false, evidence);
            errors += data.finish();
            errors += tpc.as_mut().map(|tpc| tpc.finish()).unwrap_or_default().into();
            data.judge_slips(&self.plan.name, looped, evidence);
        }
        if let (Comparison::Coded { data, tfci, tpc }, Content::Coded(content), 1..) =
            (&mut self.comparison, &self.plan.content, self.frames)
        {
            errors += data.finish();
            // Without a TFCI field, only the description tells that no block was due.
            let set = content.cctrch.cctrch();
            let is_silent =
                tfci.is_some() && self.plan.tfci.tfcis().iter().all(|&tfci| set.is_empty(tfci));
            data.judge_presence(&part, is_silent, evidence);
            data.judge_slips(&self.plan.name, looped, evidence);
            tfci.iter_mut().for_each(|tfci| tfci.finish(&part, evidence));
            tpc.iter_mut().for_each(|tpc| tpc.finish(evidence));
        }
        let codes = self.plan.cycle.distinct_codes().iter().map(|code| code.ovsf).collect();
        let (name, frames) = (self.plan.name, self.frames);
        let mut findings =
            ChannelFindings { name, codes, frames, errors, ..ChannelFindings::default() };
        match self.comparison {
            Comparison::HsDsch(mut check, mut codes) if is_found => {
                let (errors, counts) = check.finish(&findings.name, looped, evidence);
                codes.sort_unstable();
                let frames = counts.ttis / (FRAME_SLOTS / SUBFRAME_SLOTS) as u64;
                findings =
                    ChannelFindings { codes, frames, errors, harq: Some(counts), ..findings };
            }
            Comparison::Messages(check, first) => {
                match check {
                    Some(mut check) => check.judge(&part, "messages", evidence),
                    None => evidence.not_checked(format!("what {} says", findings.name)),
                }
                findings.messages = first;
            }
            _ => {}
        }
        findings
    }
}

/// Compares the signs of the known values that are on, and of a TFCI. A pilot symbol that the second
/// antenna negates is left out, since equal paths from the two cancel it.
fn known_values(layout: &Layout, tfci: Option<Tfci>, sttd: bool, values: &[f32]) -> BitCount {
    let rules = layout.diversity.iter().flat_map(|rule| [rule; 2]).cycle();
    let (word, mut count) = (tfci.map(Tfci::code_word), BitCount::default());
    for ((place, value), rule) in layout.places().zip(values).zip(rules) {
        let sent = match (place, word) {
            (Place::Known(sent) | Place::Pilot(sent), _) => f32::from(sent),
            (Place::Tfci(bit), Some(word)) => level(word[usize::from(bit)]),
            _ => 0.0,
        };
        if sent != 0.0 && !(sttd && *rule == Diversity::Negated) {
            count += BitCount { bits: 1, errors: u64::from(value * sent <= 0.0) };
        }
    }
    count
}
