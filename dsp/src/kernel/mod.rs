//! Hot loops, each with a plain twin that it is tested against. SIMD is chosen at run time.

/// Repeats `$body` with `$name` as each of the constants. The compiler leaves such loops rolled, and
/// their vectors in memory.
macro_rules! unrolled {
    ($name:ident in 0..16 $body:block) => {
        unrolled!($name in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] $body)
    };
    ($name:ident in [$($value:literal)*] $body:block) => {
        $({
            let $name: usize = $value;
            $body
        })*
    };
}

pub(crate) mod filter;
mod fourier;
pub(crate) mod preamble;
pub(crate) mod rake;
pub(crate) mod search;
pub(crate) mod spread;
pub(crate) mod trellis;

use fearless_simd::Level;

/// Adding 1.5 · 2²³ leaves the rounded integer in the low bits. A cast would not vectorise.
const ROUNDER: f32 = 12_582_912.0;

/// The instruction set that the kernels run with.
#[inline]
fn level() -> Level {
    #[cfg(test)]
    if let Some(level) = UNDER_TEST.get() {
        return level;
    }
    Level::new()
}

#[cfg(test)]
thread_local! {
    static UNDER_TEST: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) };
}

/// Runs `test` with each instruction set that this processor has.
#[cfg(test)]
pub(crate) fn at_every_level(mut test: impl FnMut()) {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let lesser = [best.as_avx2().map(Level::Avx2), best.as_sse4_2().map(Level::Sse4_2)];
    #[cfg(not(target_arch = "x86_64"))]
    let lesser = [None];
    for level in lesser.into_iter().flatten().chain([Level::baseline(), best]) {
        UNDER_TEST.set(Some(level));
        test();
    }
}
