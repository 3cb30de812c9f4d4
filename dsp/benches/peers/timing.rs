//! The peers' way of timing, and the jobs' input.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::time::{ClockId, clock_gettime};
use wcdma_dsp::Complex32;

const ROUNDS: usize = 15;
const ROUND_SECONDS: f64 = 0.02;

fn thread_seconds() -> f64 {
    let now = clock_gettime(ClockId::ThreadCPUTime);
    now.tv_sec as f64 + 1e-9 * now.tv_nsec as f64
}

/// Millions of items in a second of this thread's time: the best round after one warm-up call.
pub fn best_rate(items_per_call: usize, mut work: impl FnMut()) -> f64 {
    work();
    let round = |_| {
        let (start, mut items) = (thread_seconds(), 0);
        loop {
            work();
            items += items_per_call;
            let elapsed = thread_seconds() - start;
            if elapsed >= ROUND_SECONDS {
                return items as f64 / elapsed / 1e6;
            }
        }
    };
    (0..ROUNDS).map(round).fold(0.0, f64::max)
}

/// Feeds `input` to a streaming block again and again. Gives the rate and the last call's output.
pub fn stream(
    input: &[Complex32],
    mut process: impl FnMut(&[Complex32], &mut Vec<Complex32>),
) -> (f64, Vec<Complex32>) {
    let mut output = Vec::new();
    let rate = best_rate(input.len(), || {
        output.clear();
        process(input, &mut output);
    });
    (rate, output)
}

/// The same numbers on every run.
pub fn rng() -> Xoshiro256PlusPlus {
    SeedableRng::seed_from_u64(1)
}

/// Random ±1 ±j.
pub fn qpsk(count: usize) -> Vec<Complex32> {
    let mut rng = rng();
    let mut sign = || if rng.random() { 1.0 } else { -1.0 };
    (0..count).map(|_| Complex32::new(sign(), sign())).collect()
}
