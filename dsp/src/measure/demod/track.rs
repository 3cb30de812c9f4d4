//! Finds each stretch of a signal in a stream, and measures it slot by slot.
//!
//! The strongest window that has not been measured is searched, and its signal is tracked both ways
//! until it is lost. So bursts, and the pieces between dropped samples, need no special case.

use super::fit::{Keep, Model, fit, fits};
use super::slot::Slot;
use super::stream::{BLOCK_CHIPS, Lock, Stream};
use crate::band::Link;
use crate::executor::map;
use crate::order::Order;
use crate::signal::median;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};

/// Chips in which a signal is searched for: so few that no clock error smears them.
pub(super) const WINDOW_CHIPS: usize = 2 * SLOT_CHIPS;
const WINDOW_BLOCKS: usize = WINDOW_CHIPS / BLOCK_CHIPS;
/// The search of the strongest windows stops after so many in a row without the signal.
const MAX_FAILURES: usize = 12;
/// Interference may be stronger than the signal, so this many windows are then tried at even steps.
const SPREAD_WINDOWS: usize = 8;
/// Windows 50 dB below the strongest are not searched.
const MIN_WINDOW_RATIO: f32 = 1e-5;
/// Slots without the signal after which it is lost. A compressed-mode gap has 14 at most.
const MAX_MISSES: usize = 15;
/// Slots from whose median the next one's frequency and clock are predicted.
const MEMORY_SLOTS: usize = 5;
/// Slots that keep their chips.
const KEPT_WAVEFORMS: usize = 20;
/// Slots that one job measures, and the most jobs at once.
const RUN_SLOTS: usize = 8;
const MAX_RUNS: usize = 16;
/// The chips and the Hz by which a run may start off its mark. They add 4 % of error to the first
/// decisions, and the fit then removes them.
const MAX_SURPRISE: (f64, f64) = (0.02, 20.0);

/// A slot in which a signal was found.
#[derive(Clone)]
pub(super) struct Start<M> {
    pub model: M,
    pub lock: Lock,
    pub number: usize,
}

/// The slots measured so far, and the blocks of the stream that they explain.
pub(super) struct SlotTracker<'a> {
    stream: &'a Stream,
    taken: Vec<bool>,
    pub slots: Vec<Slot>,
}

impl<'a> SlotTracker<'a> {
    pub fn new(stream: &'a Stream) -> Self {
        Self { stream, taken: vec![false; stream.envelope.len()], slots: Vec::new() }
    }

    /// Excludes `slot` from the search and the tracking.
    pub fn take(&mut self, slot: &Slot) {
        self.taken[self.stream.blocks(slot.span())].fill(true);
    }

    /// Measures all that `acquire` finds in the window around a chip, in order of time.
    pub fn run<M: Model>(&mut self, mut acquire: impl FnMut(&Self, f64) -> Option<Start<M>>) {
        let sums = self.stream.envelope.windows(WINDOW_BLOCKS).map(|blocks| blocks.iter().sum());
        let sums: Vec<f32> = sums.collect();
        let mut strongest: Vec<_> = (0..sums.len()).collect();
        strongest.order_by(|&a, &b| sums[b].total_cmp(&sums[a]));
        let min = strongest.first().map_or(0.0, |&first| sums[first] * MIN_WINDOW_RATIO);
        let mut tried = self.taken.clone();
        // Whether the window from block `first` held the signal, unless it cannot be searched.
        let mut search = |tracker: &mut Self, first: usize| {
            let (blocks, start) = (first..first + WINDOW_BLOCKS, (first * BLOCK_CHIPS) as f64);
            if blocks.clone().any(|block| tried[block] || tracker.taken[block])
                || tracker.stream.skips(start..start + WINDOW_CHIPS as f64)
            {
                return None;
            }
            tried[blocks].fill(true);
            let start = acquire(tracker, start + (WINDOW_CHIPS / 2) as f64);
            let slots = start.map(|mut start| tracker.track(&mut start, usize::MAX));
            let slots = slots.unwrap_or_default();
            let found = !slots.is_empty();
            tracker.add::<M>(slots);
            Some(found)
        };
        let mut failures = 0;
        for first in strongest.into_iter().take_while(|&first| sums[first] > min) {
            failures =
                search(self, first).map_or(failures, |found| if found { 0 } else { failures + 1 });
            if failures == MAX_FAILURES {
                break;
            }
        }
        for first in (0..sums.len()).step_by(sums.len() / SPREAD_WINDOWS + 1) {
            // What is no stronger than the error of the signal found so far is its background.
            let background = 2.0 * median(self.slots.iter().map(|slot| slot.error));
            if sums[first] > background * WINDOW_BLOCKS as f32 {
                search(self, first);
            }
        }
        self.slots.order_by(|a, b| a.lock.centre.total_cmp(&b.lock.centre));
    }

    fn add<M: Model>(&mut self, slots: Vec<Slot>) {
        slots.iter().for_each(|slot| self.take(slot));
        let partial: Vec<_> =
            (0..slots.len()).map(|index| self.is_partial(&slots, index)).collect();
        self.slots.extend(slots.into_iter().zip(partial).filter(|pair| !pair.1).map(|pair| pair.0));
        let mut kept: Vec<_> =
            self.slots.iter_mut().filter(|slot| slot.waveforms.is_some()).collect();
        // A UE's strongest slots are its most distorted. A cell's stay in one run, in which its
        // neighbours can be searched for.
        if M::LINK == Link::Uplink {
            kept.order_by(|a, b| b.signal.total_cmp(&a.signal));
        }
        kept.into_iter().skip(KEPT_WAVEFORMS).for_each(|slot| slot.waveforms = None);
    }

    /// Whether a burst begins or ends within slot `index`: it is weak towards the silence on one
    /// side, and has a dropout or more error than the slot on its other side.
    fn is_partial(&self, slots: &[Slot], index: usize) -> bool {
        let slot = &slots[index];
        let ends =
            [(-1.0, index + 1), (1.0, index.wrapping_sub(1))].into_iter().zip(slot.weak_ends);
        ends.filter(|end| end.1).any(|((side, inner), _)| {
            let outside = slot.lock.after(side * 0.75 * SLOT_CHIPS as f64).centre;
            let blocks =
                &self.stream.envelope[self.stream.blocks(outside - 384.0..outside + 384.0)];
            blocks.iter().all(|&power| power < 0.3 * slot.signal)
                && (slot.dropout.is_some()
                    || slots.get(inner).is_some_and(|inner| slot.evm() > 1.3 * inner.evm() + 5e-4))
        })
    }

    /// The slots of the signal at `start`, up to `reach` to each side, in order of time.
    pub fn track<M: Model>(&self, start: &mut Start<M>, reach: usize) -> Vec<Slot> {
        let mut slots = self.walk(start, false, reach);
        slots.reverse();
        slots.extend(self.walk(start, true, reach));
        slots
    }

    /// While the timing is steady, runs of slots are measured side by side, each from where it is
    /// expected. A run counts only if the one before it ends there.
    fn walk<M: Model>(&self, start: &mut Start<M>, forwards: bool, reach: usize) -> Vec<Slot> {
        let mut walk = Walk {
            at: start.clone(),
            forwards,
            origin: start.lock.centre,
            misses: 0,
            ended: false,
        };
        if !forwards {
            walk.advance(1, SLOT_CHIPS as f64);
        }
        let (mut slots, mut left, mut runs) = (Vec::<Slot>::new(), reach, 1);
        while left > 0 && !walk.ended {
            let pitch = steady_pitch(&slots).filter(|_| walk.misses == 0);
            let count = pitch.map_or(1, |_| runs.min(left.div_ceil(RUN_SLOTS)));
            let recent: Vec<_> =
                slots.iter().rev().take(MEMORY_SLOTS).rev().map(|s| s.lock).collect();
            let expected = |index: usize| {
                let mut own = walk.clone();
                own.advance(index * RUN_SLOTS, pitch.unwrap_or(0.0) * (1.0 + own.at.lock.clock));
                (index, own)
            };
            let starts: Vec<_> = (0..count).map(expected).collect();
            let results = map(self.stream.executor, &starts, |(index, own)| {
                let (mut own, first) = (own.clone(), index * RUN_SLOTS);
                let history = if *index == 0 { &recent[..] } else { &[] };
                let slots = self.follow(
                    &mut own,
                    history,
                    slots.len() + first,
                    RUN_SLOTS.min(left - first),
                );
                (own, slots)
            });
            runs = MAX_RUNS.min(2 * count);
            for ((index, from), (end, measured)) in starts.into_iter().zip(results) {
                if index > 0 && !walk.leads_to(&from) {
                    runs = 1;
                    break;
                }
                (walk, left) = (end, left.saturating_sub(RUN_SLOTS));
                slots.extend(measured);
            }
        }
        start.model = walk.at.model;
        slots
    }

    /// Tries the next `count` slots. `history` has the locks of the last few, of so many `before`.
    fn follow<M: Model>(
        &self,
        walk: &mut Walk<M>,
        history: &[Lock],
        before: usize,
        count: usize,
    ) -> Vec<Slot> {
        let (mut slots, mut locks) = (Vec::new(), [&[walk.at.lock; 2], history].concat());
        for _ in 0..count {
            let Start { lock, number, .. } = walk.at;
            let middle = self.stream.blocks(lock.centre - 640.0..lock.centre + 640.0);
            let way = lock.centre.min(walk.origin)..lock.centre.max(walk.origin);
            let ended = middle.is_empty() || self.stream.skips(way);
            if walk.misses == MAX_MISSES || ended || self.taken[middle].contains(&true) {
                walk.ended = true;
                break;
            }
            let inside = fits::<M>(self.stream, lock);
            walk.misses += 1;
            let keep =
                if before + slots.len() < KEPT_WAVEFORMS { Keep::Waveforms } else { Keep::Figures };
            if let Some(slot) =
                inside.then(|| fit(self.stream, &mut walk.at.model, lock, number, keep)).flatten()
            {
                locks.push(slot.lock);
                slots.push(slot);
                (walk.at.lock, walk.misses) = (smoothed(&locks), 0);
            }
            walk.advance(1, SLOT_CHIPS as f64);
        }
        slots
    }
}

/// A signal that is followed from slot to slot.
#[derive(Clone)]
struct Walk<M> {
    /// The next slot.
    at: Start<M>,
    forwards: bool,
    /// The time of the first.
    origin: f64,
    /// Slots in a row without the signal.
    misses: usize,
    ended: bool,
}

impl<M: Model> Walk<M> {
    /// Moves on by so many `slots` of so many `chips`.
    fn advance(&mut self, slots: usize, chips: f64) {
        let (sign, step) = if self.forwards { (1.0, 1) } else { (-1.0, FRAME_SLOTS - 1) };
        self.at.lock = self.at.lock.after(sign * chips * slots as f64);
        self.at.number = (self.at.number + step * slots) % FRAME_SLOTS;
    }

    /// Whether it would go on as from `other`.
    fn leads_to(&self, other: &Self) -> bool {
        let (own, expected) = (self.at.lock, other.at.lock);
        !self.ended
            && self.misses == 0
            && self.at.model.codes() == other.at.model.codes()
            && (own.centre - expected.centre).abs() < MAX_SURPRISE.0
            && (own.freq_hz - expected.freq_hz).abs() < MAX_SURPRISE.1
    }
}

/// The time from one of the last `slots` to the next, if they have no gap.
fn steady_pitch(slots: &[Slot]) -> Option<f64> {
    let last = &slots[slots.len().checked_sub(KEPT_WAVEFORMS)?..];
    let pitch =
        (last[last.len() - 1].lock.centre - last[0].lock.centre).abs() / (last.len() - 1) as f64;
    ((pitch - SLOT_CHIPS as f64).abs() < 1.0).then_some(pitch)
}

/// The last slot's time, with the median frequency and clock of the last few.
fn smoothed(locks: &[Lock]) -> Lock {
    let recent: Vec<_> = locks.iter().rev().take(MEMORY_SLOTS).copied().collect();
    let typical =
        |of: fn(&Lock) -> f64| f64::from(median(recent.iter().map(|lock| of(lock) as f32)));
    Lock { clock: typical(|lock| lock.clock), freq_hz: typical(|lock| lock.freq_hz), ..recent[0] }
}
