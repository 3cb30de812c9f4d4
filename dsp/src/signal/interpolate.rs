//! Chips at any timing, from the front end's 2 samples a chip.

use super::pulse::{kaiser, sinc};
use crate::Complex32;
use crate::kernel::filter::{BLOCK, decimate_by_two};
use std::sync::LazyLock;

pub(super) const TAPS: usize = 8;
/// The window that errs least, by -60 dB, on a raised-cosine spectrum.
const BETA: f64 = 5.5;
/// Tabulated delays in a sample; those between are blended.
const ROWS: usize = 128;

static TABLE: LazyLock<Vec<[f32; TAPS]>> = LazyLock::new(|| {
    let reach = (TAPS / 2) as f64;
    let tap = |row: usize, k: usize| {
        let time = k as f64 + 1.0 - reach - row as f64 / ROWS as f64;
        (sinc(time) * kaiser(time / reach, BETA)) as f32
    };
    (0..=ROWS).map(|row| std::array::from_fn(|k| tap(row, k))).collect()
});

/// Sets `chips[k]` to the signal at `first_chip + k` chips after `samples[0]`.
///
/// It reads two chips to each side, and takes what lies outside `samples` as zero.
pub(crate) fn interpolate_chips(samples: &[Complex32], first_chip: f64, chips: &mut [Complex32]) {
    let position = 2.0 * first_chip;
    let taps = taps(position - position.floor());
    let mut start = (position.floor() as i64).saturating_sub(TAPS as i64 / 2 - 1);
    let mut rest = chips;
    while !rest.is_empty() {
        let inside = usize::try_from(start).ok().and_then(|at| samples.get(at..)).unwrap_or(&[]);
        let mut count = rest.len().min(inside.len().saturating_sub(TAPS) / 2) / BLOCK * BLOCK;
        if count > 0 {
            decimate_by_two(inside, &taps, &mut rest[..count]);
        } else {
            count = rest.len().min(BLOCK);
            rest[..count].copy_from_slice(&padded_block(samples, start, &taps)[..count]);
        }
        start = start.saturating_add(2 * count as i64);
        rest = &mut rest[count..];
    }
}

/// The weights of eight samples for the signal `fraction` of a sample after the fourth.
pub(crate) fn taps(fraction: f64) -> [f32; TAPS] {
    let row = ((fraction * ROWS as f64) as usize).min(ROWS - 1);
    let blend = (fraction * ROWS as f64 - row as f64) as f32;
    let (below, above) = (&TABLE[row], &TABLE[row + 1]);
    std::array::from_fn(|k| below[k] + (above[k] - below[k]) * blend)
}

/// One block whose input, from `start`, may hang over the ends of `samples`.
fn padded_block(samples: &[Complex32], start: i64, taps: &[f32; TAPS]) -> [Complex32; BLOCK] {
    let mut input = [Complex32::ZERO; 2 * BLOCK + TAPS];
    let within = |at: i64| at.clamp(0, samples.len() as i64) as usize;
    let present = &samples[within(start)..within(start.saturating_add(input.len() as i64))];
    let before = start.clamp(-(input.len() as i64), 0).unsigned_abs() as usize;
    input[before..][..present.len()].copy_from_slice(present);
    let mut block = [Complex32::ZERO; BLOCK];
    decimate_by_two(&input, taps, &mut block);
    block
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::FrontEnd;
    use crate::signal::testing::{assert_close, ideal_signal, qpsk, rate, run};

    #[test]
    fn chips_come_back_at_any_delay() {
        let sent = qpsk(1, 301);
        for delay in [20.0, 20.25, 20.6, 21.999] {
            let samples =
                run!(FrontEnd::new(rate(7.68)), &ideal_signal(&sent, 2.0, 2.0 * delay, 700));
            let mut chips = vec![Complex32::ONE; sent.len()];
            interpolate_chips(&samples, delay, &mut chips);
            assert_close(&chips, sent.clone(), -48.0);
        }
    }

    #[test]
    fn what_lies_outside_is_zero() {
        let samples = qpsk(2, 400);
        let padded = [vec![Complex32::ZERO; 200], samples.clone(), vec![Complex32::ZERO; 600]];
        let (mut chips, mut expected) = ([Complex32::ONE; 400], [Complex32::ONE; 400]);
        interpolate_chips(&samples, -90.375, &mut chips);
        interpolate_chips(&padded.concat(), 9.625, &mut expected);
        assert_eq!(chips, expected);
        for far in [-1e30, 1e30] {
            interpolate_chips(&samples, far, &mut chips);
            assert_eq!(chips, [Complex32::ZERO; 400]);
        }
    }
}
