//! Recovers the chips of a signal whose code is not known (the method of Oerder and Meyr).
//!
//! Behind the matched filter the mean power peaks at the chip instants, so it has a tone at the chip
//! rate. That tone's phase is the timing, and its frequency the clock error.

use crate::Complex32;
use crate::measure::demod::stream::{BLOCK_CHIPS, Lock, Stream, power};
use crate::signal::{energy, interpolate_chips};
use std::f64::consts::TAU;
use std::ops::Range;

/// Chips over which the tone is measured. The largest clock error moves them by 0.06 chip.
const TONE_CHIPS: usize = 512;
/// The 100 ppm that can be measured, with a margin.
const MAX_CLOCK: f64 = 120e-6;
/// How far a step of the clock error moves one end of the window against the other, in chips.
const CLOCK_STEP_CHIPS: f64 = 0.1;
/// Blocks down to 6 dB under the strongest are scaled to its power, so that a preamble or a power
/// step does not outweigh the rest. Weaker ones may be noise, and get no more gain than that.
const MIN_LEVEL_SHARE: f32 = 0.25;

/// The chips of `window`, with a power of about 1 where the signal is on.
pub(super) fn recover_chips(stream: &Stream, window: Range<usize>) -> Vec<Complex32> {
    let (middle, mut block) = ((window.start + window.end) / 2, [Complex32::ZERO; TONE_CHIPS]);
    let tone = |first: usize| {
        let [a, b, c, d] = [0.0, 0.25, 0.5, 0.75].map(|delay| {
            interpolate_chips(stream.samples(), first as f64 + delay, &mut block);
            energy(&block)
        });
        ((first + TONE_CHIPS / 2) as f64 - middle as f64, Complex32::new(a - c, b - d))
    };
    let tones: Vec<_> = window.clone().step_by(TONE_CHIPS).map(tone).collect();
    let sum = |clock: f64| -> Complex32 {
        tones.iter().map(|(time, tone)| tone * Complex32::cis((TAU * clock * time) as f32)).sum()
    };
    let step = CLOCK_STEP_CHIPS / window.len() as f64;
    let steps = (MAX_CLOCK / step) as i32;
    let sums =
        (-steps..=steps).map(|index| f64::from(index) * step).map(|clock| (clock, sum(clock)));
    let (clock, sum) =
        sums.max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr())).unwrap_or_default();
    let lock =
        Lock { centre: middle as f64 + f64::from(sum.arg()) / TAU, clock, ..Lock::default() };

    let mut chips = stream.sample(lock, window.len());
    let strongest = chips.chunks(BLOCK_CHIPS).map(power).fold(f32::MIN_POSITIVE, f32::max);
    for block in chips.chunks_mut(BLOCK_CHIPS) {
        let gain = power(block).max(MIN_LEVEL_SHARE * strongest).sqrt().recip();
        block.iter_mut().for_each(|chip| *chip *= gain);
    }
    chips
}
