//! Step 2 of the cell search (TS 25.214 annex C): frame timing and code group from the S-SCH.

use super::timing::chips_in;
use crate::Complex32;
use crate::codes::{CodeGroup, SCH_CHIPS, Ssc, psc};
use crate::kernel::search::{correlate, dot};
use crate::order::Order;
use crate::signal::{TimeBase, energy, interpolate_chips};
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use std::sync::LazyLock;

/// Standard deviations by which a group and shift must stand out. The best of all 960 in noise is
/// about 3.3.
const MIN_DEVIATIONS: f32 = 3.8;
/// The most cells that are looked for behind one peak of the P-SCH.
const MAX_GROUPS: usize = 3;

/// The PSC's power over noise, summed over a frame, by which another time must lead: ten standard
/// deviations of √15.
const MIN_PSC_EXCESS: f32 = 40.0;

/// Chips in a block of an SSC.
const BLOCK: usize = 16;

/// The PSC, then the 16 SSCs.
static CODES: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    let codes = std::iter::once(psc()).chain(Ssc::all().map(Ssc::chips));
    codes.flatten().map(Complex32::from).collect()
});

/// The chips of the PSC, and of the SSC that `group` sends in `slot`.
pub(super) fn sch_codes(group: CodeGroup, slot: usize) -> [&'static [Complex32]; 2] {
    [0, usize::from(group.sscs()[slot].get())].map(|index| &CODES[index * SCH_CHIPS..][..SCH_CHIPS])
}

/// The detection metric of each of the 16 SSCs in each slot of a frame, in units of noise power.
pub type SscMetrics = [[f32; 16]; FRAME_SLOTS];

/// Sums the metrics over `samples`, with slot 0 at `timing`.
///
/// Both codes leave the same antenna at once, so the PSC is the SSC's phase reference.
pub(super) fn metrics(samples: &[Complex32], timing: TimeBase) -> SscMetrics {
    measure(samples, timing).0
}

/// The metrics, and each slot's number with the power of its PSC above the noise.
fn measure(samples: &[Complex32], timing: TimeBase) -> (SscMetrics, Vec<(i64, f32)>) {
    let slot = |time: f64| timing.chip(time) / SLOT_CHIPS as f64;
    let slots =
        slot(-1.0).ceil() as i64..=slot(chips_in(samples) - SCH_CHIPS as f64).floor() as i64;
    // Every SSC is 16 blocks, each of which is the first or its negative (TS 25.213 5.2.3.1).
    let turned = |code: &[Complex32]| -> [_; SCH_CHIPS] {
        std::array::from_fn(|chip| code[chip % code.len()] * timing.carrier(chip as f64))
    };
    let (primary, secondary) = (turned(&CODES[..SCH_CHIPS]), turned(&CODES[SCH_CHIPS..][..BLOCK]));
    let signs: [[f32; 16]; SCH_CHIPS / BLOCK] = std::array::from_fn(|block| {
        std::array::from_fn(|ssc| {
            CODES[(ssc + 1) * SCH_CHIPS + block * BLOCK].re * CODES[SCH_CHIPS].re
        })
    });
    let (mut chips, mut blocks) = ([Complex32::ZERO; SCH_CHIPS], Vec::new());
    let (mut metrics, mut powers) = ([[0.0; 16]; FRAME_SLOTS], Vec::new());
    for slot in slots {
        interpolate_chips(samples, timing.time((slot * SLOT_CHIPS as i64) as f64), &mut chips);
        blocks.clear();
        correlate(&chips, &[0], &secondary, BLOCK, &mut blocks);
        let (psc, noise) = (dot(&chips, &primary), energy(&chips));
        powers.push((slot, if noise.is_normal() { psc.norm_sqr() / noise - 1.0 } else { 0.0 }));
        if noise.is_normal() {
            let row = &mut metrics[slot.rem_euclid(FRAME_SLOTS as i64) as usize];
            let (mut re, mut im) = ([psc.re; 16], [psc.im; 16]);
            for (block, signs) in blocks.iter().zip(&signs) {
                for ssc in 0..16 {
                    (re[ssc], im[ssc]) =
                        (re[ssc] + block.re * signs[ssc], im[ssc] + block.im * signs[ssc]);
                }
            }
            for (total, (re, im)) in row.iter_mut().zip(re.into_iter().zip(im)) {
                *total += (re * re + im * im - psc.norm_sqr()) / noise - 1.0;
            }
        }
    }
    (metrics, powers)
}

/// The slot around which to look for the pilot. It is slot 0, where the timing is surest, unless
/// the cell is on only at another time.
fn best_slot(powers: &[(i64, f32)]) -> i64 {
    let around = |middle: i64| -> f32 {
        let near =
            powers.iter().filter(|(slot, _)| slot.abs_diff(middle) <= FRAME_SLOTS as u64 / 2);
        near.map(|(_, power)| power).sum()
    };
    let best =
        powers.iter().map(|&(slot, _)| (around(slot), slot)).max_by(|a, b| a.0.total_cmp(&b.0));
    best.filter(|best| best.0 > 2.0 * around(0).max(0.0) + MIN_PSC_EXCESS).map_or(0, |best| best.1)
}

/// The code groups whose SSC sequence is detected, the likeliest first, each with its frame timing.
pub(super) fn groups(samples: &[Complex32], slot: TimeBase) -> Vec<(CodeGroup, TimeBase)> {
    let (metrics, powers) = measure(samples, slot);
    let (mut scores, twice) = (Vec::new(), metrics.repeat(2));
    for group in CodeGroup::all() {
        let sscs = group.sscs().map(|ssc| usize::from(ssc.get()) - 1);
        for shift in 0..FRAME_SLOTS {
            let terms = sscs.iter().zip(&twice[shift..]).map(|(&ssc, slot)| slot[ssc]);
            scores.push((terms.sum::<f32>(), group, shift));
        }
    }
    let count = scores.len() as f32;
    let mean = scores.iter().map(|score| score.0).sum::<f32>() / count;
    let variance = scores.iter().map(|score| (score.0 - mean).powi(2)).sum::<f32>() / count;
    scores.retain(|score| score.0 > mean + MIN_DEVIATIONS * variance.sqrt());
    scores.order_by(|a, b| b.0.total_cmp(&a.0));
    let best = best_slot(&powers) as f64;
    let frame = |shift: usize| {
        let frames = ((best - shift as f64) / FRAME_SLOTS as f64).round();
        slot.after((shift * SLOT_CHIPS) as f64).frame(frames as i64)
    };
    scores.iter().take(MAX_GROUPS).map(|&(_, group, shift)| (group, frame(shift))).collect()
}
