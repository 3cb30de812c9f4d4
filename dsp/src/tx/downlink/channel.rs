//! One channel's symbols, slot by slot, and their spreading.

use crate::Complex32;
use crate::bits::level;
use crate::codes::DownlinkScrambling;
use crate::physical::Cell;
use crate::physical::downlink::Antennas;
use crate::physical::downlink::layout::{
    BLOCK_CHIPS, CodeFrame, Diversity, FRAME_BLOCKS, Layout, Place, Plan, SLOT_BLOCKS,
};
use crate::tap::Taps;
use crate::time::FRAME_SLOTS;
use crate::transport::DTX;
use crate::transport::Tfci;
use std::ops::Range;

/// What one frame of a channel carries.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrameCommand {
    /// Which of the channel's layouts it has.
    pub layout: usize,
    /// The value of each data place: ±1, or 0 for DTX, as are any that are missing.
    pub data: Vec<f32>,
    pub tfci: Tfci,
}

/// What may change from one slot of a channel to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SlotCommand<'a> {
    pub tpc: u8,
    /// The slot's amplitude over that of the channel's level.
    pub gain: f32,
    /// Values for the slot's data places, in place of those that the frame was given.
    pub data: Option<&'a [f32]>,
}

impl SlotCommand<'_> {
    pub const PLAIN: Self = Self { tpc: 0, gain: 1.0, data: None };
}

/// Says what the channels of a cell send. A channel is known by its index among the cell's plans,
/// and counts its own frames and slots.
pub(crate) trait Commands {
    /// Fills in `command`, which holds that of the channel's last frame.
    fn frame(&mut self, channel: usize, frame: i64, command: &mut FrameCommand);

    /// Slots count from the start of frame 0.
    fn slot(&mut self, channel: usize, slot: i64) -> SlotCommand<'_>;
}

/// For channels whose frames are all known.
impl Commands for () {
    fn frame(&mut self, _: usize, _: i64, _: &mut FrameCommand) {}

    fn slot(&mut self, _: usize, _: i64) -> SlotCommand<'_> {
        SlotCommand::PLAIN
    }
}

pub(super) struct ChannelModulator {
    index: usize,
    plan: Plan,
    /// What a value of 1 becomes on each antenna. The scrambling code has a power of 2 as well.
    gains: [f32; 2],
    /// For each layout, the chips of each of its codes.
    codes: Vec<Vec<Vec<f32>>>,
    /// The block in hand, counted from the start of the channel's frame 0.
    block: Option<i64>,
    command: FrameCommand,
    /// The frame's symbols, one code after another: as antenna 1 has them, and as they are sent.
    plain: Vec<Complex32>,
    symbols: Vec<Complex32>,
    taps: Taps,
}

impl ChannelModulator {
    pub fn new(cell: &Cell, index: usize, taps: &Taps) -> Self {
        let (plan, half) = (&cell.plans()[index], 0.5f64.sqrt());
        let shares = match (cell.config().diversity, plan.sttd) {
            (Some(Antennas::Second), false) => [0.0, 0.0],
            (None, _) | (_, false) => [1.0, 0.0],
            (Some(Antennas::First), true) => [half, 0.0],
            (Some(Antennas::Second), true) => [0.0, half],
            (Some(Antennas::Both), true) => [half, half],
        };
        let chips = |frame: &CodeFrame| frame.code.ovsf.chips().collect();
        let codes = |layout: &Layout| layout.codes.iter().map(chips).collect();
        let taps = taps.within(cell.label(index));
        plan.cycle.codes().for_each(|code| code.ovsf.tap(&taps, "25.213 5.2.1"));
        Self {
            taps,
            index,
            plan: plan.clone(),
            gains: shares.map(|share| (share * plan.power.sqrt() / 2.0) as f32),
            codes: plan.cycle.layouts.iter().map(codes).collect(),
            block: None,
            command: FrameCommand::default(),
            plain: Vec::new(),
            symbols: Vec::new(),
        }
    }

    pub fn is_steady(&self) -> bool {
        self.plan.cycle.layouts.len() == 1 && self.plan.cycle.is_known()
    }

    pub fn scrambling_codes(&self) -> impl Iterator<Item = DownlinkScrambling> {
        self.plan.cycle.codes().map(|code| code.scrambling)
    }

    /// That of its chips. The data play no part in it, even in the sum of the antennas.
    pub fn mean_power(&self) -> f64 {
        let (mut plain, mean) = (Vec::new(), self.plan.data_share().sqrt() as f32);
        self.plan.cycle.mean(|layout| {
            let data = vec![mean; layout.data_bits()];
            modulate(layout, &FrameCommand { layout: 0, data, tfci: Tfci::MIN }, &mut plain);
            let mut symbols = plain.clone();
            combine(layout, self.gains, &plain, 0..layout.diversity.len(), &mut symbols);
            2.0 * energy(&symbols) / layout.diversity.len() as f64
        })
    }

    /// The highest power over a symbol, and the largest magnitude of a chip.
    pub fn peak(&self) -> (f64, f64) {
        self.plan.cycle.layouts.iter().fold((0.0, 0.0), |(power, amplitude), layout| {
            let largest = layout.places().map(|place| layout.size(place)).fold(0.0, f32::max);
            let chip = f64::from(2.0 * largest * layout.gain * (self.gains[0] + self.gains[1]));
            let codes = layout.codes.len() as f64;
            let outermost = f64::from(self.plan.modulation().peak());
            ((codes * chip * chip).max(power), (codes * chip * outermost).max(amplitude))
        })
    }

    /// Goes to a block of the cell, and gets the commands for a frame or a slot that is new.
    pub fn move_to(&mut self, cell_block: i64, commands: &mut impl Commands) {
        let block = cell_block - self.plan.offset as i64;
        let last = self.block.replace(block);
        let begun = |blocks: usize| {
            let number = |block: i64| block.div_euclid(blocks as i64);
            (last.map(number) != Some(number(block))).then_some(number(block))
        };
        if let Some(frame) = begun(FRAME_BLOCKS) {
            commands.frame(self.index, frame, &mut self.command);
            modulate(&self.plan.cycle.layouts[self.command.layout], &self.command, &mut self.plain);
            self.symbols.resize(self.plain.len(), Complex32::ZERO);
        }
        if let Some(slot) = begun(SLOT_BLOCKS) {
            let command = commands.slot(self.index, slot);
            self.begin_slot(slot.rem_euclid(FRAME_SLOTS as i64) as usize, command);
            if slot >= 0 && self.taps.is_on() {
                self.tap_slot(slot as usize % FRAME_SLOTS);
            }
        }
    }

    /// A channel of several codes numbers them from 1.
    fn tap_slot(&self, slot: usize) {
        let layout = &self.plan.cycle.layouts[self.command.layout];
        let (length, count) = (layout.diversity.len(), layout.diversity.len() / FRAME_SLOTS);
        for index in 0..layout.codes.len() {
            let number =
                if layout.codes.len() > 1 { (index + 1).to_string() } else { String::new() };
            let span = index * length + slot * count..index * length + (slot + 1) * count;
            let values: &[f32] = bytemuck::cast_slice(&self.plain[span.clone()]);
            let bits =
                values.iter().map(|&value| if value == 0.0 { DTX } else { u8::from(value < 0.0) });
            // A value of QAM holds several bits, which the transport channel's last step shows.
            self.taps.only_if(self.plan.modulation().peak() <= 1.0).bits(
                format_args!("bits{number}"),
                "25.211 5.3",
                bits,
            );
            self.taps.levels(format_args!("symbols{number}"), "25.213 5.1", &self.symbols[span]);
        }
    }

    fn begin_slot(&mut self, slot: usize, command: SlotCommand) {
        let layout = &self.plan.cycle.layouts[self.command.layout];
        let count = layout.diversity.len() / FRAME_SLOTS;
        let places = 2 * slot * count..2 * (slot + 1) * count;
        let values: &mut [f32] = bytemuck::cast_slice_mut(&mut self.plain);
        if layout.tpc_slots.contains(&slot) {
            let first_code = layout.codes[0].places[places.clone()].iter();
            let commands = first_code.zip(&mut values[places.clone()]);
            let commands = commands.filter(|(place, _)| **place == Place::Tpc);
            commands.for_each(|(_, value)| *value = value.abs() * level(command.tpc));
        }
        if let Some(data) = command.data {
            let mut data = data.iter().copied();
            for (code, values) in
                layout.codes.iter().zip(values.chunks_mut(2 * count * FRAME_SLOTS))
            {
                let all = code.places[places.clone()].iter().zip(&mut values[places.clone()]);
                let own = all.filter(|(place, _)| **place == Place::Data);
                own.for_each(|(_, value)| *value = data.next().unwrap_or(0.0));
            }
        }
        let gains = self.gains.map(|gain| gain * command.gain);
        combine(layout, gains, &self.plain, slot * count..(slot + 1) * count, &mut self.symbols);
    }

    /// Adds what the channel sends under `scrambling` in the block in hand.
    pub fn spread(&self, scrambling: DownlinkScrambling, chips: &mut [Complex32; BLOCK_CHIPS]) {
        let layout = &self.plan.cycle.layouts[self.command.layout];
        let first = self.block.unwrap_or(0).rem_euclid(FRAME_BLOCKS as i64) as usize * BLOCK_CHIPS;
        let symbols = self.symbols.chunks_exact(layout.diversity.len());
        let codes = layout.codes.iter().zip(&self.codes[self.command.layout]).zip(symbols);
        for ((_, code), symbols) in codes.filter(|((own, _), _)| own.code.scrambling == scrambling)
        {
            // At spreading factor 512 a block is half a symbol.
            let runs = chips.chunks_exact_mut(code.len().min(BLOCK_CHIPS));
            let part = &code[first % code.len()..];
            for (run, symbol) in runs.zip(&symbols[first / code.len()..]) {
                run.iter_mut().zip(part).for_each(|(chip, code)| *chip += symbol * code);
            }
        }
    }
}

/// Sets `symbols` to those of each code in turn, as antenna 1 has them. Every TPC bit is 0.
fn modulate(layout: &Layout, command: &FrameCommand, symbols: &mut Vec<Complex32>) {
    let (mut data, word) = (command.data.iter().copied(), command.tfci.code_word());
    let [tfci, tpc, pilot] = layout.field_gains;
    let mut value = |place| match place {
        Place::Known(value) => f32::from(value),
        Place::Tfci(index) => tfci * level(word[usize::from(index)]),
        Place::Pilot(value) => pilot * f32::from(value),
        Place::Data => data.next().unwrap_or(0.0),
        Place::Tpc => tpc,
    };
    symbols.clear();
    for code in &layout.codes {
        let pairs = code.places.as_chunks().0.iter();
        symbols.extend(pairs.map(|&[i, q]| Complex32::new(value(i), value(q))));
    }
}

/// Sets a `span` of each code's `symbols` to the weighted sum of what the antennas make of `plain`.
fn combine(
    layout: &Layout,
    gains: [f32; 2],
    plain: &[Complex32],
    span: Range<usize>,
    symbols: &mut [Complex32],
) {
    let [first, second] = gains.map(|gain| gain * layout.gain);
    let length = layout.diversity.len();
    for (plain, symbols) in plain.chunks_exact(length).zip(symbols.chunks_exact_mut(length)) {
        for index in span.clone() {
            let other = match layout.diversity[index] {
                Diversity::Same => plain[index],
                Diversity::Negated => -plain[index],
                Diversity::Opens(apart) => -plain[index + usize::from(apart)].conj(),
                Diversity::Closes(apart) => plain[index - usize::from(apart)].conj(),
            };
            symbols[index] = plain[index] * first + other * second;
        }
    }
}

pub(super) fn energy(chips: &[Complex32]) -> f64 {
    chips.iter().map(|chip| f64::from(chip.norm_sqr())).sum()
}
