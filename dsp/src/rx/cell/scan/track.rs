//! One cell, from the window in which it is found to the one in which it is lost.

use super::code_domain::CodePowers;
use super::window::Window;
use crate::rx::cell::bch::BchFramer;
use crate::rx::cell::confirm::Acquisition;
use crate::rx::cell::timing::chips_in;
use crate::rx::cell::track::{DelayProfile, GUARD, TrackedFrame, Tracker};
use crate::signal::TimeBase;
use crate::time::FRAME_CHIPS;
use crate::transport::bch::BLOCK_BITS;

/// Paths down to 40 dB below the strongest get a finger, since they limit the cancelling.
const MIN_PATH_RATIO: f32 = 1e-4;

/// The frames whose code domain is measured in a track's first window, and in each later one.
const CODE_FRAMES: (usize, usize) = (10, 2);

#[derive(Clone)]
pub(super) struct Track {
    pub found: Acquisition,
    /// Which of the cells with its code it is. Set when its first window is recorded.
    pub instance: usize,
    /// The power of its pilot, which decides when it is cancelled.
    pub strength: f32,
    /// Positioned at the frame in which the next window starts.
    pub tracker: Tracker,
    /// The index of the first frame that no window has accounted for. None before the first.
    unread: Option<i64>,
    blocks: BchFramer,
}

/// The result of tracking a cell through one window.
pub(super) struct Pass {
    /// The track, for the next window.
    pub track: Track,
    /// In the track's first window: the delay profile, and the timing of its lag 0.
    pub profile: Option<(TimeBase, DelayProfile)>,
    /// The frames from the first to the last in which the pilot stood out.
    pub frames: Vec<TrackedFrame>,
    /// Those of them that this window accounts for, since windows overlap.
    pub own: std::ops::Range<usize>,
    pub codes: CodePowers,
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
            tracker: Tracker::new(&found, window.origin, MIN_PATH_RATIO),
            unread: None,
            blocks: BchFramer::default(),
        }
    }

    pub fn run(&self, window: &Window) -> Pass {
        let mut track = self.clone();
        let profile = self.unread.is_none().then(|| track.profile(window));
        let first = self.unread.unwrap_or(i64::MIN);
        let mut codes = CodePowers::default();
        let (mut frames, end) = track.receive(window, &mut codes);
        track.unread = Some(end);
        let blocks = track.read(frames.iter().filter(|r| (first..end).contains(&r.index)), window);
        let time = |index: i64| {
            let nearest = frames.iter().min_by_key(|r| r.index.abs_diff(index));
            nearest.map_or(0.0, |r| r.timing.frame(index - r.index).start)
        };
        let blocks = blocks.into_iter().map(|(index, bits)| (time(index), bits)).collect();

        frames.truncate(frames.iter().rposition(|r| r.locked).map_or(0, |last| last + 1));
        frames.drain(..frames.iter().position(|r| r.locked).unwrap_or(0));
        let powers = frames.iter().map(|r| r.channel.pilot_power());
        track.strength = powers.sum::<f32>() / frames.len().max(1) as f32;
        let [start, end] = [first, end].map(|index| frames.partition_point(|r| r.index < index));
        Pass { track, profile, frames, own: start..end, codes, blocks }
    }

    fn profile(&mut self, window: &Window) -> (TimeBase, DelayProfile) {
        self.tracker.measure_profile(window.samples, window.origin);
        (self.tracker.next_frame().1.since(window.origin), self.tracker.profile().clone())
    }

    /// Every frame that `window` holds a part of, and the index of the first that is left to the
    /// next window.
    fn receive(&mut self, window: &Window, codes: &mut CodePowers) -> (Vec<TrackedFrame>, i64) {
        let end = window.origin + chips_in(window.samples);
        let (mut frames, mut resume, mut chips) = (Vec::new(), None, Vec::new());
        let mut wanted = if self.unread.is_none() { CODE_FRAMES.0 } else { CODE_FRAMES.1 };
        loop {
            let (index, timing) = self.tracker.next_frame();
            let cut =
                window.next.is_some_and(|next| timing.start + FRAME_CHIPS as f64 > next + GUARD);
            if cut && resume.is_none() {
                resume = Some((self.tracker.clone(), index + 1));
            }
            if timing.start >= end {
                break;
            }
            let Some(tracked) = self.tracker.step(window.samples, window.origin) else { continue };
            if wanted > 0 && CodePowers::wants(&tracked) {
                self.tracker.descramble(&tracked, 0, &mut chips);
                codes.add(&tracked, &mut chips);
                wanted -= 1;
            }
            frames.push(tracked);
        }
        let Some((tracker, unread)) = resume else { return (frames, i64::MAX) };
        self.tracker = tracker;
        (frames, unread)
    }

    fn read<'a>(
        &mut self,
        frames: impl Iterator<Item = &'a TrackedFrame>,
        window: &Window,
    ) -> Vec<(i64, [u8; BLOCK_BITS])> {
        let mut last = None;
        for tracked in frames {
            self.blocks
                .push_weak(tracked.index, bytemuck::cast_slice(&tracked.pccpch).first_chunk());
            last = Some(tracked.index);
        }
        if let Some(last) = last.filter(|_| window.next.is_none()) {
            self.blocks.push_weak(last + 1, None);
        }
        self.blocks.take_weak()
    }
}
