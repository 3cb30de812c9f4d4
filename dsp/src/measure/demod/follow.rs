//! Finds each stretch of a signal in a stream, and measures it slot by slot.
//!
//! The strongest window that is not yet explained is searched, and what it holds is followed both
//! ways until it is lost. So bursts, and the pieces between dropped samples, need no special case.

use super::fit::{Model, fit, fits};
use super::slot::Slot;
use super::stream::{BLOCK_CHIPS, Lock, Stream};
use crate::rx::peak::median;
use crate::time::{FRAME_SLOTS, SLOT_CHIPS};

/// Chips in which a signal is searched for: so few that no clock error smears them.
pub(super) const WINDOW_CHIPS: usize = 2 * SLOT_CHIPS;
const WINDOW_BLOCKS: usize = WINDOW_CHIPS / BLOCK_CHIPS;
/// The search ends after so many windows in a row that hold nothing.
const MOST_FAILURES: usize = 12;
/// Windows this far below the strongest are not searched.
const WEAKEST_WINDOW: f32 = 1e-5;
/// Slots without the signal after which it is lost. A compressed-mode gap has 14 at most.
const MOST_MISSES: usize = 15;
/// Slots from whose median the next one's frequency and clock are predicted.
const MEMORY: usize = 5;
/// Slots that keep their chips.
const KEPT_WAVES: usize = 20;

/// A slot in which a signal was found.
#[derive(Clone)]
pub(super) struct Start<M> {
    pub model: M,
    pub lock: Lock,
    pub number: usize,
}

/// The slots measured so far, and the blocks of the stream that they explain.
pub(super) struct Survey<'a> {
    stream: &'a Stream,
    taken: Vec<bool>,
    pub slots: Vec<Slot>,
}

impl<'a> Survey<'a> {
    pub fn new(stream: &'a Stream) -> Self {
        Self { stream, taken: vec![false; stream.envelope.len()], slots: Vec::new() }
    }

    /// Keeps the search and the followers out of `slot`.
    pub fn take(&mut self, slot: &Slot) {
        self.taken[self.stream.blocks(slot.span())].fill(true);
    }

    /// Measures all that `acquire` finds in the window around a chip, in order of time.
    pub fn run<M: Model>(&mut self, mut acquire: impl FnMut(&Self, f64) -> Option<Start<M>>) {
        let sums = self.stream.envelope.windows(WINDOW_BLOCKS).map(|blocks| blocks.iter().sum());
        let mut windows: Vec<(usize, f32)> = sums.enumerate().collect();
        windows.sort_by(|a, b| b.1.total_cmp(&a.1));
        let least = windows.first().map_or(0.0, |strongest| strongest.1 * WEAKEST_WINDOW);
        let (mut tried, mut failures) = (self.taken.clone(), 0);
        for (first, _) in windows.into_iter().take_while(|window| window.1 > least) {
            let blocks = first..first + WINDOW_BLOCKS;
            if blocks.clone().any(|block| tried[block] || self.taken[block]) {
                continue;
            }
            tried[blocks].fill(true);
            let centre = (first * BLOCK_CHIPS + WINDOW_CHIPS / 2) as f64;
            let slots = acquire(self, centre).map(|mut start| self.follow(&mut start, usize::MAX));
            let slots = slots.unwrap_or_default();
            failures = if slots.is_empty() { failures + 1 } else { 0 };
            if failures == MOST_FAILURES {
                break;
            }
            self.add(slots);
        }
        self.slots.sort_by(|a, b| a.lock.centre.total_cmp(&b.lock.centre));
    }

    fn add(&mut self, slots: Vec<Slot>) {
        slots.iter().for_each(|slot| self.take(slot));
        let partial: Vec<_> =
            (0..slots.len()).map(|index| self.is_partial(&slots, index)).collect();
        self.slots.extend(slots.into_iter().zip(partial).filter(|pair| !pair.1).map(|pair| pair.0));
        let mut kept: Vec<_> = self.slots.iter_mut().filter(|slot| slot.waves.is_some()).collect();
        kept.sort_by(|a, b| b.signal.total_cmp(&a.signal));
        kept.into_iter().skip(KEPT_WAVES).for_each(|slot| slot.waves = None);
    }

    /// Whether a burst begins or ends within slot `index`: it is weak towards the silence on one
    /// side, and has a hole or more error than the slot on its other side.
    fn is_partial(&self, slots: &[Slot], index: usize) -> bool {
        let slot = &slots[index];
        let ends =
            [(-1.0, index + 1), (1.0, index.wrapping_sub(1))].into_iter().zip(slot.weak_ends);
        ends.filter(|end| end.1).any(|((side, inner), _)| {
            let outside = slot.lock.after(side * 0.75 * SLOT_CHIPS as f64).centre;
            let blocks =
                &self.stream.envelope[self.stream.blocks(outside - 384.0..outside + 384.0)];
            blocks.iter().all(|&power| power < 0.3 * slot.signal)
                && (slot.dropout
                    || slots.get(inner).is_some_and(|inner| slot.evm() > 1.3 * inner.evm() + 5e-4))
        })
    }

    /// The slots of the signal at `start`, up to `reach` to each side, in order of time.
    pub fn follow<M: Model>(&self, start: &mut Start<M>, reach: usize) -> Vec<Slot> {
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
            if misses == MOST_MISSES || middle.is_empty() || self.taken[middle].contains(&true) {
                break;
            }
            let inside = fits::<M>(self.stream, lock);
            misses += 1;
            if let Some(mut slot) =
                inside.then(|| fit(self.stream, &mut start.model, lock, number)).flatten()
            {
                slot.waves = slot.waves.filter(|_| slots.len() < KEPT_WAVES);
                slots.push(slot);
                (lock, misses) = (steadied(&slots, start.lock), 0);
            }
            (lock, number) = next((lock, number));
        }
        slots
    }
}

/// The last slot's time, with a frequency and a clock that one spoilt slot cannot move.
fn steadied(slots: &[Slot], first: Lock) -> Lock {
    let locks = slots.iter().rev().map(|slot| slot.lock);
    let recent: Vec<_> = locks.chain([first; 2]).take(MEMORY).collect();
    let typical =
        |of: fn(&Lock) -> f64| f64::from(median(recent.iter().map(|lock| of(lock) as f32)));
    Lock { clock: typical(|lock| lock.clock), freq_hz: typical(|lock| lock.freq_hz), ..recent[0] }
}
