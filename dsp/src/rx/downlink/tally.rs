//! Compares a channel's frames with what it should carry.

use super::broadcast::{BroadcastCount, Listener};
use super::despreader::Despreader;
use crate::bits::decide;
use crate::pattern::{BitCount, BitErrorTester};
use crate::physical::downlink::layout::{Diversity, Layout, Payload, Place, Plan};
use crate::time::FRAME_SLOTS;

pub(super) struct Tally {
    comparison: Comparison,
    frames: u64,
    /// That of the known values.
    known: BitCount,
    values: Vec<f32>,
    bits: Vec<u8>,
}

enum Comparison {
    /// All is known but the place in the cycle, so there is a count for each that the next frame
    /// may have.
    Cycle(Vec<BitCount>),
    Patterns {
        data: BitErrorTester,
        tpc: BitErrorTester,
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
                tpc: BitErrorTester::new(plan.tpc.clone()),
            },
            Payload::Broadcast(sent) => Comparison::Broadcast(Box::new(Listener::new(sent))),
        };
        Self { comparison, frames: 0, known: BitCount::default(), values: vec![], bits: vec![] }
    }

    /// Takes the whole frame that `despreader` holds.
    pub fn add(&mut self, plan: &Plan, despreader: &Despreader) {
        let Self { comparison, values, bits, .. } = self;
        self.frames += 1;
        match comparison {
            Comparison::Cycle(counts) => {
                let mut count = |layout| {
                    despreader.read(layout, values);
                    known_values(layout, plan.sttd, values)
                };
                let by_layout: Vec<_> = plan.schedule.layouts.iter().map(&mut count).collect();
                let places = counts.iter_mut().zip(&plan.schedule.order);
                places.for_each(|(count, &layout)| *count += by_layout[layout]);
                counts.rotate_right(1);
            }
            Comparison::Patterns { data, tpc } => {
                let layout = despreader.read_likeliest(&plan.schedule, values);
                self.known += known_values(layout, plan.sttd, values);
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

    /// Whether the latest frame's number is even, if this is a BCH that has told.
    pub fn is_even(&self) -> Option<bool> {
        let Comparison::Broadcast(listener) = &self.comparison else { return None };
        listener.is_even()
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

    /// The frames, the bits, and what came of a BCH.
    pub fn finish(mut self) -> (u64, BitCount, Option<BroadcastCount>) {
        self.interrupt();
        let mut broadcast = None;
        match self.comparison {
            Comparison::Cycle(_) => {}
            Comparison::Patterns { mut data, mut tpc } => {
                self.known += data.finish();
                self.known += tpc.finish();
            }
            Comparison::Broadcast(listener) => {
                self.known += listener.bits;
                broadcast = Some(listener.finish());
            }
        }
        (self.frames, self.known, broadcast)
    }
}

/// Compares the signs of the known values that are on. A pilot symbol that the second antenna
/// negates is left out, since equal paths from the two cancel it.
fn known_values(layout: &Layout, sttd: bool, values: &[f32]) -> BitCount {
    let rules = layout.diversity.iter().flat_map(|rule| [rule; 2]).cycle();
    let mut count = BitCount::default();
    for ((place, value), rule) in layout.places().zip(values).zip(rules) {
        if let Place::Known(sent) = place
            && sent != 0
            && !(sttd && *rule == Diversity::Negated)
        {
            count.bits += 1;
            count.errors += u64::from(value * f32::from(sent) <= 0.0);
        }
    }
    count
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
