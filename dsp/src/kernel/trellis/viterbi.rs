//! The forward pass over a trellis of 256 states.
//!
//! The path metrics stay in registers, and only a bit is stored for each decision. A list decoder
//! also needs the margin of each, and runs the pass again for those.

use super::quantise::SOFT_LIMIT;
use crate::kernel::level;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x8, i16x32, u8x64};
use fearless_simd_macros::simd;
use std::hint::select_unpredictable;

/// The bits in a state. The newest is the lowest.
pub(crate) const MEMORY: usize = 8;
const STATES: usize = 1 << MEMORY;
const BUTTERFLIES: usize = STATES / 2;
const MAX_OUTPUTS: usize = 3;
const SYMBOLS: usize = 1 << MAX_OUTPUTS;
const LANES: usize = 32;
const VECTORS: usize = BUTTERFLIES / LANES;

/// More than two paths can drift apart before their states merge.
const UNREACHABLE: i16 = -2 * (MEMORY * MAX_OUTPUTS) as i16 * SOFT_LIMIT - 1;
/// In so many steps a metric grows by no more than the spread above, so both fit 16 bits.
const NORMALISING_PERIOD: usize = 2 * MEMORY;

/// For each output, the level that each symbol sends.
const LEVELS: [[i16; SYMBOLS]; MAX_OUTPUTS] =
    [[1, -1, 1, -1, 1, -1, 1, -1], [1, 1, -1, -1, 1, 1, -1, -1], [1, 1, 1, 1, -1, -1, -1, -1]];

/// The decisions of one block. Those of a step are in order of the newest bit, then of the butterfly.
#[derive(Clone, Debug)]
pub(crate) struct Trellis {
    outputs: usize,
    /// For each butterfly, the two bytes of its symbol's entry in a step's branch metrics.
    selectors: [[u8; 2]; BUTTERFLIES],
    /// For each step, the metric of each symbol.
    branches: Vec<[i16; SYMBOLS]>,
    /// A bit is set where the path with an oldest bit of 0 is ahead.
    decisions: Vec<[[u32; VECTORS]; 2]>,
    margins: Vec<[[i16; BUTTERFLIES]; 2]>,
}

impl Trellis {
    /// `symbol(state)` has the 2 or 3 outputs for input 0, the first in its lowest bit. Every
    /// generator must tap both ends of the register.
    pub fn new(outputs: usize, symbol: impl Fn(usize) -> u8) -> Self {
        let selectors = std::array::from_fn(|state| [2 * symbol(state), 2 * symbol(state) + 1]);
        Self {
            outputs,
            selectors,
            branches: Vec::new(),
            decisions: Vec::new(),
            margins: Vec::new(),
        }
    }

    /// Runs from state 0 over soft bits within [`SOFT_LIMIT`].
    pub fn forward(&mut self, soft: &[i16]) {
        self.branches.resize(soft.len() / self.outputs, [0; SYMBOLS]);
        self.decisions.resize(self.branches.len(), Default::default());
        dispatch!(level(), simd => {
            match self.outputs {
                2 => measure_branches::<_, 2>(simd, soft, &mut self.branches),
                _ => measure_branches::<_, 3>(simd, soft, &mut self.branches),
            }
            forward::<_, false>(simd, self);
        });
    }

    /// Runs over the same soft bits again, for [`Self::margin`].
    pub fn measure_margins(&mut self) {
        self.margins.resize(self.decisions.len(), [[0; BUTTERFLIES]; 2]);
        dispatch!(level(), simd => forward::<_, true>(simd, self));
    }

    /// Follows the best path back from `state`, which it reaches by step `bits.len() + MEMORY - 1`,
    /// and fills `bits`. It tells `decided` the place of each, and the state that decided it.
    ///
    /// A tie goes to 1, or erasures would give the block of zeros, which passes any CRC.
    #[inline]
    pub fn trace_back(&self, state: u8, bits: &mut [u8], mut decided: impl FnMut(usize, u8)) {
        // Kept apart, the bit just decided only chooses between two that are already at hand.
        let (mut oldest, mut rest) = (u32::from(state >> 7), u32::from(state & 127));
        let steps = bits.iter_mut().zip(&self.decisions[MEMORY..]).enumerate();
        for (position, (bit, decisions)) in steps.rev() {
            decided(position, (oldest << 7 | rest) as u8);
            let [low, high]: [u64; 2] = bytemuck::cast(decisions[rest as usize % 2]);
            let (low, high) = (!low >> (rest / 2 % 64), !high >> (rest / 2 % 64));
            let decision = select_unpredictable(oldest == 0, low, high) as u32 & 1;
            (oldest, rest) = (decision, oldest << 6 | rest >> 1);
            *bit = oldest as u8;
        }
    }

    /// How far the best path that reaches `state` by `step` leads the best with the other oldest bit.
    #[inline]
    pub fn margin(&self, step: usize, state: u8) -> u32 {
        self.margins[step][usize::from(state & 1)][usize::from(state >> 1)].unsigned_abs().into()
    }
}

#[inline(always)]
fn measure_branches<S: Simd, const OUTPUTS: usize>(
    simd: S,
    soft: &[i16],
    branches: &mut [[i16; SYMBOLS]],
) {
    for (branches, soft) in branches.iter_mut().zip(soft.as_chunks::<OUTPUTS>().0) {
        let mut sum = i16x8::splat(simd, 0);
        for (levels, &soft) in LEVELS.iter().zip(soft) {
            sum += i16x8::load_array_ref(simd, levels) * soft;
        }
        sum.store_array(branches);
    }
}

#[simd]
fn forward<S: Simd, const MARGINS: bool>(simd: S, trellis: &mut Trellis) {
    let selectors: [[u8; 2 * LANES]; VECTORS] = bytemuck::cast(trellis.selectors);
    let mut old = [i16x32::splat(simd, UNREACHABLE); 2 * VECTORS];
    old[0][0] = 0;
    let steps = trellis.branches.iter().zip(&mut trellis.decisions);
    for (step, (branches, decisions)) in steps.enumerate() {
        let branches = i16x32::block_splat(i16x8::load_array_ref(simd, branches));
        let mut new = old;
        unrolled!(vector in [0 1 2 3] {
            let selector = u8x64::load_array_ref(simd, &selectors[vector]);
            let branch = branches.swizzle_dyn_within_blocks(selector);
            let (low, high) = (old[vector], old[vector + VECTORS]);
            let paths = [[low + branch, high - branch], [low - branch, high + branch]];
            unrolled!(newest in [0 1] {
                let [zero, one] = paths[newest];
                if MARGINS {
                    let margins = &mut trellis.margins[step][newest][vector * LANES..][..LANES];
                    (zero - one).store_slice(margins);
                } else {
                    decisions[newest][vector] = zero.simd_gt(one).to_bitmask() as u32;
                }
            });
            let [[a, b], [c, d]] = paths;
            (new[2 * vector], new[2 * vector + 1]) = a.max(b).interleave(c.max(d));
        });
        if step % NORMALISING_PERIOD == NORMALISING_PERIOD - 1 {
            let base = new[0][0];
            new.iter_mut().for_each(|metrics| *metrics -= base);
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

    fn decision(trellis: &Trellis, step: usize, state: u8) -> u8 {
        let mut bits = vec![0; step + 1 - MEMORY];
        trellis.trace_back(state, &mut bits, |_, _| ());
        bits[step - MEMORY]
    }

    #[test]
    fn every_lead_matches_the_plain_twin_even_at_full_scale() {
        let mut rng = rng(1);
        let noise = (0..600).map(|_| rng.random_range(-SOFT_LIMIT..=SOFT_LIMIT)).collect();
        for soft in [noise, vec![SOFT_LIMIT; 600], vec![-SOFT_LIMIT; 600]] {
            crate::kernel::at_every_level(|| {
                let mut trellis = Trellis::new(3, |state| symbol(state << 1));
                trellis.forward(&soft);
                trellis.measure_margins();
                for (step, leads) in plain_leads(&soft).into_iter().enumerate().skip(MEMORY) {
                    let found =
                        |state| (decision(&trellis, step, state), trellis.margin(step, state));
                    let plain = leads.map(|lead| (u8::from(lead <= 0), lead.unsigned_abs()));
                    assert!((0..=255).map(found).eq(plain));
                }
            });
        }
    }
}
