//! Compares a channel's frames with what it should carry.

use super::broadcast::Listener;
use super::demodulator::ChannelCount;
use super::despreader::Despreader;
use crate::bits::decide;
use crate::pattern::{BitCount, BitErrorTester};
use crate::physical::downlink::layout::{Diversity, Layout, Payload, Place, Plan};
use crate::time::{FRAME_SLOTS, Sfn};

pub(super) struct Tally {
    comparison: Comparison,
    frames: u64,
    /// That of the known values, and that of the TFCI.
    known: BitCount,
    tfci: BitCount,
    values: Vec<f32>,
    bits: Vec<u8>,
}

enum Comparison {
    /// All is known but the place in the cycle, so there is a count for each that the next frame
    /// may have.
    Cycle(Vec<BitCount>),
    Patterns {
        data: BitErrorTester,
        tpc: Box<BitErrorTester>,
    },
    Broadcast(Box<Listener>),
}

impl Tally {
    pub fn new(plan: &Plan) -> Self {
        let comparison = match &plan.payload {
            _ if plan.schedule.is_known() => {
                Comparison::Cycle(vec![BitCount::default(); plan.schedule.order.len()])
            }
            Payload::Pattern(data) => Comparison::Patterns {
                data: BitErrorTester::new(data.clone()),
                tpc: Box::new(BitErrorTester::new(plan.tpc.clone())),
            },
            Payload::Broadcast(_) => Comparison::Broadcast(Box::new(Listener::new())),
        };
        let (known, tfci) = Default::default();
        Self { comparison, frames: 0, known, tfci, values: vec![], bits: vec![] }
    }

    /// Takes the whole frame that `despreader` holds.
    pub fn add(&mut self, plan: &Plan, despreader: &Despreader) {
        let Self { comparison, values, bits, .. } = self;
        self.frames += 1;
        match comparison {
            Comparison::Cycle(counts) => {
                let mut count = |layout| {
                    despreader.read(layout, values);
                    known_values(layout, plan.sttd, values)[0]
                };
                let by_layout: Vec<_> = plan.schedule.layouts.iter().map(&mut count).collect();
                let places = counts.iter_mut().zip(&plan.schedule.order);
                places.for_each(|(count, &layout)| *count += by_layout[layout]);
                counts.rotate_right(1);
            }
            Comparison::Patterns { data, tpc } => {
                let layout = despreader.read_likeliest(&plan.schedule, values);
                let [known, tfci] = known_values(layout, plan.sttd, values);
                self.known += known;
                self.tfci += tfci;
                bits.clear();
                bits.extend(data_values(layout, values).map(decide));
                data.push(bits);
                tpc.push(&commands(layout, values).map(decide)[..layout.commands()]);
            }
            Comparison::Broadcast(listener) => {
                let layout = despreader.read_likeliest(&plan.schedule, values);
                listener.push(data_values(layout, values));
            }
        }
    }

    /// The latest frame's number, if this is a BCH that has told.
    pub fn sfn(&self) -> Option<Sfn> {
        let Comparison::Broadcast(listener) = &self.comparison else { return None };
        listener.sfn()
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
            Comparison::Patterns { data, tpc } => drop([data.finish(), tpc.finish()]),
            Comparison::Broadcast(listener) => listener.interrupt(),
        }
    }

    /// The counts, without the channel's name and codes.
    pub fn finish(mut self) -> ChannelCount {
        self.interrupt();
        let (frames, bits, tfci) = (self.frames, self.known, self.tfci);
        let mut count = ChannelCount { frames, bits, tfci, ..ChannelCount::default() };
        match self.comparison {
            Comparison::Cycle(_) => {}
            Comparison::Patterns { mut data, mut tpc } => {
                count.bits += data.finish();
                (count.tpc, count.slips) = (tpc.finish(), data.slips());
            }
            Comparison::Broadcast(listener) => {
                count.bits.bits += listener.good_bits();
                count.broadcast = Some(listener.finish());
            }
        }
        count
    }
}

/// Compares the signs of the known values that are on, and apart from them the TFCI's. A pilot symbol that the second antenna
/// negates is left out, since equal paths from the two cancel it.
fn known_values(layout: &Layout, sttd: bool, values: &[f32]) -> [BitCount; 2] {
    let rules = layout.diversity.iter().flat_map(|rule| [rule; 2]).cycle();
    let mut counts = [BitCount::default(); 2];
    for ((place, value), rule) in layout.places().zip(values).zip(rules) {
        if let Place::Known(sent) | Place::Tfci(sent) = place
            && sent != 0
            && !(sttd && *rule == Diversity::Negated)
        {
            let count = &mut counts[usize::from(matches!(place, Place::Tfci(_)))];
            count.bits += 1;
            count.errors += u64::from(value * f32::from(sent) <= 0.0);
        }
    }
    counts
}

fn data_values(layout: &Layout, values: &[f32]) -> impl Iterator<Item = f32> {
    layout.places().zip(values).filter(|(place, _)| *place == Place::Data).map(|(_, &value)| value)
}

/// The sum of each command's values.
fn commands(layout: &Layout, values: &[f32]) -> [f32; FRAME_SLOTS] {
    let mut sums = [0.0; FRAME_SLOTS];
    for (place, value) in layout.lanes[0].places.iter().zip(values) {
        if let Place::Tpc(number) = *place {
            sums[usize::from(number)] += value;
        }
    }
    sums
}
