//! Max-log BCJR over the 8 states of a turbo code's constituent encoder.
//!
//! A block is cut into as many as 32 windows, one to a lane. Each recursion warms up over the end
//! of the neighbouring window, from the metrics that the last iteration left there.

use super::quantise::SOFT_LIMIT;
use crate::kernel::level;
use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

/// The most windows. It is the same on every machine, and so are the results.
pub(crate) const LANES: usize = 32;
/// Powers of two above the steps in a window of the longest block, and above its soft bits.
const MAX_STEPS: usize = 256;
pub(crate) const SOFT_VALUES: usize = 1 << 14;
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
type Lanes = [i16; LANES];
type Metrics = [Lanes; STATES];
type Vectors<S> = [<S as Simd>::i16s; STATES];

/// A value for each step and window, in places that count along each step in turn. It has room for
/// the longest block.
#[derive(Clone, Debug)]
pub(crate) struct Plane(Box<Rows>);

#[derive(Clone, Debug)]
#[repr(align(64))]
struct Rows([Lanes; MAX_STEPS]);

impl Default for Plane {
    fn default() -> Self {
        Self(Box::new(Rows([[0; LANES]; _])))
    }
}

impl Plane {
    /// The values of so many `steps`.
    pub fn values(&self, steps: usize) -> &[i16] {
        self.0.0[..steps].as_flattened()
    }

    /// Sets each place to the value that `sources` names. `N` is a power of two, so that a mask
    /// stands for the check of bounds.
    #[inline(never)]
    fn gather<const N: usize>(&mut self, values: &[i16; N], sources: &[[u16; LANES]]) {
        for (row, sources) in self.0.0.iter_mut().zip(sources) {
            for (value, &source) in row.iter_mut().zip(sources) {
                *value = values[usize::from(source) % N];
            }
        }
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, step: usize, lane: usize) -> S::i16s {
        S::i16s::from_slice(simd, &self.0.0[step % MAX_STEPS][lane..][..S::i16s::LEN])
    }
}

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
    pub systematic: Plane,
    parity: Plane,
    pub a_priori: Plane,
    pub extrinsic: Plane,
    /// For each place, the other constituent's place for the same bit.
    pub sources: Vec<[u16; LANES]>,
    /// For each place, where its systematic and its parity value lie among the soft bits.
    pub inputs: [Vec<[u16; LANES]>; 2],
    windows: usize,
    /// The backward metrics at the end of the block, from its tail.
    end: [i16; STATES],
    /// Where the two warm-ups begin.
    forward_seed: Metrics,
    backward_seed: Metrics,
    /// The backward metrics after each step.
    backward: Vec<Aligned>,
}

/// Metrics without that of state 0, which is always zero.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
struct Aligned([Lanes; STATES - 1]);

impl Constituent {
    /// For so many `windows` of so many `steps`. Each place holds a known zero, and is its own source.
    pub fn new(windows: usize, steps: usize) -> Self {
        let places = |step| std::array::from_fn(|lane| (step * LANES + lane) as u16);
        Self {
            systematic: Plane::default(),
            parity: Plane::default(),
            a_priori: Plane::default(),
            extrinsic: Plane::default(),
            sources: (0..steps).map(places).collect(),
            inputs: [(); 2].map(|()| vec![[SOFT_VALUES as u16 - 1; LANES]; steps]),
            windows,
            end: [0; STATES],
            forward_seed: Metrics::default(),
            backward_seed: Metrics::default(),
            backward: vec![Aligned::default(); steps],
        }
    }

    /// Begins a new block, whose termination is x z x z x z. The last of the `soft` values stands for
    /// every place that holds no bit, and must be [`KNOWN_ZERO`].
    pub fn start(&mut self, soft: &[i16; SOFT_VALUES], tail: &[i16]) {
        self.systematic.gather(soft, &self.inputs[0]);
        self.parity.gather(soft, &self.inputs[1]);
        self.extrinsic.0.0[..self.sources.len()].fill([0; LANES]);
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

    /// Half an iteration: fills `extrinsic`, scaled by `weight` over [`FULL_WEIGHT`], given the
    /// `other` constituent's.
    pub fn run(&mut self, weight: i16, other: &Plane) {
        let values: &[_; MAX_STEPS * LANES] = other.0.0.as_flattened().try_into().expect("it fits");
        self.a_priori.gather(values, &self.sources);
        dispatch!(level(), simd => {
            run_backward(simd, self);
            run_forward(simd, self, weight);
        });
    }

    /// The first lane of each vector that holds a window.
    #[inline(always)]
    fn vectors<S: Simd>(&self) -> impl Iterator<Item = usize> + use<S> {
        (0..LANES / S::i16s::LEN)
            .map(|vector| vector * S::i16s::LEN)
            .take(self.windows.div_ceil(S::i16s::LEN))
    }

    #[inline(always)]
    fn branches<S: Simd>(&self, simd: S, step: usize, lane: usize) -> Branches<S> {
        let bit = self.systematic.load(simd, step, lane) + self.a_priori.load(simd, step, lane);
        Branches { bit, parity: self.parity.load(simd, step, lane) }
    }
}

/// What a branch gains if its input is 0, and if its parity is 0.
#[derive(Clone, Copy)]
struct Branches<S: Simd> {
    bit: S::i16s,
    parity: S::i16s,
}

impl<S: Simd> Branches<S> {
    #[inline(always)]
    fn add_to(self, metric: S::i16s, bit: usize, parity: usize) -> S::i16s {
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
        normalised::<S>(before)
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
        normalised::<S>(after)
    }

    /// The best path through a branch of input `bit`, without what that bit itself gains.
    #[inline(always)]
    fn best_through(self, before: Vectors<S>, after: Vectors<S>, bit: usize) -> S::i16s {
        let mut best = [S::i16s::splat(self.bit.token(), i16::MIN); 2];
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

/// Metrics that lack state 0 have zero there.
#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, metrics: &[Lanes; N], lane: usize) -> Vectors<S> {
    let mut vectors = [S::i16s::splat(simd, 0); STATES];
    for (vector, lanes) in vectors[STATES - N..].iter_mut().zip(metrics) {
        *vector = S::i16s::from_slice(simd, &lanes[lane..][..S::i16s::LEN]);
    }
    vectors
}

#[inline(always)]
fn store<S: Simd, const N: usize>(vectors: Vectors<S>, metrics: &mut [Lanes; N], lane: usize) {
    for (vector, lanes) in vectors[STATES - N..].iter().zip(metrics) {
        vector.store_slice(&mut lanes[lane..][..S::i16s::LEN]);
    }
}

#[simd]
fn run_backward<S: Simd>(simd: S, decoder: &mut Constituent) {
    let steps = decoder.backward.len();
    let (warm_up, mut edge) = (WARM_UP.min(steps), Metrics::default());
    for lane in decoder.vectors::<S>() {
        let mut metrics = load(simd, &decoder.backward_seed, lane);
        for step in (0..warm_up).rev() {
            metrics = decoder.branches(simd, step, lane).step_backward(metrics);
        }
        store::<S, _>(metrics, &mut edge, lane);
    }
    for (lanes, end) in edge.iter_mut().zip(decoder.end) {
        lanes.copy_within(1.., 0);
        lanes[decoder.windows - 1] = end - decoder.end[0];
    }
    for lane in decoder.vectors::<S>() {
        let mut metrics = load(simd, &edge, lane);
        for step in (0..steps).rev() {
            store::<S, _>(metrics, &mut decoder.backward[step].0, lane);
            metrics = decoder.branches(simd, step, lane).step_backward(metrics);
        }
    }
    decoder.backward_seed[1..].copy_from_slice(&decoder.backward[warm_up - 1].0);
}

#[simd]
fn run_forward<S: Simd>(simd: S, decoder: &mut Constituent, weight: i16) {
    let steps = decoder.backward.len();
    let (seed_step, mut edge) = (steps.saturating_sub(WARM_UP), Metrics::default());
    for lane in decoder.vectors::<S>() {
        let mut metrics = load(simd, &decoder.forward_seed, lane);
        for step in seed_step..steps {
            metrics = decoder.branches(simd, step, lane).step_forward(metrics);
        }
        store::<S, _>(metrics, &mut edge, lane);
    }
    for (state, lanes) in edge.iter_mut().enumerate() {
        lanes.copy_within(..LANES - 1, 1);
        lanes[0] = if state == 0 { 0 } else { UNREACHABLE };
    }
    for lane in decoder.vectors::<S>() {
        let mut metrics = load(simd, &edge, lane);
        for step in 0..steps {
            if step == seed_step {
                store::<S, _>(metrics, &mut decoder.forward_seed, lane);
            }
            let branches = decoder.branches(simd, step, lane);
            let after = load(simd, &decoder.backward[step].0, lane);
            let lead =
                branches.best_through(metrics, after, 0) - branches.best_through(metrics, after, 1);
            let weighted = lead.clamp(-EXTRINSIC_LIMIT, EXTRINSIC_LIMIT) * weight + FULL_WEIGHT / 2;
            let extrinsic = &mut decoder.extrinsic.0.0[step][lane..][..S::i16s::LEN];
            (weighted >> FULL_WEIGHT.ilog2()).store_slice(extrinsic);
            metrics = branches.step_forward(metrics);
        }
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
        const WINDOWS: usize = 27;
        const STEPS: usize = 50;
        let mut rng = rng(2);
        let mut settle = |limit| {
            let mut draw = |count, limit: i16| -> Vec<i16> {
                (0..count)
                    .map(|_| rng.random_range(-4 * limit..=4 * limit).clamp(-limit, limit))
                    .collect()
            };
            let (tail, a_priori) = (draw(6, SOFT_LIMIT), draw(WINDOWS * STEPS, limit));
            let [systematic, parity] = [(); 2].map(|()| draw(WINDOWS * STEPS, SOFT_LIMIT));
            let mut decoder = Constituent::new(WINDOWS, STEPS);
            let (mut soft, mut other) = ([KNOWN_ZERO; SOFT_VALUES], Plane::default());
            for n in 0..WINDOWS * STEPS {
                for (index, values) in [&systematic, &parity].into_iter().enumerate() {
                    decoder.inputs[index][n % STEPS][n / STEPS] = (2 * n + index) as u16;
                    soft[2 * n + index] = values[n];
                }
                other.0.0[n % STEPS][n / STEPS] = a_priori[n];
            }
            decoder.start(&soft, &tail);
            (0..WINDOWS).for_each(|_| decoder.run(FULL_WEIGHT, &other));

            let bit = systematic.iter().zip(&a_priori).map(|(s, a)| s + a);
            let bit: Vec<_> = bit.chain([tail[0], tail[2], tail[4]]).map(f32::from).collect();
            let parity = parity.into_iter().chain([tail[1], tail[3], tail[5]]).map(f32::from);
            let plain = plain_extrinsic(&bit, &parity.collect::<Vec<_>>());
            for (n, &plain) in plain[..WINDOWS * STEPS].iter().enumerate() {
                let expected = (plain as i16).clamp(-EXTRINSIC_LIMIT, EXTRINSIC_LIMIT);
                assert_eq!(decoder.extrinsic.0.0[n % STEPS][n / STEPS], expected, "step {n}");
            }
        };
        crate::kernel::at_every_level(|| [40, 2000].into_iter().for_each(&mut settle));
    }
}
