//! Step 2 of the cell search (TS 25.214 annex C): frame timing and code group from the S-SCH.

use super::timing::{Timing, chips_in};
use crate::Complex32;
use crate::codes::{CodeGroup, SCH_CHIPS, Ssc, psc};
use crate::kernel::filter::rotate;
use crate::kernel::search::correlate;
use crate::signal::interpolate_chips;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};
use std::sync::LazyLock;

/// Standard deviations by which a group must stand out. The best of 960 on noise is about 3.3.
const LEAST_HEIGHT: f32 = 3.8;
/// The most cells that are looked for behind one peak of the P-SCH.
const MOST_GROUPS: usize = 3;

/// The PSC, then the 16 SSCs.
static CODES: LazyLock<Vec<Complex32>> = LazyLock::new(|| {
    let codes = std::iter::once(psc()).chain(Ssc::all().map(Ssc::chips));
    codes.flatten().map(Complex32::from).collect()
});

/// The chips of the PSC, and of the SSC that `group` sends in `slot`.
pub(super) fn sch_codes(group: CodeGroup, slot: usize) -> [&'static [Complex32]; 2] {
    [0, usize::from(group.sscs()[slot].get())].map(|index| &CODES[index * SCH_CHIPS..][..SCH_CHIPS])
}

/// The evidence for each of the 16 SSCs in each slot of a frame, in units of noise power.
pub type SscEvidence = [[f32; 16]; FRAME_SLOTS];

/// Sums the evidence over `samples`, with slot 0 at `timing`.
///
/// Both codes leave the same antenna at once, so the PSC is the SSC's phase reference.
pub(super) fn evidence(samples: &[Complex32], timing: Timing) -> SscEvidence {
    let slot = |time: f64| timing.chip(time) / SLOT_CHIPS as f64;
    let slots =
        slot(-1.0).ceil() as i64..=slot(chips_in(samples) - SCH_CHIPS as f64).floor() as i64;
    let turns: [_; SCH_CHIPS] = std::array::from_fn(|chip| timing.carrier(chip as f64).conj());
    let offsets: [_; 17] = std::array::from_fn(|code| code * SCH_CHIPS);
    let (mut chips, mut sums) = ([Complex32::ZERO; SCH_CHIPS], Vec::new());
    let mut evidence = [[0.0; 16]; FRAME_SLOTS];
    for slot in slots {
        interpolate_chips(samples, timing.time((slot * SLOT_CHIPS as i64) as f64), &mut chips);
        rotate(&mut chips, Complex32::ONE, &turns);
        sums.clear();
        correlate(&CODES, &offsets, &chips, SCH_CHIPS, &mut sums);
        let noise: f32 = chips.iter().map(Complex32::norm_sqr).sum();
        if noise.is_normal() {
            let row = &mut evidence[slot.rem_euclid(FRAME_SLOTS as i64) as usize];
            for (total, ssc) in row.iter_mut().zip(&sums[1..]) {
                *total += ((ssc + sums[0]).norm_sqr() - sums[0].norm_sqr()) / noise - 1.0;
            }
        }
    }
    evidence
}

/// The groups that the S-SCH speaks for, the likeliest first, each with its frame's timing.
pub(super) fn groups(samples: &[Complex32], slot: Timing) -> Vec<(CodeGroup, Timing)> {
    let evidence = evidence(samples, slot);
    let mut scores = Vec::new();
    for group in CodeGroup::all() {
        let sscs = group.sscs().map(|ssc| usize::from(ssc.get()) - 1);
        for shift in 0..FRAME_SLOTS {
            let terms =
                sscs.iter().enumerate().map(|(n, &ssc)| evidence[(n + shift) % FRAME_SLOTS][ssc]);
            scores.push((terms.sum::<f32>(), group, shift));
        }
    }
    let count = scores.len() as f32;
    let mean = scores.iter().map(|score| score.0).sum::<f32>() / count;
    let variance = scores.iter().map(|score| (score.0 - mean).powi(2)).sum::<f32>() / count;
    scores.retain(|score| score.0 > mean + LEAST_HEIGHT * variance.sqrt());
    scores.sort_by(|a, b| b.0.total_cmp(&a.0));
    let frame = |shift: usize| {
        // The frame boundary nearest to the slot, where the timing is surest.
        let slots =
            if shift > FRAME_SLOTS / 2 { shift as f64 - FRAME_SLOTS as f64 } else { shift as f64 };
        slot.after(slots * SLOT_CHIPS as f64)
    };
    scores.iter().take(MOST_GROUPS).map(|&(_, group, shift)| (group, frame(shift))).collect()
}
