//! One channel's symbols, frame by frame, and their spreading.

use crate::Complex32;
use crate::bits::level;
use crate::codes::DownlinkScrambling;
use crate::physical::Cell;
use crate::physical::downlink::Antennas;
use crate::physical::downlink::layout::{
    BLOCK_CHIPS, Diversity, FRAME_BLOCKS, Lane, Layout, Payload, Place, Plan,
};
use crate::time::{FRAME_SLOTS, Sfn};
use crate::transport::bch;
use crate::tx::Peak;

pub(super) struct Sender {
    plan: Plan,
    first_sfn: Sfn,
    /// What a value of 1 becomes on each antenna. The scrambling code has a power of 2 as well.
    gains: [f32; 2],
    /// For each layout and lane, the chips of its code.
    codes: Vec<Vec<Vec<f32>>>,
    /// The data bits and the commands before each frame of the cycle, and before the next cycle.
    earlier: Vec<[i64; 2]>,
    /// The layout of the frame in hand, and the symbols of its lanes, one after the other.
    layout: usize,
    symbols: Vec<Complex32>,
    bits: Vec<u8>,
    plain: Vec<Complex32>,
}

impl Sender {
    pub fn new(cell: &Cell, plan: &Plan) -> Self {
        let half = 0.5f64.sqrt();
        let shares = match (cell.config().diversity, plan.sttd) {
            (Some(Antennas::Second), false) => [0.0, 0.0],
            (None, _) | (_, false) => [1.0, 0.0],
            (Some(Antennas::First), true) => [half, 0.0],
            (Some(Antennas::Second), true) => [0.0, half],
            (Some(Antennas::Both), true) => [half, half],
        };
        let layouts = &plan.schedule.layouts;
        let sizes: Vec<_> = layouts.iter().map(|l| [l.data_bits(), l.commands()]).collect();
        let mut earlier = vec![[0; 2]];
        for (frame, &layout) in plan.schedule.order.iter().enumerate() {
            earlier.push([0, 1].map(|part| earlier[frame][part] + sizes[layout][part] as i64));
        }
        let chips = |lane: &Lane| lane.code.ovsf.chips().collect();
        Self {
            plan: plan.clone(),
            first_sfn: cell.config().sfn,
            gains: shares.map(|share| (share * plan.power.sqrt() / 2.0) as f32),
            codes: layouts.iter().map(|layout| layout.lanes.iter().map(chips).collect()).collect(),
            earlier,
            layout: 0,
            symbols: Vec::new(),
            bits: Vec::new(),
            plain: Vec::new(),
        }
    }

    pub fn offset(&self) -> usize {
        self.plan.offset
    }

    pub fn is_steady(&self) -> bool {
        self.plan.schedule.layouts.len() == 1 && self.plan.schedule.is_known()
    }

    pub fn scrambling_codes(&self) -> impl Iterator<Item = DownlinkScrambling> {
        let lanes = self.plan.schedule.layouts.iter().flat_map(|layout| &layout.lanes);
        lanes.map(|lane| lane.code.scrambling)
    }

    /// That of its chips. The data play no part in it, even in the sum of the antennas.
    pub fn mean_power(&self) -> f64 {
        let (mut plain, mut symbols) = (Vec::new(), Vec::new());
        self.plan.schedule.mean(|layout| {
            let bits = vec![0; layout.data_bits()];
            modulate(layout, &bits, &[0; FRAME_SLOTS], &mut plain);
            combine(layout, self.gains, &plain, &mut symbols);
            2.0 * super::energy(&symbols) / layout.diversity.len() as f64
        })
    }

    pub fn peak(&self) -> Peak {
        let of_layout = |layout: &Layout| {
            let largest = layout.places().map(Place::size).fold(0.0, f32::max);
            let chip = f64::from(2.0 * largest * layout.gain * (self.gains[0] + self.gains[1]));
            let lanes = layout.lanes.len() as f64;
            Peak { power: lanes * chip * chip, amplitude: lanes * chip }
        };
        self.plan.schedule.layouts.iter().map(of_layout).fold(Peak::default(), Peak::max)
    }

    /// Makes the symbols of the channel's own frame `number`.
    pub fn begin_frame(&mut self, number: i64) {
        let cycle = self.plan.schedule.order.len();
        let frame = number.rem_euclid(cycle as i64) as usize;
        let [bits, commands] = [0, 1].map(|part| {
            number.div_euclid(cycle as i64) * self.earlier[cycle][part] + self.earlier[frame][part]
        });
        self.bits.resize((self.earlier[frame + 1][0] - self.earlier[frame][0]) as usize, 0);
        match &self.plan.payload {
            Payload::Pattern(pattern) => pattern.stream_from(bits).fill(&mut self.bits),
            Payload::Broadcast(broadcaster) => {
                let sfn = self.first_sfn.offset(number);
                let coded = bch::encode(&broadcaster.block(sfn));
                let halves = coded.as_chunks::<{ bch::FRAME_BITS }>().0;
                self.bits.copy_from_slice(&halves[usize::from(sfn.get() % 2)]);
            }
        }
        let mut tpc = [0; FRAME_SLOTS];
        self.plan.tpc.stream_from(commands).fill(&mut tpc);
        self.layout = self.plan.schedule.index(number);
        let layout = &self.plan.schedule.layouts[self.layout];
        modulate(layout, &self.bits, &tpc, &mut self.plain);
        combine(layout, self.gains, &self.plain, &mut self.symbols);
    }

    /// Adds what the channel sends under `scrambling` in one block of the cell's frame.
    pub fn spread(
        &self,
        scrambling: DownlinkScrambling,
        block: usize,
        chips: &mut [Complex32; BLOCK_CHIPS],
    ) {
        let layout = &self.plan.schedule.layouts[self.layout];
        let first = (block + FRAME_BLOCKS - self.plan.offset) % FRAME_BLOCKS * BLOCK_CHIPS;
        let symbols = self.symbols.chunks_exact(layout.diversity.len());
        let lanes = layout.lanes.iter().zip(&self.codes[self.layout]).zip(symbols);
        for ((_, code), symbols) in
            lanes.filter(|((lane, _), _)| lane.code.scrambling == scrambling)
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

/// Sets `symbols` to those of each lane in turn, as antenna 1 has them.
fn modulate(layout: &Layout, bits: &[u8], tpc: &[u8; FRAME_SLOTS], symbols: &mut Vec<Complex32>) {
    let mut bits = bits.iter();
    let mut value = |place| match place {
        Place::Known(value) | Place::Tfci(value) => f32::from(value),
        Place::Data => bits.next().map_or(0.0, |&bit| level(bit)),
        Place::Tpc(number) => level(tpc[usize::from(number)]),
    };
    symbols.clear();
    for lane in &layout.lanes {
        let pairs = lane.places.as_chunks().0.iter();
        symbols.extend(pairs.map(|&[i, q]| Complex32::new(value(i), value(q))));
    }
}

/// Sets `symbols` to the weighted sum of what the two antennas make of `plain`.
fn combine(layout: &Layout, gains: [f32; 2], plain: &[Complex32], symbols: &mut Vec<Complex32>) {
    let [first, second] = gains.map(|gain| gain * layout.gain);
    let rules = layout.diversity.iter().cycle();
    symbols.clear();
    symbols.extend(plain.iter().zip(rules).enumerate().map(|(index, (&symbol, rule))| {
        let other = match *rule {
            Diversity::Same => symbol,
            Diversity::Negated => -symbol,
            Diversity::Opens(apart) => -plain[index + usize::from(apart)].conj(),
            Diversity::Closes(apart) => plain[index - usize::from(apart)].conj(),
        };
        symbol * first + other * second
    }));
}
