//! What a transmitter and a receiver share of a channel: for each frame, its codes and what each
//! place holds.

use crate::bits::level;
use crate::broadcast::Broadcaster;
use crate::codes::{DownlinkScrambling, Ovsf};
use crate::pattern::Pattern;
use crate::time::FRAME_CHIPS;

/// The step of every timing offset, in chips (TS 25.211 7.1).
pub const BLOCK_CHIPS: usize = 256;
pub const FRAME_BLOCKS: usize = FRAME_CHIPS / BLOCK_CHIPS;

/// One real value of a frame. Even ones go to I, and odd ones to Q (TS 25.213 5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// The same whenever the layout is sent; 0 is DTX.
    Known(i8),
    /// The same, for a bit of the TFCI.
    Tfci(i8),
    /// The next bit of the payload.
    Data,
    /// The frame's power control command of this number.
    Tpc(u8),
}

impl Place {
    pub const OFF: Self = Self::Known(0);

    pub fn bit(bit: u8) -> Self {
        Self::Known(level(bit) as i8)
    }

    pub fn size(self) -> f32 {
        if let Self::Known(value) = self { f32::from(value).abs() } else { 1.0 }
    }
}

/// What the second antenna sends in the time of one symbol (TS 25.211 5.3.1.1.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diversity {
    Same,
    Negated,
    /// -s\* of the symbol so much later.
    Opens(u8),
    /// s\* of the symbol so much earlier.
    Closes(u8),
}

impl Diversity {
    /// STTD blocks over so many symbols. One that is left over goes out alike on both antennas.
    pub fn blocks(symbols: usize) -> impl Iterator<Item = Self> {
        let whole = [Self::Opens(1), Self::Closes(1)].into_iter().cycle().take(symbols & !1);
        whole.chain((symbols % 2 == 1).then_some(Self::Same))
    }
}

/// A channelisation code under a scrambling code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub scrambling: DownlinkScrambling,
    pub ovsf: Ovsf,
}

/// One frame of one code.
#[derive(Clone, Debug, PartialEq)]
pub struct Lane {
    pub code: Code,
    pub places: Vec<Place>,
}

/// One frame of a channel. The payload fills its lanes one after the other.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub lanes: Vec<Lane>,
    /// For each symbol, in every lane.
    pub diversity: Vec<Diversity>,
    /// Its amplitude, relative to the channel's.
    pub gain: f32,
}

impl Layout {
    /// One code, with STTD blocks from the start of the frame.
    pub fn plain(code: Code, places: Vec<Place>) -> Self {
        let diversity = Diversity::blocks(places.len() / 2).collect();
        Self { lanes: vec![Lane { code, places }], diversity, gain: 1.0 }
    }

    pub fn places(&self) -> impl Iterator<Item = Place> {
        self.lanes.iter().flat_map(|lane| lane.places.iter().copied())
    }

    pub fn data_bits(&self) -> usize {
        self.places().filter(|&place| place == Place::Data).count()
    }

    pub fn commands(&self) -> usize {
        let number = |place| if let Place::Tpc(n) = place { usize::from(n) + 1 } else { 0 };
        self.places().map(number).max().unwrap_or(0)
    }

    /// Turns the payload and the commands into known values, as if both began anew in each frame.
    pub fn fix(&mut self, data: &Pattern, tpc: &Pattern) {
        let (mut data, mut commands) = (data.stream(), vec![0; self.commands()]);
        tpc.stream().fill(&mut commands);
        for place in self.lanes.iter_mut().flat_map(|lane| &mut lane.places) {
            match *place {
                Place::Data => *place = Place::bit(data.bit()),
                Place::Tpc(number) => *place = Place::bit(commands[usize::from(number)]),
                Place::Tfci(value) => *place = Place::Known(value),
                Place::Known(_) => {}
            }
        }
    }

    /// Its mean power, where a code that is always on has 1.
    fn duty(&self) -> f64 {
        let energy: f64 = self.places().map(|place| f64::from(place.size()).powi(2)).sum();
        energy * f64::from(self.gain).powi(2) / (2 * self.diversity.len()) as f64
    }
}

/// The layouts of successive frames, repeating.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// No two are the same.
    pub layouts: Vec<Layout>,
    /// For each frame of the cycle, one of `layouts`.
    pub order: Vec<usize>,
}

impl Schedule {
    pub fn steady(layout: Layout) -> Self {
        Self { layouts: vec![layout], order: vec![0] }
    }

    /// A frame for each of `keys`, with one layout made for all the frames whose keys are equal.
    pub fn of<K: PartialEq>(keys: impl Iterator<Item = K>, layout: impl Fn(&K) -> Layout) -> Self {
        let mut distinct = Vec::new();
        let index = |key| {
            distinct.iter().position(|known| *known == key).unwrap_or_else(|| {
                distinct.push(key);
                distinct.len() - 1
            })
        };
        let order = keys.map(index).collect();
        Self { layouts: distinct.iter().map(layout).collect(), order }
    }

    /// Which of the layouts frame `number` has.
    pub fn index(&self, number: i64) -> usize {
        self.order[number.rem_euclid(self.order.len() as i64) as usize]
    }

    /// The mean over the cycle of a measure of each layout.
    pub fn mean(&self, measure: impl FnMut(&Layout) -> f64) -> f64 {
        let measures: Vec<_> = self.layouts.iter().map(measure).collect();
        self.order.iter().map(|&index| measures[index]).sum::<f64>() / self.order.len() as f64
    }

    /// Whether it carries neither a payload nor commands.
    pub fn is_known(&self) -> bool {
        self.layouts.iter().flat_map(Layout::places).all(|place| matches!(place, Place::Known(_)))
    }
}

/// What fills [`Place::Data`].
#[derive(Clone, Debug)]
pub enum Payload {
    Pattern(Pattern),
    Broadcast(Box<Broadcaster>),
}

/// One channel of a checked cell.
#[derive(Clone, Debug)]
pub struct Plan {
    pub name: String,
    /// That of one code while it is on, over both antennas.
    pub power: f64,
    /// By how many blocks its frames follow the cell's.
    pub offset: usize,
    pub sttd: bool,
    /// False for the P-CPICH, which is the reference, and for the OCNS, which stands for noise.
    pub is_compared: bool,
    pub schedule: Schedule,
    pub payload: Payload,
    pub tpc: Pattern,
}

impl Plan {
    pub fn mean_power(&self) -> f64 {
        self.power * self.schedule.mean(Layout::duty)
    }
}
