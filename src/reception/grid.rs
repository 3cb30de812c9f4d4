//! Where preambles can be, once the slot timing is known.
//!
//! A frame's timing does not say whether its number is even, so an access slot may start with any
//! slot.

use wcdma_dsp::time::SLOT_CHIPS;

const SLOT: f64 = SLOT_CHIPS as f64;
/// How far the strongest paths of two signals may lie apart: a delay spread of 25 µs.
const SPREAD_CHIPS: f64 = 96.0;
/// The window of TS 25.104 8.7.1, of which what the spread leaves is for the round trip.
const WINDOW_CHIPS: usize = 256;

/// How much later `chip` is than the nearest slot that is in step with `reference`.
fn offset(chip: f64, reference: f64) -> f64 {
    (chip - reference + SLOT / 2.0).rem_euclid(SLOT) - SLOT / 2.0
}

/// The first of `starts`, if all agree. If they don't, the profile's delays are not the signal's.
pub fn agreed(mut starts: impl Iterator<Item = f64>) -> Option<f64> {
    let first = starts.next()?;
    starts.all(|start| offset(start, first).abs() <= SPREAD_CHIPS).then_some(first)
}

/// The first chip and the length of a window that holds the preambles of sources with `delays`.
pub fn window(slot_start: f64, delays: impl Iterator<Item = u64>) -> (f64, usize) {
    let mut delays = delays.map(|delay| delay as f64);
    let first = delays.next().unwrap_or(0.0);
    let widen = |(early, late): (f64, f64), offset: f64| (early.min(offset), late.max(offset));
    let (early, late) = delays.map(|delay| offset(delay, first)).fold((0.0, 0.0), widen);
    (slot_start + first + early - SPREAD_CHIPS, WINDOW_CHIPS + (late - early) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timings_agree_up_to_whole_slots() {
        assert_eq!(agreed([10.0, 38_400.0, 2550.0].into_iter()), Some(10.0));
        assert_eq!(agreed([10.0, 700.0].into_iter()), None);
        assert_eq!(agreed(std::iter::empty()), None);
    }

    #[test]
    fn a_window_holds_every_delay() {
        assert_eq!(window(1000.0, [40].into_iter()), (944.0, 256));
        assert_eq!(window(1000.0, [40, 2550, 5220].into_iter()), (894.0, 366));
    }
}
