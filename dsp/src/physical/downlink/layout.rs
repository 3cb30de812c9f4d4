//! What a transmitter and a receiver share of a channel: for each frame, its codes and what each
//! place holds.

use crate::bits::level;
use crate::broadcast::Broadcaster;
use crate::codes::{DownlinkScrambling, Modulation, Ovsf};
use crate::pattern::Pattern;
use crate::physical::hspa::{EControl, HsDsch};
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};
use crate::transport::hspa::HsPdschs;
use crate::transport::{DownlinkCctrch, FrameSize, Tfci, TfciSequence};

/// The step of every timing offset, in chips (TS 25.211 7.1).
pub const BLOCK_CHIPS: usize = 256;
pub const SLOT_BLOCKS: usize = SLOT_CHIPS / BLOCK_CHIPS;
pub const FRAME_BLOCKS: usize = FRAME_CHIPS / BLOCK_CHIPS;

/// One real value of a frame. Even ones go to I, and odd ones to Q (TS 25.213 5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// The same whenever the layout is sent; 0 is DTX.
    Known(i8),
    /// The same, for a pilot bit of a DPCH or an S-CCPCH.
    Pilot(i8),
    /// This bit of the TFCI's code word.
    Tfci(u8),
    /// The next bit of the payload.
    Data,
    /// The slot's power control command.
    Tpc,
}

impl Place {
    pub const OFF: Self = Self::Known(0);

    pub fn bit(bit: u8) -> Self {
        Self::Known(level(bit) as i8)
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
pub struct CodeFrame {
    pub code: Code,
    pub places: Vec<Place>,
}

/// One frame of a channel. The payload fills its codes one after the other.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub codes: Vec<CodeFrame>,
    /// For each symbol, on every code.
    pub diversity: Vec<Diversity>,
    /// Its amplitude, relative to the channel's.
    pub gain: f32,
    /// Those of the TFCI, TPC and pilot fields, relative to that.
    pub field_gains: [f32; 3],
    /// The slots that carry a power control command.
    pub tpc_slots: Vec<usize>,
}

impl Layout {
    /// One code, with STTD blocks from the start of the frame.
    pub fn plain(code: Code, places: Vec<Place>) -> Self {
        Self::of_codes(vec![CodeFrame { code, places }])
    }

    /// The same with codes of one spreading factor side by side.
    pub fn of_codes(codes: Vec<CodeFrame>) -> Self {
        let diversity = Diversity::blocks(codes[0].places.len() / 2).collect();
        Self { codes, diversity, gain: 1.0, field_gains: [1.0; 3], tpc_slots: Vec::new() }
    }

    pub fn places(&self) -> impl Iterator<Item = Place> {
        self.codes.iter().flat_map(|code| code.places.iter().copied())
    }

    /// The magnitude of a place's value while it is on.
    pub fn size(&self, place: Place) -> f32 {
        let [tfci, tpc, pilot] = self.field_gains;
        match place {
            Place::Known(value) => f32::from(value).abs(),
            Place::Data => 1.0,
            Place::Tfci(_) => tfci,
            Place::Tpc => tpc,
            Place::Pilot(_) => pilot,
        }
    }

    /// The room in its data fields.
    pub fn frame_size(&self) -> FrameSize {
        let bits = self.codes[0].places.iter().filter(|&&place| place == Place::Data).count();
        FrameSize::new(bits, self.codes.len()).unwrap_or_default()
    }

    pub fn data_bits(&self) -> usize {
        self.places().filter(|&place| place == Place::Data).count()
    }

    /// Turns all that it carries into known values, as if the patterns began anew in each frame.
    pub fn fix(&mut self, data: &Pattern, tpc: &Pattern, tfci: Tfci) {
        let (mut data, mut stream, mut commands) = (data.stream(), tpc.stream(), [0; FRAME_SLOTS]);
        self.tpc_slots.drain(..).for_each(|slot| commands[slot] = stream.bit());
        let slot_places = 2 * self.diversity.len() / FRAME_SLOTS;
        let places = self.codes.iter_mut().flat_map(|code| code.places.iter_mut().enumerate());
        for (index, place) in places {
            *place = match *place {
                Place::Data => Place::bit(data.bit()),
                Place::Tpc => Place::bit(commands[index / slot_places]),
                Place::Tfci(bit) => Place::bit(tfci.code_word()[usize::from(bit)]),
                Place::Known(value) | Place::Pilot(value) => Place::Known(value),
            };
        }
    }

    /// Its mean power if a `share` of the data places is on, where a code that is always on has 1.
    fn duty(&self, share: f64) -> f64 {
        let energy: f64 = self.places().map(|place| f64::from(self.size(place)).powi(2)).sum();
        let energy = energy - (1.0 - share) * self.data_bits() as f64;
        energy * f64::from(self.gain).powi(2) / (2 * self.diversity.len()) as f64
    }
}

/// The layouts of successive frames, repeating.
#[derive(Clone, Debug)]
pub struct LayoutCycle {
    /// No two are the same.
    pub layouts: Vec<Layout>,
    /// For each frame of the cycle, one of `layouts`.
    pub order: Vec<usize>,
}

impl LayoutCycle {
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

    /// Every code of every layout.
    pub fn codes(&self) -> impl Iterator<Item = Code> {
        self.layouts.iter().flat_map(|layout| &layout.codes).map(|frame| frame.code)
    }

    /// The same, each once.
    pub fn distinct_codes(&self) -> Vec<Code> {
        let mut codes = Vec::new();
        self.codes().for_each(|code| codes.extend((!codes.contains(&code)).then_some(code)));
        codes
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

/// What a channel carries.
#[derive(Clone, Debug)]
pub enum Content {
    Pattern(Pattern),
    Coded(Box<CodedContent>),
    Broadcast(Box<Broadcaster>),
    /// Acquisition indicators, which its layouts hold.
    Indicators,
    /// The HS-PDSCHs of an HS-DSCH.
    HsDsch(Box<HsDschContent>),
    /// The HS-SCCH of the HS-DSCH that has this plan.
    HsScch(usize),
    EControl(EControl),
}

#[derive(Clone, Debug)]
pub struct HsDschContent {
    pub channel: HsDsch,
    pub codes: HsPdschs,
    pub scch_code: Ovsf,
    pub data: Pattern,
}

/// Transport channels, each of which cuts its blocks from a stream of its own.
#[derive(Clone, Debug)]
pub struct CodedContent {
    pub cctrch: DownlinkCctrch,
    pub data: Pattern,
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
    pub is_received: bool,
    pub cycle: LayoutCycle,
    pub content: Content,
    pub tpc: Pattern,
    pub tfci: TfciSequence,
    /// The channel's frame 0 is this frame of its TTIs and of `tfci`.
    pub first_frame: i64,
}

impl Plan {
    pub fn mean_power(&self) -> f64 {
        let share = self.data_share();
        self.power * self.cycle.mean(|layout| layout.duty(share))
    }

    /// The highest modulation of its data places.
    pub fn modulation(&self) -> Modulation {
        let Content::HsDsch(content) = &self.content else { return Modulation::Qpsk };
        content.channel.config().modulation
    }

    /// The mean share of its data places that is not DTX.
    pub fn data_share(&self) -> f64 {
        let content = match &self.content {
            Content::Coded(content) => content,
            Content::EControl(control) => return control.activity(),
            _ => return 1.0,
        };
        let bits: f64 = self.tfci.tfcis().iter().map(|&tfci| content.cctrch.bits(tfci)).sum();
        bits / self.tfci.period() as f64 / self.cycle.mean(|layout| layout.data_bits() as f64)
    }
}
