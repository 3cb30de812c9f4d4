//! The forward pass over a trellis of 256 states.
//!
//! It keeps every path metric instead of decisions: that is cheaper to store, and it tells a list
//! decoder by how much each decision was won.

use super::quantise::SOFT_LIMIT;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use fearless_simd_macros::simd;

/// The bits in a state. The newest is the lowest.
pub(crate) const MEMORY: usize = 8;
const STATES: usize = 1 << MEMORY;
const BUTTERFLIES: usize = STATES / 2;
const MAX_OUTPUTS: usize = 3;
const SYMBOLS: usize = 1 << MAX_OUTPUTS;
const WIDEST_VECTOR: usize = 32;

/// More than two paths can drift apart before their states merge.
const UNREACHABLE: i16 = -2 * (MEMORY * MAX_OUTPUTS) as i16 * SOFT_LIMIT - 1;
/// In so many steps a metric grows by no more than the spread above, so both fit 16 bits.
const NORMALISING_PERIOD: usize = 2 * MEMORY;

/// For each output, the level that each symbol sends, repeated to fill a vector.
const LEVELS: [[i16; WIDEST_VECTOR]; MAX_OUTPUTS] = {
    let mut levels = [[0; WIDEST_VECTOR]; MAX_OUTPUTS];
    let mut entry = 0;
    while entry < MAX_OUTPUTS * WIDEST_VECTOR {
        let (output, lane) = (entry / WIDEST_VECTOR, entry % WIDEST_VECTOR);
        levels[output][lane] = 1 - 2 * (lane >> output & 1) as i16;
        entry += 1;
    }
    levels
};

#[derive(Clone, Debug)]
#[repr(align(64))]
struct Row([i16; STATES]);

/// The metrics of one block.
#[derive(Clone, Debug)]
pub(crate) struct Trellis {
    outputs: usize,
    /// For each butterfly, the two bytes of its symbol's entry in a step's branch metrics.
    selectors: [[u8; 2]; BUTTERFLIES],
    /// The path metrics before each step, and after the last.
    rows: Vec<Row>,
    branches: Vec<[i16; SYMBOLS]>,
}

impl Trellis {
    /// `symbol(state)` has the 2 or 3 outputs for input 0, the first in its lowest bit. Every
    /// generator must tap both ends of the register.
    pub fn new(outputs: usize, symbol: impl Fn(usize) -> u8) -> Self {
        let selectors = std::array::from_fn(|state| [2 * symbol(state), 2 * symbol(state) + 1]);
        Self { outputs, selectors, rows: Vec::new(), branches: Vec::new() }
    }

    /// Runs from state 0 over soft bits within [`SOFT_LIMIT`].
    pub fn forward(&mut self, level: Level, soft: &[i16]) {
        let steps = soft.len() / self.outputs;
        self.rows.resize(steps + 1, Row([0; STATES]));
        self.branches.resize(steps, [0; SYMBOLS]);
        self.rows[0].0.fill(UNREACHABLE);
        self.rows[0].0[0] = 0;
        dispatch!(level, simd => forward(simd, self, soft));
    }

    /// Of the two best paths that reach `state` by `step`, how far the one whose oldest bit was 0
    /// leads the one whose oldest bit was 1.
    #[inline]
    pub fn lead_of_zero(&self, step: usize, state: u8) -> i32 {
        let (row, butterfly) = (&self.rows[step].0, usize::from(state >> 1));
        let symbol = usize::from(self.selectors[butterfly][0] / 2) % SYMBOLS;
        let branch = i32::from(self.branches[step][symbol]) * (2 - 4 * i32::from(state & 1));
        i32::from(row[butterfly]) - i32::from(row[butterfly + BUTTERFLIES]) + branch
    }
}

#[simd]
fn forward<S: Simd>(simd: S, trellis: &mut Trellis, soft: &[i16]) {
    let lanes = S::i16s::LEN;
    let load = |values: &[i16], at: usize| S::i16s::from_slice(simd, &values[at..at + lanes]);
    let selectors = trellis.selectors;
    let Some((mut old, rows)) = trellis.rows.split_first_mut() else { return };
    let steps = soft.chunks_exact(trellis.outputs).zip(rows).zip(&mut trellis.branches);
    for (step, ((soft, new), kept_branches)) in steps.enumerate() {
        let third = soft.get(2).copied().unwrap_or(0);
        let branches = load(&LEVELS[0], 0) * soft[0]
            + load(&LEVELS[1], 0) * soft[1]
            + load(&LEVELS[2], 0) * third;
        kept_branches.copy_from_slice(&branches.as_slice()[..SYMBOLS]);
        for vector in 0..BUTTERFLIES / lanes {
            let first = vector * lanes;
            let selector = S::u8s::from_slice(simd, selectors[first..first + lanes].as_flattened());
            let branch = branches.swizzle_dyn_within_blocks(selector);
            let (low, high) = (load(&old.0, first), load(&old.0, first + BUTTERFLIES));
            let zero = (low + branch).max(high - branch);
            let one = (low - branch).max(high + branch);
            let (front, back) = zero.interleave(one);
            front.store_slice(&mut new.0[2 * first..2 * first + lanes]);
            back.store_slice(&mut new.0[2 * first + lanes..2 * first + 2 * lanes]);
        }
        if step % NORMALISING_PERIOD == NORMALISING_PERIOD - 1 {
            let base = new.0[0];
            new.0.iter_mut().for_each(|metric| *metric = metric.wrapping_sub(base));
        }
        old = new;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rng;
    use rand::RngExt;

    fn symbol(register: usize) -> u8 {
        let taps = [0o755, 0o633, 0o447].map(|taps| (register & taps).count_ones() as u8 & 1);
        taps[0] | taps[1] << 1 | taps[2] << 2
    }

    /// Every decision's lead, in 32 bits and with no normalising.
    fn plain_leads(soft: &[i16]) -> Vec<[i32; STATES]> {
        let mut metrics: [i32; STATES] = std::array::from_fn(|s| if s == 0 { 0 } else { -1 << 20 });
        let step = |soft: &[i16]| {
            let through = |register: usize| {
                let level = |output: usize| 1 - 2 * i32::from(symbol(register) >> output & 1);
                metrics[register >> 1] + (0..3).map(|o| level(o) * i32::from(soft[o])).sum::<i32>()
            };
            let leads = std::array::from_fn(|state| through(state) - through(state + STATES));
            metrics = std::array::from_fn(|state| through(state).max(through(state + STATES)));
            leads
        };
        soft.chunks(3).map(step).collect()
    }

    #[test]
    fn every_lead_matches_the_plain_twin_even_at_full_scale() {
        let mut rng = rng(1);
        let noise = (0..600).map(|_| rng.random_range(-SOFT_LIMIT..=SOFT_LIMIT)).collect();
        for soft in [noise, vec![SOFT_LIMIT; 600], vec![-SOFT_LIMIT; 600]] {
            for level in [Level::new(), Level::baseline()] {
                let mut trellis = Trellis::new(3, |state| symbol(state << 1));
                trellis.forward(level, &soft);
                for (step, leads) in plain_leads(&soft).into_iter().enumerate().skip(MEMORY) {
                    assert!((0..=255).map(|state| trellis.lead_of_zero(step, state)).eq(leads));
                }
            }
        }
    }
}
