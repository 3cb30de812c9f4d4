//! Finds each stretch of a signal in a stream, and measures it slot by slot.
//!
//! The strongest window that has not been measured is searched, and its signal is tracked both ways
//! until it is lost. So bursts, and the pieces between dropped samples, need no special case.

use super::fit::{Keep, Model, fit, fits};
use super::slot::Slot;
use super::stream::{BLOCK_CHIPS, Lock, Stream};
use crate::band::Link;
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
        strongest.sort_by(|&a, &b| sums[b].total_cmp(&sums[a]));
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
        self.slots.sort_by(|a, b| a.lock.centre.total_cmp(&b.lock.centre));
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
            kept.sort_by(|a, b| b.signal.total_cmp(&a.signal));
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

    fn walk<M: Model>(&self, start: &mut Start<M>, forwards: bool, reach: usize) -> Vec<Slot> {
        let (chips, step) = if forwards { (1.0, 1) } else { (-1.0, FRAME_SLOTS - 1) };
        let next = |(lock, number): (Lock, usize)| {
            (lock.after(chips * SLOT_CHIPS as f64), (number + step) % FRAME_SLOTS)
        };
        let first = (start.lock, start.number);
        let (mut lock, mut number) = if forwards { first } else { next(first) };
        let (mut slots, mut misses) = (Vec::new(), 0);
        for _ in 0..reach {
            let middle = self.stream.blocks(lock.centre - 640.0..lock.centre + 640.0);
            let way = lock.centre.min(start.lock.centre)..lock.centre.max(start.lock.centre);
            let ended = middle.is_empty() || self.stream.skips(way);
            if misses == MAX_MISSES || ended || self.taken[middle].contains(&true) {
                break;
            }
            let inside = fits::<M>(self.stream, lock);
            misses += 1;
            let keep = if slots.len() < KEPT_WAVEFORMS { Keep::Waveforms } else { Keep::Figures };
            if let Some(slot) =
                inside.then(|| fit(self.stream, &mut start.model, lock, number, keep)).flatten()
            {
                slots.push(slot);
                (lock, misses) = (smoothed(&slots, start.lock), 0);
            }
            (lock, number) = next((lock, number));
        }
        slots
    }
}

/// The last slot's time, with the median frequency and clock of the last few.
fn smoothed(slots: &[Slot], first: Lock) -> Lock {
    let locks = slots.iter().rev().map(|slot| slot.lock);
    let recent: Vec<_> = locks.chain([first; 2]).take(MEMORY_SLOTS).collect();
    let typical =
        |of: fn(&Lock) -> f64| f64::from(median(recent.iter().map(|lock| of(lock) as f32)));
    Lock { clock: typical(|lock| lock.clock), freq_hz: typical(|lock| lock.freq_hz), ..recent[0] }
}
