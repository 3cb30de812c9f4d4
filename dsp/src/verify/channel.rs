//! Compares the frames of one of a cell's channels with what it should carry.

use super::data::DataCheck;
use super::expectation::{Property, Stated};
use super::findings::Errors;
use super::tester::{BitCount, BitErrorTester};
use super::verdict::Evidence;
use crate::bits::level;
use crate::codes::Ovsf;
use crate::physical::downlink::layout::{Content, Diversity, Layout, Place, Plan};
use crate::rx::downlink::ChannelFrame;
use crate::transport::Tfci;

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
    /// and the TFCI and TPC bits if those were stated. Of a BCH they are those of its good blocks.
    pub errors: Errors,
}

pub(super) struct ChannelCheck {
    plan: Plan,
    comparison: Comparison,
    frames: u64,
    known: BitCount,
}

enum Comparison {
    /// All is known but the place in the cycle, so there is a count for each that the next frame
    /// may have.
    Cycle(Vec<BitCount>),
    Patterns {
        data: Box<DataCheck>,
        tfci: Option<Tfci>,
        tpc: Option<Box<BitErrorTester>>,
    },
    /// Its blocks are counted with the cell.
    Broadcast,
}

impl ChannelCheck {
    pub fn new(plan: &Plan, stated: Option<&Stated>) -> Self {
        let is_stated = |property| stated.is_some_and(|stated| stated.has(property));
        let comparison = match &plan.content {
            Content::Pattern(data) if !plan.cycle.is_known() => Comparison::Patterns {
                data: Box::new(DataCheck::new(data, None)),
                tfci: plan.tfci.filter(|_| is_stated(Property::Tfci)),
                tpc: is_stated(Property::Tpc).then(|| BitErrorTester::new(plan.tpc.clone()).into()),
            },
            Content::Broadcast(_) => Comparison::Broadcast,
            _ => Comparison::Cycle(vec![BitCount::default(); plan.cycle.order.len()]),
        };
        Self { plan: plan.clone(), comparison, frames: 0, known: BitCount::default() }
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
                self.known += known_values(frame.layout, *tfci, sttd, frame.values);
                data.frame(frame.data());
                tpc.iter_mut().for_each(|tpc| tpc.push(&Vec::from_iter(frame.tpc())));
            }
            Comparison::Broadcast => {}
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
            Comparison::Broadcast => {}
        }
    }

    /// Fails any slips in the data, and gives the counts.
    pub fn finish(mut self, looped: bool, evidence: &mut Evidence) -> ChannelFindings {
        self.interrupt();
        let mut errors = Errors::from(self.known);
        if let Comparison::Patterns { data, tpc, .. } = &mut self.comparison {
            errors += data.finish();
            errors += tpc.as_mut().map(|tpc| tpc.finish()).unwrap_or_default().into();
            data.judge_slips(&self.plan.name, looped, evidence);
        }
        let codes = self.plan.cycle.distinct_codes().iter().map(|code| code.ovsf).collect();
        ChannelFindings { name: self.plan.name, codes, frames: self.frames, errors }
    }
}

/// Compares the signs of the known values that are on, and of a TFCI. A pilot symbol that the second
/// antenna negates is left out, since equal paths from the two cancel it.
fn known_values(layout: &Layout, tfci: Option<Tfci>, sttd: bool, values: &[f32]) -> BitCount {
    let rules = layout.diversity.iter().flat_map(|rule| [rule; 2]).cycle();
    let (word, mut count) = (tfci.map(Tfci::code_word), BitCount::default());
    for ((place, value), rule) in layout.places().zip(values).zip(rules) {
        let sent = match (place, word) {
            (Place::Known(sent), _) => f32::from(sent),
            (Place::Tfci(bit), Some(word)) => level(word[usize::from(bit)]),
            _ => 0.0,
        };
        if sent != 0.0 && !(sttd && *rule == Diversity::Negated) {
            count += BitCount { bits: 1, errors: u64::from(value * sent <= 0.0) };
        }
    }
    count
}
