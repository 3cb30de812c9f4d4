//! The chip clock, and jumps in it, from the times of the measured slots.

use super::demod::Demodulated;
use super::demod::slot::Slot;
use super::demod::stream::BLOCK_CHIPS;
use super::target::Signal;
use crate::band::Link;
use crate::codes::UplinkScrambling;
use crate::signal::median;
use crate::time::{FRAME_CHIPS, FRAME_SLOTS, SLOT_CHIPS};

const SLOT: f64 = SLOT_CHIPS as f64;
/// The least step in timing that counts: half a sample at 61.44 Msps.
const MIN_JUMP_CHIPS: f64 = 0.03;
/// A silence longer than this lies between two bursts.
const MAX_BREAK_CHIPS: f64 = 4.5 * SLOT;
/// Standard deviations of a slot's timing by which a step must also exceed that (empirical).
const MIN_DEVIATIONS: f64 = 8.0;

/// A step in the timing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Jump {
    /// Its time in chips.
    pub at: f64,
    /// The chips that are missing, or too many if negative.
    pub lost: f64,
}

pub(super) struct Timing {
    /// By how much the chips come faster than the capture's, and the standard error of that.
    pub clock: (f64, f64),
    pub jumps: Vec<Jump>,
}

/// From one measured slot to the next.
struct Step {
    at: f64,
    span: f64,
    /// The signal's chips that went by, less the capture's.
    gained: f64,
    /// Whether a slot at either end is corrupted, so that its timing is unreliable.
    corrupted: bool,
}

impl Timing {
    pub fn of(found: &Demodulated) -> Self {
        let misfit = median(found.all().map(Slot::misfit));
        let steps: Vec<_> =
            found.slots.windows(2).filter_map(|pair| Step::of(found, pair)).collect();
        let rough = f64::from(median(found.all().map(|slot| slot.lock.clock as f32)));
        let rates = steps.iter().map(|step| (step.gained / step.span) as f32);
        let typical = if steps.len() < 5 { rough } else { f64::from(median(rates)) };
        let jump = |step: &Step| step.gained - typical * step.span;
        // The error of a slot's time, from the mean square slope of a raised-cosine signal.
        let jitter = (f64::from(misfit) / (2.0 * 3.3 * SLOT)).sqrt() + 1e-4;
        let min = |span: f64| MIN_JUMP_CHIPS + MIN_DEVIATIONS * jitter * span / SLOT;
        let steady = |step: &Step| !step.corrupted && jump(step).abs() < min(step.span);
        let alike =
            |a: &Step, b: &Step| steady(a) == steady(b) && b.at - a.at < 0.51 * (a.span + b.span);
        let (mut jumps, mut sums, mut runs) = (Vec::new(), (0.0, 0.0), 0.0);
        for run in steps.chunk_by(alike) {
            let sum = |of: &dyn Fn(&Step) -> f64| run.iter().map(of).sum::<f64>();
            let (span, lost) = (sum(&|step| step.span), sum(&jump));
            if steady(&run[0]) {
                (sums, runs) = ((sums.0 + sum(&|step| step.gained), sums.1 + span), runs + 1.0);
            } else if lost.abs() > min(span) {
                jumps.push(Jump { at: sum(&|step| step.at) / run.len() as f64, lost });
            }
        }
        let clock = match runs {
            0.0 => (rough, jitter * 12f64.sqrt() / SLOT),
            _ => (sums.0 / sums.1, jitter * f64::sqrt(2.0 * runs) / sums.1),
        };
        Self { clock, jumps }
    }
}

impl Step {
    /// None if the second slot of `pair` starts a burst of its own, or follows what was skipped.
    fn of(found: &Demodulated, pair: &[Slot]) -> Option<Self> {
        let (start, end) = (pair[0].lock.centre, pair[1].lock.centre);
        let (span, slots) =
            (end - start, (pair[1].number + FRAME_SLOTS - pair[0].number) % FRAME_SLOTS);
        let wrap = |chips: f64, period: f64| chips - period * (chips / period).round();
        let short = matches!(found.signal, Signal::Uplink(UplinkScrambling::Short(_)));
        let plain = slots as f64 * SLOT - span;
        let gained = wrap(plain, if short { 256.0 } else { FRAME_CHIPS as f64 });
        let quiet = found.blocks(start..end).filter(|block| block.1 < 0.1 * pair[0].signal).count();
        let silence = (quiet * BLOCK_CHIPS) as f64;
        let on_grid = wrap(gained, SLOT).abs() < 1.0;
        // After an underrun, the signal goes on from the middle of the frame in which it stopped.
        let in_frame = pair[1].number >= pair[0].number;
        let resumed = !on_grid && in_frame && slots <= 2 && (plain + silence).abs() < SLOT / 2.0;
        let paused = silence > if on_grid { SLOT / 2.0 } else { MAX_BREAK_CHIPS };
        let far = span > MAX_BREAK_CHIPS && found.signal.link() == Link::Uplink;
        let skipped = found.skipped.iter().any(|chips| (start..end).contains(&chips.start));
        (!skipped && (resumed || !paused && !far)).then(|| Self {
            at: (start + end) / 2.0,
            span,
            gained: if resumed { plain } else { gained },
            corrupted: pair.iter().any(|slot| slot.corrupted),
        })
    }
}
