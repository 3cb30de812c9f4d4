//! Max-log BCJR over the 8 states of a turbo code's constituent encoder.
//!
//! A block is cut into as many as 16 windows, one to a lane. Each recursion warms up over the end
//! of the neighbouring window, from the metrics that the last iteration left there.

use super::quantise::SOFT_LIMIT;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, i16x16};
use fearless_simd_macros::simd;

/// The most windows. It is the same on every machine, and so are the results.
pub(crate) const LANES: usize = 16;
const STATES: usize = 8;
/// Steps of warming up: eight constraint lengths.
const WARM_UP: usize = 32;

/// A weight of 1 on the extrinsic information.
pub(crate) const FULL_WEIGHT: i16 = 16;
/// The greatest extrinsic value. With it, a step moves a metric by at most [`STEP_LIMIT`], states
/// lie at most 5 such steps apart, and every sum fits 16 bits.
const EXTRINSIC_LIMIT: i16 = 2000;
const STEP_LIMIT: i16 = EXTRINSIC_LIMIT + 2 * SOFT_LIMIT;
const UNREACHABLE: i16 = -3 * STEP_LIMIT;
/// The systematic and parity value of a step that only pads the first window.
pub(crate) const KNOWN_ZERO: i16 = STEP_LIMIT / 2;

/// One step of every window.
pub(crate) type Lanes = [i16; LANES];
type Metrics = [Lanes; STATES];
type Vectors<S> = [i16x16<S>; STATES];

/// The next state and the parity bit, for feedback 1 + D² + D³ and parity 1 + D + D³. The newest
/// bit of a state is the lowest.
#[inline(always)]
pub(crate) const fn transition(state: usize, bit: usize) -> (usize, usize) {
    let fed = bit ^ terminating_bit(state);
    ((state << 1 | fed) % STATES, (fed ^ state ^ state >> 2) & 1)
}

/// The input that shifts a zero into the register.
#[inline(always)]
pub(crate) const fn terminating_bit(state: usize) -> usize {
    (state >> 1 ^ state >> 2) & 1
}

/// One constituent decoder.
#[derive(Clone, Debug)]
pub(crate) struct Constituent {
    pub systematic: Vec<Lanes>,
    pub parity: Vec<Lanes>,
    pub a_priori: Vec<Lanes>,
    pub extrinsic: Vec<Lanes>,
    windows: usize,
    /// The backward metrics at the end of the block, from its tail.
    end: [i16; STATES],
    /// Where the two warm-ups begin.
    forward_seed: Metrics,
    backward_seed: Metrics,
    /// The backward metrics after each step.
    backward: Vec<Aligned>,
}

#[derive(Clone, Debug, Default)]
#[repr(align(64))]
struct Aligned(Metrics);

impl Constituent {
    /// For so many `windows` of so many `steps`.
    pub fn new(windows: usize, steps: usize) -> Self {
        let zeros = vec![[0; LANES]; steps];
        Self {
            systematic: zeros.clone(),
            parity: zeros.clone(),
            a_priori: zeros.clone(),
            extrinsic: zeros,
            windows,
            end: [0; STATES],
            forward_seed: Metrics::default(),
            backward_seed: Metrics::default(),
            backward: vec![Aligned::default(); steps],
        }
    }

    /// Begins a new block, whose termination is x z x z x z.
    pub fn start(&mut self, tail: &[i16]) {
        self.a_priori.fill([0; LANES]);
        (self.forward_seed, self.backward_seed) = Default::default();
        self.end = std::array::from_fn(|mut state| {
            let step = |soft: &[i16]| {
                let bit = terminating_bit(state);
                let (next, parity) = transition(state, bit);
                state = next;
                soft[0] * (1 - bit as i16) + soft[1] * (1 - parity as i16)
            };
            tail.chunks_exact(2).map(step).sum()
        });
    }

    /// Half an iteration: fills `extrinsic`, scaled by `weight` over [`FULL_WEIGHT`].
    pub fn run(&mut self, level: Level, weight: i16) {
        dispatch!(level, simd => {
            run_backward(simd, self);
            run_forward(simd, self, weight);
        });
    }

    #[inline(always)]
    fn branches<S: Simd>(&self, simd: S, step: usize) -> Branches<S> {
        let load = |lanes: &[Lanes]| i16x16::load_array_ref(simd, &lanes[step]);
        Branches { bit: load(&self.systematic) + load(&self.a_priori), parity: load(&self.parity) }
    }
}

/// What a branch gains if its input is 0, and if its parity is 0.
#[derive(Clone, Copy)]
struct Branches<S: Simd> {
    bit: i16x16<S>,
    parity: i16x16<S>,
}

impl<S: Simd> Branches<S> {
    #[inline(always)]
    fn add_to(self, metric: i16x16<S>, bit: usize, parity: usize) -> i16x16<S> {
        match (bit, parity) {
            (0, 0) => metric + (self.bit + self.parity),
            (0, _) => metric + self.bit,
            (_, 0) => metric + self.parity,
            _ => metric,
        }
    }

    #[inline(always)]
    fn step_backward(self, after: Vectors<S>) -> Vectors<S> {
        let mut before = after;
        for (state, metric) in before.iter_mut().enumerate() {
            let ((zero, zero_parity), (one, one_parity)) =
                (transition(state, 0), transition(state, 1));
            *metric = self
                .add_to(after[zero], 0, zero_parity)
                .max(self.add_to(after[one], 1, one_parity));
        }
        normalised(before)
    }

    #[inline(always)]
    fn step_forward(self, before: Vectors<S>) -> Vectors<S> {
        let mut after = before;
        for (state, metric) in after.iter_mut().enumerate() {
            let (low, high) = (state / 2, state / 2 + STATES / 2);
            let bit = state & 1 ^ terminating_bit(low);
            let parity = transition(low, bit).1;
            let from_high = self.add_to(before[high], bit ^ 1, parity ^ 1);
            *metric = self.add_to(before[low], bit, parity).max(from_high);
        }
        normalised(after)
    }

    /// The best path through a branch of input `bit`, without what that bit itself gains.
    #[inline(always)]
    fn best_through(self, before: Vectors<S>, after: Vectors<S>, bit: usize) -> i16x16<S> {
        let mut best = [i16x16::splat(self.bit.simd, i16::MIN); 2];
        for (state, metric) in before.into_iter().enumerate() {
            let (next, parity) = transition(state, bit);
            best[parity] = best[parity].max(metric + after[next]);
        }
        (best[0] + self.parity).max(best[1])
    }
}

#[inline(always)]
fn normalised<S: Simd>(mut metrics: Vectors<S>) -> Vectors<S> {
    let base = metrics[0];
    for metric in &mut metrics {
        *metric -= base;
    }
    metrics
}

#[inline(always)]
fn load<S: Simd>(simd: S, metrics: &Metrics) -> Vectors<S> {
    let mut vectors = [i16x16::splat(simd, 0); STATES];
    for (vector, lanes) in vectors.iter_mut().zip(metrics) {
        *vector = i16x16::load_array_ref(simd, lanes);
    }
    vectors
}

#[inline(always)]
fn store<S: Simd>(vectors: Vectors<S>, metrics: &mut Metrics) {
    for (vector, lanes) in vectors.into_iter().zip(metrics) {
        vector.store_array(lanes);
    }
}

#[simd]
fn run_backward<S: Simd>(simd: S, decoder: &mut Constituent) {
    let steps = decoder.backward.len();
    let warm_up = WARM_UP.min(steps);
    let mut metrics = load(simd, &decoder.backward_seed);
    for step in (0..warm_up).rev() {
        metrics = decoder.branches(simd, step).step_backward(metrics);
    }
    let mut edge = Metrics::default();
    store(metrics, &mut edge);
    for (lanes, end) in edge.iter_mut().zip(decoder.end) {
        lanes.copy_within(1.., 0);
        lanes[decoder.windows - 1] = end;
    }
    metrics = load(simd, &edge);
    for step in (0..steps).rev() {
        store(metrics, &mut decoder.backward[step].0);
        metrics = decoder.branches(simd, step).step_backward(metrics);
    }
    decoder.backward_seed = decoder.backward[warm_up - 1].0;
}

#[simd]
fn run_forward<S: Simd>(simd: S, decoder: &mut Constituent, weight: i16) {
    let steps = decoder.backward.len();
    let seed_step = steps.saturating_sub(WARM_UP);
    let mut metrics = load(simd, &decoder.forward_seed);
    for step in seed_step..steps {
        metrics = decoder.branches(simd, step).step_forward(metrics);
    }
    let mut edge = Metrics::default();
    store(metrics, &mut edge);
    for (state, lanes) in edge.iter_mut().enumerate() {
        lanes.copy_within(..LANES - 1, 1);
        lanes[0] = if state == 0 { 0 } else { UNREACHABLE };
    }
    metrics = load(simd, &edge);
    for step in 0..steps {
        if step == seed_step {
            store(metrics, &mut decoder.forward_seed);
        }
        let (branches, after) =
            (decoder.branches(simd, step), load(simd, &decoder.backward[step].0));
        let lead =
            branches.best_through(metrics, after, 0) - branches.best_through(metrics, after, 1);
        let weighted = lead.clamp(-EXTRINSIC_LIMIT, EXTRINSIC_LIMIT) * weight + FULL_WEIGHT / 2;
        (weighted >> FULL_WEIGHT.ilog2()).store_array(&mut decoder.extrinsic[step]);
        metrics = branches.step_forward(metrics);
    }
}

/// The plain twin: max-log BCJR in floating point over a whole block, tail included. `bit` holds
/// the systematic and a priori values together.
#[cfg(test)]
pub(crate) fn plain_extrinsic(bit: &[f32], parity: &[f32]) -> Vec<f32> {
    let edges = || (0..STATES).flat_map(|state| [0, 1].map(|b| (state, b, transition(state, b))));
    let gain = |soft: f32, bit: usize| if bit == 0 { soft } else { 0.0 };
    let terminal: [f32; STATES] = std::array::from_fn(|s| if s == 0 { 0.0 } else { f32::MIN });
    let mut forward = vec![terminal];
    for step in 0..bit.len() {
        let mut after = [f32::MIN; STATES];
        for (state, b, (next, p)) in edges() {
            let metric = forward[step][state] + gain(bit[step], b) + gain(parity[step], p);
            after[next] = after[next].max(metric);
        }
        forward.push(after);
    }
    let (mut after, mut extrinsic) = (terminal, vec![0.0; bit.len()]);
    for step in (0..bit.len()).rev() {
        let (mut before, mut best) = ([f32::MIN; STATES], [f32::MIN; 2]);
        for (state, b, (next, p)) in edges() {
            let onward = after[next] + gain(parity[step], p);
            before[state] = before[state].max(onward + gain(bit[step], b));
            best[b] = best[b].max(forward[step][state] + onward);
        }
        (after, extrinsic[step]) = (before, best[0] - best[1]);
    }
    extrinsic
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rng;
    use rand::RngExt;

    #[test]
    fn settled_windows_match_the_plain_twin_even_at_full_scale() {
        const WINDOWS: usize = 11;
        const STEPS: usize = 50;
        let mut rng = rng(2);
        for (level, limit) in [(Level::new(), 40), (Level::new(), 2000), (Level::baseline(), 2000)]
        {
            let mut draw = |count, limit: i16| -> Vec<i16> {
                (0..count)
                    .map(|_| rng.random_range(-4 * limit..=4 * limit).clamp(-limit, limit))
                    .collect()
            };
            let (tail, a_priori) = (draw(6, SOFT_LIMIT), draw(WINDOWS * STEPS, limit));
            let [systematic, parity] = [(); 2].map(|()| draw(WINDOWS * STEPS, SOFT_LIMIT));
            let mut decoder = Constituent::new(WINDOWS, STEPS);
            decoder.start(&tail);
            for n in 0..WINDOWS * STEPS {
                decoder.systematic[n % STEPS][n / STEPS] = systematic[n];
                decoder.parity[n % STEPS][n / STEPS] = parity[n];
                decoder.a_priori[n % STEPS][n / STEPS] = a_priori[n];
            }
            (0..WINDOWS).for_each(|_| decoder.run(level, FULL_WEIGHT));

            let bit = systematic.iter().zip(&a_priori).map(|(s, a)| s + a);
            let bit: Vec<_> = bit.chain([tail[0], tail[2], tail[4]]).map(f32::from).collect();
            let parity = parity.into_iter().chain([tail[1], tail[3], tail[5]]).map(f32::from);
            let plain = plain_extrinsic(&bit, &parity.collect::<Vec<_>>());
            for (n, &plain) in plain[..WINDOWS * STEPS].iter().enumerate() {
                let expected = (plain as i16).clamp(-EXTRINSIC_LIMIT, EXTRINSIC_LIMIT);
                assert_eq!(decoder.extrinsic[n % STEPS][n / STEPS], expected, "step {n}");
            }
        }
    }
}
