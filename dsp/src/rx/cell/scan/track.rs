//! One cell, from the window in which it is found to the one in which it is lost.

use super::bch::Blocks;
use super::window::Window;
use crate::rx::cell::confirm::Acquisition;
use crate::rx::cell::follow::{Follower, GUARD, Profile, Reception};
use crate::rx::cell::timing::{Timing, chips_in};
use crate::time::FRAME_CHIPS;
use crate::transport::bch::BLOCK_BITS;

/// Paths down to 40 dB below the strongest get a finger, since they limit the cancelling.
const DEPTH: f32 = 1e-4;

#[derive(Clone)]
pub(super) struct Track {
    pub found: Acquisition,
    /// Which of the cells with its code it is, once a window has been taken in.
    pub instance: usize,
    /// The power of its pilot, which decides when it is cancelled.
    pub strength: f32,
    /// At the frame that the start of the next window cuts.
    pub follower: Follower,
    /// The index of the first frame that no window has accounted for. None before the first.
    unread: Option<i64>,
    blocks: Blocks,
}

/// What one window holds of a cell.
pub(super) struct Pass {
    /// The track, for the next window.
    pub track: Track,
    /// The paths over the track's first window, and the timing in it that they count from.
    pub survey: Option<(Timing, Profile)>,
    /// The frames from the first to the last in which the pilot stood out.
    pub receptions: Vec<Reception>,
    /// Those of them that this window accounts for, since windows overlap.
    pub own: std::ops::Range<usize>,
    /// The broadcast blocks, each with its time.
    pub blocks: Vec<(f64, [u8; BLOCK_BITS])>,
}

impl Track {
    /// `found` is from a search of `window`, which had this much power left.
    pub fn new(found: Acquisition, window: &Window, power: f32) -> Self {
        Self {
            found,
            instance: 0,
            strength: power * crate::units::db_to_power(found.path_ecio_db) as f32,
            follower: Follower::new(&found, window.origin, DEPTH),
            unread: None,
            blocks: Blocks::default(),
        }
    }

    pub fn follow(&self, window: &Window) -> Pass {
        let mut track = self.clone();
        let survey = self.unread.is_none().then(|| track.survey(window));
        let first = self.unread.unwrap_or(i64::MIN);
        let (mut receptions, end) = track.receive(window);
        track.unread = Some(end);
        let blocks =
            track.read(receptions.iter().filter(|r| (first..end).contains(&r.index)), window);
        let time = |index: i64| {
            let nearest = receptions.iter().min_by_key(|r| r.index.abs_diff(index));
            nearest.map_or(0.0, |r| r.timing.frame(index - r.index).start)
        };
        let blocks = blocks.into_iter().map(|(index, bits)| (time(index), bits)).collect();

        receptions.truncate(receptions.iter().rposition(|r| r.locked).map_or(0, |last| last + 1));
        receptions.drain(..receptions.iter().position(|r| r.locked).unwrap_or(0));
        let powers = receptions.iter().map(|r| r.channel.pilot_power());
        track.strength = powers.sum::<f32>() / receptions.len().max(1) as f32;
        let [start, end] =
            [first, end].map(|index| receptions.partition_point(|r| r.index < index));
        Pass { track, survey, receptions, own: start..end, blocks }
    }

    fn survey(&mut self, window: &Window) -> (Timing, Profile) {
        self.follower.survey(window.samples, window.origin);
        (self.follower.next_frame().1.since(window.origin), self.follower.profile().clone())
    }

    /// Every frame that `window` holds a part of, and the index of the first that is left to the
    /// next window.
    fn receive(&mut self, window: &Window) -> (Vec<Reception>, i64) {
        let end = window.origin + chips_in(window.samples);
        let (mut receptions, mut resume) = (Vec::new(), None);
        loop {
            let (index, timing) = self.follower.next_frame();
            let cut =
                window.next.is_some_and(|next| timing.start + FRAME_CHIPS as f64 > next + GUARD);
            if cut && resume.is_none() {
                resume = Some((self.follower.clone(), index + 1));
            }
            if timing.start >= end {
                break;
            }
            receptions.extend(self.follower.step(window.samples, window.origin));
        }
        let Some((follower, unread)) = resume else { return (receptions, i64::MAX) };
        self.follower = follower;
        (receptions, unread)
    }

    fn read<'a>(
        &mut self,
        receptions: impl Iterator<Item = &'a Reception>,
        window: &Window,
    ) -> Vec<(i64, [u8; BLOCK_BITS])> {
        let mut last = None;
        for reception in receptions {
            self.blocks.push(reception.index, Some(&reception.pccpch));
            last = Some(reception.index);
        }
        if let Some(last) = last.filter(|_| window.next.is_none()) {
            self.blocks.push(last + 1, None);
        }
        self.blocks.take()
    }
}
