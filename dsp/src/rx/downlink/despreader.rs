//! From a cell's chips to the real values of one channel's frame.

use crate::Complex32;
use crate::codes::DownlinkScrambling;
use crate::physical::downlink::layout::{
    BLOCK_CHIPS, Code, Diversity, FRAME_BLOCKS, Layout, LayoutCycle, Plan,
};
use std::ops::Range;

/// Some blocks of 256 chips of a cell's frame. The other fields are as those of a `Frame`.
pub(crate) struct FramePart<'a> {
    pub index: i64,
    pub start_chips: f64,
    pub chips: &'a [Vec<Complex32>],
    pub received: Range<usize>,
    pub blocks: Range<usize>,
    /// As `ChannelFrame::noise`.
    pub noise: f32,
    /// The variance of a chip's I or Q, as the pilot shows it.
    pub pilot_noise: f32,
    pub gains: &'a [f32],
}

/// The share of a channel's energy that is taken to be noise, however clean the signal. Under STTD
/// an error in the channel estimate favours one layout by more than the noise that it adds.
const MIN_NOISE_SHARE: f64 = 0.01;

/// One code that the channel may be on.
struct Correlator {
    code: Code,
    /// Each chip twice, for I and for Q.
    chips: Vec<f32>,
    /// For each antenna, the sums over the symbols so far.
    symbols: [Vec<Complex32>; 2],
}

pub(super) struct Despreader {
    correlators: Vec<Correlator>,
    sttd: bool,
    /// How many blocks of the frame have been received.
    blocks: usize,
}

impl Despreader {
    pub fn new(plan: &Plan) -> Self {
        let correlator = |code: Code| {
            let chips = code.ovsf.chips().flat_map(|chip| [chip; 2]).collect();
            Correlator { code, chips, symbols: Default::default() }
        };
        let correlators = plan.cycle.distinct_codes().into_iter().map(correlator).collect();
        Self { correlators, sttd: plan.sttd, blocks: 0 }
    }

    /// Starts a frame.
    pub fn clear(&mut self) {
        self.blocks = 0;
        self.correlators
            .iter_mut()
            .flat_map(|correlator| &mut correlator.symbols)
            .for_each(Vec::clear);
    }

    /// Takes `blocks` of the cell's frame as the next of its own, if they were `received`, and says
    /// whether its frame is whole now. `chips` gives each antenna's under a scrambling code.
    pub fn extend<'a>(
        &mut self,
        chips: impl Fn(DownlinkScrambling) -> &'a [Vec<Complex32>],
        blocks: Range<usize>,
        received: &Range<usize>,
    ) -> bool {
        let span = blocks.start * BLOCK_CHIPS..blocks.end * BLOCK_CHIPS;
        if span.start < received.start || span.end > received.end {
            return false;
        }
        let first = self.blocks * BLOCK_CHIPS;
        for Correlator { code, chips: code_chips, symbols } in &mut self.correlators {
            for (antenna, symbols) in symbols.iter_mut().enumerate().take(1 + self.sttd as usize) {
                let length = (first + span.len()).div_ceil(code.ovsf.factor().chips());
                symbols.resize(length, Complex32::ZERO);
                if let Some(chips) = chips(code.scrambling).get(antenna) {
                    despread(&chips[span.clone()], code_chips, first, symbols);
                }
            }
        }
        self.blocks += blocks.len();
        self.blocks == FRAME_BLOCKS
    }

    /// Sets `values` to the whole frame read as `layout`: one for each of its places, scaled so
    /// that their squares are energies whatever the spreading factor.
    pub fn read(&self, layout: &Layout, values: &mut Vec<f32>) {
        values.clear();
        let correlator = |code| self.correlators.iter().find(|correlator| correlator.code == code);
        for correlator in layout.codes.iter().filter_map(|frame| correlator(frame.code)) {
            let [first, second] = &correlator.symbols;
            let scale = (correlator.code.ovsf.factor().chips() as f32).sqrt().recip();
            for (index, (&symbol, rule)) in first.iter().zip(&layout.diversity).enumerate() {
                let other = match *rule {
                    _ if !self.sttd => Complex32::ZERO,
                    Diversity::Same => second[index],
                    Diversity::Negated => -second[index],
                    Diversity::Opens(apart) => second[index + usize::from(apart)].conj(),
                    Diversity::Closes(apart) => -second[index - usize::from(apart)].conj(),
                };
                let symbol = (symbol + other) * scale;
                values.extend([symbol.re, symbol.im]);
            }
        }
    }

    /// The layout that best explains the whole frame, whatever its bits are. Leaves it in `values`.
    pub fn read_likeliest<'a>(&self, cycle: &'a LayoutCycle, values: &mut Vec<f32>) -> &'a Layout {
        let mut layout = &cycle.layouts[0];
        if cycle.layouts.len() > 1 && !cycle.is_known() {
            let mut fit = |layout| {
                self.read(layout, values);
                Fit::new(layout, values)
            };
            let fits: Vec<_> = cycle.layouts.iter().map(&mut fit).collect();
            let strongest = fits.iter().max_by(|a, b| a.explained.total_cmp(&b.explained));
            let noise = strongest.map_or(0.0, |fit| fit.noise);
            // A code explains all that one below it does, so each free bit is charged ln 2.
            let score = |fit: &Fit| fit.explained - 2.0 * std::f64::consts::LN_2 * noise * fit.bits;
            let scored = fits.iter().map(score).zip(&cycle.layouts);
            layout = scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(layout, |best| best.1);
        }
        self.read(layout, values);
        layout
    }
}

/// How well values of one size, with free signs, fit the places of a layout that are on.
struct Fit {
    explained: f64,
    bits: f64,
    /// The energy of a value that is left over.
    noise: f64,
}

impl Fit {
    fn new(layout: &Layout, values: &[f32]) -> Self {
        let (mut sum, mut bits, mut energy) = (0.0, 0.0, 0.0);
        for (place, &value) in layout.places().zip(values) {
            let (size, value) = (f64::from(layout.size(place)), f64::from(value));
            (sum, bits, energy) = (sum + size * value.abs(), bits + size, energy + value * value);
        }
        let explained = sum * sum / bits;
        let left = (energy - explained).max(MIN_NOISE_SHARE * explained);
        Self { explained, bits, noise: left / values.len() as f64 }
    }
}

/// Adds `chips`, which start at chip `first` of a frame, to that frame's `symbols`.
pub(super) fn despread(chips: &[Complex32], code: &[f32], first: usize, symbols: &mut [Complex32]) {
    let factor = code.len() / 2;
    // At spreading factor 512 a block is half a symbol.
    let runs = chips.chunks_exact(factor.min(BLOCK_CHIPS));
    for (run, chip) in runs.zip((first..).step_by(factor.min(BLOCK_CHIPS))) {
        let parts: &[f32] = bytemuck::cast_slice(run);
        let code = &code[2 * (chip & (factor - 1))..];
        let mut sums = [0.0; 8];
        for (parts, code) in parts.as_chunks::<8>().0.iter().zip(code.as_chunks::<8>().0) {
            (0..8).for_each(|lane| sums[lane] += parts[lane] * code[lane]);
        }
        let sums: [Complex32; 4] = bytemuck::cast(sums);
        symbols[chip >> factor.ilog2()] += sums.iter().sum::<Complex32>();
    }
}
