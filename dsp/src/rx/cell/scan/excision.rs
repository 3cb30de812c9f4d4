//! Removes narrowband interference and clicks from a stretch of samples.

use crate::Complex32;
use crate::executor::{Executor, map};
use crate::kernel::filter::{add_powers, multiply};
use crate::signal::{Fft, append, find_clicks, median};
use std::f32::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

/// Samples in a transform, whose bins are then 1.9 kHz wide.
const SIZE: usize = 4096;
const HOP: usize = SIZE / 2;
/// Transforms whose mean spectrum decides what is cut out of them: 4 ms.
const GROUP: usize = 16;
const GROUPS_AT_ONCE: usize = 8;
/// Bins to each side of the centre in which a carrier is flat.
const FLAT_BINS: usize = 850;
/// A bin's power over the carrier's level, from which it is excised: 9 dB. Multipath seldom raises
/// a bin so far.
const JAMMER_RATIO: f32 = 8.0;
/// The same for the bins beside such a bin: 3 dB.
const SKIRT_RATIO: f32 = 2.0;
/// Interference with less than this share of the power costs under 0.5 dB, and is left in.
const MIN_JAMMER_SHARE: f32 = 0.1;

/// Hann windows, half a length apart, add up to 1.
static WINDOW: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    (0..SIZE).map(|n| (PI * n as f32 / SIZE as f32).sin().powi(2).into()).collect()
});

/// Sets `output` to `input` without its interference.
pub(super) fn clean(input: &[Complex32], output: &mut Vec<Complex32>, executor: &dyn Executor) {
    output.clear();
    append(output, input);
    let count = input.len().div_ceil(HOP) + 1;
    let groups = count.div_ceil(GROUP);
    let groups: Vec<_> =
        (0..groups).map(|n| n * count / groups..(n + 1) * count / groups).collect();
    // A few groups at a time, which bounds the memory.
    for groups in groups.chunks(GROUPS_AT_ONCE) {
        for (group, jammers) in
            groups.iter().zip(map(executor, groups, |group| jammers(input, group.clone())))
        {
            for (n, cut) in group.clone().zip(jammers.chunks_exact(SIZE)) {
                let (range, place) = span(input, n);
                output[range]
                    .iter_mut()
                    .zip(&cut[place..])
                    .for_each(|(sample, cut)| *sample -= cut);
            }
        }
    }
    // Second, since a jammer that starts or stops leaves a click.
    find_clicks(output).into_iter().for_each(|click| output[click.samples].fill(Complex32::ZERO));
}

/// Transform `n` is centred on sample `n · HOP`. It holds these samples, from this place on.
fn span(input: &[Complex32], n: usize) -> (Range<usize>, usize) {
    let end = input.len().min((n + 1) * HOP);
    ((n.saturating_sub(1) * HOP).min(end)..end, if n == 0 { HOP } else { 0 })
}

/// For each transform of `group`, the part of its samples that lies in jammed bins; or nothing.
fn jammers(input: &[Complex32], group: Range<usize>) -> Vec<Complex32> {
    let (mut fft, mut bins, mut powers) = (Fft::new(SIZE), [Complex32::ZERO; SIZE], [0.0; SIZE]);
    let transform = |n: usize, fft: &mut Fft, bins: &mut [Complex32]| {
        let (range, place) = span(input, n);
        multiply(&input[range.clone()], &WINDOW[place..], &mut bins[place..]);
        fft.forward(bins);
    };
    // A transform that an end of the samples cuts would smear a tone over many bins.
    for n in group.clone().filter(|&n| span(input, n).0.len() == SIZE) {
        transform(n, &mut fft, &mut bins);
        add_powers(&bins, 1.0, &mut powers);
    }
    let Some(cuts) = cuts(&powers) else { return Vec::new() };
    let mut jammers = vec![Complex32::ZERO; group.len() * SIZE];
    for (n, bins) in group.zip(jammers.chunks_exact_mut(SIZE)) {
        transform(n, &mut fft, bins);
        bins.iter_mut().zip(&cuts).for_each(|(bin, cut)| *bin *= cut / SIZE as f32);
        fft.inverse(bins);
    }
    jammers
}

/// The share of each bin to take away, if any is jammed.
fn cuts(powers: &[f32]) -> Option<Vec<f32>> {
    let level = median(powers[..FLAT_BINS].iter().chain(&powers[SIZE - FLAT_BINS..]).copied());
    let jammed: f32 = powers.iter().filter(|&&power| power > JAMMER_RATIO * level).sum();
    if jammed <= MIN_JAMMER_SHARE * powers.iter().sum::<f32>() {
        return None;
    }
    let mut cuts = vec![0.0; SIZE];
    // Up and then down, twice each, so that a skirt may lie to either side and across 0 Hz.
    let mut cutting = false;
    for bin in (0..2 * SIZE).chain((0..2 * SIZE).rev()).map(|bin| bin % SIZE) {
        cutting = powers[bin] > level * if cutting { SKIRT_RATIO } else { JAMMER_RATIO };
        if cutting {
            cuts[bin] = 1.0 - level / powers[bin];
        }
    }
    Some(cuts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::testing::{assert_close, qpsk, tone};

    fn cleaned(input: &[Complex32]) -> Vec<Complex32> {
        let mut output = Vec::new();
        clean(input, &mut output, &crate::executor::Serial);
        output
    }

    #[test]
    fn a_clean_signal_is_untouched_even_where_it_starts() {
        let mut input = qpsk(1, 100_000);
        input[..40_900].fill(Complex32::ZERO);
        assert_eq!(cleaned(&input), input);
        assert_eq!(cleaned(&[]), []);
    }

    #[test]
    fn a_click_and_a_tone_40_db_up_are_removed() {
        let signal = qpsk(2, 100_000);
        let jam = |(x, tone): (&Complex32, Complex32)| x + 141.0 * tone;
        let input: Vec<_> = signal.iter().zip(tone(0.0731, 100_000)).map(jam).collect();
        assert_close(&cleaned(&input)[SIZE..90_000], signal[SIZE..90_000].to_vec(), -15.0);
        let mut input = signal.clone();
        input[50_000].re = 3000.0;
        assert_close(&cleaned(&input), signal, -30.0);
    }
}
